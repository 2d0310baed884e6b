"""One leader's problem, with its followers' optimality conditions as constraints."""

from __future__ import annotations

from collections.abc import Iterator

import attrs
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridgame._game import Game
from gridgame.algebra._canonical import canonical
from gridgame.algebra._quadratic import Quadratic

#: The matrices are dense, so past this many unknowns and rows they would take too long.
_LARGEST = 6000


@attrs.frozen(eq=False)
class Problem:
    """Minimise `v @ cost @ v` where v[0] = 1, `equations @ v == 0` and `limits @ v <= 0`.

    Each row of `pairs` names two limits, a slack and its multiplier, of which one must be tight.
    """

    cost: np.ndarray
    equations: np.ndarray
    limits: np.ndarray
    pairs: np.ndarray

    def scaled(self) -> tuple[Problem, np.ndarray]:
        """The problem in v / units, whose constraints have entries near one, and those units."""
        table = np.vstack([self.equations, self.limits])
        row, column = table.nonzero()
        logs = np.log2(np.abs(table[row, column]))
        by_row, by_column = np.zeros(len(table)), np.zeros(table.shape[1])
        for _ in range(60):
            by_row = -_means(row, logs + by_column[column], len(by_row))
            by_column = -_means(column, logs + by_row[row], len(by_column))
            by_column[0] = 0.0
        units = 2.0 ** by_column.round()
        cost = self.cost * units * units[:, None]
        return Problem(cost, self.equations * units, self.limits * units, self.pairs), units

    def parts(self) -> Iterator[tuple[np.ndarray, Problem]]:
        """Problems that share nothing, such as unlinked periods, each with its columns."""
        paired = np.abs(self.limits[self.pairs]).sum(axis=1)
        touches = sp.csr_array(np.vstack([self.equations, self.limits, paired])[:, 1:] != 0)
        links = (touches.T @ touches) + sp.csr_array(self.cost[1:, 1:] != 0)
        count, labels = connected_components(links, directed=False)
        for label in range(count):
            at = np.append(0, 1 + np.flatnonzero(labels == label))
            # Rows without unknowns go into every part, to be checked there.
            equations, limits = (
                np.asarray(rows[:, at[1:]].any(axis=1) | ~rows[:, 1:].any(axis=1))
                for rows in (self.equations, self.limits)
            )
            pairs = (limits.cumsum() - 1)[self.pairs[limits[self.pairs].all(axis=1)]]
            cost = self.cost[np.ix_(at, at)]
            cost[0, 0] = 0.0
            rows = self.equations[equations][:, at], self.limits[limits][:, at]
            yield at, Problem(cost, *rows, pairs)


