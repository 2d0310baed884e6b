"""Forward selection: keep, one at a time, the scenario that most lowers the distance.

What a scenario would gain can only fall as others are kept, so an old gain bounds the new one and
few need working out again. Bounds are refreshed in single precision, rounded to the safe side;
the choice itself is made in double precision. No matrix of all distances is ever held.
"""

import numpy as np
from numpy.typing import ArrayLike

from gridgame_scenarios._paths import TIE, Reduction, check_goal, distinct

MAX_PATHS = 200_000
#: Candidates by paths in one block of distances, sized for the processor's cache.
_BATCH, _BLOCK = 128, 512


def forward_selection(
    paths: ArrayLike,
    probabilities: ArrayLike | None = None,
    *,
    keep: int | None = None,
    tolerance: float | None = None,
) -> Reduction:
    """Select scenarios until there are `keep`, or the Kantorovich distance is within `tolerance`.

    `paths` has a row for each scenario. Indices come in the order chosen, or in rising order if
    there is room for all. Equal paths count as one, so fewer than `keep` may come back; none has
    probability zero.
    """
    check_goal(keep, tolerance)
    points, indices, weights = distinct(paths, probabilities, MAX_PATHS, "draw fewer")
    if not tolerance and (keep is None or keep >= len(points)):
        return Reduction(indices, weights, 0.0)
    selection = _Selection(points, weights)
    while len(selection.kept) < (keep or len(points)) and selection.distance > (tolerance or 0):
        selection.add(selection.best())
    shares = np.bincount(selection.owner, weights)
    return Reduction(indices[selection.kept], shares, selection.distance)


class _Selection:
    """The scenarios kept so far, starting with the best single one."""

    def __init__(self, points: np.ndarray, weights: np.ndarray) -> None:
        from scipy.spatial.distance import cdist  # Slow to import, and most studies do not reduce.

        self._cdist = cdist
        self.points, self.weights = points, weights
        self.kept = [self._medoid()]
        self.nearest = self._distances(self.kept[0])
        self.owner = np.zeros(len(points), dtype=int)
        self.bounds = np.full(len(points), np.inf)
        self.bounds[self.kept] = -np.inf
        self.screen = _Screen(points, weights)

    @property
    def distance(self) -> float:
        return float(self.weights @ self.nearest)

    def add(self, index: int) -> None:
        distances = self._distances(index)
        self.owner[distances < self.nearest] = len(self.kept)
        self.nearest = np.minimum(self.nearest, distances)
        self.bounds[index] = -np.inf
        self.kept.append(index)

    def best(self) -> int:
        """The scenario that gains most."""
        order = np.argsort(-self.bounds)[: len(self.points) - len(self.kept)]
        gains: dict[int, float] = {}
        enough = 0.0
        for start in range(0, len(order), _BATCH):
            batch = order[start : start + _BATCH]
            batch = batch[self.bounds[batch] >= enough]
            if not batch.size:
                break
            fresh = self.screen.gains(batch, self.nearest)
            self.bounds[batch] = np.minimum(self.bounds[batch], fresh)
            for index in batch[np.argsort(-self.bounds[batch])].tolist():
                if self.bounds[index] < enough:
                    break
                gain = float(self.weights @ np.maximum(self.nearest - self._distances(index), 0))
                gains[index] = self.bounds[index] = gain
                enough = max(enough, gain * (1 - TIE))
        return min(index for index, gain in gains.items() if gain >= enough)

    def _distances(self, index: int) -> np.ndarray:
        return self._cdist(self.points[[index]], self.points)[0]

    def _medoid(self) -> int:
        """The point with the least mean distance to all.

        That mean is convex in the point, so each tangent plane rules out many candidates.
        """
        centred = self.points - self.weights @ self.points
        floors = _mean_distance_floors(centred, self.weights)
        means: dict[int, float] = {}
        enough = np.inf
        while np.isfinite(floors[index := int(floors.argmin())]) and floors[index] <= enough:
            distances = self._distances(index)
            means[index] = float(self.weights @ distances)
            enough = min(enough, means[index] * (1 + TIE))
            # The direction to a very close point is mostly rounding error, so it is left out.
            pull = self.weights / np.where(distances > 1e-3 * means[index], distances, np.inf)
            rise = centred @ (pull.sum() * centred[index] - pull @ centred)
            np.maximum(floors, pull @ distances**2 + rise - rise[index], out=floors)
            floors[index] = np.inf
        return min(index for index, mean in means.items() if mean <= enough)


def _mean_distance_floors(centred: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """At most each point's mean distance to all, from moments alone.

    For squared distances s, Hoelder's inequality gives E[sqrt s] >= E[s]^(3/2) / E[s^2]^(1/2).
    """
    squares = np.einsum("ij,ij->i", centred, centred)
    excess = squares - weights @ squares
    covaried = np.linalg.multi_dot([centred, centred.T * weights, centred])
    variance = weights @ excess**2 - 4 * centred @ ((weights * excess) @ centred)
    variance += 4 * np.einsum("ij,ij->i", covaried, centred)
    mean = squares + weights @ squares
    return (1 - 1e-9) * mean**1.5 / np.sqrt(np.maximum(mean**2 + variance, 1e-300))


class _Screen:
    """Upper bounds on gains, from squared distances |a|^2 + |b|^2 - 2 a.b as one matrix product."""

    def __init__(self, points: np.ndarray, weights: np.ndarray) -> None:
        centred = points - weights @ points
        self.unit = float(np.abs(centred).max()) or 1.0
        centred /= self.unit
        epsilon = float(np.finfo(np.float32).eps)
        # Shrinking the squares by the worst rounding error keeps each distance an underestimate.
        squares = np.einsum("ij,ij->i", centred, centred) * (1 - (points.shape[1] + 8) * epsilon)
        ones = np.ones(len(points))
        self.left = np.column_stack([centred, squares, ones]).astype(np.float32)
        right = np.column_stack([-2 * centred, ones, squares]).astype(np.float32)
        self.blocks = [slice(start, start + _BLOCK) for start in range(0, len(points), _BLOCK)]
        self.right = [np.ascontiguousarray(right[block].T) for block in self.blocks]
        self.weights = weights.astype(np.float32)
        # NumPy takes a maximum with an array several times faster than with a number.
        self.zeros = np.zeros(_BATCH * _BLOCK, dtype=np.float32)
        self.margin = 1 + _BLOCK * epsilon

    def gains(self, candidates: np.ndarray, nearest: np.ndarray) -> np.ndarray:
        """At least the sum over paths of probability * max(nearest - distance, 0), for each."""
        reach = (nearest * ((1 + 1e-6) / self.unit)).astype(np.float32)
        left, total = self.left[candidates], np.zeros(len(candidates))
        for block, right in zip(self.blocks, self.right, strict=True):
            work = left @ right
            zeros = self.zeros[: work.size].reshape(work.shape)
            np.sqrt(np.maximum(work, zeros, out=work), out=work)
            np.maximum(np.subtract(reach[block], work, out=work), zeros, out=work)
            total += work @ self.weights[block]
        # The last term covers what is too small for single precision to hold.
        return (total * self.margin + 1e-18) * self.unit
