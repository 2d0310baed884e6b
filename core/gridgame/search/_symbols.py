"""Translates smooth cvxpy expressions to CasADi, for their exact derivatives.

Every value is a column of the expression's elements in Fortran order, or a constant array.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca
import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from gridgame.algebra._linear import apply_affine, groups, positions
from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._tree import bottom_up, compute, dense, leaf_value


class NotSmoothError(Exception):
    """A part of the game has no derivative. The message names it."""


_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: getattr(ca, name) for name in ("exp", "log", "log1p", "sin", "cos", "tan")},
    **{name: getattr(ca, name) for name in ("sinh", "tanh", "asinh", "atanh")},
    "DivExpression": lambda top, bottom: top / bottom,
    "entr": lambda x: -x * ca.log(x),
    "rel_entr": lambda x, y: x * ca.log(x / y),
    "kl_div": lambda x, y: x * ca.log(x / y) - x + y,
    "logistic": lambda x: ca.if_else(x > 30, x, ca.log1p(ca.exp(ca.fmin(x, 30)))),
    "normcdf": lambda x: (1 + ca.erf(x / np.sqrt(2))) / 2,
    "xexp": lambda x: x * ca.exp(x),
}


def translate(expression: Any, symbols: Mapping[int, Any], known: dict[int, Any]) -> Any:
    """The expression as a CasADi column, given the symbol of each variable by its `id` field.

    `known` holds the nodes already translated, by identity, and gains those of this expression.
    """
    for node, args in bottom_up(expression, known.__contains__):
        operands = [known[id(arg)] for arg in args]
        if isinstance(node, cp.Variable):
            known[id(node)] = symbols[node.id]
        elif not args:
            known[id(node)] = leaf_value(node)
        elif any(isinstance(operand, ca.SX) for operand in operands):
            known[id(node)] = _atom(node, operands)
        else:
            known[id(node)] = compute(node, operands)
    return _column(known[id(expression)])


def _column(operand: Any) -> Any:
    return operand if isinstance(operand, ca.SX) else ca.SX(dense(operand).ravel(order="F"))


def _atom(node: Any, operands: Sequence[Any]) -> Any:
    name = type(node).__name__.removesuffix("Approx")
    if (found := _polynomial(node, operands)) is not None:
        return found
    if name in _ELEMENTWISE:
        pairs = zip(operands, node.args, strict=True)
        return _ELEMENTWISE[name](*(spread(_column(x), a.shape, node.shape) for x, a in pairs))
    first = _column(operands[0])
    match name:
        case "Power":
            # `p` is the exponent as written; `p_used` would be cvxpy's nearby fraction.
            return first ** float(node.p.value)
        case "huber":
            inner = ca.fmin(ca.fmax(first, -float(node.M.value)), float(node.M.value))
            return inner * (2 * first - inner)
        case "quad_over_lin":
            return _totals(node, first**2) / _column(operands[1])
        case "QuadForm":
            return ca.bilin(ca.reshape(_column(operands[1]), first.numel(), -1), first, first)
        case "log_sum_exp":
            return _each_group(node, first, ca.logsumexp)
        case "Prod":
            return _each_group(node, first, lambda part: np.prod(ca.vertsplit(part)))
        case "GeoMean" if node.size == 1 and len(node.p) == first.numel():
            return ca.exp(
                ca.dot(ca.DM(np.array(node.p, float) / float(sum(node.p))), ca.log(first))
            )
        case "Pnorm" if node.original_p != 1:
            power = float(node.original_p)
            return _totals(node, ca.fabs(first) ** power) ** (1 / power)
    raise NotSmoothError(f"the function {type(node).__name__}")


def _polynomial(node: Any, operands: Sequence[Any]) -> Any:
    """An affine atom or a product, read off by applying it to numbered elements."""
    numbered, start = [], 1
    for operand in operands:
        size = operand.numel() if isinstance(operand, ca.SX) else 0
        numbered.append(Quadratic.columns(np.arange(start, start + size)) if size else operand)
        start += size
    # cvxpy classes a running product among its affine atoms.
    if type(node).__name__ == "cumprod":
        return None
    if (terms := apply_affine(node, node.args, numbered, Quadratic.times)) is None:
        return None
    z = ca.vertcat(1, *(operand for operand in operands if isinstance(operand, ca.SX)))
    products = z[terms.left.tolist(), 0] * z[terms.right.tolist(), 0]
    return _add_into(terms.row, terms.weight, products, terms.size)


def _add_into(rows: np.ndarray, weights: np.ndarray, terms: Any, size: int) -> Any:
    matrix = sp.csc_matrix((weights, (rows, np.arange(len(rows)))), shape=(size, len(rows)))
    return ca.densify(ca.mtimes(ca.DM(matrix), terms))


def _totals(node: Any, terms: Any) -> Any:
    rows = groups(node.args[0].shape, node.axis)
    return _add_into(rows, np.ones(len(rows)), terms, node.size)


def _each_group(node: Any, terms: Any, reduce: Callable[[Any], Any]) -> Any:
    rows = groups(node.args[0].shape, node.axis)
    members = (np.flatnonzero(rows == row).tolist() for row in range(node.size))
    return ca.vertcat(*(reduce(terms[chosen, 0]) for chosen in members))


def spread(column: Any, shape: tuple[int, ...], to: tuple[int, ...]) -> Any:
    """A column broadcast from one shape to a larger one."""
    if shape == to:
        return column
    return column[np.broadcast_to(positions(shape), to).ravel(order="F").tolist(), 0]
