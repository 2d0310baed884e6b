"""Sorts payoffs into concave, plainly not concave, and undecided."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg

from gridgame._errors import InputError
from gridgame._game import Game
from gridgame.algebra._curvature import nonconvex_rows
from gridgame.algebra._draft import Stand
from gridgame.algebra._form import CanonicalForm
from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._tree import describe, evaluate


def check_concavity(game: Game, form: CanonicalForm, senses: np.ndarray) -> None:
    """Fills in `unsupported` and `nonconvex`, and raises for a follower's non-concave payoff."""
    _check_bounding_columns(game, form, senses)
    names, origin = (*form.names, ""), np.zeros(form.width)
    squares = form.costs.terms(form.costs.right > 0)
    costs = form.deviation(squares, np.arange(len(form.names)), origin)
    rows = form.deviation(form.rows.terms(form.rows.right > 0), form.row_owner, origin)
    for index in nonconvex_rows(costs):
        _refuse(game, form, index, costs.take(np.array([index])))
    curved = rows.row[(rows.right > 0) & (senses[rows.row] == 0)]
    for row in np.union1d(nonconvex_rows(rows), curved):
        source = form.sources[form.row_source[row]]
        name = names[source.owner]
        if name in form.nonconvex:
            continue
        if name and source.item is game.agents[source.owner].payoff:
            _refuse(game, form, source.owner, rows.take(np.array([row])))
        else:
            form.nonconvex[name] = f"{source.label}, {describe(source.item)}, is not convex"


def _not_concave(name: str, term: Any) -> str:
    return (
        f"the payoff of player {name!r} is not concave in its own decisions, "
        f"because of the term {describe(term)}"
    )


def _refuse(game: Game, form: CanonicalForm, index: int, cost: Quadratic) -> None:
    name = form.names[index]
    if name not in form.unsupported:
        form.nonconvex[name] = _not_concave(name, _culprit(game.agents[index].payoff, form, cost))
        if name not in game.leaders:
            raise InputError(form.nonconvex[name])


def _culprit(payoff: Any, form: CanonicalForm, cost: Quadratic) -> Any:
    """The term that curves upward most along the direction in which `cost` curves down most."""
    hessian = cost.hessian(form.width)
    used = np.unique(hessian.indices)
    if len(used) > 1000:
        return payoff
    step = np.zeros(form.width)
    step[used] = scipy.linalg.eigh(hessian[used][:, used].toarray())[1][:, 0]

    def curvature(signed: tuple[int, Any]) -> float:
        values = [evaluate(signed[1], form.point(2 + t * step)).sum() for t in (-1, 0, 1)]
        return float(np.nan_to_num(signed[0] * (values[0] - 2 * values[1] + values[2])))

    with np.errstate(all="ignore"):
        return max(_terms(payoff, 1), key=curvature)[1]


def _terms(expression: Any, sign: int) -> Iterator[tuple[int, Any]]:
    name = type(expression).__name__
    if name in ("AddExpression", "Sum", "NegExpression"):
        for arg in expression.args:
            yield from _terms(arg, -sign if name == "NegExpression" else sign)
    else:
        yield sign, expression


def _check_bounding_columns(game: Game, form: CanonicalForm, senses: np.ndarray) -> None:
    """A column above a convex term is that term only if everything pushes it down."""
    sign = np.zeros(form.width)
    for stand in form.stands:
        sign[stand.columns] = stand.sign
    if not sign.any():
        return
    costs, rows = form.costs, form.rows
    multiplied, wrong = np.zeros((2, form.width), dtype=bool)
    defining = np.zeros(form.width, dtype=int)
    for stand in form.stands:
        defining[stand.columns] = stand.rows_end
    # The rows that tie a column to its term come before any row that uses it.
    uses = rows.terms(rows.row >= defining[rows.left])
    for part, sense in ((costs, np.ones(costs.size)), (uses, senses)):
        wrong[part.left[part.weight * sense[part.row] * sign[part.left] <= 0]] = True
    for part in (costs, rows):
        multiplied[part.left[part.right > 0]] = multiplied[part.right] = True
    wrong = (wrong | multiplied) & (sign != 0)
    for stand in form.stands:
        name = (*form.names, "")[stand.source.owner] if stand.sign else ""
        if not wrong[stand.columns].any() or name in form.unsupported:
            continue
        if (
            name
            and name not in game.leaders
            and _is_plainly_convex(stand, form, sign, wrong, multiplied)
        ):
            raise InputError(_not_concave(name, stand.expression))
        form.unsupported[name] = (
            f"{stand.source.label} uses the term {describe(stand.expression)} "
            "in a way whose curvature is not known"
        )


def _is_plainly_convex(
    stand: Stand, form: CanonicalForm, sign: np.ndarray, wrong: np.ndarray, multiplied: np.ndarray
) -> bool:
    """Whether the term is added to the payoff, with nothing there that could outweigh it."""
    owner = stand.source.owner
    terms = form.payoff_terms.take(np.array([owner]))
    bounding = terms.left[sign[terms.left] != 0]
    nested = not stand.kinked and not all(arg.is_affine() for arg in stand.expression.args)
    if nested or not np.isin(stand.columns, bounding).any():
        return False
    if multiplied[bounding].any() or not wrong[bounding].all():
        return False
    return stand.kinked or form.deviation(terms, np.array([owner]), np.zeros(form.width)).is_affine
