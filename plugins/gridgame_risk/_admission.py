"""What every analysis of risk asks of a study."""

from collections.abc import Sequence

import attrs

import gridgame as gg
from gridgame_risk._cases import under


def check_study(study: gg.Study, kind: str) -> None:
    if study.market is None or not study.players:
        raise gg.InputError("needs a study with a [market] and players")
    if study.uncertainty is None:
        raise gg.InputError("needs a study with an [uncertainty] table")
    if sum(analysis.kind == kind for analysis in study.analyses) > 1:
        raise gg.InputError(f"{kind!r} is listed twice, expected once: both would fill one table")
    if _works_on_means(study):
        raise gg.InputError(
            f"needs profits by scenario, but this design of the {study.market.kind} market works "
            "on the scenarios' means; expected a design that keeps them apart"
        )


def _works_on_means(study: gg.Study) -> bool:
    """Whether the market, opened with two scenarios, keeps only one."""
    # A reduction can take minutes, and its source will do as well.
    source = getattr(study.uncertainty, "source", study.uncertainty)
    try:
        mean = attrs.evolve(study, uncertainty=source).setting().scenarios.mean()
        twice = gg.Scenarios({k: v.repeat(2, axis=0) for k, v in mean.values.items()}, [0.5, 0.5])
        return len(under(study, twice).open().setting.scenarios) == 1
    except gg.InputError:
        return False  # The study's own opening reports it, under the real scenarios.


def chosen_players(study: gg.Study, names: Sequence[str]) -> dict[str, gg.Player]:
    """The players with these names, or all of them if there are no names."""
    players = {player.name: player for player in study.players}
    for name in names:
        if name not in players:
            hint = gg.did_you_mean(name, players)
            raise gg.InputError(f"there is no player {name!r}; {hint}", ("players",))
    return {name: players[name] for name in names} or players
