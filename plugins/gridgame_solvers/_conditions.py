"""All players' optimality conditions as one complementarity problem, and Newton steps on it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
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
        self._kept = np.sort([*found.owned, *found.totals, *found.prices]).astype(int)
        self._kept = kept = np.append(self._kept, form.width + np.arange(rows.size))
        self._units, self.size = units, len(kept)
        place = np.zeros(len(units), dtype=int)
        place[kept] = 1 + np.arange(self.size)
        whole = Quadratic.stack([by_column, -rows]).in_units(units).scale(units / money)
        self.lower, self.upper = (lower / units)[kept], (upper / units)[kept]
        self.map = self._pin(whole.take(kept).renumber(place))
        self._newton = _NewtonSystem(self.map)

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

    def linearise(
        self, w: np.ndarray, diagonal: np.ndarray, rows: np.ndarray | None = None
    ) -> Callable[[np.ndarray], np.ndarray]:
        """Solves (F'(w) + diag(diagonal)) step = b, with F' zero outside the mask `rows`."""
        return self._newton.factorise(np.append(1.0, w), diagonal, rows)

    def polish(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        """Guesses which bounds hold and solves the rest as equations, while that helps."""
        best, least, misses = w, self.residual(w), 0
        for _ in range(12):
            if least <= 1e-14 or misses > (2 if least > ACCURATE else 0):
                break
            values = self(w)
            gap = np.clip(values, w - self.upper, w - self.lower)
            free = gap == values
            w = w - self.linearise(w, 1.0 * ~free, free)(gap)
            w[~free] = np.where(values > gap, self.lower, self.upper)[~free]
            residual = self.residual(w)
            misses += not residual < least / 2
            if residual < least:
                best, least = w, residual
            if residual == np.inf or least <= ACCURATE / 100:
                break
        return best, least


class _NewtonSystem:
    """The Jacobian's pattern and elimination order, found once."""

    def __init__(self, form: Quadratic) -> None:
        size, square = form.size, form.terms(form.right > 0)
        varying = form.terms(form.left > 0)
        self._rows = np.concatenate([varying.row, square.row])
        self._factors = np.concatenate([varying.right, square.left])
        self._weights = np.concatenate([varying.weight, square.weight])
        rows = np.append(self._rows, np.arange(size))
        columns = np.concatenate([varying.left - 1, square.right - 1, np.arange(size)])
        self._order = _elimination_order(rows, columns, size)
        self._place = self._order.argsort()
        keys = self._place[columns] * size + self._place[rows]
        keys, self._at = np.unique(keys, return_inverse=True)
        starts = keys.searchsorted(size * np.arange(size + 1))
        self._pattern = (keys % max(size, 1)).astype(np.int32), starts.astype(np.int32)

    def factorise(
        self, z: np.ndarray, diagonal: np.ndarray, rows: np.ndarray | None
    ) -> Callable[[np.ndarray], np.ndarray]:
        terms = self._weights * z[self._factors]
        terms = terms if rows is None else terms * rows[self._rows]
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
    return splu(matrix, order, diag_pivot_thresh=threshold, relax=1, panel_size=4, options=options)


def _elimination_order(rows: np.ndarray, columns: np.ndarray, size: int) -> np.ndarray:
    """Minimum degree, with crowded unknowns such as totals last: they make it quadratic."""
    pattern = sp.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    pattern = pattern + pattern.T
    crowded = np.diff(pattern.indptr) > 10 * np.sqrt(size)
    rest = (~crowded).nonzero()[0]
    if len(rest):
        inner = pattern[rest][:, rest]
        dominant = sp.csc_array(inner + sp.diags_array(inner.sum(axis=1)))
        rest = rest[_factorise(dominant, "MMD_AT_PLUS_A", 0.0).perm_c.argsort()]
    return np.append(rest, crowded.nonzero()[0])
