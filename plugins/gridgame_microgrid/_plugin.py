"""What this package adds to gridgame. Imports nothing heavy."""

from __future__ import annotations

from pathlib import Path

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    market = "A local market with unit commitment, by staged bidding or as a day-ahead pool"
    grid = "A connection that covers a deficit or takes a surplus at its own prices"
    return [
        gg.Component("market", "microgrid", "gridgame_microgrid:Microgrid", market),
        gg.Component("player", "grid", "gridgame_microgrid:Grid", grid),
    ]


@gg.hookimpl
def gridgame_examples() -> list[Path]:
    return sorted((Path(__file__).parent / "examples").glob("*.toml"))


@gg.hookimpl
def gridgame_charts(result: gg.Result) -> list[gg.Chart]:
    if (((result.study or {}).get("market")) or {}).get("kind") != "microgrid":
        return []
    from gridgame_microgrid._charts import charts

    return list(charts(result))
