"""What this package adds to gridgame. Imports nothing heavy."""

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
    ]
