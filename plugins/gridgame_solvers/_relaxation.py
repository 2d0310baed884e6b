"""Solvers that move toward best responses, together or in turn."""

from __future__ import annotations

from collections import deque
from typing import Any, ClassVar, Literal

import attrs
import numpy as np
import scipy.sparse as sp

import gridgame as gg
from gridgame import algebra
from gridgame_solvers._structure import not_concave, structure

_Point = dict[Any, np.ndarray]
_TOLERANCE = "Stop when the players' gains add up to this share of their payoff scales"
#: Iterations without a real fall in the gains after which a solver gives up.
_PATIENCE = 50
#: Gains that stop falling below this share of the scale are the error of the best responses.
_NOISE = 1e-7


def _refuses(game: Any) -> str | None:
    if reason := not_concave(game):
        return reason
    return "nobody's best response sets a balance's price" if game.balances else None


def _toward(point: _Point, target: _Point, share: float) -> _Point:
    return point | {v: point[v] + share * (value - point[v]) for v, value in target.items()}


class _Record:
    """The best point so far, and the reason to stop if there is one."""

    def __init__(self, run: gg.Run, tolerance: float, limit: int) -> None:
        self._run, self._tolerance, self._limit = run, tolerance, limit
        self._history: list[float] = []
        self._least, self._since = np.inf, 0
        self._best: tuple[_Point, _Point] | None = None
        self.converged, self.message = False, ""

    def stops(self, point: _Point, gain: float, scale: float, prices: _Point) -> bool:
        self._history.append(max(gain, 0.0))
        self._run.progress(f"iteration {len(self._history)}: players could gain {gain:.3g}")
        settled = len(self._history) > 5 and gain > 0.9 * self._history[-6]
        self.converged = bool(gain <= max(self._tolerance, settled * _NOISE) * scale)
        self._since += 1
        if self._best is None or self.converged or gain < 0.99 * self._least:
            self._best, self._least, self._since = (point, prices), gain, 0
        if self.converged:
            return True
        if self._run.expired:
            self.message = "stopped at the time limit"
        elif len(self._history) >= self._limit:
            self.message = f"stopped at the limit of {self._limit} iterations"
        elif self._since >= _PATIENCE:
            self.message = f"the players' gains did not fall in {_PATIENCE} iterations"
        return bool(self.message)

    def solution(self, remark: str = "") -> gg.Solution:
        assert self._best is not None
        message = "; ".join(filter(None, [self.message, remark]))
        return gg.Solution(self._best[0], self.converged, message, self._history, self._best[1])


@attrs.frozen(kw_only=True)
class Relaxation:
    """The game is concave, so it moves toward the joint best response until no gain is left.

    This is the relaxation method on the Nikaido-Isoda function. Each iteration solves one convex
    programme, and takes any terms that cvxpy's rules accept.
    """

    kind: ClassVar[str] = "relaxation"
    rank: ClassVar[int | None] = 50
    variational: ClassVar[bool] = True

    step: Literal["fixed", "diminishing", "line-search"] = gg.field(
        "How far to move toward the joint best response", default="line-search"
    )
    step_size: float = gg.field(
        "Share of the way moved by a fixed step, and by the first diminishing one",
        default=0.5,
        above=0,
        maximum=1,
    )
    regularization: float | None = gg.field(
        "Penalty on half the squared move; by default used only if a payoff has a flat direction",
        "$ per squared unit of decision",
        default=None,
        minimum=0,
    )
    tolerance: float = gg.field(_TOLERANCE, default=1e-11, above=0)
    max_iterations: int = gg.field("Most iterations", default=500, minimum=1)

    def refuses(self, game: Any) -> str | None:
        return _refuses(game)

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        point = algebra.feasible_point(game)
        record = _Record(run, self.tolerance, self.max_iterations)
        penalty = _default_penalty(game) if self.regularization is None else self.regularization

        def visit(point: _Point) -> tuple[_Point, Any, float]:
            deviations = algebra.Deviations(game, point)
            try:
                return point, deviations.joint(penalty), deviations.scales.sum()
            except gg.InfeasibleError as error:
                raise gg.SolverError(str(error)) from None

        point, response, scale = visit(point)
        iteration = 0
        while not record.stops(point, response.gain, scale, response.shadow_prices):
            if self.step == "line-search":
                point, response, scale = _line_search(visit, point, response)
            else:
                decay = np.sqrt(1 + iteration / 10) if self.step == "diminishing" else 1.0
                point, response, scale = visit(
                    _toward(point, response.values, self.step_size / decay)
                )
            iteration += 1
        if not record.converged and not run.expired:
            algebra.check_bounded(game, point)
        return record.solution()


