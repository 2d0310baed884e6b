"""What this package adds to gridgame. Imports nothing heavy."""

import gridgame as gg

gridgame_api = 1

_KINDS = [
    ("generator", "Generator", "A unit with linear and quadratic costs, limits and a ramp"),
    ("turbine", "Turbine", "A unit that is off, or between its minimum and its capacity"),
    ("wind", "Wind", "A wind farm, free to run up to what is available"),
    ("solar", "Solar", "Solar panels, free to run up to what is available"),
    ("storage", "Storage", "A store that buys energy in some periods and sells it in others"),
    ("battery", "Battery", "Storage under another name"),
    ("load", "Load", "Demand that must be met, part of which may move to other periods"),
]


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component("player", kind, f"gridgame_players:{name}", summary)
        for kind, name, summary in _KINDS
    ]


@gg.hookimpl
def gridgame_charts(result: "gg.Result") -> "list[gg.Chart]":
    from gridgame_players._charts import charts

    needed = (result.tables.get(name, ()) for name in ("trades", "decisions"))
    return list(charts(result)) if all(map(len, needed)) else []
