"""Interior-point solvers for the players' joint optimality conditions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_solvers._conditions import ACCURATE, Conditions
from gridgame_solvers._paths import arc_length, damped_flow, predictor_corrector
from gridgame_solvers._structure import not_concave, structure

_CONES = "a payoff or constraint is neither quadratic nor piecewise linear"
#: A residual that is short of full accuracy, but far inside the certificate's tolerance.
_ENOUGH = 1e-9


@attrs.frozen(kw_only=True)
class Monotone:
    """The game is monotone, so closing its complementarity gap is one convex problem.

    The gap is closed by a primal-dual interior-point method on the conditions themselves, which
    keeps them as sparse as the game.
    """

    kind: ClassVar[str] = "monotone"
    rank: ClassVar[int | None] = 20
    variational: ClassVar[bool] = True

    def refuses(self, game: Any) -> str | None:
        if reason := not_concave(game) or structure(game).not_joint:
            return reason
        found = structure(game)
        if found.form.cones:
            return _CONES
        if found.curvature is None:
            return "players' effects on each other outweigh their own, so the game is not monotone"
        if game.balances:
            response = found.excess[:, found.prices].multiply(found.weights[:, None])  # type: ignore[index]
            if not algebra.is_semidefinite(response + response.T):
                return "a balance's excess supply falls as prices rise"
        return None

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        conditions = Conditions(structure(game))
        paths = [predictor_corrector(conditions, 1.0), predictor_corrector(conditions, 100.0)]
        paths.append(damped_flow(conditions, 1.0))
        return _follow(game, conditions, paths, run)


@attrs.frozen(kw_only=True)
class InteriorPoint:
    """Each player's problem is convex, so all their optimality conditions are solved together.

    It takes what the monotone solver cannot: prices and rivals inside a risk measure, own
    constraints that depend on rivals, and games that are not monotone.
    """

    kind: ClassVar[str] = "interior-point"
    rank: ClassVar[int | None] = 30
    variational: ClassVar[bool] = True

    def refuses(self, game: Any) -> str | None:
        reason = not_concave(game) or structure(game).not_quadratic
        return reason or (_CONES if structure(game).form.cones else None)

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        conditions = Conditions(structure(game))
        paths = [predictor_corrector(conditions, 1.0), damped_flow(conditions, 1.0)]
        paths += [predictor_corrector(conditions, 100.0), arc_length(conditions)]
        return _follow(game, conditions, paths, run)


def _follow(
    game: gg.Game, conditions: Conditions, paths: list[Iterator[np.ndarray]], run: gg.Run
) -> gg.Solution:
    """Follows each path in turn, trying to jump to the exact solution once it is near."""
    history: list[float] = []
    best, least = np.zeros(conditions.size), np.inf
    with np.errstate(all="ignore"):
        for path in paths:
            near = 1e-5
            for w in path:
                residual = conditions.residual(w)
                if residual <= near:
                    near = residual / 30
                    w, residual = conditions.polish(w)
                history.append(residual)
                run.progress(f"iteration {len(history)}: residual {residual:.1e}")
                # Demanding a real fall keeps a point that merely drifted off from being the best.
                if residual < 0.9 * least:
                    best, least = w, residual
                if least <= ACCURATE or run.expired:
                    break
            if least <= _ENOUGH or run.expired:
                break
    form = algebra.canonical(game)
    z, multipliers = conditions.unpack(best)
    message = ""
    if least > _ENOUGH and run.expired:
        message = "stopped at the time limit"
    elif least > _ENOUGH:
        algebra.check_bounded(game, algebra.feasible_point(game))
        message = f"the optimality conditions were met only to {least:.1e}"
    return gg.Solution(
        form.point(z), not message, message, history, form.shadow_prices(multipliers)
    )
