"""Backward reduction: drop, one at a time, the scenario whose loss adds least to the distance."""

import numpy as np
from numpy.typing import ArrayLike

from gridgame_scenarios._paths import TIE, Reduction, check_goal, distinct

MAX_PATHS = 20_000


def backward_reduction(
    paths: ArrayLike,
    probabilities: ArrayLike | None = None,
    *,
    keep: int | None = None,
    tolerance: float | None = None,
) -> Reduction:
    """Drop scenarios until at most `keep` are left and one fewer would exceed `tolerance`.

    This is the simultaneous form: a scenario's cost includes moving again those dropped before.
    `paths` has a row for each scenario. Indices come in rising order. Equal paths count as one.
    """
    check_goal(keep, tolerance)
    points, indices, weights = distinct(paths, probabilities, MAX_PATHS, "use forward selection")
    left = _Survivors(points)
    while left.count > 1:
        extra = weights * (left.distances[1] - left.distances[0])
        costs = np.bincount(left.owners[0], extra, len(points))
        costs[left.dropped] = np.inf
        cheapest = int(np.flatnonzero(costs <= costs.min() * (1 + TIE))[-1])
        within = weights @ left.distances[0] + costs[cheapest] <= (tolerance or 0)
        if left.count <= (keep or len(points)) and not within:
            break
        left.drop(cheapest)
    kept = np.flatnonzero(~left.dropped)
    shares = np.bincount(left.owners[0], weights, len(points))[kept]
    return Reduction(indices[kept], shares, float(weights @ left.distances[0]))


class _Survivors:
    """For every path, its nearest and next nearest among those left: two rows, not a matrix."""

    def __init__(self, points: np.ndarray) -> None:
        from scipy.spatial.distance import cdist  # Slow to import, and most studies do not reduce.

        self._cdist = cdist
        self.points, self.count = points, len(points)
        # The first `count` rows are the paths left, packed so that no step copies them.
        self.packed, self.labels = points.copy(), np.arange(len(points))
        self.dropped = np.zeros(len(points), dtype=bool)
        self.owners = np.zeros((2, len(points)), dtype=int)
        self.distances = np.zeros((2, len(points)))
        self._update(np.arange(len(points)))

    def drop(self, index: int) -> None:
        self.dropped[index] = True
        slot = np.flatnonzero(self.labels[: self.count] == index)[0]
        self.count -= 1
        self.packed[slot], self.labels[slot] = self.packed[self.count], self.labels[self.count]
        self._update(np.flatnonzero((self.owners == index).any(axis=0)))

    def _update(self, paths: np.ndarray) -> None:
        step = max(1, 2**20 // self.count)
        for start in range(0, len(paths), step):
            part = paths[start : start + step]
            block = self._cdist(self.points[part], self.packed[: self.count])
            rows = np.arange(len(part))
            for rank in (0, 1):
                slots = block.argmin(axis=1)
                self.owners[rank, part] = self.labels[slots]
                self.distances[rank, part] = block[rows, slots]
                block[rows, slots] = np.inf
