"""The core's own components, registered like anyone's."""

from gridgame._hooks import Component, hookimpl

gridgame_api = 1


@hookimpl
def gridgame_components() -> list[Component]:
    return [
        Component("player", "coalition", "gridgame:Coalition", "Members of any kind acting as one"),
        Component(
            "solver", "auto", "gridgame._solve:Auto", "Picks a solver by the game's structure"
        ),
    ]
