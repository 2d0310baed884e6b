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
            "incentive",
            "gridgame_consumers:Incentive",
            "An outside price, and an incentive for cutting load",
        ),
        gg.Component(
            "player",
            "consumer",
            "gridgame_consumers:Consumer",
            "Elastic demand that may cut its load and sell the cut",
        ),
    ]


@gg.hookimpl
def gridgame_examples() -> Iterable[Path]:
    return sorted((Path(__file__).parent / "examples").glob("*.toml"))


@gg.hookimpl
def gridgame_charts(result: gg.Result) -> Iterable[gg.Chart]:
    if not {"before", "after", "cut"} <= set(result.tables.get("load", ())):
        return ()
    from gridgame_consumers._charts import charts

    return charts(result)