def _line_search(visit: Any, point: _Point, response: Any) -> tuple[_Point, Any, float]:
    """Halves the step while that lowers the gap. If no step does, takes half to get unstuck."""
    tried = [visit(_toward(point, response.values, 1.0))]
    for halvings in range(1, 9):
        if tried[-1][1].gain <= 0.1 * response.gain:
            return tried[-1]
        tried.append(visit(_toward(point, response.values, 0.5**halvings)))
        if tried[-2][1].gain < min(tried[-1][1].gain, response.gain):
            return tried[-2]
    return tried[-1] if tried[-1][1].gain < response.gain else tried[1]


def _default_penalty(game: gg.Game) -> float:
    """Zero if every best response is unique, and else a tenth of a typical curvature."""
    found = structure(game)
    form, (units, money) = found.form, found.typical
    own = form.deviation(form.costs, np.arange(len(form.names)), np.zeros(form.width))
    hessian = own.hessian(form.width)[form.decisions][:, form.decisions]
    diagonal = hessian.diagonal()
    if diagonal.all() and algebra.is_semidefinite(hessian - sp.diags_array(1e-6 * diagonal)):
        return 0.0
    return 0.1 * money / units[form.decisions].max() ** 2


@attrs.frozen(kw_only=True)
class BestResponse:
    """The game is concave, so players take turns to move toward their best responses.

    With shared constraints it stops at whichever generalized equilibrium it meets, which favours
    those who move first and is seldom the variational one.
    """

    kind: ClassVar[str] = "best-response"
    rank: ClassVar[int | None] = 60
    variational: ClassVar[bool] = False

    damping: float = gg.field(
        "Share of the old decision kept at each turn", default=0.3, minimum=0, below=1
    )
    tolerance: float = gg.field(_TOLERANCE, default=1e-11, above=0)
    max_iterations: int = gg.field("Most rounds of turns", default=500, minimum=1)

    def refuses(self, game: Any) -> str | None:
        return _refuses(game)

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        point = algebra.feasible_point(game)
        record = _Record(run, self.tolerance, self.max_iterations)
        earlier: deque[np.ndarray] = deque(maxlen=_PATIENCE)
        while True:
            point, gain, scale = self._round(game, point, run)
            if record.stops(point, gain, scale, {}):
                break
            earlier.appendleft(np.concatenate([value.ravel() for value in point.values()]))
            if length := _cycle(earlier):
                record.message = f"best responses cycle every {length} rounds; try more damping"
                break
        remark = "best response does not seek the variational equilibrium"
        return record.solution(remark if game.shared else "")

    def _round(self, game: gg.Game, point: _Point, run: gg.Run) -> tuple[_Point, float, float]:
        gain = scale = 0.0
        for agent in game.agents:
            if run.expired:
                return point, np.inf, 0.0
            deviations = algebra.Deviations(game, point)
            try:
                response = deviations.best(agent.name)
            except gg.InfeasibleError as error:
                raise gg.SolverError(str(error)) from None
            if response.runaway:
                algebra.check_bounded(game, point)
            gain, scale = gain + max(response.gain, 0.0), deviations.scales.sum()
            point = _toward(point, response.values, 1 - self.damping)
        return point, gain, scale


def _cycle(earlier: deque[np.ndarray]) -> int:
    """How many rounds ago the newest point was last visited, although it moved since; or 0."""
    distances = np.abs(np.array(earlier) - earlier[0]).max(axis=1)
    back = (distances[2:] < 1e-4 * distances[1:2]).nonzero()[0] if len(earlier) > 2 else []
    return int(back[0]) + 2 if len(back) else 0
