"""A feasible point of a concave game, or the names of the constraints that rule one out."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from gridgame._errors import InfeasibleError, SolverError
from gridgame._game import Game
from gridgame.algebra._canonical import canonical
from gridgame.algebra._deviations import Deviations, unbounded
from gridgame.algebra._form import CanonicalForm
from gridgame.algebra._programme import Programme
from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._tree import Point, describe


def feasible_point(game: Game) -> dict[Any, np.ndarray]:
    """The point nearest `game.start`, or zero, that meets all jointly convex constraints.

    Raises InfeasibleError naming the players and constraints that conflict.
    """
    form = canonical(game)
    rows, equal, cones, kept = _constraints(form)
    own = form.decisions.nonzero()[0]
    distance = Quadratic(1, np.zeros_like(own), own, own, np.ones(len(own)))
    if game.start:
        z = form.vector({v: game.start.get(v, 0.0) for v in form.variables})
        excess = [np.where(equal, np.abs(rows(z)), rows(z)), form.lower - z, z - form.upper]
        # A start from another solver is feasible only to that solver's usual tolerance.
        if not cones and np.concatenate(excess).max() <= 1e-7:
            return form.point(z)
        distance += Quadratic.columns(own).scale(-2 * z[own]).total()
    nearest = Programme(
        cost=distance,
        rows=rows,
        equal=equal,
        lower=form.lower,
        upper=form.upper,
        cones=cones,
    )
    found = nearest.solve()
    if found.status != "optimal":
        _name_conflict(game, form, nearest, kept)
        raise SolverError("no point that meets the constraints was found")
    return form.point(found.z)


def check_bounded(game: Game, point: Point) -> None:
    """Raise InputError if some player's payoff has no maximum at this point.

    It explains a solver's failure. Price takers are left out: at the wrong price their payoffs
    may well be unbounded in a game that has an equilibrium.
    """
    form, deviations = canonical(game), Deviations(game, point)
    sides = form.owner[form.payoff_terms.left], form.owner[form.payoff_terms.right]
    takers = set(form.payoff_terms.row[np.isin(sides, (form.PRICE, form.HELD)).any(axis=0)])
    for index, name in enumerate(form.names):
        with suppress(InfeasibleError, SolverError):
            if index not in takers and (runaway := deviations.best(name).runaway):
                raise unbounded(runaway)


def _constraints(form: CanonicalForm) -> tuple[Quadratic, np.ndarray, tuple[Any, ...], np.ndarray]:
    """The rows that hold at any equilibrium and are jointly convex; balances come last."""
    rows, prices = form.rows, form.owner == form.PRICE
    payoffs = np.array([not hasattr(s.item, "dual_variables") for s in form.sources], dtype=bool)
    usable = ~payoffs[form.row_source]
    usable[rows.row[(rows.right > 0) & form.coupled[rows.row]]] = False
    usable[rows.row[(form.owner[[rows.left, rows.right]] == form.FROZEN).any(axis=0)]] = False
    for index, name in enumerate((*form.names, "")):
        if name in form.unsupported or name in form.nonconvex:
            usable[rows.row[(form.row_owner[rows.row] == index) & _rewritten(form)]] = False
    cones = [cone for cone in form.cones if usable[cone.rows].all()]
    for cone in form.cones:
        usable[cone.rows] = usable[cone.rows].all()
    floor, cap = np.isfinite(form.lower[prices]), np.isfinite(form.upper[prices])
    clearing = (~(floor & cap)).nonzero()[0]
    excess = form.excess.scale(np.where(floor, -1.0, 1.0)).take(clearing)
    kept = usable.nonzero()[0]
    return (
        form.expand(Quadratic.stack([rows.take(kept), excess])),
        np.concatenate([form.equal[kept], ~(floor | cap)[clearing]]),
        tuple(cone.within(kept) for cone in cones),
        np.concatenate([kept, rows.size + clearing]),
    )


def _rewritten(form: CanonicalForm) -> np.ndarray:
    """Which terms of the rows are quadratic or hold an added column."""
    return (form.rows.right > 0) | ((form.owner >= 0) & ~form.decisions)[form.rows.left]


def _name_conflict(game: Game, form: CanonicalForm, problem: Programme, kept: np.ndarray) -> None:
    """Minimises the largest violation; the rows with a multiplier are those that conflict."""
    rows, width = problem.rows, form.width
    soft = np.append(form.stated, np.ones(form.excess.size, dtype=bool))[kept]
    twice = (soft & problem.equal).nonzero()[0]
    both = Quadratic.stack([rows, -rows.take(twice)])
    soft, kept = np.append(soft, soft[twice]), np.append(kept, kept[twice])
    sizes = np.where(both.largest() > 0, both.largest(), 1.0)
    found = Programme(
        cost=Quadratic.columns(np.array([width])),
        rows=both - Quadratic.columns(np.full(both.size, width)).scale(soft * sizes),
        equal=np.append(problem.equal, np.zeros(len(twice), dtype=bool)) & ~soft,
        lower=np.append(form.lower, 0.0),
        upper=np.append(form.upper, np.inf),
        cones=problem.cones,
    ).solve()
    if found.status == "infeasible":
        labels = dict.fromkeys(
            form.sources[row].label for row in form.row_source[kept[kept < form.rows.size]]
        )
        raise InfeasibleError(f"no point meets all of: {_listing(list(labels))}")
    if found.status != "optimal" or found.cost <= 1e-8:
        return
    weights = found.multipliers * sizes * soft
    active = weights > 1e-5 * weights.max()
    names = [f"{s.label} ({describe(s.item)})" for s in form.sources]
    names += [f"balance {balance.name!r}" for balance in game.balances]
    balances = np.arange(len(game.balances)).repeat([b.price.size for b in game.balances])
    source = np.concatenate([form.row_source, len(form.sources) + balances])
    conflict = [names[index] for index in np.unique(source[kept[active]])[::-1]]
    pull = np.abs(both.matrix(width).T @ (found.multipliers * active)) > 1e-5 * weights.max()
    bounded = pull & form.decisions & (np.isfinite(form.lower) | np.isfinite(form.upper))
    conflict += [
        f"the bounds of {v.name()} of player {form.names[form.owner[form.columns[v.id][0]]]!r}"
        for v in form.variables
        if bounded[form.columns[v.id]].any()
    ]
    raise InfeasibleError(f"these cannot all hold: {_listing(conflict)}")


def _listing(items: list[str]) -> str:
    more = f"; and {len(items) - 10} more" if len(items) > 10 else ""
    return "; ".join(items[:10]) + more
