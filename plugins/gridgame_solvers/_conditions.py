"""All players' optimality conditions as one complementarity problem, and Newton steps on it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from gridgame.algebra import Quadratic
from gridgame_solvers._structure import Structure

#: The residual, in units of typical sizes, that counts as full accuracy.
ACCURATE = 1e-11
#: Added to the diagonal, since multipliers and linear players' decisions need not be unique.
_RIDGE = 1e-10


class Conditions:
    """Find w in [lower, upper] with F(w) zero, or positive at lower, or negative at upper.

    w is z followed by one multiplier for each row, without the columns that nobody solves for.
    F holds marginal costs, totals' definitions, excess supplies and slacks. Both are scaled so
    that entries are near 1 and every product w F is in the same unit of money.
    """

    def __init__(self, found: Structure) -> None:
        form = self._form = found.form
        units, money = found.typical
        rows = form.rows.renumber(form.original)
        sizes = rows.in_units(units).largest()
        units = np.append(units, money / np.where(sizes > 0, sizes, 1.0))
        lower = np.append(form.lower, np.where(form.equal, -np.inf, 0.0))
        upper = np.append(form.upper, np.full(rows.size, np.inf))
        weights = found.weights
        if weights is None:
            sizes = form.excess.in_units(units).largest() * units[found.prices]
            weights = money / np.where(sizes > 0, sizes, money)
        totals = Quadratic.columns(found.totals) - form.definitions.take(found.totals)
        by_column = Quadratic.add(
            [
                found.stationarity,
                totals.scale(money / units[found.totals] ** 2).into(found.totals, form.width),
                form.excess.scale(weights).into(found.prices, form.width),
            ]
        )
        self._kept = np.sort(np.concatenate([found.owned, found.totals, found.prices]))
        self._kept = kept = np.append(self._kept, form.width + np.arange(rows.size))
        self._units, self.size = units, len(kept)
        place = np.zeros(len(units), dtype=int)
        place[kept] = 1 + np.arange(self.size)
        whole = Quadratic.stack([by_column, -rows]).in_units(units).scale(units / money)
        self.lower, self.upper = (lower / units)[kept], (upper / units)[kept]
        self.map = self._pin(whole.take(kept).renumber(place))

    def _pin(self, rows: Quadratic) -> Quadratic:
        """Bounds that meet leave no interior, so they become an equation."""
        fixed = self.lower == self.upper
        pins = Quadratic.columns(1 + np.arange(self.size)).terms(fixed)
        pins -= Quadratic.constant(np.where(fixed, self.lower, 0.0))
        self.lower[fixed], self.upper[fixed] = -np.inf, np.inf
        return rows.terms(~fixed[rows.row]) + pins

    def pack(self, z: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        return (np.append(z, multipliers) / self._units)[self._kept]

    def unpack(self, w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """z and the multipliers."""
        form, whole = self._form, np.zeros(len(self._units))
        whole[self._kept] = np.clip(w, self.lower, self.upper) * self._units[self._kept]
        return np.clip(whole[: form.width], form.lower, form.upper), whole[form.width :]

    def __call__(self, w: np.ndarray) -> np.ndarray:
        return self.map(np.append(1.0, w))

    def residual(self, w: np.ndarray) -> float:
        """Zero exactly at a solution."""
        found = np.abs(np.clip(self(w), w - self.upper, w - self.lower)).max(initial=0.0)
        return float(found) if np.isfinite(found) else np.inf

    def linearise(self, w: np.ndarray, diagonal: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """Solves (F'(w) + diag(diagonal)) step = b."""
        return self._newton.factorise(w, diagonal)

    @cached_property
    def _newton(self) -> _NewtonSystem:
        return _NewtonSystem(self.map, np.ones(self.size, dtype=bool))

    def polish(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        """Guesses which bounds hold and solves the rest as equations, while that helps."""
        best, least, misses, system = w, self.residual(w), 0, None
        for _ in range(12):
            if least <= 1e-14 or misses > (2 if least > ACCURATE else 0):
                break
            values = self(w)
            gap = np.clip(values, w - self.upper, w - self.lower)
            free = gap == values
            w = np.where(free, w, np.where(values > gap, self.lower, self.upper))
            if free.any():
                if system is None or (system.free != free).any():
                    system = _NewtonSystem(self.map, free)
                w[free] -= system.factorise(w, np.zeros(free.sum()))(self(w)[free])
            residual = self.residual(w)
            misses += not residual < least / 2
            if residual < least:
                best, least = w, residual
            if residual == np.inf or least <= ACCURATE / 100:
                break
        return best, least


class _NewtonSystem:
    """The Jacobian's pattern and elimination order over the `free` unknowns, found once."""

    def __init__(self, form: Quadratic, free: np.ndarray) -> None:
        self.free, size, number = free, int(free.sum()), free.cumsum() - 1
        moves, form = np.append(False, free), form.terms(free[form.row])
        varying, square = form.terms(moves[form.left]), form.terms(moves[form.right])
        self._factors = np.concatenate([varying.right, square.left])
        self._weights = np.concatenate([varying.weight, square.weight])
        rows = number[np.concatenate([varying.row, square.row, free.nonzero()[0]])]
        columns = number[np.concatenate([varying.left - 1, square.right - 1, free.nonzero()[0]])]
        self._order = _elimination_order(rows, columns, size)
        self._place = self._order.argsort()
        keys = self._place[columns] * size + self._place[rows]
        keys, self._at = np.unique(keys, return_inverse=True)
        starts = keys.searchsorted(size * np.arange(size + 1))
        self._pattern = (keys % max(size, 1)).astype(np.int32), starts.astype(np.int32)

    def factorise(self, w: np.ndarray, diagonal: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        terms = self._weights * np.append(1.0, w)[self._factors]
        data = np.bincount(self._at, np.append(terms, diagonal + _RIDGE))
        matrix = sp.csc_array((data, *self._pattern), shape=(len(diagonal),) * 2)
        # Pivots on the diagonal keep the factors sparse; row swaps are the fallback.
        thresholds = [0.0, 0.01]
        factors: list[sp.linalg.SuperLU] = []

        def solve(target: np.ndarray) -> np.ndarray:
            wanted, step = target[self._order], np.full(len(target), np.nan)
            while factors or thresholds:
                try:
                    factors[:] = factors or [_factorise(matrix, "NATURAL", thresholds.pop(0))]
                except RuntimeError:
                    continue
                step, accurate = _refined(matrix, factors[0], wanted)
                if accurate or not thresholds:
                    break
                factors.clear()
            return step[self._place]

        return solve


def _refined(
    matrix: sp.csc_array, factors: sp.linalg.SuperLU, b: np.ndarray
) -> tuple[np.ndarray, bool]:
    step, size = factors.solve(b), np.abs(b).max()
    for _ in range(3):
        error = b - matrix @ step
        if np.abs(error).max() <= 1e-10 * size:
            break
        step += factors.solve(error)
    return step, bool(np.abs(error).max() <= 1e-5 * size)


def _factorise(matrix: sp.csc_array, order: str, threshold: float) -> sp.linalg.SuperLU:
    options = {"SymmetricMode": True, "Equil": False}
    return splu(matrix, order, diag_pivot_thresh=threshold, relax=1, panel_size=1, options=options)


def _elimination_order(rows: np.ndarray, columns: np.ndarray, size: int) -> np.ndarray:
    """Minimum degree, with crowded unknowns such as totals last: they make it quadratic."""
    pattern = sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    pattern = pattern + pattern.T
    crowded = np.diff(pattern.indptr) > 10 * np.sqrt(size)
    rest = (~crowded).nonzero()[0]
    if len(rest):
        inner = pattern[rest][:, rest]
        dominant = sp.csc_array(inner + sp.diags_array(inner.sum(axis=1)))
        place = _factorise(dominant, "MMD_AT_PLUS_A", 0.0).perm_c
        # One player after another fills in no more, and stays in the processor's cache.
        rest = rest[np.lexsort((place, connected_components(inner, directed=False)[1]))]
    return np.append(rest, crowded.nonzero()[0])
