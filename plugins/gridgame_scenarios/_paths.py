"""Scenarios as points in space, and what a reduction of them returns."""

from collections.abc import Mapping
from numbers import Integral

import attrs
import numpy as np
from numpy.typing import ArrayLike

import gridgame as gg

#: Gains or costs within this share of each other are a tie, which the earlier scenario survives.
TIE = 1e-12


@attrs.frozen(eq=False)
class Reduction:
    """The rows that were kept, their new probabilities, and the Kantorovich distance this cost.

    Each dropped path gives its probability to the nearest kept one, and the distance is the
    probability-weighted mean of those Euclidean moves.
    """

    indices: np.ndarray
    probabilities: np.ndarray
    distance: float


def default_scales(values: Mapping[str, np.ndarray], probabilities: np.ndarray) -> dict[str, float]:
    """What to divide each factor by: its standard deviation, or 1 if it is the only one."""
    if len(values) == 1:
        return dict.fromkeys(values, 1.0)
    return {name: spread(array, probabilities) or 1.0 for name, array in values.items()}


def spread(array: np.ndarray, probabilities: np.ndarray) -> float:
    """The standard deviation across scenarios, as a root mean square over periods."""
    # Shifting by a scenario first makes the answer exactly zero for a factor that is certain.
    shifted = array - array[probabilities.argmax()]
    shifted -= probabilities @ shifted
    return float(np.sqrt(np.mean(probabilities @ shifted**2)))


def as_paths(values: Mapping[str, np.ndarray], scales: Mapping[str, float]) -> np.ndarray:
    """Rows whose Euclidean distance is the root mean square over periods of the scaled factors."""
    return np.hstack([at / (scales[name] * np.sqrt(at.shape[1])) for name, at in values.items()])


def check_goal(keep: int | None, tolerance: float | None) -> None:
    if keep is None and tolerance is None:
        raise gg.InputError("expected keep, tolerance or both, got neither", ("keep",))
    if keep is not None and not (isinstance(keep, Integral) and keep >= 1):
        raise gg.InputError(f"got {keep!r}, expected a whole number of at least 1", ("keep",))
    if tolerance is not None and not tolerance >= 0:
        raise gg.InputError(f"got {tolerance!r}, expected at least 0", ("tolerance",))


def distinct(
    paths: ArrayLike, probabilities: ArrayLike | None, limit: int, advice: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The different paths that can occur, the first row that holds each, and their chances."""
    points = np.asarray(paths, dtype=float)
    if points.ndim == 0 or points.size == 0:
        raise gg.InputError(f"got shape {points.shape}, expected a row a scenario", ("paths",))
    points = points.reshape(len(points), -1)
    if (bad := np.flatnonzero(~np.isfinite(points).all(axis=1))).size:
        raise gg.InputError("holds a value that is not a finite number", ("paths", int(bad[0])))
    if probabilities is None:
        probabilities = np.full(len(points), 1 / len(points))
    weights = gg.check_probabilities(probabilities, len(points))
    rows = np.flatnonzero(weights)
    # Rows are compared as bytes, which is quick; adding zero turns -0.0 into 0.0.
    keys = np.ascontiguousarray(points[rows] + 0.0).view(f"V{8 * points.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) > limit:
        message = f"got {len(first):,} different scenarios to reduce, expected at most {limit:,}"
        raise gg.InputError(f"{message}; {advice}")
    order = first.argsort()
    indices = rows[first[order]]
    return points[indices], indices, np.bincount(group, weights[rows])[order]
