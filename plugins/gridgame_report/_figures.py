"""Turns a chart's description into a plotly figure, as plain data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import gridgame as gg
from gridgame_report._network import network
from gridgame_report._style import COLOURS, Figure, axis, layout, numbers, plain
from gridgame_report._words import heading, label

_MOST_MARKERS = 30
_MOST_STEPS = 1000
_DASHES = ("solid", "dash", "dot")


def draw(chart: gg.Chart) -> Figure:
    kinds = {
        "line": _lines,
        "step": _lines,
        "bar": _bars,
        "stack": _bars,
        "heatmap": _heatmap,
        "network": network,
        "distribution": _distribution,
    }
    if chart.kind not in kinds:
        raise gg.InputError(f"unknown kind {chart.kind!r}; {gg.did_you_mean(chart.kind, kinds)}")
    return kinds[chart.kind](chart)


def _series(chart: gg.Chart, data: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    if chart.series is None:
        yield "", data
    else:
        yield from data.groupby(data[chart.series].map(plain), sort=False)


def _categories(title: str, column: pd.Series) -> dict[str, Any]:
    """Labels keep their order, and their spacing says nothing."""
    order = column.drop_duplicates()
    numbered = pd.api.types.is_numeric_dtype(order)
    order = order.sort_values() if numbered else order
    names = list(dict.fromkeys(map(plain, order)))
    # Numbered labels can be thinned out; names cannot.
    thinned = {"nticks": 15} if len(names) > 30 or (numbered and len(names) > 16) else {}
    return axis(title, type="category", categoryarray=names, showgrid=False, **thinned)


def _values(chart: gg.Chart) -> dict[str, Any]:
    title = chart.y_title or heading(chart.y)
    if chart.log_y:
        return axis(title, type="log", exponentformat="power", minexponent=3, nticks=8)
    values = np.array(numbers(chart.data[chart.y]), dtype=float)
    low, high = pd.Series(values).min(), pd.Series(values).max()
    # Left alone, the axis would magnify rounding noise into a trend.
    if chart.kind in ("line", "step") and high - low <= 1e-5 * abs(high):
        return axis(title, rangemode="tozero", hoverformat=",.5~g")
    return axis(title, hoverformat=",.5~g")


def _with_legend(chart: gg.Chart, traces: list[dict[str, Any]], frame: dict[str, Any]) -> Figure:
    frame["showlegend"] = chart.series is not None and len(traces) <= len(COLOURS)
    frame["legend"] |= {"traceorder": "normal"}
    # Names explain themselves, and numbers do not.
    title = chart.series_title
    if chart.series and pd.api.types.is_numeric_dtype(chart.data[chart.series].infer_objects()):
        title = title or heading(chart.series)
    frame["legend"]["title"] = {"text": plain(title), "side": "top", "font": {"size": 12}}
    return {"data": traces, "layout": frame}


def _lines(chart: gg.Chart) -> Figure:
    column = chart.data[chart.x].infer_objects()
    measured = pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
    traces = []
    for index, (name, rows) in enumerate(_series(chart, chart.data)):
        marked = len(rows) == 1 or (chart.kind == "line" and _few_points(rows[chart.x]))
        line = {"shape": "hvh" if chart.kind == "step" else "linear", "width": 2}
        # Dashes keep a line visible where it lies on an earlier one.
        line |= {"dash": _DASHES[index % len(_DASHES)]} if chart.kind == "step" else {}
        traces.append(
            {
                "type": "scatter",
                "mode": "lines+markers" if marked else "lines",
                "name": name,
                "x": numbers(rows[chart.x]) if measured else list(map(plain, rows[chart.x])),
                "y": numbers(rows[chart.y]),
                "line": line,
            }
        )
    title = chart.x_title or heading(chart.x)
    whole = measured and (column % 1 == 0).all() and np.ptp(column) <= 10
    xaxis = axis(title, zeroline=False, **({"dtick": 1} if whole else {}))
    xaxis = xaxis if measured else _categories(title, column)
    return _with_legend(chart, traces, layout(xaxis, _values(chart)))


def _few_points(x: pd.Series) -> bool:
    """Whether these are separate observations, and not the corners of a curve."""
    return len(x) <= _MOST_MARKERS and x.is_unique


def _bars(chart: gg.Chart) -> Figure:
    places = _categories(chart.x_title or heading(chart.x), chart.data[chart.x].infer_objects())
    names = places["categoryarray"]
    # Long names are read across, not slanted.
    across = (
        len(names) <= 30 and len(names) * max(map(len, names)) > 60 and max(map(len, names)) > 6
    )
    traces = [
        {
            "type": "bar",
            "name": name,
            "orientation": "h" if across else "v",
            "y" if across else "x": list(map(plain, rows[chart.x])),
            "x" if across else "y": numbers(rows[chart.y]),
        }
        for name, rows in _series(chart, _few_series(chart))
    ]
    grouped = chart.kind == "bar" and not chart.data[chart.x].is_unique
    frame = layout(places, _values(chart), barmode="group" if grouped else "relative")
    frame["bargap"] = 0.25 if len(names) > 2 else 0.5
    if across:
        row = max(20, 7 * len(traces) * grouped)
        frame |= {
            "xaxis": frame["yaxis"],
            "yaxis": places | {"autorange": "reversed", "title": None, "ticksuffix": " "},
            "height": min(max(340, 110 + row * len(names)), 900),
        }
    return _with_legend(chart, traces, frame)


def _few_series(chart: gg.Chart) -> pd.DataFrame:
    """A stack with more parts than there are colours keeps its largest and sums the rest."""
    data = chart.data
    if (
        chart.kind != "stack"
        or chart.series is None
        or data[chart.series].nunique() <= len(COLOURS)
    ):
        return data
    sizes = data[chart.y].abs().groupby(data[chart.series]).sum()
    kept = data[chart.series].isin(sizes.nlargest(len(COLOURS) - 1).index)
    rest = data[~kept]
    # Sales and purchases are summed apart, or they would cancel.
    sums = rest.groupby([rest[chart.x], (rest[chart.y] > 0).to_numpy()], sort=False)[chart.y].sum()
    others = sums.droplevel(1).reset_index()
    return pd.concat([data[kept], others.assign(**{chart.series: "all others"})])


def _heatmap(chart: gg.Chart) -> Figure:
    data = chart.data
    xaxis = _categories(chart.x_title or heading(chart.x), data[chart.x].infer_objects())
    yaxis = _categories(chart.y_title or heading(chart.y), data[chart.y].infer_objects())
    values = pd.Series(numbers(data[chart.series]), data.index, dtype=float)
    cells = values.groupby([data[c].map(plain).to_numpy() for c in (chart.y, chart.x)]).mean()
    grid = cells.unstack().reindex(index=yaxis["categoryarray"], columns=xaxis["categoryarray"])
    signed = values.min() < -1e-6 * values.max() < 0
    shades = ["#2166ac", "#f7f7f7", "#b2182b"] if signed else ["#fdf3dc", "#f0a04b", "#8e1b25"]
    title = plain(chart.series_title or heading(label(chart.series)))
    trace = {
        "type": "heatmap",
        "x": list(grid.columns),
        "y": list(grid.index),
        "z": [numbers(row) for row in grid.to_numpy()],
        "colorscale": list(zip((0, 0.5, 1), shades, strict=True)),
        "colorbar": {"title": {"text": title, "side": "right"}, "thickness": 12, "outlinewidth": 0},
        "hoverongaps": False,
    } | ({"zmid": 0} if signed else {})
    return {"data": [trace], "layout": layout(xaxis, yaxis | {"autorange": "reversed"})}


def _distribution(chart: gg.Chart) -> Figure:
    traces = []
    for name, rows in _series(chart, chart.data.dropna(subset=[chart.x, chart.y])):
        chances = rows.groupby(chart.x)[chart.y].sum().cumsum()
        # The worst and best outcomes are always among those kept.
        kept = np.unique(np.linspace(0, len(chances) - 1, _MOST_STEPS).round().astype(int))
        chances = chances.iloc[kept] / chances.iloc[-1]
        traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": name,
                "x": numbers([chances.index[0], *chances.index]),
                "y": numbers([0, *chances]),
                "line": {"shape": "hv", "width": 2},
            }
        )
    xaxis = axis(chart.x_title or heading(chart.x))
    yaxis = axis(chart.y_title or "Cumulative probability", tickformat=".0%", range=[0, 1.02])
    return _with_legend(chart, traces, layout(xaxis, yaxis))
