"""Rewrites convex and concave atoms as new columns, rows and cones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from gridgame.algebra._draft import Draft, Source
from gridgame.algebra._linear import groups, spread
from gridgame.algebra._quadratic import Quadratic

#: Squares that would multiply out to more terms than this, and 20 times their own, stay cones.
_MOST_TERMS = 500_000


def multiply_out(node: Any, operands: Sequence[Any], draft: Draft) -> Quadratic | None:
    """A square, sum of squares or quadratic form of an affine argument, as a polynomial."""
    first = operands[0]
    if not _is_square(node, operands) or not draft.is_plain(first):
        return None
    first = first.merged()
    if type(node).__name__ == "QuadForm":
        table = sp.coo_array(operands[1])
        rows, columns = table.row.astype(int), table.col.astype(int)
        return first.take(rows).times(first.take(columns)).scale(table.data.astype(float)).total()
    if np.square(np.bincount(first.row)).sum() > max(_MOST_TERMS, 20 * len(first.row)):
        return None
    squares = first.times(first)
    if type(node).__name__ != "quad_over_lin":
        return squares
    summed = squares.into(groups(node.args[0].shape, getattr(node, "axis", None)), node.size)
    return summed.scale(1 / operands[1].item())


def _is_square(node: Any, operands: Sequence[Any]) -> bool:
    if type(node).__name__ in ("quad_over_lin", "QuadForm"):
        return not isinstance(operands[1], Quadratic)
    return type(node).__name__ in ("Power", "PowerApprox") and node.p_used == 2


def lift(node: Any, operands: Sequence[Any], draft: Draft, source: Source) -> Quadratic | None:
    """The atom as columns of the source's owner; None if it is neither convex nor concave.

    The result is right only where the player wants a convex atom low, or a concave one high.
    That is checked once the whole game is written.
    """
    name = type(node).__name__
    if name in ("maximum", "minimum"):
        pieces = [spread(o, a.shape, node.shape) for o, a in zip(operands, node.args, strict=True)]
        return _envelope(node, pieces, 1 if name == "maximum" else -1, draft, source)
    if name in ("max", "min"):
        return _extreme(node, operands[0], 1 if name == "max" else -1, draft, source)
    if name in ("abs", "norm1", "norm_inf"):
        size = _magnitude(node.args[0], operands[0], draft, source)
        if name == "norm_inf":
            return _extreme(node, size, 1, draft, source)
        return (
            size if name == "abs" else size.into(groups(node.args[0].shape, node.axis), node.size)
        )
    if name == "sum_largest" and node.size == 1:
        return _largest(node, operands[0], draft, source)
    if name in ("Power", "PowerApprox") and node.p_used == 1:
        return operands[0]
    if node.is_atom_convex() == node.is_atom_concave():
        return None
    return _smooth(node, operands, draft, source)


def _envelope(
    node: Any, pieces: Sequence[Quadratic], sign: int, draft: Draft, source: Source
) -> Quadratic:
    bound = draft.stand_in(node, sign, source, ties=len(pieces) * node.size, kinked=True)
    for piece in pieces:
        draft.rows((piece - bound).scale(sign), 1, source)
    return bound


def _extreme(node: Any, operand: Quadratic, sign: int, draft: Draft, source: Source) -> Quadratic:
    bound = draft.stand_in(node, sign, source, ties=operand.size, kinked=True)
    each = bound.take(groups(node.args[0].shape, node.axis))
    draft.rows((operand - each).scale(sign), 1, source)
    return bound


def _magnitude(arg: Any, operand: Quadratic, draft: Draft, source: Source) -> Quadratic:
    if arg.is_nonneg() or arg.is_nonpos():
        return operand if arg.is_nonneg() else -operand
    return _envelope(cp.abs(arg), [operand, -operand], 1, draft, source)


def _largest(node: Any, operand: Quadratic, draft: Draft, source: Source) -> Quadratic:
    """The sum of the k largest is the least of k t + sum(pos(x - t)) over t."""
    level = Quadratic.columns(draft.columns(1, source.owner))
    excess = Quadratic.columns(draft.columns(operand.size, source.owner))
    draft.rows(operand - level.take(np.zeros(operand.size, dtype=int)) - excess, 1, source)
    draft.rows(-excess, 1, source)
    return _envelope(node, [level.scale(float(node.k)) + excess.total()], 1, draft, source)


def _smooth(node: Any, operands: Sequence[Any], draft: Draft, source: Source) -> Quadratic | None:
    sign = 1 if node.is_atom_convex() else -1
    parts, senses = list(operands), []
    for index, operand in enumerate(operands):
        senses.append(sign * (1 if node.is_incr(index) else -1 if node.is_decr(index) else 0))
        if isinstance(operand, Quadratic) and not draft.is_plain(operand):
            if not senses[-1]:
                return None
            parts[index] = draft.stand_in(node.args[index], 0, source)
            draft.rows((operand - parts[index]).scale(senses[-1]), 1, source)
    if (squares := multiply_out(node, parts, draft)) is not None:
        return squares
    ties = node.size + sum(part.size for part in parts if isinstance(part, Quadratic))
    bound = draft.stand_in(node, sign, source, ties=ties)
    draft.cone(node, parts, senses, source, (bound, sign))
    return bound
