"""The uniform-price auction of one period, as a game in bids."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import attrs
import numpy as np

import gridgame as gg
from gridgame_microgrid._grid import ahead
from gridgame_solvers import SteppedBestResponse

#: Prices are rounded to this many decimals, so that those meant to tie do.
DECIMALS = 12
#: The gain allowed, as a share of the bidder's stake: that of every exact certificate.
_TOLERANCE = 1e-6


@attrs.frozen(eq=False, kw_only=True)
class Bidder:
    """One seller or coalition in one period. Arrays have an entry for each unit that it offers.

    `taken` is what else it trades at the auction's price, as committed.
    """

    least: np.ndarray
    room: np.ndarray
    cost: np.ndarray
    quadratic_cost: np.ndarray
    taken: float
    #: The prices that it may bid, from its floor up.
    ladder: np.ndarray

    def profit(self, price: np.ndarray, accepted: np.ndarray) -> np.ndarray:
        """Per hour, with what is accepted above the minimum made by its cheapest units."""
        extra = np.clip(accepted[:, None] - ahead(self.cost, self.room), 0, self.room)
        output = self.least + extra
        cost = output @ self.cost + output**2 @ self.quadratic_cost
        return price * (output.sum(axis=1) + self.taken) - cost


class Auction(gg.NumericGame):
    """Each bidder's decision is its rung on its ladder of prices.

    `need` is the demand left once the units' minimums are taken. `behind` holds the grid's blocks
    as rows of price and size. Tied bids share in proportion to their size, ahead of the grid.
    """

    def __init__(
        self, bidders: Mapping[str, Bidder], need: float, behind: np.ndarray, forecast: float
    ) -> None:
        self.bidders, self.need, self.forecast = bidders, need, forecast
        self.spaces = {name: gg.Space(0, len(b.ladder) - 1, 1) for name, b in bidders.items()}
        self._grid_prices = behind[:, 0]
        self._sizes = np.concatenate([[b.room.sum() for b in bidders.values()], behind[:, 1]])
        self._noise = 1e-7 * max(abs(need), self._sizes[: len(bidders)].sum())

    def bids(self, point: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.array([b.ladder[int(point[name][0])] for name, b in self.bidders.items()])

    def clear(self, bids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of bids: the price, and what is accepted of each bidder above its minimum.

        The price is that of the last offer needed, or of the first if none is. With no offer at
        all it is the market forecast.
        """
        offers = np.hstack([bids, np.tile(self._grid_prices, (len(bids), 1))])
        real = self._sizes > self._noise
        if not real.any():
            return np.full(len(bids), self.forecast), np.zeros(bids.shape)
        order = np.argsort(offers[:, real], axis=1)
        short = self._sizes[real][order].cumsum(axis=1) < self.need - self._noise
        last = np.minimum(short.sum(axis=1), real.sum() - 1)
        price = np.take_along_axis(offers[:, real], order, axis=1)[np.arange(len(bids)), last]
        sizes, tied = self._sizes[: bids.shape[1]], bids == price[:, None]
        left = self.need - (offers < price[:, None]) @ self._sizes
        share = np.clip(left / np.maximum(tied @ sizes, np.finfo(float).tiny ** 0.5), 0, 1)
        return price, sizes * np.where(tied, share[:, None], bids < price[:, None])

    def payoffs(
        self, name: str, candidates: np.ndarray, point: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        bidder, column = self.bidders[name], list(self.bidders).index(name)
        bids = np.tile(self.bids(point), (len(candidates), 1))
        bids[:, column] = bidder.ladder[candidates[:, 0].astype(int)]
        price, accepted = self.clear(bids)
        return bidder.profit(price, accepted[:, column])

    def scale(self, name: str, point: Mapping[str, np.ndarray]) -> float:
        """What all that the bidder has is worth at the highest price in play."""
        bidder = self.bidders[name]
        highest = np.abs([*bidder.ladder[[0, -1]], *self._grid_prices, self.forecast]).max()
        return float(highest * ((bidder.least + bidder.room).sum() + abs(bidder.taken)))


def bid(auctions: Sequence[Auction], run: gg.Run) -> list[gg.Solution]:
    """Stepped best responses from the floors, period by period."""
    run.progress("bidding")
    quiet = gg.Run(seed=run.seed, deadline=run.deadline)
    return [SteppedBestResponse(step=1).solve(auction, quiet) for auction in auctions]


def certify_bids(
    auctions: Sequence[Auction], points: Sequence[Mapping[str, np.ndarray]], hours: np.ndarray
) -> gg.Certificate:
    """Clears each auction again for every bid open to each bidder, so the gains are exact."""
    gains = dict.fromkeys(auctions[0].bidders, 0.0)
    tolerances = dict(gains)
    for auction, point, length in zip(auctions, points, hours.tolist(), strict=True):
        for name, bidder in auction.bidders.items():
            payoffs = auction.payoffs(name, np.arange(len(bidder.ladder))[:, None], point)
            gains[name] += length * float(payoffs.max() - payoffs[int(point[name][0])])
            tolerances[name] += length * _TOLERANCE * auction.scale(name, point)
    return gg.Certificate(gains=gains, tolerances=tolerances)
