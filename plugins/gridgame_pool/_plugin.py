"""What this package adds to gridgame. Imports nothing heavy."""

from __future__ import annotations

from pathlib import Path

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    summary = "Cournot firms and price takers, at one node or on a DC network"
    return [gg.Component("market", "pool", "gridgame_pool:Pool", summary)]


@gg.hookimpl
def gridgame_examples() -> list[Path]:
    return sorted((Path(__file__).parent / "examples").glob("*.toml"))


@gg.hookimpl
def gridgame_charts(result: gg.Result) -> list[gg.Chart]:
    if not {"pool_periods", "pool_surplus", "pool_energy"} <= result.tables.keys():
        return []
    from gridgame_pool._charts import charts

    return list(charts(result))
