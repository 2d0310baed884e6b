"""The report's charts as plotly figures, to show in a notebook, restyle or export."""

import warnings

import plotly.graph_objects as go

import gridgame as gg
from gridgame_report._gallery import drawn_charts
from gridgame_report._style import plain


def figures(result: gg.Result) -> dict[str, go.Figure]:
    """Each chart of the result's report, by title. One that cannot be drawn gives a warning."""
    drawn, failures = drawn_charts(result)
    for failure in failures:
        warnings.warn(failure, stacklevel=2)
    return {
        chart.title: go.Figure(figure).update_layout(
            title=plain(chart.title), template="none", margin={"t": 90}
        )
        for chart, figure in drawn
    }
