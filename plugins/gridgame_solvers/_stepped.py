"""Best response on a grid."""

from __future__ import annotations

import math
from itertools import product
from typing import ClassVar, Literal

import attrs
import numpy as np

import gridgame as gg
from gridgame.search import Search
from gridgame_solvers._turns import (
    Point,
    confirmed,
    refusal,
    rounds_field,
    take_turns,
    tolerance_field,
)

_MOST_STEPS = 1_000_000


@attrs.frozen(kw_only=True)
class SteppedBestResponse:
    """Players in turn step their decisions over a grid, and each keeps its best.

    With direction up, a turn raises each decision by one step if that pays, and none is ever
    lowered; so the players' raises interleave, and may end past an equilibrium.
    """

    kind: ClassVar[str] = "stepped-best-response"
    rank: ClassVar[int | None] = 80
    variational: ClassVar[bool] = False

    step: float | None = gg.field(
        "Spacing of the grid, in the decisions' own units; by default set by `steps`",
        default=None,
        above=0,
    )
    steps: int = gg.field(
        "Steps between a decision's bounds; one with at most ten times as many ticks uses those",
        default=100,
        minimum=1,
        maximum=_MOST_STEPS,
    )
    direction: Literal["any", "up"] = gg.field(
        "Whether to try the whole grid, or to raise each decision while that pays", default="any"
    )
    rounds: int = rounds_field(1000)
    tolerance: float = tolerance_field(1e-12)

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        return refusal(game)

    def solve(self, game: gg.Game | gg.NumericGame, run: gg.Run) -> gg.Solution:
        turn = self._raise if self.direction == "up" else self._scan
        found = take_turns(
            game,
            turn,
            run,
            rounds=self.rounds,
            tolerance=self.tolerance,
            whole_turns=self.direction == "any",
        )
        return found if self._tries_every_move(game) else confirmed(game, found, run)

    def _tries_every_move(self, game: gg.Game | gg.NumericGame) -> bool:
        if isinstance(game, gg.Game) or self.direction == "up":
            return False
        spaces = game.spaces.values()
        return all(s.lower.size == 1 and (self._spacing(s) == s.tick).all() for s in spaces)

    def _spacing(self, space: gg.Space) -> np.ndarray:
        width = space.upper - space.lower
        if self.step is None:
            few_ticks = width <= 10 * self.steps * space.tick
            return np.maximum(np.where(few_ticks, 0.0, width / self.steps), space.tick)
        if width.max() > _MOST_STEPS * self.step:
            raise gg.InputError(
                f"got {self.step:g}, expected at least {width.max() / _MOST_STEPS:g}, which makes "
                f"{_MOST_STEPS:,} steps between the bounds",
                ("solver", "step"),
            )
        return np.maximum(np.full_like(width, self.step), space.tick)

    def _scan(self, search: Search, game: gg.NumericGame, name: str, point: Point) -> None:
        """The whole grid if the budget covers it; else one decision at a time, until none moves."""
        space = search.space
        grids = [
            np.append(np.arange(low, high, step), high) if high > low else np.array([low])
            for low, high, step in zip(space.lower, space.upper, self._spacing(space), strict=True)
        ]
        if math.prod(map(len, grids)) <= game.budget:
            search.evaluate(np.array(list(product(*grids))))
            return
        before = None
        while before != search.payoff:
            before = search.payoff
            for index, grid in enumerate(grids):
                if search.stopped:
                    return
                rows = np.tile(search.best, (len(grid), 1))
                rows[:, index] = grid
                search.evaluate(rows)

    def _raise(self, search: Search, game: gg.NumericGame, name: str, point: Point) -> None:
        for index, step in enumerate(self._spacing(search.space)):
            row = search.best.copy()
            row[index] += step
            search.evaluate(row[None])
