"""What this package adds to gridgame. Imports nothing heavy."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component(
            "market",
            "congestion",
            "gridgame_congestion:Congestion",
            "Nodal prices, and demand response to relieve congestion",
        ),
        gg.Component(
            "player",
            "retailer",
            "gridgame_congestion:Retailer",
            "Serves load for a tariff and buys demand response",
        ),
        gg.Component(
            "player",
            "aggregator",
            "gridgame_congestion:Aggregator",
            "Sells its customers' cuts at a quadratic cost",
        ),
        gg.Component(
            "starter",
            "congestion",
            "gridgame_congestion._starter:start",
            "A congestion study on your own network",
        ),
    ]


@gg.hookimpl
def gridgame_examples() -> Iterable[Path]:
    return sorted((Path(__file__).parent / "examples").glob("*.toml"))


@gg.hookimpl
def gridgame_charts(result: gg.Result) -> Iterable[gg.Chart]:
    from gridgame_congestion._charts import charts

    return charts(result)
