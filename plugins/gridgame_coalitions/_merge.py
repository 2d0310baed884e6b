"""Turns a study's players into coalitions."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import attrs
import numpy as np
from scipy.special import ndtri

import gridgame as gg
from gridgame_coalitions._structures import coalition_name

_RISING_POWER: tuple[gg.Conduct, ...] = ("price-taker", "strategic", "leader")


def merge(
    study: gg.Study,
    *coalitions: Iterable[str],
    conduct: gg.Conduct | None = None,
    risk: gg.RiskMeasure | None = None,
) -> gg.Study:
    """The study with each list of names acting as one player, called like "wind+solar".

    Unless they are given, a coalition has the strongest conduct among its members (leader, then
    strategic, then price taker) and the risk measure of the least averse. A coalition of one is
    the player itself.
    """
    by_name = {player.name: player for player in study.players}
    names = list(by_name)
    groups = [[group] if isinstance(group, str) else list(group) for group in coalitions]
    check_groups(groups, names, ("coalitions",))
    for group in groups:
        if len(group) > 1:
            members = tuple(player for player in study.players if player.name in group)
            for member in members[1:]:
                del by_name[member.name]
            by_name[members[0].name] = gg.Coalition(
                name=coalition_name(group, names),
                members=members,
                conduct=conduct or max((m.conduct for m in members), key=_RISING_POWER.index),
                risk=risk or max((m.risk for m in members), key=_boldness),
            )
    return attrs.evolve(study, players=tuple(by_name.values()))


def check_groups(
    groups: Sequence[Sequence[str]], known: Sequence[str], place: tuple[str | int, ...]
) -> None:
    """Refuse a name that is unknown or that comes twice."""
    seen = set()
    for name in (name for group in groups for name in group):
        if name not in known:
            raise gg.InputError(f"got the player {name!r}; {gg.did_you_mean(name, known)}", place)
        if name in seen:
            raise gg.InputError(f"got {name!r} twice, expected each player at most once", place)
        seen.add(name)


def _boldness(risk: gg.RiskMeasure | None) -> float:
    """What the measure makes of a standard normal profit: 0 if neutral, less the more averse.

    Members who can pay each other pass risk to whoever minds it least.
    """
    if risk is None:
        return 0.0
    count = 1000
    return risk.value(ndtri((np.arange(count) + 0.5) / count), np.full(count, 1 / count))
