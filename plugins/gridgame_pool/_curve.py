"""How an island's prices answer a change in what the players sell."""

from __future__ import annotations

import numpy as np

from gridgame_pool._system import Blocks

#: An unlimited block is cut off this many times further out than the market's size.
_FAR = 1e4


class Curve:
    """The net supply of some blocks as all their prices rise together, for every cell at once.

    It is piecewise linear. `prices` holds the price from which each block starts, and `size` is a
    typical quantity.
    """

    def __init__(self, blocks: Blocks, which: np.ndarray, prices: np.ndarray, size: float) -> None:
        rise, cost = blocks.rise[which], blocks.cost[which] - prices
        rate = np.divide(1.0, rise, out=np.zeros(rise.shape), where=rise > 0)
        far = _FAR * size + np.abs(cost) * rate
        lower, upper = np.maximum(blocks.lower[which], -far), np.minimum(blocks.upper[which], far)
        # Each block starts to move at one knot and stops at another; a flat one jumps between.
        knots = np.vstack([cost + rise * lower, cost + rise * upper])
        jumps = np.vstack([np.zeros(rise.shape), (upper - lower) * (rise == 0)])
        order = np.argsort(knots, axis=0, kind="stable")
        self._rises, jumps, changes = (
            np.take_along_axis(array, order, axis=0)
            for array in (knots, jumps, np.vstack([rate, -rate]))
        )
        rates = changes.cumsum(axis=0) * (np.sign(changes).cumsum(axis=0) > 0)
        widths = rates[:-1] * np.diff(self._rises, axis=0) + jumps[1:]
        self._supply = np.vstack([lower.sum(axis=0), widths]).cumsum(axis=0)
        self._slopes = np.divide(
            1.0, rates[:-1], out=np.zeros(widths.shape), where=(rates[:-1] > 0) & (jumps[1:] == 0)
        )
        self._cells = np.arange(rise.shape[1])
        self.tolerance = 1e-7 * size

    def rise(self, supply: np.ndarray) -> np.ndarray:
        """The rise in price that draws this net supply; nan where none does."""
        piece = self._piece(supply)
        top, rise = self._supply[piece + 1, self._cells], self._rises[piece + 1, self._cells]
        inside = np.abs(supply - supply.clip(self._supply[0], self._supply[-1])) <= self.tolerance
        return np.where(inside, rise - (top - supply) * self._slopes[piece, self._cells], np.nan)

    def slope(self, supply: np.ndarray) -> np.ndarray:
        """The rise in price for each further MW; at a kink, that on the lower side."""
        return self._slopes[self._piece(supply), self._cells]

    def straight(self, supply: np.ndarray, least: np.ndarray, most: np.ndarray) -> np.ndarray:
        """Whether the piece that holds `supply` covers all of the curve from `least` to `most`."""
        piece, ends = self._piece(supply), (self._supply[0], self._supply[-1])
        start, stop = self._supply[piece, self._cells], self._supply[piece + 1, self._cells]
        return (least.clip(*ends) >= start - self.tolerance) & (
            most.clip(*ends) <= stop + self.tolerance
        )

    def exhausted(self, supply: np.ndarray) -> np.ndarray:
        """Whether no price would draw more."""
        return supply >= self._supply[-1] - self.tolerance

    def _piece(self, supply: np.ndarray) -> np.ndarray:
        inside = supply.clip(self._supply[0] + self.tolerance, self._supply[-1] - self.tolerance)
        return ((self._supply < inside).sum(axis=0) - 1).clip(0, len(self._supply) - 2)
