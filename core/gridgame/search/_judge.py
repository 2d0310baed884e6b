"""Payoffs and constraints of a cvxpy game, evaluated as the user wrote them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gridgame._certificate import VIOLATION_TOLERANCE
from gridgame._numeric_game import Space
from gridgame._scenarios import risk_value
from gridgame.algebra._evaluator import Evaluator
from gridgame.search._layout import Layout, comparison
from gridgame.search._moves import sizes

#: A move may break a constraint by this share of its size, which is rounding.
_ROUNDING = 1e-9


class Verdict(NamedTuple):
    """A payoff, and each constraint row's left side less its right side, with their size."""

    payoff: float
    excess: np.ndarray
    size: np.ndarray
    equal: np.ndarray

    @property
    def violation(self) -> float:
        if not self.excess.size:
            return 0.0
        worst = (np.where(self.equal, np.abs(self.excess), self.excess) / self.size).max()
        return max(float(worst), 0.0) if worst == worst else np.inf

    def allowed(self, present: Verdict) -> bool:
        """Whether the move has a payoff, and is no less feasible than a tolerable `present`."""
        limit = present.violation if present.violation <= VIOLATION_TOLERANCE else 0.0
        return bool(np.isfinite(self.payoff)) and self.violation <= max(limit, _ROUNDING)

    @staticmethod
    def total(parts: Sequence[Verdict]) -> Verdict:
        payoffs, *rows = zip(*parts, strict=True)
        return Verdict(sum(payoffs), *map(np.concatenate, rows))


class Judge:
    """Evaluates some constraints, and the payoff of the agent `name` if there is one."""

    def __init__(self, layout: Layout, constraints: Iterable[Any], name: str | None = None) -> None:
        self._agent = agent = None if name is None else layout.agents[name]
        self._probabilities = layout.game.probabilities
        stated = [comparison(constraint) for constraint in constraints]
        shapes = [np.broadcast_shapes(left.shape, right.shape) for left, right, _ in stated]
        sides = [
            row[side] + np.zeros(shape)
            for side in (0, 1)
            for row, shape in zip(stated, shapes, strict=True)
        ]
        counts = np.array([np.prod(shape) for shape in shapes], dtype=int)
        self.equal = np.repeat(np.array([row[2] for row in stated], dtype=bool), counts)
        payoff = 0.0 if agent is None else layout.payoff(agent)
        self._evaluate = Evaluator([payoff, *sides], [*layout.variables, *layout.twins])

    def __call__(self, x: np.ndarray, base: np.ndarray) -> Verdict:
        """The verdict on a move from `base` to `x`."""
        profits, *sides = self._evaluate(np.concatenate([x, base]))
        left, right = np.concatenate([np.zeros(0), *(side.ravel() for side in sides)]).reshape(
            2, -1
        )
        right = np.clip(right, -1e300, 1e300)
        left = np.clip(left, -1e300, 1e300)
        size = np.maximum(np.maximum(np.abs(left), np.abs(right)), 1.0)
        return Verdict(self._payoff(profits), left - right, size, self.equal)

    def _payoff(self, profits: np.ndarray) -> float:
        if not np.isfinite(profits).all():
            return -np.inf
        if self._agent is None or self._probabilities is None or not profits.ndim:
            return float(profits.sum())
        return risk_value(self._agent.risk, profits, self._probabilities)


def ascend(
    judge: Callable[[np.ndarray], Verdict], start: np.ndarray, box: Space, money: float
) -> np.ndarray:
    """SLSQP on differences: unlike a random move, it can follow an equality."""
    from scipy.optimize import Bounds, minimize

    units = np.maximum(sizes(box, start), 1e-9)

    @lru_cache(maxsize=4 * start.size + 4)
    def verdict(key: bytes) -> Verdict:
        return judge(np.clip(np.frombuffer(key) * units, box.lower, box.upper))

    def loss(scaled: np.ndarray) -> float:
        return min(-verdict(scaled.tobytes()).payoff / (money or 1.0), 1e20)

    def room(scaled: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.nan_to_num(-verdict(scaled.tobytes()).excess[rows], nan=-1e20)

    equal = judge(start).equal
    constraints = [
        {"type": kind, "fun": room, "args": (rows,)}
        for kind, rows in (("eq", equal), ("ineq", ~equal))
        if rows.any()
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = minimize(
            loss,
            start / units,
            method="SLSQP",
            bounds=Bounds(box.lower / units, box.upper / units),
            constraints=constraints,
            options={"maxiter": 60, "ftol": 1e-11},
        )
    return box.snap(np.where(np.isfinite(found.x), found.x * units, start))
