"""What this package adds to gridgame. Imports nothing heavy."""

from __future__ import annotations

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    summary = "Solves each way of grouping the players, and shares what coalitions earn"
    return [gg.Component("analysis", "coalitions", "gridgame_coalitions:Coalitions", summary)]


@gg.hookimpl
def gridgame_charts(result: gg.Result) -> list[gg.Chart]:
    if not {"structures", "shares"} <= result.tables.keys():
        return []
    from gridgame_coalitions._charts import charts

    return list(charts(result))
