"""Scenario trees of independent factors."""

import math
from typing import ClassVar, Literal

import attrs
import numpy as np

import gridgame as gg
from gridgame_scenarios._backward import MAX_PATHS, backward_reduction
from gridgame_scenarios._factored import Factored, at_levels, combinations
from gridgame_scenarios._forward import forward_selection
from gridgame_scenarios._paths import as_paths, default_scales


@attrs.frozen(kw_only=True)
class Tree(Factored):
    """Every combination of the factors' levels. A level holds for all periods."""

    kind: ClassVar[str] = "tree"

    def scenarios(self, periods: int, seed: int = 0) -> gg.Scenarios:
        """The leaves, with the last factor changing fastest. The seed plays no part."""
        gg.Scenarios.check_size(
            math.prod(self._level_counts()),
            self._width(periods),
            len(self.factors),
            'sample the same factors (kind = "sample") or use a Taguchi array (kind = "taguchi")',
        )
        levels, probabilities = self._levels()
        runs, weights = combinations(probabilities)
        return gg.Scenarios(at_levels(levels, runs), weights)


@attrs.frozen(kw_only=True)
class StageTree(Factored):
    """A tree in which every factor takes a level anew in each period.

    It is listed in full only if it has at most `count` leaves.
    """

    kind: ClassVar[str] = "stage-tree"
    count: int = gg.field("The most scenarios to give", default=1000, minimum=1)
    method: Literal["sample", "reduce"] = gg.field(
        "Draw paths at random, or grow the tree a period at a time and reduce it after each",
        default="sample",
    )

    def scenarios(self, periods: int, seed: int = 0) -> gg.Scenarios:
        """At most `count` paths through the tree."""
        self._width(periods)
        branches = math.prod(self._level_counts())
        # Capping the power keeps the number small without changing the comparison with the count.
        leaves = branches ** min(periods, int(self.count).bit_length())
        size = min(leaves, self.count)
        gg.Scenarios.check_size(size, periods, len(self.factors), "lower the count")
        if leaves > self.count and self.method == "reduce":
            self._check_growth(branches, periods)
        levels, probabilities = self._levels()
        levels = {name: np.broadcast_to(at, (len(at), periods)) for name, at in levels.items()}
        if leaves <= self.count:
            runs, weights = combinations(probabilities * periods)
            chosen = runs.reshape(leaves, periods, -1).transpose(2, 0, 1)
            pairs = zip(levels.items(), chosen, strict=True)
            return gg.Scenarios({k: at[rows, range(periods)] for (k, at), rows in pairs}, weights)
        if self.method == "reduce":
            return self._reduced(levels, probabilities, periods)
        rng = np.random.default_rng(seed)
        pairs = zip(levels.items(), probabilities, strict=True)
        return gg.Scenarios(
            {name: _draw(at, chances, self.count, rng) for (name, at), chances in pairs},
            np.full(self.count, 1 / self.count),
            notes=(f"Drew {self.count:,} of the tree's {branches:,}^{periods} paths.",),
        )

    def _check_growth(self, branches: int, periods: int) -> None:
        advice = 'lower the count or use method = "sample"'
        gg.Scenarios.check_size(self.count * branches, periods, len(self.factors), advice)
        if self.count * branches > MAX_PATHS:
            raise gg.InputError(
                f"grows to {self.count * branches:,} paths in each period, "
                f"expected at most {MAX_PATHS:,}; {advice}",
                ("count",),
            )

    def _reduced(
        self, levels: dict[str, np.ndarray], probabilities: list[np.ndarray], periods: int
    ) -> gg.Scenarios:
        runs, chances = combinations(probabilities)
        branches = at_levels(levels, runs)
        scales = default_scales(branches, chances)
        values = {name: np.empty((1, 0)) for name in levels}
        weights, bound = np.ones(1), 0.0
        # Dropping is the quicker way when a quarter or more of the paths stay.
        reduce = backward_reduction if len(chances) <= 4 else forward_selection
        for period in range(periods):
            parent, child = np.divmod(np.arange(len(weights) * len(chances)), len(chances))
            values = {
                name: np.column_stack([so_far[parent], branches[name][child, period]])
                for name, so_far in values.items()
            }
            weights = weights[parent] * chances[child]
            if len(weights) > self.count:
                kept = reduce(as_paths(values, scales), weights, keep=self.count)
                values = {name: array[kept.indices] for name, array in values.items()}
                weights = kept.probabilities
                # By the triangle inequality, the stages' distances add up to a bound.
                bound += kept.distance * math.sqrt((period + 1) / periods)
        note = (
            f"Reduced the tree's {len(chances):,}^{periods} paths to {len(weights):,} stage by "
            "stage. They spread less than the tree does, so they understate risk."
        )
        metrics = {"scenario_distance_bound": bound}
        return gg.Scenarios(values, weights, metrics=metrics, notes=(note,))


def _draw(
    levels: np.ndarray, probabilities: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Paths, (count, periods), in which each period holds every level in its due share."""
    periods = levels.shape[1]
    shares = rng.permuted((np.arange(count)[:, None] + rng.random(periods)) / count, axis=0)
    chosen = probabilities.cumsum()[:-1].searchsorted(shares, side="right")
    return levels[chosen, np.arange(periods)]
