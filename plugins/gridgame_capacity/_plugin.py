"""What this package adds to gridgame. Imports nothing heavy."""

from __future__ import annotations

from pathlib import Path

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component(
            "market",
            "capacity",
            "gridgame_capacity:CapacityMarket",
            "An auction of firm capacity, with purchases to a LOLE target and for disasters",
        ),
        gg.Component(
            "player",
            "capacity-retailer",
            "gridgame_capacity:Retailer",
            "Sells its customers' flexibility and its own generation as capacity",
        ),
        gg.Component(
            "player",
            "capacity-customer",
            "gridgame_capacity:Customer",
            "Commits demand response and energy efficiency at a retailer's prices",
        ),
    ]


@gg.hookimpl
def gridgame_examples() -> list[Path]:
    return sorted((Path(__file__).parent / "examples").glob("*.toml"))


@gg.hookimpl
def gridgame_charts(result: gg.Result) -> list[gg.Chart]:
    if not {"offers", "demand_curve", "resilience"} <= result.tables.keys():
        return []
    from gridgame_capacity._charts import charts

    return charts(result)
