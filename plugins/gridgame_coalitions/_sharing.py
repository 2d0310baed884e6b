"""Shares one coalition's payoff among its members."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import attrs

from gridgame_coalitions._core import in_core, least_core, nucleolus
from gridgame_coalitions._evaluation import Evaluation
from gridgame_coalitions._shapley import sampled_shapley, shapley
from gridgame_coalitions._structures import Members, Structure, coalition_name
from gridgame_coalitions._values import subsets

Rule = Literal["proportional", "shapley", "sampled-shapley", "nucleolus"]


@attrs.frozen
class Division:
    """Shares by member, with standard errors if sampled; empty where a needed worth is unknown."""

    shares: Mapping[str, float] = attrs.Factory(dict)
    errors: Mapping[str, float] = attrs.Factory(dict)


class InnerGame:
    """The game among one coalition's members, who divide what it earns in one structure.

    Each smaller group is worth what it would earn by leaving, under the study's convention.
    """

    def __init__(self, evaluation: Evaluation, structure: Structure, members: Sequence[str]):
        self._evaluation, self._members = evaluation, members
        whole = frozenset(members)
        name = coalition_name(members, evaluation.players)
        self._payoff = evaluation.payoff(whole, structure)
        self._volumes = evaluation.played[structure].volumes.get(name, {})
        self._accuracy = 2 * evaluation.accuracy([whole], structure)
        self._values = self._all_values()

    @property
    def loses(self) -> bool:
        """Whether the members are worth more apart than the coalition earns, beyond rounding."""
        return sum(self._alone().values()) > self._payoff + self._accuracy

    def divide(self, rule: Rule, samples: int, seed: int) -> Division:
        if math.isnan(self._payoff):
            return Division()
        if len(self._members) == 1:
            return Division({self._members[0]: self._payoff})
        if rule == "proportional":
            return Division(self._proportional())
        if rule == "sampled-shapley":
            found = sampled_shapley(self._worth, self._members, samples=samples, seed=seed)
            unknown = math.isnan(sum(found.shares.values()))
            return Division() if unknown else Division(found.shares, found.errors)
        if not self._values:
            return Division()
        if rule == "shapley":
            return Division(shapley(self._values))
        return Division(self._nucleolus())

    def in_core(self, shares: Mapping[str, float]) -> bool | None:
        if not (self._values and shares):
            return None
        return in_core(self._values, shares, tolerance=self._accuracy)

    def core(self) -> tuple[float, bool | None]:
        """The least core's excess, and whether the core holds any shares."""
        if not self._values:
            return math.nan, None
        excess = least_core(self._values).excess
        return excess, excess <= self._accuracy

    def _worth(self, group: Members) -> float:
        return self._payoff if len(group) == len(self._members) else self._evaluation.worth(group)

    def _all_values(self) -> dict[Members, float]:
        """Every group's worth, or nothing if one is unknown."""
        values = {}
        for group in subsets(self._members):
            values[group] = self._worth(group)
            if math.isnan(values[group]):
                return {}
        return values

    def _alone(self) -> dict[str, float]:
        return {name: self._worth(frozenset([name])) for name in self._members}

    def _nucleolus(self) -> dict[str, float]:
        alone = self._alone()
        spare = self._payoff - sum(alone.values())
        if spare > 0 or self.loses:
            return nucleolus(self._values, pre=self.loses)
        return {name: worth + spare / len(alone) for name, worth in alone.items()}

    def _proportional(self) -> dict[str, float]:
        weights = {name: self._volumes.get(name, 0.0) for name in self._members}
        if sum(weights.values()) <= 1e-9:
            weights = dict.fromkeys(weights, 1.0)
        total = sum(weights.values())
        return {name: self._payoff * weight / total for name, weight in weights.items()}
