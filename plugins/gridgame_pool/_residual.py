"""Residual demand: what a firm that deviates alone does to its prices."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame_pool._curve import Curve

if TYPE_CHECKING:
    from gridgame_pool._exchange import PoolExchange


class Residual:
    """One island at a cleared point, with differences between its prices held where they are.

    Its demand and the network's generators answer a change in what one firm sells.
    """

    def __init__(self, pool: PoolExchange, clearing: gg.Clearing, island: int) -> None:
        system, found = pool.system, clearing.details
        inside, blocks = system.dc.islands == island, system.blocks
        which, size = pool.blocks_in(island), pool.size(clearing.accepted)
        prices = blocks.buses[:, which].T @ np.nan_to_num(found.prices)
        self.curve = Curve(blocks, which, prices, size)
        made = system.dc.generator_buses @ found.generation
        self.supply = made[inside].sum(0) - found.consumption[inside[system.demand_buses]].sum(0)
        self.price_size = float(np.nanmax(np.abs(found.prices[inside]))) or 1.0
        quantities = system.cells(list(clearing.accepted))
        #: By strategic firm: its rows of the book in this island, and what it sells here.
        self.rows = {name: rows for name in pool.firms if (rows := pool.rows_in(name, island)).size}
        self.sold = {name: quantities[rows].sum(axis=0) for name, rows in self.rows.items()}
        self.largest = np.abs(list(self.sold.values())).max(axis=0)

    def rise(self, change: np.ndarray) -> np.ndarray:
        """How far prices rise if a firm sells `change` more; nan if the market cannot clear."""
        moved = np.abs(change) > self.curve.tolerance
        return np.where(moved, self.curve.rise(self.supply - change), 0.0)

    def wanted_slope(self, assumed: np.ndarray) -> np.ndarray:
        """The slope at this point, or a steeper one where withholding makes the price jump."""
        step = 2 * self.curve.tolerance
        jump = self.curve.rise(self.supply + step) - step * self.curve.slope(self.supply + step)
        jumps = (jump > 1e-5 * self.price_size) & (self.largest > step)
        steeper = assumed + jump / np.maximum(self.largest, step)
        return np.where(jumps, steeper, self.curve.slope(self.supply))

    def is_line(self, name: str, assumed: np.ndarray, ranges: np.ndarray) -> bool:
        """Whether the assumed slope gives the true price at every quantity the firm can trade."""
        least, most = (ends[self.rows[name]].sum(axis=0) for ends in ranges)
        rest = self.supply + self.sold[name]
        line = (
            self.curve.straight(self.supply, rest - most, rest - least)
            & np.isclose(assumed, self.curve.slope(self.supply), rtol=1e-9, atol=0)
            & (np.abs(self.curve.rise(self.supply)) <= 1e-6 * self.price_size)
        )
        return bool((line | (least == most)).all())


def trade_range(trade: gg.Trade) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on a trade's quantity, infinite where they are not plain to see."""
    quantity = trade.quantity
    if isinstance(quantity, cp.Variable):
        lower, upper = algebra.bounds([quantity])
        return lower.reshape(quantity.shape, order="F"), upper.reshape(quantity.shape, order="F")
    if not quantity.variables():
        return (algebra.evaluate(quantity, {}),) * 2
    return trade.terms.get("range", (np.array(-np.inf), np.array(np.inf)))


class Deviations(gg.NumericGame):
    """The named firms' true payoffs along residual demand, kinks included, at one cleared point."""

    def __init__(
        self, outcome: gg.Outcome, residuals: Mapping[int, Residual], names: list[str], far: float
    ) -> None:
        self._outcome, self._residuals = outcome, residuals.values()
        self.spaces = {}
        for name in names:
            position = outcome.exchange.book.positions[name]
            lower, upper = algebra.bounds(list(position.decisions.values()), position.constraints)
            now = outcome.decisions[name]
            self.spaces[name] = gg.Space(
                np.where(np.isfinite(lower), lower, now - far),
                np.where(np.isfinite(upper), upper, now + far),
            )

    def payoffs(
        self, name: str, candidates: np.ndarray, point: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        return np.array([self._payoff(name, vector) for vector in candidates])

    def _payoff(self, name: str, vector: np.ndarray) -> float:
        exchange = self._outcome.exchange
        stated, rows = exchange.book.statement(name, vector), exchange.book.rows[name]
        paid = (self._outcome.clearing.prices[rows] * stated.quantities).sum(axis=0)
        for residual in self._residuals:
            if name in residual.rows:
                sold = stated.quantities[residual.rows[name] - rows.start].sum(axis=0)
                paid += sold * residual.rise(sold.ravel() - residual.sold[name]).reshape(sold.shape)
        if stated.violation > 1e-6 or np.isnan(paid).any():
            return -np.inf
        return exchange.payoff(name, (stated.value + paid) * exchange.setting.hours)
