"""Quadratic programmes on one face of a polyhedron, convex or not."""

from __future__ import annotations

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridgame.algebra._programme import Programme, Status
from gridgame.algebra._quadratic import Quadratic

#: In a scaled problem, what counts as zero: in a matrix, and in a constraint's value.
_ZERO, _FEASIBLE = 1e-10, 1e-8
#: The share of the size of the cost's terms to which optimality is proved.
GAP = 1e-8


class Minimum(NamedTuple):
    """`v` is None unless a point was found; `bound` is a lower bound on the cost, if any."""

    status: Status
    v: np.ndarray | None = None
    bound: float = -np.inf


def face(equations: np.ndarray) -> np.ndarray | None:
    """A matrix B such that the solutions are v = B @ (1, t); None if there are none."""
    table, constants = equations[:, 1:], equations[:, 0]
    left, values, right = np.linalg.svd(table)
    rank = np.count_nonzero(values > _ZERO)
    origin = -right[:rank].T @ (left[:, :rank].T @ constants / values[:rank])
    if np.abs(table @ origin + constants).max(initial=0.0) > _FEASIBLE * _size(origin):
        return None
    basis = np.zeros((equations.shape[1], equations.shape[1] - rank))
    basis[0, 0], basis[1:, 0], basis[1:, 1:] = 1.0, origin, right[rank:].T
    return basis


def _size(values: np.ndarray) -> float:
    return float(np.abs(values).max(initial=1.0))


def cost_size(cost: np.ndarray, v: np.ndarray) -> float:
    """The summed size of the cost's terms near v."""
    near = np.abs(v) + 1e-3
    return float(near @ np.abs(cost) @ near)


def least_curvature(cost: np.ndarray, basis: np.ndarray) -> float:
    """The least eigenvalue of the cost on the face, less rounding; not negative if it is convex."""
    directions = basis[1:, 1:]
    least = np.linalg.eigvalsh(directions.T @ cost[1:, 1:] @ directions).min(initial=np.inf)
    return float(least + _ZERO * np.abs(cost[1:, 1:]).max(initial=0.0))


def minimise_convex(cost: np.ndarray, limits: np.ndarray, basis: np.ndarray) -> Minimum:
    """The least `v @ cost @ v` with `limits @ v <= 0` on a face on which the cost is convex."""
    rows, square = _clean(limits @ basis, limits), basis.T @ cost @ basis
    square[1:, 1:] = _clean(square[1:, 1:], cost[1:, 1:])
    square[1:, 0] = square[0, 1:] = _clean(square[0, 1:], cost[1:] * np.abs(basis[:, 0]))
    varies = rows[:, 1:].any(axis=1)
    if (rows[~varies, 0] > _FEASIBLE * _size(basis[:, 0])).any():
        return Minimum("infeasible", bound=np.inf)
    left, right = square.nonzero()
    terms = Quadratic(1, np.zeros_like(left), left, right, square[left, right])
    free = np.full(len(square), np.inf)
    found = Programme(
        cost=terms.with_columns(left, right),
        rows=Quadratic.from_matrix(rows[varies]),
        equal=np.zeros(varies.sum(), dtype=bool),
        lower=-free,
        upper=free,
    ).solve()
    if found.status != "optimal":
        return Minimum(found.status, bound=np.inf if found.status == "infeasible" else -np.inf)
    return Minimum("optimal", basis @ found.z, found.cost)


def _clean(values: np.ndarray, source: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) > 1e-13 * np.abs(source).max(initial=0.0), values, 0.0)


def minimise_globally(
    cost: np.ndarray, limits: np.ndarray, basis: np.ndarray, cutoff: float, stop: Callable[[], bool]
) -> Minimum:
    """The least cost on a face on which it is not convex, if that is under `cutoff`.

    Along each direction in which the cost curves down it lies above its chord. The range of that
    direction is split until the chords are tight. The status is failed if nothing is proved.
    """
    values, vectors = np.linalg.eigh(basis[:, 1:].T @ cost @ basis[:, 1:])
    down = values < -_ZERO * np.abs(cost[1:, 1:]).max()
    axes = (basis[:, 1:] @ vectors[:, down] * np.sqrt(-values[down])).T
    one, convex = np.eye(len(cost))[0], cost + axes.T @ axes
    ends = [minimise_convex(_times(s * a, one), limits, basis) for s in (1, -1) for a in axes]
    if any(end.status == "infeasible" for end in ends):
        return Minimum("infeasible", bound=np.inf)
    best = min((e.v for e in ends if e.v is not None), key=lambda v: v @ cost @ v, default=None)
    if best is None or any(end.status != "optimal" for end in ends):
        return Minimum("failed", best)
    low, high = np.array([end.bound for end in ends]).reshape(2, -1) * [[1], [-1]]
    boxes, made = [(-np.inf, 0, low, high)], 0
    while boxes and boxes[0][0] < min(cutoff, best @ cost @ best) - GAP * cost_size(cost, best):
        if stop():
            return Minimum("failed", best)
        _, _, low, high = heapq.heappop(boxes)
        chord = (low @ high) * one - (low + high) @ axes
        inside = np.vstack([limits, np.outer(low, one) - axes, axes - np.outer(high, one)])
        found = minimise_convex(convex + _times(chord, one), inside, basis)
        if found.status == "infeasible":
            continue
        if found.v is None:
            return Minimum("failed", best)
        best, at = min(best, found.v, key=lambda v: v @ cost @ v), axes @ found.v
        widest = np.arange(len(at)) == np.argmax((at - low) * (high - at))
        cut = 0.8 * at + 0.1 * (low + high)
        for box in ((low, np.where(widest, cut, high)), (np.where(widest, cut, low), high)):
            heapq.heappush(boxes, (found.bound, made := made + 1, *box))
    return Minimum("optimal", best, min(cutoff, float(best @ cost @ best)))


def _times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The symmetric matrix of the product of two linear forms."""
    return (np.outer(first, second) + np.outer(second, first)) / 2


def polish(
    cost: np.ndarray, equations: np.ndarray, limits: np.ndarray, v: np.ndarray
) -> np.ndarray:
    """The stationary point on the face of the limits tight at v, if it is allowed and no worse."""
    for near in (1e-4, 1e-7):
        basis = face(np.vstack([equations, limits[limits @ v > -near]]))
        if basis is None:
            continue
        directions = basis[:, 1:]
        start = basis[:, 0] + directions @ (directions.T @ (v - basis[:, 0]))
        square = _clean(directions.T @ cost @ directions, 1e3 * cost)
        new = start - directions @ np.linalg.lstsq(square, directions.T @ cost @ start, 1e-10)[0]
        worse = new @ cost @ new - v @ cost @ v > GAP * cost_size(cost, v)
        if not worse and (limits @ new <= _ZERO * _size(v)).all():
            return new
    return v
