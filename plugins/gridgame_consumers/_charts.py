"""The incentive market's chart, from a result's tables."""

from collections.abc import Iterator

import gridgame as gg


def charts(result: gg.Result) -> Iterator[gg.Chart]:
    load = result.tables["load"].groupby("period", sort=False, as_index=False)[["before", "after"]]
    data = load.sum().melt("period", var_name="stage", value_name="load")
    yield gg.Chart(
        kind="step" if len(data) > 2 else "bar",
        title="Load before and after the cuts",
        data=data,
        x="period",
        y="load",
        series="stage",
        x_title="Period",
        y_title=f"Mean load ({result.units['load.after']})",
        series_title="Cuts",
    )
