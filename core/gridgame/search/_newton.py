"""Newton's method on the optimality conditions, from inside the bounds.

Powers and logarithms have no value outside the bounds, so an interior path leads to the solution.
Once the binding constraints are clear, Newton steps on those alone give full accuracy.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import attrs
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridgame.search._conditions import Conditions

#: Scaled residuals: the one aimed at, and the largest that counts as converged.
_EXACT, _CONVERGED = 1e-12, 1e-8
#: Keeps the steps finite where the solution or its multipliers are not unique.
_DAMPING = 1e-12
_DENSE = 120
#: This many short steps in a row mean that the path is blocked, as when there is no solution.
_PATIENCE, _SHORT = 5, 0.01


@attrs.frozen(eq=False)
class Root:
    """The whole vector `x` and the unknowns `w` in the game's units, and the scaled residual."""

    x: np.ndarray
    w: np.ndarray
    residual: float

    @property
    def converged(self) -> bool:
        return self.residual <= _CONVERGED

    @property
    def exact(self) -> bool:
        return self.residual <= _EXACT


class Newton:
    """Solves the conditions in units taken from the point `x`, which lies inside the bounds."""

    def __init__(self, conditions: Conditions, x: np.ndarray) -> None:
        self._conditions, self._x, self.history = conditions, x, list[float]()
        count, layout, (row, column) = len(conditions.places), conditions.layout, conditions.pattern
        self._box = layout.lower[conditions.places], layout.upper[conditions.places]
        self._start = np.concatenate([x[conditions.places], np.zeros(conditions.size - count)])
        values, entries = conditions(x, self._start, 0.0)
        values, entries = (np.where(np.isfinite(a), a, 0.0) for a in (values, entries))
        sizes = np.abs(self._start[:count])
        least = min(sizes.max(initial=0.0), 1.0) or 1.0
        units = np.minimum(np.maximum(sizes, least), np.ptp(self._box, axis=0))
        reach, on_x = np.zeros(conditions.size), column < count
        np.maximum.at(reach, row[on_x], np.abs(entries[on_x]) * units[column[on_x]])
        reach[:count] = np.maximum(reach[:count], np.abs(values[:count]))
        money = (reach[:count] * units)[~conditions.is_price].max(initial=0.0) or 1.0
        reach[reach == 0] = 1.0
        self._units = np.concatenate([units, money / reach[count:]])
        self._weights = 1 / reach
        self._weights[:count] = np.where(conditions.is_price, 1 / reach[:count], units / money)
        self._scaling = self._weights[row] * self._units[column]
        self._fair_favour = partial(conditions.favour, units=units, money=money)
        self._favour = self._fair_favour(x) or self._fair_favour(x + 1.0)

    def solve(self, iterations: int, stop: Callable[[], bool], barrier: float = 0.1) -> Root:
        """Follow the interior path; a small `barrier` stays near the start."""
        side, w = self._conditions.inequalities, self._start / self._units
        slack = -self._evaluate(w)[0][side]
        slack = np.where(slack > 0, slack, 1.0)
        w[side] = barrier / slack
        best, short = self._root(w, np.inf), 0
        for _ in range(iterations):
            values, entries = self._evaluate(w)
            self.history.append(self._residual(values, w))
            best = min(best, self._root(w, self.history[-1]), key=lambda root: root.residual)
            centred = np.abs(self._off_path(values, w, slack, barrier)).max(initial=0.0)
            if centred <= max(5 * barrier, 0.1 * _EXACT):
                if barrier < 1e-3 and (polished := self._polish(w)).exact:
                    return polished
                barrier = max(0.1 * barrier * max(barrier**0.5, 0.01), _EXACT**2)
            step = None if stop() else self._step(values, entries, w, slack, barrier)
            if best.exact or step is None:
                break
            w, slack, length = step
            if (short := short + 1 if length < _SHORT else 0) == _PATIENCE:
                break
        return min(best, self._polish(w), key=lambda root: root.residual)

    def resume(self, x: np.ndarray, near: Root) -> Root:
        """The root for other values of the elements held still, if it is close to `near`."""
        self._x = x
        return self._polish(near.w / self._units)

    def reweigh(self, root: Root) -> bool:
        """Whether the favoured payoff did more at `root` than break ties; if so, weigh it less."""
        fair = self._fair_favour(root.x) if self._favour else 0.0
        if too_heavy := 0 < fair < self._favour / 10:
            self._favour = fair
        return too_heavy

    def _evaluate(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, entries = self._conditions(self._x, w * self._units, self._favour)
        return values * self._weights, entries * self._scaling

    def _root(self, w: np.ndarray, residual: float) -> Root:
        x, unscaled = self._x.copy(), w * self._units
        x[self._conditions.places] = np.clip(unscaled[: len(self._box[0])], *self._box)
        return Root(x, unscaled, residual)

    def _residual(self, values: np.ndarray, w: np.ndarray) -> float:
        side, errors = self._conditions.inequalities, values.copy()
        errors[side] = np.minimum(w[side], -values[side])
        return worst if (worst := float(np.abs(errors).max(initial=0.0))) < np.inf else np.inf

    def _off_path(
        self, values: np.ndarray, w: np.ndarray, slack: np.ndarray, barrier: float
    ) -> np.ndarray:
        side = self._conditions.inequalities
        errors = np.concatenate([values, w[side] * slack - barrier])
        errors[side] += slack
        return errors

    def _step(
        self, values: np.ndarray, entries: np.ndarray, w: np.ndarray, slack: np.ndarray, mu: float
    ) -> tuple[np.ndarray, np.ndarray, float] | None:
        """A step towards the path's point at `mu`, and its length; None if none makes progress."""
        side, diagonal, target = self._conditions.inequalities, self._damping(), -values
        diagonal[side] = -slack / w[side]
        target[side] -= mu / w[side]
        if (move := self._linear(entries, diagonal, target)) is None:
            return None
        slack_move = (mu - slack * move[side]) / w[side] - slack
        shrink = np.concatenate([-move[side] / w[side], -slack_move / slack]).max(initial=0.0)
        length = min(1.0, 0.99 / max(shrink, 1e-300))
        before = np.linalg.norm(self._off_path(values, w, slack, mu))
        while length > 1e-7:
            new = w + length * move, slack + length * slack_move
            with np.errstate(all="ignore"):
                after = np.linalg.norm(self._off_path(self._evaluate(new[0])[0], *new, mu))
            if after <= (1 - 1e-4 * length) * before or after <= _EXACT:
                return *new, length
            length /= 2 if length > 0.1 else 4
        return None

    def _polish(self, w: np.ndarray) -> Root:
        side, count = self._conditions.inequalities, len(self._box[0])
        lower, upper = (limit / self._units[:count] for limit in self._box)
        best, seen = self._root(w, np.inf), dict[bytes, float]()
        for _ in range(8):
            values, entries = self._evaluate(w)
            if (residual := self._residual(values, w)) < best.residual:
                best = self._root(w, residual)
            if residual <= 0.1 * _EXACT:
                break
            idle = np.zeros(len(w), dtype=bool)
            idle[side] = w[side] < -values[side]
            if residual > 0.9 * seen.get(idle.tobytes(), np.inf):
                break
            seen[idle.tobytes()] = residual
            entries = np.where(idle[self._conditions.pattern[0]], 0.0, entries)
            diagonal, target = np.where(idle, 1.0, self._damping()), -np.where(idle, w, values)
            if (move := self._linear(entries, diagonal, target)) is None:
                break
            w = w + move
            w[:count] = np.clip(w[:count], lower, upper)
        return best

    def _damping(self) -> np.ndarray:
        return np.where(np.arange(self._conditions.size) < len(self._box[0]), _DAMPING, -_DAMPING)

    def _linear(
        self, entries: np.ndarray, diagonal: np.ndarray, target: np.ndarray
    ) -> np.ndarray | None:
        if not (np.isfinite(entries).all() and np.isfinite(target).all()):
            return None
        size, pattern = len(target), self._conditions.pattern
        try:
            if size <= _DENSE:
                matrix = np.diag(diagonal)
                matrix[pattern] += entries
                move = np.linalg.solve(matrix, target)
            else:
                sparse = sp.csc_array((entries, pattern), shape=(size, size))
                move = splu(sp.csc_array(sparse + sp.diags_array(diagonal))).solve(target)
        except (np.linalg.LinAlgError, RuntimeError):
            return None
        return move if np.abs(move).max(initial=0.0) < 1e100 else None


def interior(lower: np.ndarray, upper: np.ndarray, reach: np.ndarray | float = 1.0) -> np.ndarray:
    """A point `reach` above each lower bound, or below the upper, and at most half way across."""
    step = np.minimum(reach, (upper - lower) / 2)
    return np.where(np.isfinite(lower), lower + step, np.minimum(step, upper - step))
