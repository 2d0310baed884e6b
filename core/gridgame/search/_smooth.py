"""Equilibria of smooth games, from their joint optimality conditions."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle

import numpy as np

from gridgame._certificate import TOLERANCE
from gridgame._errors import InputError, SolverError
from gridgame._game import Game
from gridgame._numeric_game import Space
from gridgame._run import Run
from gridgame._solver import Solution
from gridgame.algebra._canonical import canonical
from gridgame.algebra._deviations import unbounded
from gridgame.algebra._diagnosis import feasible_point
from gridgame.search._check_game import SimultaneousGame
from gridgame.search._conditions import Conditions
from gridgame.search._layout import Layout
from gridgame.search._model import Model
from gridgame.search._moves import window
from gridgame.search._newton import Newton, Root, interior
from gridgame.search._search import Search
from gridgame.search._symbols import NotSmoothError

#: A decision that still pays to raise at this multiple of its value has no best value.
_RUNAWAY = 1e15


class SmoothGame:
    """The variational KKT system of a `Game` in which all move at once, with exact derivatives.

    Raises InputError, naming the term, if the game has leaders or a kink.
    """

    def __init__(self, game: Game) -> None:
        if game.leaders:
            raise InputError("the game has leaders")
        self._game, self._layout = game, Layout(game)
        try:
            self._conditions = Conditions(Model(self._layout), game.agents)
        except NotSmoothError as error:
            raise InputError(str(error)) from None

    def solve(self, run: Run, *, iterations: int, starts: int) -> Solution:
        """Newton's method from up to `starts` points, until nobody is seen to gain at its root.

        A root may be a minimum of someone's payoff, or a poor maximum; the next start is then
        that player's better move.
        """
        fresh, history = self._starts(run), list[float]()
        view = SimultaneousGame(self._game, self._layout.unflatten(start := next(fresh)), run.seed)
        tried: list[tuple[bool, float, Root]] = []
        barrier = 0.1
        for count in range(starts):
            newton = Newton(self._conditions, start)
            root = newton.solve(iterations, lambda: run.expired, barrier)
            if root.converged:
                # Units taken from a far start make the residual look smaller than it is.
                again = Newton(self._conditions, root.x).resume(root.x, root)
                root = again if again.converged else root
            history += [r for r in (*newton.history, root.residual) if r < np.inf]
            run.progress(f"start {count + 1}: residual {root.residual:.2g}")
            gain, better = self._better(view, root.x, run)
            if root.residual < np.inf:
                tried.append((not root.converged, gain, root))
            if run.expired or (root.converged and not gain):
                break
            follow = gain and count % 2 == 0
            start, barrier = (self._inside(better), 1e-4) if follow else (next(fresh), 0.1)
        if not tried:
            raise SolverError("no starting point was found at which all derivatives exist")
        return self._solution(*min(tried, key=lambda row: row[:2])[1:], history, run)

    def _solution(self, gain: float, root: Root, history: list[float], run: Run) -> Solution:
        message = ""
        if not root.converged:
            reason = "stopped at the time limit" if run.expired else "Newton's method stalled"
            message = f"{reason}, with a residual of {root.residual:.2g}"
        elif gain:
            message = "at each solution of the optimality conditions found, a player can gain"
        prices = self._conditions.shadow_prices(root.w)
        return Solution(self._layout.unflatten(root.x), not message, message, history, prices)

    def _starts(self, run: Run) -> Iterator[np.ndarray]:
        """A point inside the bounds, one near the feasible set, then random ones of all sizes."""
        layout, rng = self._layout, np.random.default_rng(abs(run.seed))
        allowed = plain = interior(layout.lower, layout.upper)
        with suppress(SolverError):
            allowed = layout.flatten(feasible_point(self._game))
        yield plain
        yield allowed + 0.01 * (plain - allowed)
        for order in cycle((-3, 3, 0, -6, 6)):
            near = interior(
                layout.lower, layout.upper, 10.0**order * rng.uniform(0.5, 2, layout.size)
            )
            drawn = rng.uniform(*window(Space(layout.lower, layout.upper), near))
            yield near if order else near + 0.9 * (drawn - near)

    def _inside(self, x: np.ndarray) -> np.ndarray:
        middle = interior(self._layout.lower, self._layout.upper, np.abs(x).max() or 1.0)
        return x + 1e-3 * (middle - x)

    def _better(self, view: SimultaneousGame, x: np.ndarray, run: Run) -> tuple[float, np.ndarray]:
        """The largest gain that fails the certificate, and the point after the better moves."""
        worst = 0.0
        for name in view.spaces:
            view.move_to(x)
            search = Search(view, name, view.point, run)
            search.follow_suggestions(12)
            search.scan(30 + 4 * search.best.size)
            if search.gain == np.inf or search.gain > TOLERANCE["search"] * view.scale(
                name, view.point
            ):
                worst, x = max(worst, search.gain), x.copy()
                x[self._layout.owned[name]] = search.best
                self._check_bounded(name, search)
        return worst, x

    def _check_bounded(self, name: str, search: Search) -> None:
        """At the wrong price a price taker's payoff may be unbounded in a well-posed game."""
        if self._game.balances or self._layout.agents[name].given or search.gain == np.inf:
            return
        space, best = search.space, search.best
        endless = np.isinf(np.where(best > 0, space.upper, space.lower)) & (best != 0)
        if not endless.any():
            return
        index = int(np.argmax(np.abs(best) * endless))
        rows = np.tile(best, (16, 1))
        rows[:, index] *= np.geomspace(1, _RUNAWAY, len(rows))
        payoffs = search.evaluate(rows)
        if np.isfinite(payoffs).all() and (np.diff(payoffs) > 0).all():
            column = self._layout.owned[name][index] + 1
            raise unbounded(canonical(self._game).describe(column))
