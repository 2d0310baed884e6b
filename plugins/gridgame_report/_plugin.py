"""What this package adds to gridgame. Imports nothing heavy."""

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component("writer", "report", "gridgame_report:Report", "One offline page, report.html")
    ]
