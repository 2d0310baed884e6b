"""The movers' game, with what the market knows about where better moves lie."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import attrs
import numpy as np
from scipy.sparse.linalg import lsqr

import gridgame as gg
from gridgame_congestion._local_model import LocalModel
from gridgame_congestion._mover import Mover

if TYPE_CHECKING:
    from gridgame_congestion._exchange import CongestionExchange

Point = Mapping[str, np.ndarray]

#: Shares of the way to the far end of its range at which a mover's large moves are tried.
_LADDER = (0.02, 0.06, 0.15, 0.35, 0.65, 1.0)


class CongestionGame(gg.MarketGame):
    exchange: CongestionExchange
    costly = True

    def __init__(self, exchange: CongestionExchange) -> None:
        super().__init__(exchange)
        self._movers = {name: Mover(exchange, name, space) for name, space in self.spaces.items()}
        self.spaces = {name: self._within_supply(mover) for name, mover in self._movers.items()}
        self._suggested: dict[str, tuple[bytes, tuple[np.ndarray, ...]]] = {}
        # A move in all periods costs a power flow for each scenario and period.
        self.budget = int(np.clip(22_000 // exchange.grid.loads.size, 48, 200))

    def start(self) -> Point:
        point, exchange = dict(super().start()), self.exchange
        if exchange.market.mode != "required":
            return point
        ledger = exchange.ledger
        served = ledger.served[ledger.sites].min(axis=1)
        share = np.divide(exchange.cheapest_relief, served, out=0 * served, where=served > 0)
        for name, mover in self._movers.items():
            if len(mover.sites):
                wanted = share[mover.sites] * mover.serves.min(axis=1)
                missing = (wanted - mover.purchases.at(point[name])).ravel()
                move = lsqr(mover.purchases.matrix, missing, atol=1e-14, btol=1e-14)[0]
                point[name] = self.spaces[name].snap(point[name] + move)
        return point

    def suggestions(self, name: str, point: Point) -> Iterator[np.ndarray]:
        """First the best move on a local model of prices, then the best of some large moves."""
        # The solver's last look and the certificate ask at the same point.
        key = b"".join(vector.tobytes() for vector in point.values())
        if name in self._suggested and self._suggested[name][0] == key:
            yield from self._suggested[name][1]
            return
        mover, space, here = self._movers[name], self.spaces[name], point[name]
        local = LocalModel(self, mover, point)
        yield (near := local.best_move())
        if self.book.positions[name].conduct != "price-taker":
            ends = self._ends(mover, space, point)
            far = local.best_of([here + share * (end - here) for end in ends for share in _LADDER])
            self._suggested[name] = key, (near, far)
            yield far

    def _ends(self, mover: Mover, space: gg.Space, point: Point) -> Iterator[np.ndarray]:
        """Doing nothing, and doing all that is left to do where the congestion premium is."""
        yield space.lower
        exchange = self.exchange
        if not len(mover.sites):
            yield space.upper
            return
        bought = self.clear(point).details.bought
        room = (exchange.supply.curves(bought).capacity - bought)[mover.sites].clip(min=0)
        premium = exchange.signals.premium[exchange.ledger.sites[mover.sites]].mean(axis=1)
        wanted = room * (premium > 0.3 * premium.max(axis=0))
        yield space.snap(point[mover.name] + mover.purchases.matrix.T @ wanted.ravel())

    def _within_supply(self, mover: Mover) -> gg.Space:
        """The mover's box, less purchases beyond all supply, on which a search is wasted."""
        space, matrix = self.spaces[mover.name], mover.purchases.matrix.tocoo()
        if not len(mover.sites):
            return space
        ledger = self.exchange.ledger
        nothing = np.zeros((len(ledger.sites), len(self.exchange.setting.periods)))
        capacity = self.exchange.supply.curves(nothing).capacity[mover.sites].ravel()
        if any((other.purchases.matrix.data < 0).any() for other in self._movers.values()):
            return space  # Some mover also sells, so supply is not the followers' alone.
        upper = space.upper.copy()
        most = (capacity - mover.purchases.constants.ravel())[matrix.row] / matrix.data
        np.minimum.at(upper, matrix.col, most)
        return attrs.evolve(space, upper=np.maximum(upper, space.lower))
