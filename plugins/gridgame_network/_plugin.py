"""What this package adds to gridgame. Imports nothing heavy."""

from pathlib import Path

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component(
            "reader", "m", "gridgame_network._matpower:MatpowerReader", "MATPOWER case files"
        ),
        gg.Component(
            "command",
            "prices",
            "gridgame_network._command:prices",
            "Print the nodal prices of a MATPOWER case",
        ),
        gg.Component(
            "analysis",
            "adequacy",
            "gridgame_network:AdequacyAnalysis",
            "Loss of load under outages of generators and branches",
        ),
        gg.Component(
            "command",
            "adequacy",
            "gridgame_network._adequacy._command:adequacy",
            "Print the loss-of-load indices of a study's network",
        ),
    ]


@gg.hookimpl
def gridgame_examples() -> list[Path]:
    return sorted((Path(__file__).parent / "examples").glob("*.toml"))


@gg.hookimpl
def gridgame_charts(result: "gg.Result") -> "list[gg.Chart]":
    from gridgame_network._adequacy._charts import charts

    return charts(result)
