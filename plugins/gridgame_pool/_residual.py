"""Residual demand: what a firm that deviates alone does to its prices."""

from __future__ import annotations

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
        self.curve, self.block_count = Curve(blocks, which, prices, size), len(which)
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
        """The slope at this point. Where the curve is vertical, the one that reaches its top.

        At the curve's end any higher price would clear too, and the lowest is taken.
        """
        curve, step = self.curve, 2 * self.curve.tolerance
        ended = curve.exhausted(self.supply)
        above = curve.rise(self.supply + step) - step * curve.slope(self.supply + step)
        jump = np.where(ended, curve.rise(self.supply), above)
        jump[~(np.abs(jump) > 1e-5 * self.price_size)] = 0.0
        vertical = (ended | (jump > 0)) & (self.largest > step)
        reaching = np.maximum(assumed + jump / np.maximum(self.largest, step), 0.0)
        return np.where(vertical, reaching, curve.slope(self.supply))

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
