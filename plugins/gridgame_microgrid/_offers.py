"""Who offers what in the staged design's auctions."""

from __future__ import annotations

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_microgrid._auction import DECIMALS, Auction, Bidder
from gridgame_microgrid._grid import Connections
from gridgame_microgrid._positions import ranges

_DEFAULT_STEPS = 100
_MOST_STEPS = 10_000


def is_offered(trade: gg.Trade) -> bool:
    """A trade with the term `cost` is a unit's output, which its owner offers at a bid."""
    return "cost" in trade.terms


class Offers:
    """The units on offer in one scenario. Arrays are (trades, periods), over all trades.

    A bidder's floor is the highest marginal cost among its units at their minimum, and its cap the
    market forecast or its floor. A price taker bids its floor.
    """

    def __init__(
        self,
        setting: gg.Setting,
        positions: Sequence[gg.Position],
        forecast: np.ndarray,
        step: float | None,
    ) -> None:
        trades = [trade for position in positions for trade in position.trades]
        self.forecast = np.round(forecast, DECIMALS)
        self.offered = np.array([is_offered(trade) for trade in trades], dtype=bool)
        self._owners = np.array([p.name for p in positions for _ in p.trades])
        self.cost, self.quadratic_cost = (
            np.reshape(
                [np.broadcast_to(t.terms.get(key, 0.0), setting.shape) for t in trades],
                (len(trades), len(forecast)),
            )
            for key in ("cost", "quadratic_cost")
        )
        self.least, self.most = np.zeros((2, *self.cost.shape))
        self.floors: dict[str, np.ndarray] = {}
        self.caps: dict[str, np.ndarray] = {}
        for position in positions:
            if any(map(is_offered, position.trades)):
                self._admit(position, setting)
        self.step = self._step(step)

    def bid_variable(self, name: str) -> cp.Variable:
        floor, cap = self.floors[name][None], self.caps[name][None]
        return cp.Variable(floor.shape, bounds=[floor, cap])

    def auctions(self, quantities: np.ndarray, grids: Connections) -> list[Auction]:
        """One a period, with every trade that is neither offered nor the grid's at `quantities`."""
        takers = ~self.offered & ~np.isin(self._owners, grids.names)
        taken = np.where(takers[:, None], quantities, 0.0)
        need = -taken.sum(axis=0) - self.least[self.offered].sum(axis=0)
        # Exports count as demand that is met by an offer, at the buy price, not to export.
        enough = np.abs(need) + (self.most - self.least)[self.offered].sum(axis=0)
        enough = np.where(enough > 0, 2 * enough, 1.0)
        exports = np.minimum(grids.max_export[:, 0], enough)
        sizes = np.vstack([exports, np.minimum(grids.max_import[:, 0], enough)])
        prices = np.round(np.vstack([grids.buy[:, 0], grids.sell[:, 0]]), DECIMALS)
        return [
            Auction(
                {name: self._bidder(name, period, taken[:, period]) for name in self.floors},
                need[period] + exports[:, period].sum(),
                np.column_stack([prices[:, period], sizes[:, period]]),
                forecast,
            )
            for period, forecast in enumerate(self.forecast)
        ]

    def _admit(self, position: gg.Position, setting: gg.Setting) -> None:
        own = self._owners == position.name
        self.least[own], self.most[own] = (side[:, 0] for side in ranges(position, setting.shape))
        units = own & self.offered
        if not np.isfinite(self.most[units] - self.least[units]).all():
            raise gg.InputError(
                "has no limit on its output; the auction needs all that it has available",
                ("players", position.name),
            )
        marginal = self.cost[units] + 2 * self.quadratic_cost[units] * self.least[units]
        floor = self.floors[position.name] = np.round(marginal.max(axis=0), DECIMALS)
        taker = position.conduct == "price-taker"
        self.caps[position.name] = floor if taker else np.maximum(floor, self.forecast)

    def _step(self, step: float | None) -> float:
        # The default rests on the units' costs, and so is the same however they are grouped.
        lowest = self.cost[self.offered].min(initial=0.0)
        span = max(float(self.forecast.max() - lowest), 0.0)
        if step is None:
            return span / _DEFAULT_STEPS or 1.0
        if span > _MOST_STEPS * step:
            raise gg.InputError(
                f"got {step:g}, expected at least {span / _MOST_STEPS:g}, which makes "
                f"{_MOST_STEPS:,} steps up to the market price",
                ("bid_step",),
            )
        return step

    def _bidder(self, name: str, period: int, taken: np.ndarray) -> Bidder:
        own = self._owners == name
        units = own & self.offered
        floor, cap = self.floors[name][period], self.caps[name][period]
        rungs = np.round(np.arange(floor, cap, self.step), DECIMALS)
        return Bidder(
            least=self.least[units, period],
            room=self.most[units, period] - self.least[units, period],
            cost=self.cost[units, period],
            quadratic_cost=self.quadratic_cost[units, period],
            taken=taken[own].sum(),
            ladder=np.append(rungs[rungs < cap], cap),
        )
