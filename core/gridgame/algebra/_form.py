"""A whole game as sparse polynomials in one vector."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import attrs
import numpy as np

from gridgame.algebra._draft import FROZEN, HELD, PRICE, TOTAL, Source, Stand
from gridgame.algebra._programme import Cone
from gridgame.algebra._quadratic import Quadratic, spans
from gridgame.algebra._tree import Point, evaluate_all, value_at


@attrs.frozen(eq=False, kw_only=True)
class CanonicalForm:
    """Player i minimises `costs(z)[i]` over the columns it owns, within its rows and shared ones.

    z holds, in order: the number 1; the decisions, player by player; the balances' prices; then
    columns added in rewriting. `owner` gives each column's player, counting from 0, or:

    - `len(names)`: added for a shared constraint, and moved by anyone;
    - `PRICE`: a balance's price, to be paired with the same row of `excess`;
    - `TOTAL`: a wide sum of several players' decisions, equal to that row of `definitions`;
    - `HELD`: a copy of column `original[c]` inside a part that a player takes as given;
    - `FROZEN`: a function, not quadratic, of what the player using it does not move.

    Players own added columns too: a risk measure's variables, and bounds on terms such as `pos`.
    Row r states `rows(z)[r] <= 0`, or `== 0` where `equal`, unless it feeds one of the `cones`;
    `row_owner` is its player, or `len(names)` if shared. Use none of this for a player listed in
    `unsupported`. The polynomials of one in `nonconvex` are right, but its problem is not convex.
    """

    PRICE, TOTAL, HELD, FROZEN = PRICE, TOTAL, HELD, FROZEN

    names: tuple[str, ...]
    #: Decisions, then prices; and the columns of each by its `id`, in Fortran order.
    variables: tuple[Any, ...]
    columns: dict[int, np.ndarray]
    owner: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    original: np.ndarray
    #: Each column in terms of those that are neither totals nor copies.
    definitions: Quadratic
    costs: Quadratic
    rows: Quadratic
    equal: np.ndarray
    row_owner: np.ndarray
    cones: tuple[Cone, ...]
    #: The rows and shape of each shared constraint that is not a cone.
    shared: dict[str, tuple[np.ndarray, tuple[int, ...]]]
    excess: Quadratic
    #: Reasons by player, or under "" for shared constraints.
    unsupported: dict[str, str]
    nonconvex: dict[str, str]
    #: What each row and added column came from, and the unsigned terms of expected payoffs.
    sources: tuple[Source, ...]
    row_source: np.ndarray
    stands: tuple[Stand, ...]
    added: tuple[Any, ...]
    payoff_terms: Quadratic

    @property
    def width(self) -> int:
        return len(self.owner)

    @property
    def obstacle(self) -> str | None:
        """Why the game is not known to be concave; None if it is."""
        return next(iter([*self.unsupported.values(), *self.nonconvex.values()]), None)

    @cached_property
    def decisions(self) -> np.ndarray:
        """Which columns are players' stated decisions."""
        count = sum(variable.size for variable in self.variables)
        return (self.owner >= 0) & (np.arange(self.width) <= count)

    @cached_property
    def stated(self) -> np.ndarray:
        """Which rows are the modeller's constraints, and not added in rewriting."""
        return np.array([source.stated for source in self.sources], dtype=bool)[self.row_source]

    @cached_property
    def typical_size(self) -> float:
        """The likely size of a decision, judged from limits and from where payoffs level off."""
        terms, rows = self.payoff_terms, self.rows
        limits = rows.terms((rows.left == 0) & self.stated[rows.row])
        rates = rows.largest()[limits.row]
        sizes = [self.lower[self.decisions], self.upper[self.decisions]]
        stated = np.abs(np.concatenate([*sizes, limits.weight[rates > 0] / rates[rates > 0]]))
        # Limits such as 1e-9 and 1e9 usually stand for "positive" and "none".
        plausible, large = stated[(stated > 1e-4) & (stated < 1e6)], stated[stated >= 1e6]
        squares = terms.weight[(terms.right > 0) & (self.owner[terms.left] != PRICE)].sum()
        slopes = terms.weight[(terms.right == 0) & (terms.left > 0)].sum()
        guesses = [np.median(plausible)] if len(plausible) else []
        guesses += [slopes / squares] if slopes and squares else []
        if not guesses and np.isfinite(large).any():
            return float(large.min())
        return float(np.exp(np.log(guesses).mean())) if guesses else 1.0

    @cached_property
    def units(self) -> np.ndarray:
        """The rough size of each column when decisions are 1; an added one may be in money."""
        units = np.where(self.decisions | (self.owner < 0), 1.0, 0.0)
        prices, terms = self.owner == PRICE, self.payoff_terms
        traded = prices[terms.left] | prices[terms.right]
        money, volume = terms.weight[~traded & (terms.left > 0)].sum(), terms.weight[traded].sum()
        units[prices] = money / volume if money and volume else 1.0
        rows = self.rows.terms(self.rows.left > 0)
        while not units.all():
            rates = rows.in_units(units).largest()[rows.row] / np.abs(rows.weight)
            known = units.copy()
            np.maximum.at(units, rows.left, np.where(known[rows.left] == 0, rates, 0.0))
            if (units == known).all():
                break
        return np.where(units > 0, units, 1.0)

    @cached_property
    def coupled(self) -> np.ndarray:
        """Which of the players' own rows hold something that the player does not move."""
        private = self.rows.terms(self.row_owner[self.rows.row] < len(self.names))
        found = np.zeros(self.rows.size, dtype=bool)
        for side in (private.left, private.right):
            plain = (side > 0) & (self.owner[side] != TOTAL)
            found[private.row[plain & (self.owner[side] != self.row_owner[private.row])]] = True
            summed = private.terms(self.owner[side] == TOTAL)
            total = side[self.owner[side] == TOTAL]
            mine, _, _ = self._moves(total, self.row_owner[summed.row])
            sizes = np.bincount(self.definitions.row, minlength=self.width)
            found[summed.row[np.bincount(mine, minlength=len(total)) < sizes[total]]] = True
        return found

    def vector(self, point: Point) -> np.ndarray:
        """z at a point. Added columns take the value of their term, with a risk measure's at 0."""
        z = np.zeros(self.width)
        z[0] = 1.0
        for variable in self.variables:
            z[self.columns[variable.id]] = value_at(variable, point).ravel(order="F")
        if self.stands:
            whole = {**point, **dict.fromkeys(self.added, 0.0)}
            values = evaluate_all([stand.expression for stand in self.stands], whole)
            for stand, value in zip(self.stands, values, strict=True):
                z[stand.columns] = value.ravel(order="F")
        return self.definitions(z)

    def point(self, z: np.ndarray) -> dict[Any, np.ndarray]:
        """The value of each decision and price."""
        return {v: z[self.columns[v.id]].reshape(v.shape, order="F") for v in self.variables}

    def describe(self, column: int) -> str:
        """A decision's column in words, such as "decision x[3] of player 'a'"."""
        variable = next(v for v in self.variables if column <= self.columns[v.id][-1])
        index = np.unravel_index(column - self.columns[variable.id][0], variable.shape, order="F")
        place = f"[{', '.join(map(str, index))}]" if index else ""
        return f"decision {variable.name()}{place} of player {self.names[self.owner[column]]!r}"

    def shadow_prices(self, multipliers: np.ndarray) -> dict[str, np.ndarray]:
        """Multipliers by row, as arrays by the name of the shared constraint."""
        return {
            name: multipliers[rows].reshape(shape, order="F")
            for name, (rows, shape) in self.shared.items()
        }

    def expand(self, form: Quadratic) -> Quadratic:
        """The same values with totals and copies written out, which can make it dense."""
        left = self.definitions.take(form.left).scale(form.weight)
        right = self.definitions.take(form.right)
        return left.times(right).into(form.row, form.size).merged()

    def stationarity(self) -> Quadratic:
        """For each column, the slope of its owner's Lagrangian; zero for a column nobody owns.

        It is a polynomial in z followed by one multiplier for each row, so the multiplier of row
        r is entry `width + r`. Players face the same multiplier on a shared row. It holds totals
        but no copies, and leaves out the multipliers of `lower` and `upper`.
        """
        count, parts = len(self.names), []
        for form, owners, factors in (
            (self.costs, np.arange(count), np.zeros(count, dtype=int)),
            (self.rows, self.row_owner, self.width + np.arange(self.rows.size)),
        ):
            for side, other in ((form.left, form.right), (form.right, form.left)):
                term, column, weight = self._moves(side, owners[form.row])
                left, right = factors[form.row[term]], self.original[other[term]]
                part = Quadratic(self.width, column, left, right, form.weight[term] * weight)
                parts.append(part.with_columns(left, right))
        return Quadratic.add(parts).merged()

    def deviation(self, form: Quadratic, owners: np.ndarray, z: np.ndarray) -> Quadratic:
        """The change in each row, as a polynomial in the step that `owners[row]` takes from z."""
        movers, parts = owners[form.row], []
        for side, other in ((form.right, form.left), (form.left, form.right)):
            term, column, weight = self._moves(side, movers)
            weight = weight * form.weight[term]
            slope = weight * z[other[term]]
            parts.append(Quadratic(form.size, form.row[term], column, np.zeros_like(term), slope))
        both, second, factor = self._moves(form.right[term], movers[term])
        curve = Quadratic(
            form.size, form.row[term[both]], column[both], second, weight[both] * factor
        )
        return Quadratic.add([*parts, curve.with_columns(curve.left, curve.right)]).merged()

    def _moves(
        self, columns: np.ndarray, movers: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each column, the mover's own columns that move it: (which, own column, rate)."""
        keys, moves = self._by_mover
        count = len(self.names)
        varying = columns.nonzero()[0]
        anyone = movers[varying] == count
        first = columns[varying] * (count + 1) + np.where(anyone, 0, movers[varying])
        starts = keys.searchsorted(first)
        stops = keys.searchsorted(first + np.where(anyone, count + 1, 1))
        which, at = spans(starts, stops - starts)
        return varying[which], moves.left[at], moves.weight[at]

    @cached_property
    def _by_mover(self) -> tuple[np.ndarray, Quadratic]:
        moves = self.definitions
        moves = moves.terms((self.owner[moves.row] != HELD) & (self.owner[moves.left] >= 0))
        keys = moves.row * (len(self.names) + 1) + self.owner[moves.left]
        order = keys.argsort(kind="stable")
        return keys[order], moves.terms(order)
