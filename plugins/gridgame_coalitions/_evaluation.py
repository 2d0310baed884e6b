"""The solved structures, read as a cooperative game."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import attrs

from gridgame_coalitions._play import Played
from gridgame_coalitions._structures import (
    Members,
    Structure,
    coalition_name,
    completed,
    count_partitions,
    partitions,
)

#: How the other players are taken to group when a coalition forms.
Outsiders = Literal["single", "merged", "worst", "best"]


def settings_of(
    coalition: Members, players: Sequence[str], outsiders: Outsiders
) -> Iterable[Structure]:
    """The structures from which the coalition's worth is read."""
    others = [name for name in players if name not in coalition]
    if outsiders == "single":
        return [completed([coalition], players)]
    if outsiders == "merged":
        return [completed([coalition, others], players)]
    return (rest | {coalition} for rest in partitions(others))


@attrs.frozen(eq=False)
class Evaluation:
    """Figures that rest on a structure with no equilibrium, or one never solved, are nan."""

    players: Sequence[str]
    outsiders: Outsiders
    played: Mapping[Structure, Played]

    def payoff(self, coalition: Members, structure: Structure) -> float:
        if structure not in self.played:
            return math.nan
        name = coalition_name(coalition, self.players)
        return self.played[structure].payoffs.get(name, math.nan)

    def total(self, coalitions: Iterable[Members], structure: Structure) -> float:
        return math.fsum(self.payoff(coalition, structure) for coalition in coalitions)

    def accuracy(self, coalitions: Iterable[Members], structure: Structure) -> float:
        """The amount of money below which these coalitions' payoffs cannot be told apart."""
        allowed = self.played[structure].accuracy
        return math.fsum(
            max(allowed.get(coalition_name(c, self.players), 0.0), 1e-6 * abs(payoff))
            for c in coalitions
            if not math.isnan(payoff := self.payoff(c, structure))
        )

    def worth(self, coalition: Members) -> float:
        payoffs = []
        for structure in settings_of(coalition, self.players, self.outsiders):
            payoffs.append(self.payoff(coalition, structure))
            if math.isnan(payoffs[-1]):
                return math.nan
        return max(payoffs) if self.outsiders == "best" else min(payoffs)

    def stability(self, structure: Structure) -> tuple[bool | None, Structure | None]:
        """Whether no merger or split pays those who make it, and else the one that pays most.

        Everyone else stays as they are. None if a move that could pay has no known payoffs.
        """
        gains, known = {}, 0
        for other in self.played:
            before, after = structure - other, other - structure
            if 1 in (len(before), len(after)):
                gain = self.total(after, other) - self.total(before, structure)
                known += not math.isnan(gain)
                if gain > self.accuracy(after, other) + self.accuracy(before, structure):
                    gains[other] = gain
        if gains:
            return False, max(gains, key=gains.__getitem__)
        mergers = 2 ** len(structure) - len(structure) - 1
        splits = sum(count_partitions(len(coalition)) - 1 for coalition in structure)
        return (True if known == mergers + splits else None), None
