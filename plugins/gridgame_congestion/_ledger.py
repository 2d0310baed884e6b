"""Sorts the book's trades by the part they play in this market, and refuses those with none."""

from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np
import scipy.sparse as sp

import gridgame as gg
from gridgame_congestion._players import ENERGY, RESPONSE


def is_follower(position: gg.Position) -> bool:
    """Price takers who sell demand response are the retailers' customers, and follow."""
    responds = any(trade.product == RESPONSE for trade in position.trades)
    return position.conduct == "price-taker" and responds and not serves_load(position)


def serves_load(position: gg.Position) -> bool:
    return any("serves" in trade.terms for trade in position.trades)


class Ledger:
    """Arrays over the book's trades, and masks that pick their kinds.

    A follower's `supplied` demand response is bought by the movers' `bought`. Its `retail` energy
    is part of the bus's load already and is paid at the tariff. Movers' `wholesale` energy is paid
    at the nodal price; of it, what a retailer `serves` is part of the load, and the rest is added.
    Demand response trades at the buses `sites`; `site` is each trade's position among them.
    """

    def __init__(self, book: gg.Book, setting: gg.Setting, index: Mapping[gg.Label, int]) -> None:
        self._book = book
        for position in book.positions.values():
            _check_position(position)
        trades = book.trades
        self.followers = [name for name, found in book.positions.items() if is_follower(found)]
        following = np.isin(book.owners, self.followers)
        energy = np.array([trade.product == ENERGY for trade in trades], dtype=bool)
        self.wholesale, self.retail = energy & ~following, energy & following
        self.bought, self.supplied = ~energy & ~following, ~energy & following
        self.serving = np.array(["serves" in trade.terms for trade in trades], dtype=bool)
        self.bus = np.array([index[trade.bus] for trade in trades if trade.bus is not None], int)
        self.sites = np.unique(self.bus[~energy])
        self.site = np.searchsorted(self.sites, self.bus)
        self.serves, self.tariffs = (self._term(key, setting) for key in ("serves", "tariff"))
        self.shares = np.array([trade.terms.get("share", 0.0) for trade in trades], dtype=float)
        paying = np.isin(book.owners, np.array(book.owners)[self.retail])
        #: Signs that sum a tariff-paying follower's trades to its load before the cuts it sells.
        self.uncut = paying * (self.supplied.astype(float) - self.retail)
        self._sums = {
            "uncut": self._summing(paying, self.bus, len(index)),
            "wholesale": self._summing(self.wholesale, self.bus, len(index)),
            "bought": self._summing(self.bought, self.site, len(self.sites)),
        }
        self._check_shares(len(index))
        self.served = self.by_bus(self.serves)
        by_bus = self.by_bus(self.tariffs * self.shares[:, None, None])
        self.tariffs[self.retail] = by_bus[self.bus[self.retail]]

    def by_bus(self, values: np.ndarray) -> np.ndarray:
        """The wholesale trades' values summed to (buses, scenarios, periods)."""
        return _apply(self._sums["wholesale"], values)

    def uncut_load(self, quantities: np.ndarray) -> np.ndarray:
        """From the followers' rows, their load plus what they sell: (buses, scenarios, periods)."""
        rows = np.flatnonzero(self.supplied | self.retail)
        return _apply(self._sums["uncut"][:, rows], self.uncut[rows, None, None] * quantities)

    def purchases(self, quantities: np.ndarray) -> np.ndarray:
        """The demand response that the movers buy, (sites, periods)."""
        return -_apply(self._sums["bought"], quantities[:, 0])

    def of(self, name: str, mask: np.ndarray) -> np.ndarray:
        """The rows of one player that `mask` picks."""
        rows = self._book.rows[name]
        return rows.start + np.flatnonzero(mask[rows])

    def _term(self, key: str, setting: gg.Setting) -> np.ndarray:
        values = np.zeros((len(self.bus), *setting.shape))
        for row in np.flatnonzero(self.serving):
            values[row] = self._book.trades[row].terms[key]
        return values

    def _summing(self, mask: np.ndarray, into: np.ndarray, count: int) -> sp.csr_array:
        rows = np.flatnonzero(mask)
        return sp.csr_array((np.ones(len(rows)), (into[rows], rows)), shape=(count, len(mask)))

    def _check_shares(self, buses: int) -> None:
        totals = np.bincount(self.bus, self.shares, buses)
        book = self._book
        for row in np.flatnonzero(self.serving & (np.abs(totals[self.bus] - 1) > 1e-6)):
            same = np.flatnonzero(self.serving & (self.bus == self.bus[row]))
            parts = ", ".join(f"{_owner(book, r)[-1]} {self.shares[r]:g}" for r in same)
            bus = book.trades[row].bus
            message = (
                f"the shares of bus {bus} sum to {totals[self.bus[row]]:.7g} ({parts}), expected 1"
            )
            raise gg.InputError(message, (*_owner(book, row), "shares", str(bus)))
        for row in np.flatnonzero(self.retail & (totals[self.bus] == 0)):
            message = (
                f"pays the tariff at bus {book.trades[row].bus}, but no retailer serves that bus"
            )
            raise gg.InputError(message, (*_owner(book, row), "bus"))


def _apply(matrix: sp.csr_array, values: np.ndarray) -> np.ndarray:
    flat = values.reshape(len(values), int(np.prod(values.shape[1:])))
    return (matrix @ flat).reshape(matrix.shape[0], *values.shape[1:])


def _owner(book: gg.Book, row: int | np.integer) -> Sequence[str]:
    members = [name for name in book.trades[row].member.split("/") if name]
    return ("players", book.owners[row], *(key for name in members for key in ("members", name)))


def _check_position(position: gg.Position) -> None:
    def refuse(reason: str, *keys: str) -> NoReturn:
        raise gg.InputError(reason, ("players", position.name, *keys))

    follower, retailer = is_follower(position), serves_load(position)
    for trade in position.trades:
        if trade.bus is None:
            refuse("has no bus, and this market prices every trade at its bus", "bus")
        if not trade.quantity.is_affine():
            refuse(f"its {trade.product} is not linear in its decisions, which this market needs")
        if trade.product == RESPONSE and not (follower or retailer):
            refuse(
                f"is {position.conduct}, but here demand response is sold by price takers who "
                "answer the retailers' purchases; expected 'price-taker'",
                "conduct",
            )
