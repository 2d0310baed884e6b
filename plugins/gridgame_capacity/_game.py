"""The sellers' game: offers move in ticks, and payoffs jump at known prices."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np

import gridgame as gg
from gridgame_capacity._admission import is_decision

if TYPE_CHECKING:
    from gridgame_capacity._exchange import CapacityExchange

Point = Mapping[str, np.ndarray]
#: With more prices than this to jump at, as when rivals' offers are uncertain, the steps are small.
_MOST_JUMPS = 40
_TOLERANCE = gg.Certificate().violation_tolerance


class CapacityGame(gg.MarketGame):
    """Retailers and other sellers with decisions move at once, ahead of the customers.

    The decisions in `held` stand still.
    """

    exchange: CapacityExchange
    budget = 1500

    def __init__(self, exchange: CapacityExchange, held: Point | None = None) -> None:
        super().__init__(exchange)
        self._held = held or {}
        self.spaces = {
            name: self._with_ticks(name, space)
            for name, space in self.spaces.items()
            if name not in self._held
        }

    def orders(self, point: Point) -> gg.Orders:
        return super().orders({**self._held, **point})

    def payoffs(self, name: str, candidates: np.ndarray, point: Point) -> np.ndarray:
        """As by `clear`, but working out only what this player is paid.

        The operator buys only from sellers that the auction left out altogether, so adequacy is
        assessed only when that happens to this player.
        """
        if name in self.exchange.takers:
            return super().payoffs(name, candidates, point)
        exchange, orders, rows = self.exchange, self.orders(point), self.book.rows[name]
        sellers, customers = (
            np.flatnonzero([rows.start <= row < rows.stop for row in among])
            for among in (exchange.seller_rows, exchange.programmes.posts)
        )
        payoffs = np.full(len(candidates), -np.inf)
        for at, vector in enumerate(candidates):
            stated = self.book.statement(name, vector)
            if max(stated.violation, -stated.quantities.min()) > _TOLERANCE:
                continue
            orders.quantities[rows], orders.offers[rows] = stated.quantities, stated.offers
            sale = exchange.sell(orders)
            left_out = ((sale.shares[sellers] == 0) & (sale.firm[sellers] > 0)).any()
            income, outlay = exchange.payments(sale, exchange.purchases(sale) if left_out else None)
            paid = income[sellers].sum(axis=0) - outlay[customers].sum(axis=0)
            payoffs[at] = exchange.payoff(name, stated.value + paid.reshape(stated.value.shape))
        return payoffs

    def jumps(self, name: str, point: Point) -> list[list[float]]:
        """A programme price jumps at each customer's cost, and an offer at each other offer."""
        exchange, offers = self.exchange, self.orders(point).offers
        jumps: list[list[float]] = [[] for _ in self.spaces[name].lower]
        for row, elements in self._prices(name):
            if row in exchange.seller_rows:
                others = offers[[other for other in exchange.seller_rows if other != row]]
                values = np.append(np.nan_to_num(others), exchange.auction.cap)
            else:
                values = exchange.programmes.cost[exchange.programmes.posts == row]
            values = np.unique(values[np.isfinite(values)])
            if len(values) > _MOST_JUMPS:
                values = np.quantile(values, np.linspace(0, 1, _MOST_JUMPS), method="nearest")
            for element in elements:
                jumps[element] += values.tolist()
        return jumps

    def _with_ticks(self, name: str, space: gg.Space) -> gg.Space:
        tick = np.zeros_like(space.lower)
        for row, elements in self._prices(name):
            if row in self.exchange.seller_rows:
                tick[elements] = self.exchange.market.tick
        return attrs.evolve(space, tick=tick)

    def _prices(self, name: str) -> Iterator[tuple[int, range]]:
        """Each trade whose price is a decision of the player, and where that is in its vector."""
        start, rows = 0, self.book.rows[name]
        for variable in self.book.positions[name].decisions.values():
            for row in range(rows.start, rows.stop):
                if is_decision(self.book.trades[row].offer, variable):
                    yield row, range(start, start + variable.size)
            start += variable.size
