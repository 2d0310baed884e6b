"""Expressions compiled for many evaluations, and the bounds of variables."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from gridgame._errors import InputError
from gridgame.algebra._linear import apply_affine, spread
from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._tree import bottom_up, compute, dense, evaluate, leaf_value

#: Past this many elements numpy's own broadcasting beats a sparse product.
_SMALL = 512

_DIRECT: dict[str, Callable[..., Any]] = {
    "AddExpression": lambda *values: reduce(operator.add, values),
    "NegExpression": operator.neg,
    "multiply": operator.mul,
    "DivExpression": operator.truediv,
    "abs": np.abs,
    "maximum": lambda *values: reduce(np.maximum, values),
    "minimum": lambda *values: reduce(np.minimum, values),
}


class Evaluator:
    """Computes `expressions` again and again from one flat vector.

    The vector holds `variables` one after another, each in Fortran order. A call returns one array
    for each expression, in its shape; do not write to them. Constants are folded when compiling,
    shared parts are computed once, and all small affine parts come from one sparse product.
    """

    def __init__(self, expressions: Iterable[Any], variables: Sequence[cp.Variable]) -> None:
        roots = [cp.Expression.cast_to_const(expression) for expression in expressions]
        self._columns, self.size = number(variables)
        self._slots: list[Any] = []
        self._affine: list[Quadratic] = []
        self._height = 0
        self._views: list[tuple[int, slice, tuple[int, ...] | None]] = []
        self._steps: list[tuple[int, Callable[..., Any], list[int]]] = []
        known: dict[int, Any] = {}
        slots: dict[int, int] = {}
        with np.errstate(all="ignore"):
            for root in roots:
                for node, args in bottom_up(root, known.__contains__):
                    known[id(node)] = self._compile(node, args, known, slots)
        self._outputs = [self._slot(root, known, slots) for root in roots]
        self._matrix = Quadratic.stack(self._affine).matrix(self.size + 1)
        self._affine = []

    def __call__(self, vector: ArrayLike) -> list[np.ndarray]:
        flat = np.asarray(vector, dtype=float)
        if flat.shape != (self.size,):
            raise InputError(f"got a vector of shape {flat.shape}, expected ({self.size},)")
        affine = self._matrix @ np.concatenate([[1.0], flat])
        values = self._slots.copy()
        for slot, rows, shape in self._views:
            values[slot] = affine[rows] if shape is None else affine[rows].reshape(shape, order="F")
        with np.errstate(all="ignore"):
            for slot, function, inputs in self._steps:
                values[slot] = function(*[values[index] for index in inputs])
        return [values[slot] for slot in self._outputs]

    def _compile(
        self, node: Any, args: Sequence[Any], known: dict[int, Any], slots: dict[int, int]
    ) -> Any:
        """A constant, an affine map, or None for a node that is computed by a step."""
        if not args:
            return _leaf(node, self._columns)
        operands = [known[id(arg)] for arg in args]
        if not any(operand is None for operand in operands):
            if not any(isinstance(operand, Quadratic) for operand in operands):
                return compute(node, operands)
            if node.size <= _SMALL and (found := apply_affine(node, args, operands)) is not None:
                return found.merged() if len(found.row) > 8 * _SMALL else found
        name = type(node).__name__
        inputs = [
            self._slot(arg, known, slots, keep_sparse=name == "MulExpression") for arg in args
        ]
        slots[id(node)] = len(self._slots)
        self._slots.append(None)
        self._steps.append((slots[id(node)], _DIRECT.get(name, partial(_call, node)), inputs))
        return None

    def _slot(
        self, node: Any, known: dict[int, Any], slots: dict[int, int], keep_sparse: bool = False
    ) -> int:
        if id(node) in slots:
            return slots[id(node)]
        slot, value = len(self._slots), known[id(node)]
        if isinstance(value, Quadratic):
            rows = slice(self._height, self._height + value.size)
            self._views.append((slot, rows, None if node.ndim == 1 else node.shape))
            self._affine.append(value)
            self._height += value.size
            self._slots.append(None)
            slots[id(node)] = slot
        else:
            self._slots.append(value if keep_sparse else dense(value))
        return slot


def _call(node: Any, *values: Any) -> np.ndarray:
    return compute(node, values)


def _leaf(node: Any, columns: dict[int, np.ndarray]) -> Any:
    if not isinstance(node, cp.Variable):
        return leaf_value(node)
    if node.id not in columns:
        raise InputError(f"variable {node.name()} is not among the variables listed")
    return Quadratic.columns(columns[node.id])


def number(variables: Sequence[cp.Variable]) -> tuple[dict[int, np.ndarray], int]:
    """Each variable's columns by its id, counting from 1, and how many there are in all."""
    columns, count = {}, 0
    for variable in variables:
        columns[variable.id] = np.arange(count + 1, count + 1 + variable.size)
        count += variable.size
    return columns, count