def _means(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    sizes = np.maximum(np.bincount(groups, minlength=count), 1)
    return np.bincount(groups, values, count) / sizes


def leaders_obstacle(game: Game) -> str | None:
    """Why the leaders' best responses cannot be solved to global optimality; None if they can."""
    if not game.leaders:
        return "the game has no leaders"
    form = canonical(game)
    if reason := next(iter(form.unsupported.values()), None):
        return reason
    for agent in game.agents:
        if agent.given and agent.name in game.leaders:
            return f"leader {agent.name!r} takes part of its payoff as given"
    curved = [*form.rows.row[form.rows.right > 0], *(cone.rows[0] for cone in form.cones)]
    sources = [form.sources[index] for index in form.row_source[curved]]
    sources += [stand.source for stand in form.stands if stand.source.owner == form.FROZEN]
    if sources:
        limit = "quadratic payoffs with linear constraints"
        return f"{sources[0].label} goes beyond {limit}"
    if (size := 3 * form.width + 2 * form.rows.size) > _LARGEST:
        return f"the optimality conditions may have {size:,} unknowns, more than {_LARGEST:,}"
    return None


class Reduction:
    """Writes the `problem` of one leader, with the other leaders as they are in `z`.

    Its unknowns are the columns of the leader, of the followers and of prices, then multipliers.
    """

    def __init__(self, game: Game, name: str, z: np.ndarray) -> None:
        self._form = form = canonical(game)
        leader, count = form.names.index(name), len(form.names)
        following = [index for index, who in enumerate(form.names) if who not in game.leaders]
        responds = np.isin(form.owner, [*following, count, form.PRICE])
        self._free = np.flatnonzero(responds | (form.owner == leader))
        self._z = np.where(np.isin(form.owner, (form.TOTAL, form.HELD)), 0.0, z)
        self._z[self._free] = 0.0
        rows = self._matrix(form.rows)
        moved = rows[:, 1:][:, responds[self._free]].any(axis=1)
        theirs = np.isin(form.row_owner, [*following, count])
        self._priced = np.flatnonzero(theirs & moved)
        # Bounds become rows after the form's own, and those of the followers get multipliers.
        bounds, bounded = self._bounds()
        every = np.vstack([rows, bounds])
        equal = np.append(form.equal, np.zeros(len(bounds), dtype=bool))
        kept = np.append(theirs | (form.row_owner == leader), np.ones(len(bounds), dtype=bool))
        boxed = np.flatnonzero(responds[bounded])
        priced = np.concatenate([self._priced, form.rows.size + boxed])
        self._width = 1 + len(self._free) + len(priced)
        every = np.pad(every, ((0, 0), (0, len(priced))))
        signed = np.flatnonzero(~equal[priced])
        signs = -np.eye(self._width)[1 + len(self._free) + signed]
        limits = kept & ~equal
        slacks = (limits.cumsum() - 1)[priced[signed]]
        self.problem = Problem(
            cost=self._cost(form.costs.take(np.array([leader]))),
            equations=np.vstack([every[kept & equal], self._stationarity(responds, bounds[boxed])]),
            limits=np.vstack([every[limits], signs]),
            pairs=np.column_stack([slacks, limits.sum() + np.arange(len(signed))]).astype(int),
        )

    def read(self, v: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The form's z, and the shadow prices of the shared constraints that followers face."""
        form, z, split = self._form, self._z.copy(), 1 + len(self._free)
        z[self._free] = np.clip(v[1:split], form.lower[self._free], form.upper[self._free])
        multipliers = np.zeros(form.rows.size)
        multipliers[self._priced] = v[split : split + len(self._priced)]
        faced = {n for n, (rows, _) in form.shared.items() if np.isin(rows, self._priced).any()}
        prices = {n: price for n, price in form.shadow_prices(multipliers).items() if n in faced}
        return form.definitions(z), prices

    def _basis(self) -> np.ndarray:
        """The matrix that takes (1, free columns) to z."""
        definitions = self._form.definitions.matrix(self._form.width)
        return np.column_stack([definitions @ self._z, definitions[:, self._free].toarray()])

    def _matrix(self, affine: Quadratic) -> np.ndarray:
        return _product(affine.matrix(self._form.width), self._basis())

    def _bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The free columns' bounds as rows, and the column of each."""
        form, rows, columns = self._form, [], []
        for sign, limits in ((-1, form.lower[self._free]), (1, form.upper[self._free])):
            at = np.flatnonzero(np.isfinite(limits))
            rows.append(sign * np.column_stack([-limits[at], np.eye(len(limits))[at]]))
            columns.append(self._free[at])
        return np.vstack(rows), np.concatenate(columns)

    def _stationarity(self, responds: np.ndarray, bounds: np.ndarray) -> np.ndarray:
        """The slope of each follower's Lagrangian; a price is paired with its excess supply."""
        form = self._form
        prices = np.flatnonzero(form.owner == form.PRICE)
        slopes = form.stationarity() + form.excess.into(prices, form.width)
        table = slopes.matrix(form.width + form.rows.size)[np.flatnonzero(responds)]
        on_columns = _product(table[:, : form.width], self._basis())
        on_bounds = bounds[:, 1:][:, responds[self._free]].T
        return np.hstack([on_columns, table[:, form.width + self._priced].toarray(), on_bounds])

    def _cost(self, cost: Quadratic) -> np.ndarray:
        width, basis = self._form.width, self._basis()
        table = sp.csr_array((cost.weight, (cost.left, cost.right)), shape=(width, width))
        square = basis.T @ _product((table + table.T) / 2, basis)
        return np.pad(square, (0, self._width - len(square)))


def _product(table: sp.csr_array, basis: np.ndarray) -> np.ndarray:
    """The product, with what is left of terms that cancel set to zero."""
    found = table @ basis
    return np.where(np.abs(found) > 1e-12 * (abs(table) @ np.abs(basis)), found, 0.0)
