"""Every customer's answer to the posted programme prices, in all scenarios at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import gridgame as gg
from gridgame_capacity._admission import is_commitment, place_of


class Programmes:
    """One row for each customer and programme, and one column for each scenario and period.

    `rows` are the customers' trades in the book, `posts` the trades that post their prices, and
    `sellers` the place in `seller_rows` of the capacity trade that their portfolio is sold with.
    """

    def __init__(
        self, book: gg.Book, setting: gg.Setting, seller_rows: Sequence[int], spot: np.ndarray
    ) -> None:
        self._shape = setting.shape
        self.rows = np.flatnonzero([is_commitment(trade) for trade in book.trades])
        trades = [book.trades[row] for row in self.rows]
        index = _portfolios(book)
        links = [_link(book, row, index) for row in self.rows.tolist()]
        self.posts = np.array([post for post, _ in links], int)
        self.sellers = np.array([list(seller_rows).index(row) for _, row in links], int)
        self.buses: list[Any] = [
            book.trades[row].bus if trade.bus is None else trade.bus
            for trade, (_, row) in zip(trades, links, strict=True)
        ]
        posted = [book.trades[post] for post in self.posts]
        self.penalty, retail = self._term(posted, "penalty"), self._term(posted, "retail_price")
        self.cost, self.most = self._term(trades, "incremental_cost"), self._term(trades, "most")
        self.undelivered = self._term(trades, "undelivered")
        self._availability = self._term(trades, "availability")
        self._overlap = self._term(trades, "overlap")
        load = self._term(trades, "load")
        #: MW cut for each unit of money by which a cut is worth more than it costs.
        self.sensitivity = load / (retail * self._term(trades, "inverse_elasticity"))
        self._behaviour = self._term(trades, "behaviour")
        self._saving = self.penalty - self.cost + spot - retail

        who = [repr((book.owners[row], book.trades[row].member)) for row in self.rows]
        _, first, self._customer = np.unique(who, return_index=True, return_inverse=True)
        self._by_customer = 1.0 * (np.arange(len(first))[:, None] == self._customer)
        self.distinct_posts = np.unique(self.posts)
        #: (sellers, rows) and (distinct posts, rows): each sums over the customers of one.
        self.by_seller = 1.0 * (np.arange(len(seller_rows))[:, None] == self.sellers)
        self.by_post = 1.0 * (self.distinct_posts[:, None] == self.posts)
        #: Each seller's margin on the capacity that it buys at the spot price and resells.
        self.resale = self.by_seller[:, first] @ ((retail - spot) * load)[first]

    def worth(self, prices: np.ndarray) -> np.ndarray:
        """What the first MW of cut is worth to each customer, net of all that it costs."""
        return self._behaviour * prices + self._saving

    def cuts(self, prices: np.ndarray) -> np.ndarray:
        wanted = np.maximum(self.sensitivity * self.worth(prices), 0.0)
        return np.minimum(wanted, self.most) * (prices >= self.cost)

    def firm(self, cuts: np.ndarray) -> np.ndarray:
        other = (self._by_customer @ cuts)[self._customer] - cuts
        return cuts * np.maximum(self._availability - self._overlap * other, 0.0)

    def _term(self, trades: Sequence[gg.Trade], term: str) -> np.ndarray:
        values = np.empty((len(trades), *self._shape))
        for row, trade in zip(values, trades, strict=True):
            row[:] = trade.terms[term]
        return values.reshape(len(trades), self._shape[0] * self._shape[1])


def _portfolios(book: gg.Book) -> dict[Any, dict[str, int]]:
    """For each portfolio, its retailer's trade in each product."""
    index: dict[Any, dict[str, int]] = {}
    for row, trade in enumerate(book.trades):
        if not is_commitment(trade) and (name := trade.terms.get("portfolio")) is not None:
            first = index.setdefault(name, {}).setdefault(trade.product, row)
            if first != row:
                message = f"got {name!r}, as {book.owners[first]} has; expected a name of its own"
                raise gg.InputError(message, (*place_of(book.owners[row], trade), "portfolio"))
    return index


def _link(book: gg.Book, row: int, index: dict[Any, dict[str, int]]) -> tuple[int, int]:
    """The trade that posts this customer's price, and the one that sells its capacity."""
    trade = book.trades[row]
    place, name = place_of(book.owners[row], trade), trade.terms.get("portfolio")
    if not index:
        raise gg.InputError("has nobody to sell through; add a capacity-retailer", place)
    if name is None and len(index) == 1:
        name = next(iter(index))
    if name not in index:
        came = "is missing" if name is None else f"got {name!r}"
        raise gg.InputError(f"{came}; {gg.did_you_mean(name or '', index)}", (*place, "portfolio"))
    if missing := [
        product for product in (trade.product, "capacity") if product not in index[name]
    ]:
        message = f"the retailer of {name!r} does not trade {missing[0]}"
        raise gg.InputError(message, (*place, "portfolio"))
    return index[name][trade.product], index[name]["capacity"]