def declared_bounds(variable: cp.Variable) -> tuple[np.ndarray, np.ndarray]:
    """The flat bounds that a variable's own attributes state."""
    stated = variable.attributes
    limits = [np.full(variable.size, -np.inf), np.full(variable.size, np.inf)]
    for side, limit in enumerate(stated["bounds"] or ()):
        if limit is not None:
            value = evaluate(limit, {}) if isinstance(limit, cp.Expression) else dense(limit)
            limits[side].reshape(variable.shape, order="F")[...] = value
    lower, upper = limits
    if stated["nonneg"] or stated["pos"]:
        lower = np.maximum(lower, 0.0)
    if stated["nonpos"] or stated["neg"]:
        upper = np.minimum(upper, 0.0)
    return lower, upper


def sides(constraint: Any) -> tuple[list[tuple[float, Any]], bool] | None:
    """Signed expressions whose sum is at most zero, or is zero if the flag is set."""
    signs = {
        "Inequality": (1.0, -1.0),
        "Equality": (1.0, -1.0),
        "Zero": (1.0,),
        "NonPos": (1.0,),
        "NonNeg": (-1.0,),
    }
    name = type(constraint).__name__
    if name not in signs:
        return None
    return list(zip(signs[name], constraint.args, strict=True)), name in ("Equality", "Zero")


def bounds(
    variables: Sequence[cp.Variable], constraints: Iterable[cp.Constraint] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """Flat lower and upper bounds, ordered as for `Evaluator` and infinite where there is none.

    They come from the variables' attributes, and from each row of an affine constraint that holds
    one element of one of these variables and no other variable.
    """
    columns, _ = number(variables)
    declared = [declared_bounds(variable) for variable in variables]
    lower = np.concatenate([[1.0], *(pair[0] for pair in declared)])
    upper = np.concatenate([[1.0], *(pair[1] for pair in declared)])
    for constraint in constraints:
        stated = sides(constraint)
        if stated is None or (rows := _affine_rows(constraint, stated[0], columns)) is None:
            continue
        varying = rows.terms(rows.left > 0)
        alone = varying.terms(np.bincount(varying.row, minlength=rows.size)[varying.row] == 1)
        limit = -rows.terms(rows.left == 0)(np.ones(1))[alone.row] / alone.weight + 0.0
        above, below = (alone.weight > 0) | stated[1], (alone.weight < 0) | stated[1]
        np.minimum.at(upper, alone.left[above], limit[above])
        np.maximum.at(lower, alone.left[below], limit[below])
    return lower[1:], upper[1:]


def _affine_rows(
    constraint: Any, signed: list[tuple[float, Any]], columns: dict[int, np.ndarray]
) -> Quadratic | None:
    known: dict[int, Any] = {}
    for _, side in signed:
        for node, args in bottom_up(side, known.__contains__):
            operands = [known[id(arg)] for arg in args]
            if isinstance(node, cp.Variable) and node.id not in columns:
                return None
            if not args:
                known[id(node)] = _leaf(node, columns)
            elif not any(isinstance(operand, Quadratic) for operand in operands):
                known[id(node)] = compute(node, operands)
            elif (found := apply_affine(node, args, operands)) is None:
                return None
            else:
                known[id(node)] = found
    parts = [spread(known[id(e)], e.shape, constraint.shape).scale(sign) for sign, e in signed]
    return Quadratic.add(parts).merged()
