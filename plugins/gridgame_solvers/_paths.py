"""Ways to follow the central path of a complementarity problem to its end."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gridgame_solvers._conditions import Conditions

#: Beyond this many typical sizes, an iterate has run off.
_FAR = 1e9

_State = tuple[np.ndarray, np.ndarray, float]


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
        if short > 3 or 0 < gap < 1e-22 or not np.abs(w).max(initial=0.0) < _FAR:
            return


def damped_flow(conditions: Conditions, spread: float) -> Iterator[np.ndarray]:
    """Lowers the barrier steadily, and where Newton's step is cut short, damps it.

    If a game is not monotone its central path can fold back, and Newton's method sticks at the
    fold. A damped step moves as players adjusting gradually would, which carries it past.
    """
    bounds, w = _Bounds(conditions), _inside(conditions, spread)
    slack, damping = bounds.slack(w), 0.0
    barrier = spread * max(np.abs(conditions(w)).mean(), spread)
    dual = barrier / slack
    yield w
    for iteration in range(400):
        solve = conditions.linearise(w, (1 + damping) * bounds.add_up(dual / slack))
        step = solve(bounds.add_up(bounds.sign * barrier / slack) - conditions(w))
        slack_step = bounds.sign * step[bounds.at]
        dual_step = (barrier - dual * slack_step) / slack - dual
        length = min(0.9 * _longest(slack, slack_step), 0.9 * _longest(dual, dual_step), 1.0)
        if length < 0.1 and iteration > 10 and damping < 25:
            damping = max(4 * damping, 0.05)
            continue
        w, slack = w + length * step, slack + length * slack_step
        dual = np.maximum(dual + length * dual_step, barrier / slack / 30)
        if length > 0.5:
            barrier *= 0.4 if damping < 0.03 else 1.0
            damping = damping / 2 if damping > 0.01 else 0.0
        if barrier < 1e-20 or not np.abs(w).max() < _FAR:
            return
        yield w


class _Homotopy:
    """The curve F(w) + m (w - start) = duals, slack * dual = m, which is simple for large m.

    A state is w, the duals and log m. A change lists that of w, then the relative changes of the
    slacks and the duals, then that of log m; all but the first measure length along the curve.
    """

    def __init__(self, conditions: Conditions) -> None:
        self.conditions, self.bounds = conditions, _Bounds(conditions)
        self.start = _inside(conditions, 1.0)

    def directions(self, state: _State) -> tuple[np.ndarray, np.ndarray]:
        """Newton's step back to the curve at fixed m, and the tangent."""
        (w, dual, level), bounds = state, self.bounds
        barrier, slack = np.exp(level), bounds.slack(w)
        solve = self.conditions.linearise(w, bounds.add_up(dual / slack) + barrier)
        pull = barrier * (bounds.add_up(bounds.sign / slack) - (w - self.start))
        back, along = solve(pull - self.conditions(w)), solve(pull)
        eased, drift = (bounds.sign * step[bounds.at] / slack for step in (back, along))
        ratio = barrier / slack / dual
        return (
            np.concatenate([back, eased, ratio - 1 - eased, [0.0]]),
            np.concatenate([along, drift, ratio - drift, [1.0]]),
        )

    def move(self, state: _State, change: np.ndarray) -> _State:
        """Applies as much of the change as keeps a fifth of every slack and dual."""
        w, dual, level = state
        change = change * min(1.0, 0.8 * _longest(np.ones(1), change[len(w) : -1]))
        return w + change[: len(w)], dual * (1 + change[-1 - len(dual) : -1]), level + change[-1]


def arc_length(conditions: Conditions) -> Iterator[np.ndarray]:
    """Follows a homotopy by its length, round any fold. Slow, but it needs no monotonicity."""
    curve, size = _Homotopy(conditions), conditions.size
    state: _State = curve.start, 100 / curve.bounds.slack(curve.start), np.log(100)
    heading = np.append(np.zeros(2 * len(state[1])), -1.0)
    anchor, tangent, stride, corrections = state, None, 0.7, 0
    for _ in range(3000):
        yield state[0]
        back, along = curve.directions(state)
        back -= along * (heading @ back[size:]) / (heading @ along[size:])
        along *= np.sign(heading @ along[size:]) / np.abs(along[size:]).max()
        error, direction = np.abs(back[size:]).max(), along[size:] / np.linalg.norm(along[size:])
        if error < 0.3 and (tangent is None or heading @ direction > 0.5 or stride < 0.02):
            stride = min(1.5 * stride, 0.8) if corrections <= 1 else stride
            anchor, tangent, heading = curve.move(state, back), along, direction
        elif tangent is None or (corrections < 3 and 0.3 <= error < 3):
            state, corrections = curve.move(state, back), corrections + 1
            continue
        else:
            stride /= 2
        state, corrections = curve.move(anchor, stride * tangent), 0
        if stride < 1e-8 or not (abs(state[2]) < 50 and np.abs(state[0]).max() < _FAR):
            return
