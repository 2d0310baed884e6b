"""Tests and square roots of sparse quadratic forms."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridgame.algebra._quadratic import Quadratic

#: Negative curvature below this share of the diagonal is rounding.
_ROUNDING = 1e-9


def is_semidefinite(matrix: sp.sparray) -> bool:
    """Whether a sparse symmetric matrix is positive semidefinite, up to rounding."""
    return not _bad_pivots(matrix).any()


def _bad_pivots(matrix: sp.sparray) -> np.ndarray:
    """Marks at least one index in each indefinite block, by factorising with a unit diagonal."""
    table, diagonal = sp.coo_array(matrix), matrix.diagonal()
    off = (table.row != table.col) & (table.data != 0)
    row, column, size = table.row[off], table.col[off], len(diagonal)
    bad = diagonal < 0
    bad[row[diagonal[row] == 0]] = True
    root = np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    data = table.data[off] / root[row] / root[column]
    if np.bincount(row, np.abs(data), 1).max() <= 1 + _ROUNDING:
        return bad
    scaled = sp.csc_array((data, (row, column)), shape=(size, size))
    scaled += (1 + _ROUNDING) * sp.eye_array(size, format="csc")
    factors = splu(scaled, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return bad | (factors.U.diagonal() <= 0)[factors.perm_c]


def _blocks(form: Quadratic) -> tuple[sp.csr_array, np.ndarray, np.ndarray]:
    """All rows' Hessians along one diagonal, with the row and column of each index."""
    part = form.terms(form.right > 0).merged()
    width = int(part.left.max(initial=0)) + 1
    pairs = np.concatenate([part.left, part.right]) + width * np.tile(part.row, 2)
    keys, at = np.unique(pairs, return_inverse=True)
    entries = np.tile(part.weight, 2), (at, np.roll(at, len(part.row)))
    return sp.csr_array(entries, shape=(len(keys), len(keys))), keys // width, keys % width


def nonconvex_rows(form: Quadratic) -> np.ndarray:
    if form.is_affine:
        return np.zeros(0, dtype=int)
    hessians, rows, _ = _blocks(form)
    return np.unique(rows[_bad_pivots(hessians)])


def as_squares(form: Quadratic) -> tuple[Quadratic, np.ndarray]:
    """Linear forms whose squares add up to the quadratic parts of convex rows, and their rows."""
    hessians, rows, columns = _blocks(form)
    table = hessians.tocoo()
    _, block = connected_components(hessians, directed=False)
    sizes, order = np.bincount(block), block.argsort(kind="stable")
    roots, owners = [], [np.zeros(0, dtype=int)]
    place = np.zeros(len(block), dtype=int)
    for size in np.unique(sizes):
        members = order[sizes[block[order]] == size].reshape(-1, size)
        place[members] = np.arange(members.size).reshape(members.shape)
        inside = sizes[block[table.row]] == size
        stack = np.zeros((members.size, size))
        stack[place[table.row[inside]], place[table.col[inside]] % size] = table.data[inside]
        values, vectors = np.linalg.eigh(stack.reshape(-1, size, size))
        which, rank = (values > 1e-13 * values[:, -1:]).nonzero()
        weight = vectors[which, :, rank] * np.sqrt(values[which, rank] / 2)[:, None]
        row, left = np.arange(len(which)).repeat(size), columns[members[which]].ravel()
        roots.append(Quadratic(len(which), row, left, np.zeros_like(row), weight.ravel()))
        owners.append(rows[members[which, 0]])
    return Quadratic.stack(roots), np.concatenate(owners)
