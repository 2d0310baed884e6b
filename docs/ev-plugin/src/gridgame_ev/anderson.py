"""A solver."""

from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame import algebra


@attrs.frozen(kw_only=True)
class Anderson:
    """Simultaneous best responses, mixed with earlier ones by Anderson's method.

    The mix is the one whose residuals cancel best. It converges where plain best responses
    overshoot for ever, as they do among many rivals.
    """

    kind: ClassVar[str] = "anderson"
    rank: ClassVar[int | None] = None
    variational: ClassVar[bool] = False

    memory: int = gg.field("Earlier rounds to mix in", default=8, minimum=0)
    rounds: int = gg.field("Most rounds", default=200, minimum=1)
    tolerance: float = gg.field("Largest relative move that counts as none", default=1e-7, above=0)

    def refuses(self, game: gg.Game | gg.NumericGame) -> str | None:
        if not isinstance(game, gg.Game):
            return "it needs payoffs stated in algebra"
        if game.shared or game.balances or game.leaders:
            return "it cannot take shared constraints, balances or leaders"
        return None

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        point = algebra.feasible_point(game)
        variables = [variable for agent in game.agents for variable in agent.decisions]
        ends = np.cumsum([variable.size for variable in variables])[:-1]
        answers, residuals, history = [], [], []
        for _ in range(self.rounds):
            best = {}
            for agent in game.agents:
                best |= algebra.best_response(game, agent.name, point).values
            answers.append(np.concatenate([np.ravel(best[v]) for v in variables]))
            residuals.append(answers[-1] - np.concatenate([np.ravel(point[v]) for v in variables]))
            history.append(np.abs(residuals[-1]).max() / np.abs(answers[-1]).max(initial=1e-9))
            if history[-1] <= self.tolerance:
                return gg.Solution(best, history=history)
            if run.expired:
                break
            mixed = np.split(self._mix(answers, residuals), ends)
            point = {v: x.reshape(v.shape) for v, x in zip(variables, mixed, strict=True)}
        return gg.Solution(best, False, f"still moving after {len(history)} rounds", history)

    def _mix(self, answers: list[np.ndarray], residuals: list[np.ndarray]) -> np.ndarray:
        moves, changes = (np.diff(x[-self.memory - 1 :], axis=0) for x in (answers, residuals))
        return answers[-1] - np.linalg.lstsq(changes.T, residuals[-1], rcond=1e-8)[0] @ moves
