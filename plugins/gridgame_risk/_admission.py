"""What every analysis of risk asks of a study."""

from collections.abc import Sequence

import gridgame as gg


def check_study(study: gg.Study, kind: str) -> None:
    if study.market is None or not study.players:
        raise gg.InputError("needs a study with a [market] and players")
    if study.uncertainty is None:
        raise gg.InputError("needs a study with an [uncertainty] table")
    if sum(analysis.kind == kind for analysis in study.analyses) > 1:
        raise gg.InputError(f"{kind!r} is listed twice, expected once: both would fill one table")


def chosen_players(study: gg.Study, names: Sequence[str]) -> dict[str, gg.Player]:
    """The players with these names, or all of them if there are no names."""
    players = {player.name: player for player in study.players}
    for name in names:
        if name not in players:
            hint = gg.did_you_mean(name, players)
            raise gg.InputError(f"there is no player {name!r}; {hint}", ("players",))
    return {name: players[name] for name in names} or players
