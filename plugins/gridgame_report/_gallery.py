"""A result's charts: those that fit any market, and those that plugins supply."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial

import attrs
import pandas as pd

import gridgame as gg
from gridgame_report._figures import draw
from gridgame_report._means import expected
from gridgame_report._style import Figure
from gridgame_report._words import heading, label, titled

_OUTCOME_STAGES = ("equilibrium", "after", "clearing")
_MOST_LINES = 6
_MOST_CELLS = 100_000
_WEIGHTED = "Mean over the scenarios, weighted by probability."


def drawn_charts(result: gg.Result) -> tuple[list[tuple[gg.Chart, Figure]], list[str]]:
    """Each chart with its figure, and why any is missing. No one chart can cost the others."""
    charts, failures = [], []
    for source in (_prices, _profits, _convergence):
        try:
            charts += list(source(result))
        except Exception as error:  # A plugin may have put other columns under a table's name.
            failures.append(f"a standard chart is missing ({type(error).__name__}: {error})")
    supplied, failed = gg.Registry.default().call("gridgame_charts", result=result)
    drawn = []
    for chart in [*charts, *supplied]:
        try:
            if len(chart.data):
                chart = _over_scenarios(result, chart)
                figure = draw(chart)
                json.dumps([figure, chart.title + chart.caption])  # Fails here, not in the page.
                drawn.append((chart, figure))
        except Exception as error:
            name = getattr(chart, "title", type(chart).__name__)
            failures.append(f"the chart {name!r} is missing ({type(error).__name__}: {error})")
    return drawn, failures + failed


def _over_scenarios(result: gg.Result, chart: gg.Chart) -> gg.Chart:
    """Rows that differ only by scenario are drawn as their mean."""
    columns = [column for column in (chart.x, chart.y, chart.series) if column is not None]
    if chart.kind == "distribution" or "scenario" in columns or "scenario" not in chart.data:
        return chart
    value = chart.series if chart.kind in ("heatmap", "network") else chart.y
    if value is None or chart.data["scenario"].nunique() < 2:
        return chart
    by = [column for column in columns if column != value]
    if chart.kind == "network":
        # Lines with no limit have no loading, and must still be drawn.
        lines = chart.data[by].drop_duplicates()
        means = lines.merge(expected(result, chart.data, by, value), how="left")
    else:
        means = expected(result, chart.data, by, value)
    return attrs.evolve(chart, data=means, caption=f"{chart.caption} {_WEIGHTED}".strip())


def final_prices(result: gg.Result) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each product's prices at the stage that is the outcome, or else at its first stage."""
    table = result.tables.get("prices", pd.DataFrame())
    if {"product", "stage", "bus", "period", "price"} <= set(table):
        for product, rows in table.dropna(subset="price").groupby("product", sort=False):
            stages = list(rows["stage"].unique())
            stage = next((name for name in _OUTCOME_STAGES if name in stages), stages[0])
            name = label(product) if stage in _OUTCOME_STAGES else f"{stage} {product}"
            yield name, rows[rows["stage"] == stage]


def _prices(result: gg.Result) -> Iterator[gg.Chart]:
    axis = titled("Price", result.units.get("prices.price"))
    for product, rows in final_prices(result):
        means = expected(result, rows, ["bus", "period"], "price")
        buses, periods = means["bus"].nunique(dropna=False), means["period"].nunique()
        notes = [_WEIGHTED] if "scenario" in rows and rows["scenario"].nunique() > 1 else []
        # Buses that share one price need one line between them.
        spread = means.groupby("period")["price"].agg(lambda prices: prices.max() - prices.min())
        if buses > 1 and spread.max() <= 1e-6 * means["price"].abs().max():
            buses, means = 1, means.drop_duplicates("period")
            notes.append("The price is the same at every bus.")
        if len(means) > _MOST_CELLS:
            dearest = means.groupby("bus")["price"].mean().nlargest(_MOST_CELLS // periods or 1)
            means = means[means["bus"].isin(dearest.index)]
            notes.append(f"The {len(dearest)} dearest of {buses:,} buses.")
        if means["bus"].isna().any():
            means["bus"] = [label(bus) or "no bus" for bus in means["bus"]]
        by = " and ".join(["bus"] * (buses > 1) + ["period"] * (periods > 1))
        title = f"{heading(product)} price by {by}"
        chart = partial(gg.Chart, title=title, data=means, caption=" ".join(notes))
        if periods > 1 and buses > _MOST_LINES:
            yield chart(kind="heatmap", x="period", y="bus", series="price", series_title=axis)
        elif periods > 1:
            series = "bus" if buses > 1 else None
            # A period with no price stays as a gap, so that no line runs across it.
            every = result.tables["prices"][["period"]].drop_duplicates()
            every = means[["bus"]].drop_duplicates().merge(every, how="cross") if series else every
            data = every.merge(means, how="left")
            yield chart(kind="step", data=data, x="period", y="price", series=series, y_title=axis)
        elif buses > 1:
            yield chart(kind="bar", x="bus", y="price", y_title=axis)


def _profits(result: gg.Result) -> Iterator[gg.Chart]:
    if (table := result.tables.get("profits")) is None:
        return
    by_player = table.groupby("player", sort=False)["profit"]
    spread = by_player.max() - by_player.min()
    exposed = spread[spread > 1e-6 * table["profit"].abs().max()]
    shown = exposed.nlargest(_MOST_LINES).index
    caption = "The chance of earning this much or less. A steeper curve means less risk."
    if len(shown) < len(spread):
        caption += f" Of {len(spread):,} players, the {len(shown)} whose profit varies most."
    yield gg.Chart(
        kind="distribution",
        title="Distribution of profit",
        data=table[table["player"].isin(shown)],
        x="profit",
        y="probability",
        series="player",
        x_title=titled("Profit", result.units.get("profits.profit")),
        caption=caption,
    )


def _convergence(result: gg.Result) -> Iterator[gg.Chart]:
    table = result.tables.get("convergence")
    if table is None or len(table) < 3:
        return
    positive = table["residual"] > 0
    logarithmic = bool(positive.sum() > 1)
    yield gg.Chart(
        kind="line",
        title="Convergence",
        data=table,
        x="iteration",
        y="residual",
        y_title=titled(
            "Residual", result.units.get("convergence.residual", "the solver's measure")
        ),
        log_y=logarithmic,
        caption="The solver's own progress; the certificate does not rest on it."
        + " A residual of zero is off the scale." * (logarithmic and not positive.all()),
    )
