"""Leaders with convex quadratic followers."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_solvers._turns import cycle_length, rounds_field


@attrs.frozen(kw_only=True)
class Stackelberg:
    """The followers are convex and quadratic, so each leader's move is solved globally.

    Several leaders take turns until their moves settle.
    """

    kind: ClassVar[str] = "stackelberg"
    rank: ClassVar[int | None] = 5
    variational: ClassVar[bool] = True

    nodes: int = gg.field(
        "Most branch-and-bound nodes for each independent part of a move", default=2000, minimum=1
    )
    rounds: int = rounds_field(200)
    tolerance: float = gg.field(
        "Share of the largest decision by which leaders may still move", default=1e-10, minimum=0
    )

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        if not isinstance(game, gg.Game):
            return "it needs payoffs stated in algebra"
        return algebra.leaders_obstacle(game)

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        found = gg.Solution(algebra.feasible_point(game))
        visited = [found]
        history: list[float] = []
        for _ in range(self.rounds):
            found = self._round(game, found.point, run)
            step = np.abs(_moves(game, found) - _moves(game, visited[-1])).max(initial=0.0)
            history.append(float(step) if len(game.leaders) > 1 else 0.0)
            run.progress(f"round {len(history)}: largest move {step:.4g}")
            if history[-1] <= self.tolerance * np.abs(_moves(game, found)).max(initial=0.0):
                return attrs.evolve(found, history=history)
            visited.append(found)
            if period := cycle_length([_moves(game, old) for old in visited]):
                message = f"the leaders' best responses cycle, repeating every {period} rounds"
                break
            if run.expired:
                message = "stopped at the time limit"
                break
        else:
            message = f"the leaders were still moving after {self.rounds} rounds"
        return attrs.evolve(found, converged=False, message=message, history=history)

    def _round(self, game: gg.Game, point: Any, run: gg.Run) -> gg.Solution:
        """Each leader moves, unless its rivals leave it no allowed move."""
        found, blocked, message = None, [], ""
        for name in game.leaders:
            try:
                found = algebra.leader_response(game, name, point, run, nodes=self.nodes)
            except gg.InfeasibleError as error:
                blocked.append(error)
                continue
            point = found.point
            if not found.exact:
                limit = "stopped at the time limit, so " if run.expired else ""
                message = f"{limit}the move of {name!r} is not proved to be its best"
        if found is not None:
            return gg.Solution(point, not message, message, shadow_prices=found.shadow_prices)
        if len(blocked) == 1:
            raise blocked[0]
        raise gg.SolverError(f"with its rivals where they started, {blocked[0]}")


def _moves(game: gg.Game, solution: gg.Solution) -> np.ndarray:
    leaders = (agent for agent in game.agents if agent.name in game.leaders)
    values = [np.ravel(solution.point[v]) for agent in leaders for v in agent.decisions]
    return np.concatenate([np.zeros(0), *values])
