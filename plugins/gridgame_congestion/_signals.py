"""The operator's three signals: elasticities, the required reduction, and the prices after it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

import gridgame as gg
from gridgame_congestion._grid import Grid, Moment

if TYPE_CHECKING:
    from gridgame_congestion._market import Congestion

#: Differences below this share of the price level are the power flow's rounding.
_NOISE = 1e-7


class Signals:
    """What the operator publishes. Arrays end in (scenarios, periods), after buses if by bus.

    `required` is the cut in MW at the `reference` bus that brings its price back to the
    unconstrained level, and `weights` the worth of a cut at each bus against one there.
    """

    def __init__(self, market: Congestion, grid: Grid) -> None:
        self._market, self._grid = market, grid
        moments, shape = grid.moments(), grid.setting.shape
        self.unconstrained = {at: grid.unconstrained(at) for at in moments}
        self.before = {at: grid.dispatch(at) for at in moments}
        self.unconstrained_prices = grid.stack(self.unconstrained, "prices")
        self.before_prices = grid.stack(self.before, "prices")
        self._noise = _NOISE * np.abs(np.nan_to_num(self.before_prices)).max(initial=1.0)
        self.premium = np.nan_to_num(self.before_prices - self.unconstrained_prices)
        self.premium[np.abs(self.premium) <= self._noise] = 0.0
        self.congested = np.abs(self.premium).max(axis=0) > market.threshold
        if market.reference_bus is None:
            self.reference = (self.premium * grid.loads).argmax(axis=0)
        else:
            self.reference = np.full(shape, grid.index[market.reference_bus])
        self.required = np.zeros(shape)
        self.weights = np.zeros(grid.loads.shape)
        self.expected_prices = self.before_prices.copy()
        #: The congested moments at which a small cut moves no price.
        self.flat: list[Moment] = []
        #: Those at which the reference bus's whole load is too small a cut.
        self.beyond: list[Moment] = []
        for at in moments:
            if self.congested[at] and self.premium[self.reference[at], *at] > 0:
                self._reduce(at)

    def sensitivity(self, at: Moment, buses: np.ndarray) -> np.ndarray:
        """d price[i] / d load[j] for all buses i and the given j, exact or by the market's step."""
        grid, step, before = self._grid, self._market.elasticity_step, self.before[at]
        if not step:
            return grid.limited.sensitivity(before, buses.tolist())
        lowered = [self._prices(at, bus, step) for bus in buses]
        return (before.prices - np.array(lowered)).T / step

    def elasticities(self, at: Moment, buses: np.ndarray) -> np.ndarray:
        """E[i, j] = (load[j] / p[i]) d price[i] / d load[j] among `buses`; nan where p is zero."""
        by_premium = self._market.elasticity_price == "premium"
        prices = (self.premium if by_premium else self.before_prices)[buses, *at]
        loads = self._grid.loads[buses, *at]
        changes = np.zeros((len(buses), len(buses)))
        if loads.any():
            changes[:, loads != 0] = self.sensitivity(at, buses[loads != 0])[buses]
        return changes * loads / np.where(prices == 0, np.nan, prices)[:, None]

    def _prices(self, at: Moment, bus: int, cut: float) -> np.ndarray:
        cuts = np.zeros(len(self.premium))
        cuts[bus] = cut
        return self._grid.dispatch(at, cuts).prices

    def _reduce(self, at: Moment) -> None:
        bus, before = int(self.reference[at]), self.before_prices[:, *at]
        premium, load = self.premium[bus, *at], max(self._grid.loads[bus, *at], 0.0)
        # The matrix is symmetric: this column is also each bus's effect on the reference price.
        effects = np.nan_to_num(self.sensitivity(at, np.array([bus]))[:, 0])
        sloped = effects[bus] * np.abs(self._grid.loads[:, *at]).sum() > self._noise
        cut = premium / effects[bus] if sloped else load
        if not (sloped and self._market.elasticity_step):
            excess = partial(self._excess, at, bus)
            cut = _least_root(excess, premium, min(cut, load), load, self._noise)
        try:
            fall = before - self._prices(at, bus, min(cut, load))
        except gg.InfeasibleError:
            fall = effects * min(cut, load)
        if cut >= load and fall[bus] < premium - self._noise:
            self.beyond.append(at)
            rates = fall / load if fall[bus] > self._noise else effects
            cut = premium / rates[bus] if sloped or fall[bus] > self._noise else load
            fall = rates * cut
        if not sloped:
            self.flat.append(at)
            effects = (
                np.nan_to_num(fall) if fall[bus] > self._noise else np.arange(len(fall)) == bus
            )
        self.required[at], self.expected_prices[:, *at] = cut, before - fall
        self.weights[:, *at] = effects / effects[bus]

    def _excess(self, at: Moment, bus: int, cut: float) -> float:
        """How far the price stays above the unconstrained one after a cut."""
        try:
            return float(self._prices(at, bus, cut)[bus] - self.unconstrained_prices[bus, *at])
        except gg.InfeasibleError:
            return -np.inf  # The network can take no more from this bus at any price.


def _least_root(
    excess: Callable[[float], float], at_zero: float, guess: float, most: float, noise: float
) -> float:
    """The least cut at which a falling `excess` is no longer positive; it may fall in steps.

    Library root finders return any point of a flat stretch at zero, which linear costs produce.
    """
    low, above, high = 0.0, at_zero, guess
    while (below := excess(high)) > noise and high < most:
        low, above, high = high, below, min(1.5 * high, most)
    for turn in range(80):
        if high - low <= 1e-7 * high or below > noise:
            break
        secant = turn % 3 != 2 and -np.inf < below < -noise
        cut = low + (high - low) * (above / (above - below) if secant else 0.5)
        found = excess(cut)
        if secant and abs(found) <= noise < excess(cut * (1 - 1e-3)):
            return cut
        if found > noise:
            low, above = cut, found
        else:
            high, below = cut, found
    return high
