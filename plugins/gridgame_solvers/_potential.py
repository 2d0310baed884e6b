"""Potential games: the equilibrium is the optimum of one convex programme."""

from __future__ import annotations

from typing import Any, ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame.algebra import Programme, Quadratic
from gridgame_solvers._conditions import Conditions
from gridgame_solvers._structure import Structure, not_concave, structure


@attrs.frozen(kw_only=True)
class Potential:
    """The players act as if they maximised one concave function, so one programme solves the game.

    This holds when each player's effect on a rival's marginal payoff equals the rival's on its
    own, as in Cournot and price-taking markets, and when players do not interact at all.
    """

    kind: ClassVar[str] = "potential"
    rank: ClassVar[int | None] = 10
    variational: ClassVar[bool] = True

    def refuses(self, game: Any) -> str | None:
        if reason := not_concave(game) or structure(game).not_joint:
            return reason
        found = structure(game)
        lower, upper = found.form.lower[found.prices], found.form.upper[found.prices]
        if game.balances and found.excess[:, found.prices].nnz:
            return "a balance's excess depends on a price"
        if not (np.isin(lower, (0, -np.inf)) & (upper == np.inf)).all():
            return "a balance's price has a bound other than zero from below"
        if not found.is_symmetric:
            return "players' effects on each other's marginal payoffs are not symmetric"
        return "the game's potential is not concave" if found.curvature is None else None

    def solve(self, game: gg.Game, run: gg.Run) -> gg.Solution:
        found = structure(game)
        form, programme = found.form, _programme(found)
        run.progress(f"maximising the potential over {len(found.owned):,} variables")
        best = programme.solve()
        if best.status != "optimal":
            return _explain(game, found, programme, best.status)
        z, multipliers = best.z, best.multipliers[: form.rows.size]
        z[found.prices] = best.multipliers[form.rows.size :][: len(found.prices)] / found.weights
        history: list[float] = []
        if not form.cones:
            conditions = Conditions(found)
            start = conditions.pack(z, multipliers)
            history.append(conditions.residual(start))
            if not run.expired:
                with np.errstate(all="ignore"):
                    polished, residual = conditions.polish(start)
                z, multipliers = conditions.unpack(polished)
                history.append(residual)
        prices = form.shadow_prices(multipliers)
        return gg.Solution(form.point(z), history=history, shadow_prices=prices)


def _programme(found: Structure) -> Programme:
    """Rows are the game's, then balances, whose multipliers give prices, then totals."""
    form, columns = found.form, np.append(found.owned, found.totals)
    assert found.curvature is not None
    table = found.curvature.tocoo()
    left, right = columns[table.row], columns[table.col]
    squares = Quadratic(1, np.zeros_like(left), left, right, table.data / 2)
    slopes = Quadratic.columns(found.owned).scale(found.slopes[:, [0]].toarray().ravel())
    totals = Quadratic.columns(found.totals) - form.definitions.take(found.totals)
    rows = form.rows
    if not rows.is_affine:  # convex in decisions, which need not show in terms of totals
        rows = rows.terms(rows.right == 0) + form.expand(rows.terms(rows.right > 0))
    free_prices = form.lower[found.prices] < 0
    return Programme(
        cost=squares.with_columns(left, right) + slopes.total(),
        rows=Quadratic.stack([rows, -form.excess, totals]),
        equal=np.concatenate([form.equal, free_prices, np.ones(totals.size, dtype=bool)]),
        lower=form.lower,
        upper=form.upper,
        cones=form.cones,
        units=found.typical[0],
    )


def _explain(game: gg.Game, found: Structure, programme: Programme, status: str) -> gg.Solution:
    form, start = found.form, algebra.feasible_point(game)
    algebra.check_bounded(game, start)
    if status != "unbounded":
        raise gg.SolverError("the programme for the game's potential could not be solved")
    reach = np.where(form.decisions, 1e4 * found.typical[0], np.inf)
    lower, upper = np.maximum(form.lower, -reach), np.minimum(form.upper, reach)
    far = attrs.evolve(programme, lower=lower, upper=upper).solve().z
    runaway = form.describe(int(np.where(form.decisions, np.abs(far), -1.0).argmax()))
    if game.balances or any(agent.given for agent in game.agents):
        raise gg.InputError(f"the game is unbounded: {runaway} grows without limit at any price")
    message = f"there is no equilibrium: best responses drive {runaway} ever further"
    return gg.Solution(start, converged=False, message=message)
