"""Charts of a congestion result, all at its most congested moment or over its periods."""

from collections.abc import Iterator

import pandas as pd

import gridgame as gg

_MOST_BUSES = 30


def charts(result: gg.Result) -> Iterator[gg.Chart]:
    tables = result.tables
    if not {"signals", "elasticities", "lines", "redispatch"} <= tables.keys():
        return
    peak = tables["signals"].loc[tables["signals"]["premium"].idxmax()]
    when = f"period {peak['period']}" + (
        f", scenario {peak['scenario']}" if "scenario" in peak else ""
    )

    def at_peak(name: str) -> pd.DataFrame:
        table = tables[name][tables[name]["period"] == peak["period"]]
        if "scenario" in table:
            table = table[table["scenario"].isna() | (table["scenario"] == peak.get("scenario", 1))]
        return table

    energy = at_peak("prices").query("product == 'energy' and stage != 'expected'")
    yield gg.Chart(
        kind="bar" if energy["bus"].nunique() <= _MOST_BUSES else "line",
        title=f"Energy prices by stage in {when}",
        data=energy,
        x="bus",
        y="price",
        series="stage",
        x_title="Bus",
        y_title=f"Price ({result.units['prices.price']})",
        caption="Unconstrained is without line limits. Before and after are with them, either "
        "side of the players' moves.",
    )
    lines = at_peak("lines").query("stage == 'before'")
    if len(lines):
        yield gg.Chart(
            kind="network",
            title=f"The network before the players move, {when}",
            data=lines,
            x="from_bus",
            y="to_bus",
            series="loading",
            series_title="Loading (share of the rating)",
        )
    if len(elasticities := at_peak("elasticities")):
        yield gg.Chart(
            kind="heatmap",
            title=f"Congestion elasticities in {when}",
            data=elasticities,
            x="load_bus",
            y="bus",
            series="elasticity",
            x_title="Bus whose load changes",
            y_title="Bus whose price responds",
            series_title="Elasticity (% per %)",
        )
    yield from _purchases(result)


def _purchases(result: gg.Result) -> Iterator[gg.Chart]:
    trades = result.tables["trades"].query("product == 'demand-response' and quantity < 0")
    if len(trades):
        # Demand response is bought ahead, so any one scenario shows it.
        trades = trades.drop_duplicates(
            [c for c in ("player", "member", "bus", "period") if c in trades]
        )
        bought = trades.groupby(["player", "period"], sort=False)["quantity"].sum().abs()
        yield gg.Chart(
            kind="stack",
            title="Demand response bought",
            data=bought.reset_index(),
            x="period",
            y="quantity",
            series="player",
            x_title="Period",
            y_title=f"Cut ({result.units['power']})",
        )
