"""What this package adds to gridgame. Each class is imported when a study first names it."""

from pathlib import Path

import gridgame as gg

gridgame_api = 1


@gg.hookimpl
def gridgame_components() -> list[gg.Component]:
    return [
        gg.Component("player", "ev-fleet", "gridgame_ev.fleet:Fleet", "Vehicles that can wait"),
        gg.Component("market", "feeder", "gridgame_ev.feeder:Feeder", "A price that follows load"),
        gg.Component("uncertainty", "spikes", "gridgame_ev.spikes:Spikes", "Lasting price spikes"),
        gg.Component("risk", "downside", "gridgame_ev.downside:Downside", "Mean less shortfall"),
        gg.Component("solver", "anderson", "gridgame_ev.anderson:Anderson", "Mixed best responses"),
    ]


@gg.hookimpl
def gridgame_examples() -> list[Path]:
    return sorted((Path(__file__).parent / "examples").glob("*.toml"))
