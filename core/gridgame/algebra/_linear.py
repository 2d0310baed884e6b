"""Applies cvxpy's affine atoms and products to polynomials.

An operand is a `Quadratic` over the elements of the argument in Fortran order, or a constant array.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom

from gridgame.algebra._quadratic import Quadratic
from gridgame.algebra._tree import compute, dense

Product = Callable[[Quadratic, Quadratic], Quadratic | None]

_REARRANGING = {
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri"),
}


def polynomial(operand: Any) -> Quadratic:
    return operand if isinstance(operand, Quadratic) else Quadratic.constant(dense(operand))


def positions(shape: tuple[int, ...], start: int = 0) -> np.ndarray:
    """An array of this shape that holds each element's place in Fortran order."""
    return np.arange(start, start + math.prod(shape)).reshape(shape, order="F")


def spread(operand: Any, shape: tuple[int, ...], to: tuple[int, ...]) -> Quadratic:
    """An operand broadcast to a larger shape."""
    found = polynomial(operand)
    if shape == to:
        return found
    return found.take(np.broadcast_to(positions(shape), to).ravel(order="F"))


def groups(shape: tuple[int, ...], axis: Any) -> np.ndarray:
    """For each element, the element of the result that a reduction along `axis` puts it in."""
    axes = range(len(shape)) if axis is None else np.atleast_1d(axis) % max(len(shape), 1)
    kept = tuple(1 if index in axes else length for index, length in enumerate(shape))
    return np.broadcast_to(positions(kept), shape).ravel(order="F")


def apply_affine(
    node: Any, args: Sequence[Any], operands: Sequence[Any], product: Product | None = None
) -> Quadratic | None:
    """The node as a polynomial; None if it is neither affine nor a product that `product` takes."""
    name = type(node).__name__
    if name == "AddExpression":
        pairs = zip(operands, args, strict=True)
        return Quadratic.add([spread(operand, arg.shape, node.shape) for operand, arg in pairs])
    if name == "NegExpression":
        return -operands[0]
    if name == "Sum":
        if node.axis is None:
            return operands[0].total()
        return operands[0].into(groups(args[0].shape, node.axis), node.size)
    if name in _REARRANGING:
        return _rearrange(node, operands)
    if name in ("multiply", "DivExpression"):
        return _multiply(node, operands, product, divide=name == "DivExpression")
    if name == "MulExpression" and all(1 <= arg.ndim <= 2 for arg in args):
        return _matrix_product(node, operands, product)
    if name == "cumsum":
        return _running_total(node, operands[0])
    return _probe(node, operands) if isinstance(node, AffAtom) else None


def _rearrange(node: Any, operands: Sequence[Any]) -> Quadratic:
    """Runs the atom on element numbers to see where each goes; 0 marks a filled-in zero."""
    numbers, start = [], 1
    for arg in node.args:
        numbers.append(positions(arg.shape, start))
        start += arg.size
    source = np.asarray(node.numeric(numbers)).astype(int).ravel(order="F")
    found = Quadratic.stack([polynomial(operand) for operand in operands])
    if source.all():
        return found.take(source - 1)
    filled = source.nonzero()[0]
    return found.take(source[filled] - 1).into(filled, node.size)


def _multiply(
    node: Any, operands: Sequence[Any], product: Product | None, divide: bool
) -> Quadratic | None:
    pairs = list(zip(operands, node.args, strict=True))
    if isinstance(operands[1], Quadratic):
        if divide:
            return None
        if isinstance(operands[0], Quadratic):
            factors = [spread(operand, arg.shape, node.shape) for operand, arg in pairs]
            return product(*factors) if product else None
        pairs.reverse()
    (varying, arg), (constant, _) = pairs
    factor = dense(constant)
    if factor.shape != node.shape:
        factor = np.broadcast_to(factor, node.shape)
    factor = factor.ravel(order="F")
    return spread(varying, arg.shape, node.shape).scale(1 / factor if divide else factor)


def _matrix_product(
    node: Any, operands: Sequence[Any], product: Product | None
) -> Quadratic | None:
    first, second = operands
    inner = node.args[1].shape[0]
    height, width = node.args[0].size // inner, node.args[1].size // inner
    if not isinstance(first, Quadratic):
        i, k, weight = _entries(first, (height, inner))
        j = np.arange(width)[:, None]
        found = second.take((k + inner * j).ravel()).scale(np.tile(weight, width))
    elif not isinstance(second, Quadratic):
        k, j, weight = _entries(second, (inner, width))
        i = np.arange(height)[:, None]
        found = first.take((i + height * k).ravel()).scale(np.tile(weight, height))
    elif product is None:
        return None
    else:
        i, k, j = np.indices((height, inner, width)).reshape(3, -1)
        found = product(first.take(i + height * k), second.take(k + inner * j))
    return None if found is None else found.into((i + height * j).ravel(), node.size)


def _entries(matrix: Any, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if sp.issparse(matrix):
        found = (matrix if matrix.shape == shape else matrix.reshape(shape)).tocsr()
        rows = np.arange(shape[0]).repeat(found.indptr[1:] - found.indptr[:-1])
        return rows, found.indices.astype(int), found.data.astype(float)
    table = matrix.reshape(shape)
    rows, columns = table.nonzero()
    return rows, columns, table[rows, columns]


def _running_total(node: Any, operand: Quadratic) -> Quadratic:
    shape = node.shape or (1,)
    lines = np.moveaxis(positions(shape), node.axis or 0, 0)
    later, earlier = np.tril_indices(len(lines))
    if node.axis is None:
        lines = positions(node.args[0].shape).ravel()
        return operand.take(lines[earlier]).into(later, node.size)
    return operand.take(lines[earlier].ravel()).into(lines[later].ravel(), node.size)


def _probe(node: Any, operands: Sequence[Any]) -> Quadratic | None:
    """Reads off the matrix of a rare linear atom, such as kron, one element at a time."""
    varying = [index for index, operand in enumerate(operands) if isinstance(operand, Quadratic)]
    if len(varying) != 1:
        return None
    index, values = varying[0], list(operands)
    numbers = positions(node.args[index].shape)
    columns = []
    for element in range(numbers.size):
        values[index] = (numbers == element).astype(float)
        columns.append(sp.coo_array(compute(node, values).reshape(-1, 1, order="F")))
    rows, sources, weight = _entries(sp.hstack(columns), (node.size, numbers.size))
    return operands[index].take(sources).scale(weight).into(rows, node.size)
