"""Smooth games that need not be quadratic."""

from __future__ import annotations

from typing import ClassVar

import attrs

import gridgame as gg
from gridgame import search


@attrs.frozen(kw_only=True)
class Smooth:
    """The game is smooth, so Newton's method solves all players' optimality conditions at once."""

    kind: ClassVar[str] = "smooth"
    rank: ClassVar[int | None] = 40
    variational: ClassVar[bool] = True

    iterations: int = gg.field("Most Newton steps from one start", default=150, minimum=1)
    starts: int = gg.field("Most starting points", default=12, minimum=1)

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        if not isinstance(game, gg.Game):
            return "it needs payoffs stated in algebra"
        try:
            search.SmoothGame(game)
        except gg.InputError as error:
            return error.message
        return None

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        return search.SmoothGame(game).solve(run, iterations=self.iterations, starts=self.starts)
