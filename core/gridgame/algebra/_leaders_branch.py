"""Branch and bound on complementarity: in each pair, either the slack or its multiplier is zero."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from gridgame.algebra._leaders_face import (
    GAP,
    Minimum,
    cost_size,
    face,
    least_curvature,
    minimise_convex,
    minimise_globally,
    polish,
)
from gridgame.algebra._leaders_problem import Problem

_OPEN = -1


class Tree:
    """The search over one scaled problem. `stop(best)` is asked before each programme.

    The sum of slack times multiplier is zero at every solution, so any multiple of it may be added
    to the cost. The right multiple cancels the products of the leader's decisions with the
    multipliers, which makes the relaxation convex in Cournot and pricing games.
    """

    def __init__(self, problem: Problem, stop: Callable[[np.ndarray | None], bool]) -> None:
        self._cost, self._pairs, self._stop = problem.cost, problem.pairs, stop
        slacks, multipliers = problem.limits[problem.pairs.T]
        self._products = (slacks.T @ multipliers + multipliers.T @ slacks) / 2
        self._equations, self._limits = _unit_rows(problem.equations), _unit_rows(problem.limits)
        self._best: np.ndarray | None = None
        self._visited: set[bytes] = set()
        self._proved, self._unbounded = True, False

    def solve(self) -> Minimum:
        """Depth first. The status is failed, with the best point if any, unless all is proved."""
        pending = [(-np.inf, np.full(len(self._pairs), _OPEN))]
        while pending and not self._unbounded:
            bound, choices = pending.pop()
            if bound >= self._cutoff:
                continue
            if self._stop(self._best):
                return Minimum("failed", self._best)
            pending += self._expand(choices)
        if self._unbounded or not self._proved:
            return Minimum("unbounded" if self._unbounded else "failed", self._best)
        return Minimum("infeasible" if self._best is None else "optimal", self._best)

    @property
    def _cutoff(self) -> float:
        if self._best is None:
            return np.inf
        return self._best @ self._cost @ self._best - GAP * cost_size(self._cost, self._best)

    def _tight(self, choices: np.ndarray) -> np.ndarray:
        made = np.flatnonzero(choices != _OPEN)
        return np.vstack([self._equations, self._limits[self._pairs[made, choices[made]]]])

    def _expand(self, choices: np.ndarray) -> list[tuple[float, np.ndarray]]:
        """The node's children, the more promising last."""
        if not (undecided := choices == _OPEN).any():
            self._leaf(choices)
            return []
        found = self._relax(choices)
        if found.bound >= self._cutoff:
            return []
        gaps = (
            np.ones(self._pairs.shape)
            if found.v is None
            else -(self._limits @ found.v)[self._pairs]
        )
        breach, nearer = np.where(undecided, gaps.min(axis=1), -np.inf), gaps.argmin(axis=1)
        # A multiplier that costs nothing comes out large, so the slacks are the better guide.
        guess = np.where(undecided, gaps[:, 0] > 1e-6, choices)
        if found.v is not None:
            self._leaf(guess)
        if breach.max() < 1e-4 and found.bound < self._cutoff and (guess != nearer).any():
            self._leaf(np.where(undecided, nearer, choices))
        pair = int(breach.argmax())
        children = [choices.copy(), choices.copy()]
        children[0][pair], children[1][pair] = 1 - guess[pair], guess[pair]
        return [(found.bound, child) for child in children]

    def _relax(self, choices: np.ndarray) -> Minimum:
        if (basis := face(self._tight(choices))) is None:
            return Minimum("infeasible", bound=np.inf)
        for weight in self._weights:
            if least_curvature(cost := self._cost + weight * self._products, basis) >= 0:
                found = minimise_convex(cost, self._limits, basis)
                if found.status in ("optimal", "infeasible"):
                    return found
        # With no bound to be had, a feasible point still prunes and guides.
        found = minimise_convex(np.eye(len(self._cost)), self._limits, basis)
        return found if found.status == "infeasible" else found._replace(bound=-np.inf)

    @cached_property
    def _weights(self) -> tuple[float, ...]:
        """Multiples of the products to try, the tighter first."""
        from scipy.optimize import minimize_scalar

        basis = face(self._equations)
        assert basis is not None

        def curvature(weight: float) -> float:
            return least_curvature(self._cost + weight * self._products, basis)

        # A leader and followers who count in the same money need 1, or -1.
        if usual := tuple(weight for weight in (1.0, 0.0, -1.0) if curvature(weight) >= 0):
            return usual
        reach = 1e2 * np.abs(self._cost).max() / np.abs(self._products).max()
        found = minimize_scalar(
            lambda weight: -curvature(weight),
            bounds=(-reach, reach),
            options={"xatol": 1e-14 * reach},
        )
        return float(found.x), 1.0, 0.0

    def _leaf(self, choices: np.ndarray) -> None:
        if choices.tobytes() in self._visited:
            return
        self._visited.add(choices.tobytes())
        if (basis := face(tight := self._tight(choices))) is None:
            return
        cost, limits, best = self._cost, self._limits, self._best
        if least_curvature(cost, basis) >= 0:
            found = minimise_convex(cost, limits, basis)
        else:
            found = minimise_globally(cost, limits, basis, self._cutoff, lambda: self._stop(best))
        self._proved &= found.status != "failed"
        self._unbounded |= found.status == "unbounded"
        if found.v is not None and found.v @ cost @ found.v < self._cutoff:
            self._best = polish(cost, tight, limits, found.v)


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    sizes = np.abs(rows[:, 1:]).max(axis=1, initial=0.0)
    return rows / np.where(sizes > 0, sizes, 1.0)[:, None]
