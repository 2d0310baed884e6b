"""The followers, summarised by their supply of demand response."""

from __future__ import annotations

from typing import Any, Protocol

import attrs
import numpy as np

#: A purchase this far past a corner of a curve, as a share of the curve's length, is still on it.
CORNER = 1e-9


@attrs.frozen(eq=False)
class Curves:
    """Rising piecewise linear supply curves through (sites, corners, periods) points."""

    quantities: np.ndarray
    prices: np.ndarray

    @property
    def capacity(self) -> np.ndarray:
        return self.quantities[:, -1]

    @property
    def slopes(self) -> np.ndarray:
        """The slope of each piece, and 0 for one that has no length."""
        widths = np.diff(self.quantities, axis=1)
        rises = np.diff(self.prices, axis=1)
        return np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0)

    def piece(self, bought: np.ndarray) -> np.ndarray:
        """The piece, (sites, 1, periods), that holds each quantity: at a jump, the lower one."""
        short = bought - CORNER * self.capacity
        passed = self.quantities[:, 1:-1] < np.clip(short, 1e-300, self.capacity)[:, None]
        return passed.sum(axis=1, keepdims=True)

    def price(self, bought: np.ndarray) -> np.ndarray:
        """The lowest price at which supply meets `bought`, (sites, periods)."""
        piece = self.piece(bought)
        start, end = (pick(self.quantities, piece + side) for side in (0, 1))
        low, high = (pick(self.prices, piece + side) for side in (0, 1))
        along = np.divide(bought - start, end - start, out=np.zeros_like(low), where=end > start)
        return low + (high - low) * along.clip(0, 1)

    def tangent(self, bought: np.ndarray) -> Curves:
        """The piece that holds `bought`, extended over the whole range."""
        ends = self.quantities[:, [0, -1]]
        slope = pick(self.slopes, self.piece(bought))[:, None]
        return Curves(ends, self.price(bought)[:, None] + slope * (ends - bought[:, None]))


def pick(values: np.ndarray, piece: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, piece, axis=1)[:, 0]


@attrs.frozen(eq=False)
class Answer:
    """The followers' answer to purchases.

    `prices` and the `shortfall` of supply are (sites, periods); `quantities` are the followers'
    rows of the book, and `decisions` their vectors in the order of `Ledger.followers`.
    """

    prices: np.ndarray
    shortfall: np.ndarray
    quantities: np.ndarray
    decisions: Any


class Supply(Protocol):
    def answer(self, bought: np.ndarray) -> Answer: ...

    def curves(self, bought: np.ndarray) -> Curves:
        """The supply at each site and period, exact at least around `bought`."""
        ...

    def spillover(self, bought: np.ndarray, own: np.ndarray, worth: np.ndarray) -> np.ndarray:
        """What a further MW is worth to the buyer of `own` beyond what the curves show.

        `worth` is its gain from a MW of rebound, (buses, periods). The answer is (sites, periods).
        """
        ...

    def programme(self) -> tuple[Any, Any, list[Any]]:
        """In cvxpy: the quantity supplied (sites, periods), its cost, and the constraints."""
        ...
