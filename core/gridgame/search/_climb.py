"""Local ascent without derivatives, for payoffs with kinks, ticks and forbidden regions."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

from gridgame._numeric_game import Space
from gridgame.search._moves import oblique_moves, sizes, ticks

#: Steps end at this share of each decision's size.
_ACCURACY = 1e-10
#: Nelder-Mead is of no use beyond about this many decisions.
_SIMPLEX_LIMIT = 10


@attrs.define
class Climb:
    """One ascent inside `box`. `left` gives the evaluations that it may still spend."""

    evaluate: Callable[[np.ndarray], np.ndarray]
    left: Callable[[], int]
    box: Space
    rng: np.random.Generator
    vector: np.ndarray
    payoff: float = -np.inf

    def run(self, steps: np.ndarray) -> None:
        self._try(self.vector[None])
        self._poll(steps)
        self._follow_ridges()

    def _try(self, rows: np.ndarray) -> np.ndarray:
        rows = self.box.snap(rows)
        values = np.full(len(rows), -np.inf)
        allowed = max(self.left(), 0)
        values[:allowed] = self.evaluate(rows[:allowed])
        if len(rows) and values.max() > self.payoff:
            self.vector, self.payoff = rows[values.argmax()], float(values.max())
        return values

    def _poll(self, steps: np.ndarray) -> None:
        """Pattern search with a step for each decision, which grows where it pays."""
        tick, earlier = ticks(self.box), [self.vector, self.vector]
        while self.left() > 0:
            before = self.payoff
            done = steps <= np.maximum(_ACCURACY * sizes(self.box, self.vector), tick / 4)
            if done.all():
                return
            free = self.rng.permutation(np.flatnonzero(self.box.upper > self.box.lower))
            affordable = 2 * free.size + 8 <= self.left()
            chosen = free if affordable else free[: max(self.left() // 3, 1)]
            paid = self._round(chosen, np.maximum(steps, tick), earlier[-2])
            steps = steps.copy()
            steps[chosen] *= np.where(paid, 2.0, 0.5 if self.payoff > before else 0.2)
            steps = np.minimum(steps, self.box.upper - self.box.lower)
            earlier = [earlier[-1], self.vector]
            if np.abs(self.vector).max() > 1e100:
                return

    def _round(self, chosen: np.ndarray, steps: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Step each chosen decision both ways, then join what paid. Returns where a step paid."""
        centre, level, count = self.vector, self.payoff, len(chosen)
        moves = np.zeros((count, centre.size))
        moves[np.arange(count), chosen] = steps[chosen]
        values = self._try(centre + np.vstack([moves, -moves, oblique_moves(steps, self.rng)]))
        up, down = values[:count], values[count : 2 * count]
        paid = np.maximum(up, down) > level
        joint = np.where(up > down, 1.0, -1.0) * paid
        with np.errstate(all="ignore"):
            bend = 2 * level - up - down
            vertex = np.where(np.isfinite(bend) & (bend > 0), (up - down) / (2 * bend), joint)
        vertex = np.clip(vertex, -8, 8) @ moves
        self._try(centre + np.array([joint @ moves, vertex, vertex / 2]))
        for _ in range(8):
            reached = self.payoff
            self._try((2 * self.vector - earlier)[None])
            if not self.payoff > reached:
                break
        return paid

    def _follow_ridges(self) -> None:
        """Nelder-Mead, restarted while it pays: steps along the axes stall on a slanted kink."""
        free = np.flatnonzero((ticks(self.box) == 0) & (self.box.upper > self.box.lower))
        while 2 <= free.size <= _SIMPLEX_LIMIT and self.left() > 0 and np.isfinite(self.payoff):
            before = self.payoff
            self._simplex(free)
            if self.payoff - before <= _ACCURACY * abs(before):
                return

    def _simplex(self, free: np.ndarray) -> None:
        from scipy.optimize import minimize

        centre = self.vector
        size = sizes(self.box, centre)[free]
        inwards = np.where(self.box.upper - centre > centre - self.box.lower, 1.0, -1.0)[free]

        def loss(shift: np.ndarray) -> float:
            row = centre.copy()
            row[free] += shift * size
            return min(-self._try(row[None])[0], 1e300)

        simplex = np.vstack([np.zeros(free.size), np.diag(0.05 * inwards)])
        calls = min(self.left(), 200 * free.size)
        options = {"initial_simplex": simplex, "xatol": 1e-9, "fatol": np.inf, "maxfev": calls}
        minimize(loss, simplex[0], method="Nelder-Mead", options=options)
