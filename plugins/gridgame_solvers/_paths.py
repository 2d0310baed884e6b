"""Ways to follow the central path of a complementarity problem to its end."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridgame_solvers._conditions import Conditions

#: Beyond this many typical sizes, an iterate has run off.
_FAR = 1e9


class _Bounds:
    """The finite bounds in one list: each has a slack, and a dual that pushes w off it."""

    def __init__(self, conditions: Conditions) -> None:
        lower, upper = conditions.lower, conditions.upper
        below, above = np.isfinite(lower).nonzero()[0], np.isfinite(upper).nonzero()[0]
        self.at, self.size = np.append(below, above), conditions.size
        self.sign = np.append(np.ones(len(below)), -np.ones(len(above)))
        self.limit = np.append(lower[below], upper[above])

    def slack(self, w: np.ndarray) -> np.ndarray:
        return self.sign * (w[self.at] - self.limit)

    def add_up(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.at, values, self.size)


def _inside(conditions: Conditions, margin: float) -> np.ndarray:
    margins = np.minimum(margin, (conditions.upper - conditions.lower) / 2)
    return np.clip(0.0, conditions.lower + margins, conditions.upper - margins)


def _longest(values: np.ndarray, change: np.ndarray) -> float:
    """The step at which the first of the positive `values` reaches zero."""
    return 1 / max((-change / values).max(initial=0.0), 1e-12)


def predictor_corrector(conditions: Conditions, spread: float) -> Iterator[np.ndarray]:
    """Mehrotra's method, from `spread` typical sizes inside the bounds. Ends when it stalls."""
    bounds, w = _Bounds(conditions), _inside(conditions, spread)
    slack, count = bounds.slack(w), max(len(bounds.at), 1)
    dual = spread * max(np.abs(conditions(w)).mean() if len(w) else 0.0, spread) / slack
    short = 0
    for _ in range(100):
        yield w
        values, gap = conditions(w), slack @ dual / count
        solve = conditions.linearise(w, bounds.add_up(dual / slack))
        target = np.zeros(len(slack))
        for predicting in (True, False):
            step = solve(bounds.add_up(bounds.sign * target / slack) - values)
            slack_step = bounds.sign * step[bounds.at]
            dual_step = (target - dual * slack_step) / slack - dual
            length = min(_longest(slack, slack_step), _longest(dual, dual_step))
            if predicting:
                length = min(length, 1.0)
                reached = (slack + length * slack_step) @ (dual + length * dual_step) / count
                centring = min((reached / gap) ** 3, 1.0) if gap else 0.0
                target = centring * gap - length * slack_step * dual_step
        length = min(0.995 * length, 1.0)
        w, slack, dual = w + length * step, slack + length * slack_step, dual + length * dual_step
        short = short + 1 if length < 0.02 else 0
        if short > 5 or 0 < gap < 1e-22 or not np.abs(w).max(initial=0.0) < _FAR:
            return
