"""A cvxpy game as a numeric one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from gridgame._errors import InputError, SolverError
from gridgame._game import Game
from gridgame._numeric_game import NumericGame, Point, Space
from gridgame._solver import Solution
from gridgame.algebra._diagnosis import feasible_point
from gridgame.search._judge import Judge, Verdict, ascend
from gridgame.search._layout import Layout
from gridgame.search._moves import sizes, window

if TYPE_CHECKING:
    from gridgame.search._followers import Followers

_STARTS = 32
#: The budget where each evaluation solves the followers' whole game.
_COSTLY = 100


class EvaluatedGame(NumericGame):
    """A `Game` for solvers that only evaluate payoffs.

    Its leaders move, and the followers respond inside `payoffs`; with no leaders everyone moves.
    A player's vector holds its decisions one after another, each in Fortran order.
    """

    def __init__(self, game: Game) -> None:
        self._layout = layout = Layout(game)
        names = [name for name in game.leaders or layout.agents if layout.owned[name].size]
        self._own = {name: layout.owned[name] for name in names}
        self.spaces = {n: Space(layout.lower[at], layout.upper[at]) for n, at in self._own.items()}
        self._judges = {
            name: Judge(layout, [*layout.agents[name].constraints, *game.shared.values()], name)
            for name in names
        }
        self._still = np.clip(0.0, layout.lower, layout.upper)
        self._last: tuple[tuple[str, bytes], Verdict] | None = None
        self._unanswered = 0
        self._followers: Followers | None = None
        if game.leaders and len(game.leaders) < len(game.agents):
            from gridgame.search._followers import Followers

            self._followers = Followers(layout)
            self.budget = self.budget // 2 if self._followers.smooth else _COSTLY

    def payoffs(self, name: str, candidates: np.ndarray, point: Point) -> np.ndarray:
        base = self._base(point)
        present = self._present(name, base)
        verdicts = (self._verdict(name, base, row) for row in candidates)
        return np.array([v.payoff if v.allowed(present) else -np.inf for v in verdicts])

    def start(self) -> Point:
        """The allowed point nearest zero, or else a drawn one at which all have a payoff."""
        layout, rng = self._layout, np.random.default_rng(0)
        nearest = self._still
        with suppress(SolverError):
            nearest = layout.flatten(feasible_point(layout.game))
        lower, upper = window(Space(layout.lower, layout.upper), nearest)
        for reach in (0.0, *np.geomspace(1e-3, 1.0, _STARTS)):
            point = self._split(nearest + reach * (rng.uniform(lower, upper) - nearest))
            if all(self.payoffs(n, point[n][None], point)[0] > -np.inf for n in self.spaces):
                return point
        return self._split(nearest)

    def scale(self, name: str, point: Point) -> float:
        """The payoff, but at least a hundredth of its change when all values move by 1 %."""
        base = self._base(point)
        payoff = self._present(name, base).payoff
        box = Space(self._layout.lower, self._layout.upper)
        moves = 0.01 * sizes(box, base) * np.array([[1], [-1]])
        changes = [abs(self._judges[name](x, x).payoff - payoff) for x in box.snap(base + moves)]
        return max([abs(payoff), *(0.01 * change for change in changes if change < np.inf)])

    def violation(self, point: Point) -> float:
        base = self._base(point)
        return max((self._present(n, base).violation for n in self.spaces), default=0.0)

    def restate(self, solution: Solution) -> Solution:
        """A solution of this game as one of the `Game`, with the followers' response in it."""
        x, prices = self._base(solution.point), {}
        if self._followers is not None:
            if (reply := self._followers(x)) is None:
                raise SolverError("no move of the leaders was found that the followers can answer")
            x, prices = reply.x, dict(reply.shadow_prices)
        return attrs.evolve(solution, point=self._layout.unflatten(x), shadow_prices=prices)

    def _split(self, x: np.ndarray) -> Point:
        return {name: x[at] for name, at in self._own.items()}

    def _base(self, point: Point) -> np.ndarray:
        x = self._still.copy()
        for name, at in self._own.items():
            x[at] = point[name]
        return x

    def _present(self, name: str, base: np.ndarray) -> Verdict:
        # A search asks about the same point with every population.
        if self._last is None or self._last[0] != (name, base.tobytes()):
            self._last = (name, base.tobytes()), self._verdict(name, base, base[self._own[name]])
        return self._last[1]

    def _verdict(self, name: str, base: np.ndarray, row: np.ndarray) -> Verdict:
        x = base.copy()
        x[self._own[name]] = row
        if self._followers is None:
            return self._judges[name](x, base)
        if (reply := self._followers(x)) is None:
            self._unanswered += 1
            return self._judges[name](x, base)._replace(payoff=-np.inf)
        return self._judges[name](reply.x, base)


class CheckedGame(EvaluatedGame):
    """The game around one point, with local maxima from several starts as its suggestions."""

    def __init__(self, game: Game, point: Mapping[Any, Any], seed: int) -> None:
        super().__init__(game)
        self._seed = abs(seed)
        self.move_to(self._layout.flatten(point))

    def move_to(self, x: np.ndarray) -> None:
        if not np.isfinite(x).all():
            raise InputError("got values that are not finite, expected numbers", ("point",))
        self._still, self.point = x, self._split(x)

    def doubts(self) -> list[str]:
        """Notes on the followers' responses. Raises SolverError if they cannot be relied on."""
        if not self._unanswered or self._followers is None:
            return []
        if self._followers(self._still) is None:
            raise SolverError("the followers' response to the leaders could not be computed")
        count = f"{self._unanswered:,} trial moves, which were taken to be infeasible"
        return [f"no response of the followers was found to {count}"]

    def suggestions(self, name: str, point: Point) -> Iterator[np.ndarray]:
        space, rng = self.spaces[name], np.random.default_rng(self._seed)
        drawn = rng.uniform(*window(space, point[name]), (2, space.lower.size))
        for start in (point[name], *drawn) if self.budget > _COSTLY else (point[name],):
            yield self._ascend(name, start, self.scale(name, point))

    def _ascend(self, name: str, start: np.ndarray, money: float) -> np.ndarray:
        return ascend(partial(self._verdict, name, self._still), start, self.spaces[name], money)

    def _verdict(self, name: str, base: np.ndarray, row: np.ndarray) -> Verdict:
        # Gains count from what the player gets at the point, whatever else followers might do.
        if np.array_equal(row, base[self._own[name]]):
            return self._judges[name](base, base)
        return super()._verdict(name, base, row)
