"""Cutting planes on the weights of a risk measure."""

from __future__ import annotations

from typing import ClassVar

import attrs

import gridgame as gg
from gridgame import algebra


@attrs.frozen(kw_only=True)
class CuttingPlanes:
    """Nobody affects another and decisions are few, so cuts stand in for the many scenarios.

    Each step costs one pass over the scenarios. If the steps stall it fails, and `auto` goes on
    to a programme over all scenarios.
    """

    kind: ClassVar[str] = "cutting-planes"
    rank: ClassVar[int | None] = 1
    variational: ClassVar[bool] = True

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        if not isinstance(game, gg.Game):
            return "it needs payoffs stated in algebra"
        return algebra.cuts_obstacle(game)

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        return algebra.solve_by_cuts(game, run)
