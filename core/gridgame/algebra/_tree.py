"""Reads cvxpy trees without recursion and without touching any variable's `.value`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from gridgame._errors import InputError

Point = Mapping[Any, Any]


def _args(node: Any) -> Sequence[Any]:
    return node.args


def bottom_up(
    root: Any, done: Callable[[int], bool], children: Callable[[Any], Sequence[Any]] = _args
) -> Iterator[tuple[Any, Sequence[Any]]]:
    """Each node with its children, children first, skipping nodes whose `id` is `done`."""
    pending: list[tuple[Any, Sequence[Any] | None]] = [(root, None)]
    while pending:
        node, below = pending.pop()
        if below is not None:
            yield node, below
        elif not done(id(node)):
            below = children(node)
            pending.append((node, below))
            for child in reversed(below):
                pending.append((child, None))


def describe(item: Any) -> str:
    """An expression or constraint on one short line."""
    text = " ".join(str(item).split())
    return text if len(text) <= 100 else f"{text[:97]}..."


def dense(value: Any) -> np.ndarray:
    sparse = type(value) is not np.ndarray and sp.issparse(value)
    return np.asarray(value.toarray() if sparse else value, dtype=float)


def leaf_value(node: Any) -> Any:
    """The value of a constant or a parameter; a sparse matrix stays sparse."""
    value = node.value
    if value is None:
        raise InputError(f"parameter {node.name()} has no value")
    if np.iscomplexobj(value):
        raise InputError(f"{describe(node)} is complex, expected real numbers")
    return sp.csr_array(value) if sp.issparse(value) else np.asarray(value, dtype=float)


def compute(node: Any, values: Sequence[Any]) -> np.ndarray:
    """An atom's value from those of its arguments."""
    if 0 in node.shape:
        return np.zeros(node.shape)
    if type(node).__name__ != "MulExpression":
        values = [dense(value) for value in values]
    found = dense(node.numeric(list(values)))
    if found.shape == node.shape:
        return found
    if found.size == node.size:
        return found.reshape(node.shape, order="F")
    return np.broadcast_to(found, node.shape)


def shaped(variable: cp.Variable, value: Any) -> np.ndarray:
    """A value given for a variable, as an array of its shape."""
    found = np.asarray(value, dtype=float)
    if found.shape == variable.shape:
        return found
    if found.size == variable.size and found.ndim <= 1:
        return found.reshape(variable.shape, order="F")
    if found.ndim:
        raise InputError(
            f"got shape {found.shape} for {variable.name()}, expected {variable.shape}"
        )
    return np.full(variable.shape, found)


def value_at(variable: cp.Variable, point: Point) -> np.ndarray:
    if variable not in point:
        raise InputError(f"the point has no value for variable {variable.name()}")
    return shaped(variable, point[variable])


def evaluate_all(expressions: Iterable[Any], point: Point) -> list[np.ndarray]:
    """The values of several expressions, with what they share computed once."""
    roots = [cp.Expression.cast_to_const(expression) for expression in expressions]
    values: dict[int, Any] = {}
    with np.errstate(all="ignore"):
        for root in roots:
            for node, args in bottom_up(root, values.__contains__):
                if args:
                    values[id(node)] = compute(node, [values[id(arg)] for arg in args])
                elif isinstance(node, cp.Variable):
                    values[id(node)] = value_at(node, point)
                else:
                    values[id(node)] = leaf_value(node)
    return [dense(values[id(root)]) for root in roots]


def evaluate(expression: Any, point: Point) -> np.ndarray:
    """The value of an expression where `point` maps each of its variables to a value.

    Outside an atom's domain the value is nan or infinite, with no warning.
    """
    return evaluate_all([expression], point)[0].copy()


def substitute(item: Any, values: Point) -> Any:
    """A copy of an expression or constraint with some variables replaced by values or expressions.

    Parts that hold none of these variables are shared with the original.
    """
    copies: dict[int, Any] = {}
    for node, args in bottom_up(item, copies.__contains__):
        new = [copies[id(arg)] for arg in args]
        if isinstance(node, cp.Variable) and node in values:
            value = values[node]
            known = isinstance(value, cp.Expression)
            copies[id(node)] = value if known else cp.Constant(shaped(node, value))
        elif all(a is b for a, b in zip(new, args, strict=True)):
            copies[id(node)] = node
        else:
            copies[id(node)] = node.copy(new)
    return copies[id(item)]
