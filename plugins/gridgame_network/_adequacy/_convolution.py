"""The distribution of available capacity, by convolution of the units' outages."""

from functools import lru_cache

import numpy as np

#: Capacities are read to this many MW, or kW, so that equal sums are equal.
_RESOLUTION = 1e-9
_MOST_STEPS = 2**20
#: Outages so deep that they are less likely than this are dropped.
_NEGLIGIBLE = 1e-40
#: Capacity within this share of the load equals it, which is not a loss.
TIE = 1e-9


class CapacityTable:
    """The capacity outage probability table of independent two-state units.

    It is exact unless the capacities have more than 2^20 distinct sums. Then `step` is the grid in
    MW, and each unit is split between the two nearest points so that its mean is kept.
    """

    def __init__(self, capacities: np.ndarray, rates: np.ndarray) -> None:
        failing = (rates > 0) & (capacities > 0)
        sizes, rates = capacities[failing], rates[failing]
        quantum = max(_RESOLUTION, 1e-15 * sizes.sum())
        step = max(np.gcd.reduce(np.rint(sizes / quantum).astype(np.int64)), 1) * quantum
        self.step = 0.0
        if 2 ** min(len(sizes), 64) <= min(sizes.sum() / step, _MOST_STEPS):
            out, chances = _listed(sizes, rates)
        else:
            if sizes.sum() > _MOST_STEPS * step:
                self.step = step = sizes.sum() / _MOST_STEPS
            chances = _on_grid((sizes / step).round(6), rates)
            out = step * np.flatnonzero(chances)
            chances = chances[chances > 0]
        self._available = np.maximum(capacities.sum() - out[::-1], 0.0)
        self._below = np.concatenate([[0.0], np.cumsum(chances[::-1])])
        self._moment = np.concatenate([[0.0], np.cumsum(chances[::-1] * self._available)])

    def shortage(self, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(capacity < load) and E[max(load - capacity, 0)] for each load."""
        count = self._available.searchsorted(loads * (1 - TIE))
        chance = self._below[count]
        return np.minimum(chance, 1.0), np.maximum(chance * loads - self._moment[count], 0.0)


def capacity_table(capacities: np.ndarray, rates: np.ndarray) -> CapacityTable:
    """The table of these units. Small ones are kept, as a market asks for them again and again."""
    if len(capacities) > 10:
        return CapacityTable(capacities, rates)
    return _kept(tuple(capacities.tolist()), tuple(rates.tolist()))


@lru_cache(maxsize=1024)
def _kept(capacities: tuple[float, ...], rates: tuple[float, ...]) -> CapacityTable:
    return CapacityTable(np.array(capacities), np.array(rates))


def _listed(sizes: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every combination of a few units: the MW out, in rising order, and its probability."""
    out, chances = np.zeros(1), np.ones(1)
    for size, rate in zip(sizes, rates, strict=True):
        out = np.concatenate([out, out + size])
        chances = np.concatenate([chances * (1 - rate), chances * rate])
    order = out.argsort()
    return out[order], chances[order]


def _on_grid(sizes: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The probability that 0, 1, 2, ... steps are out."""
    chances = np.ones(1)
    for size, rate in sorted(zip(sizes.tolist(), rates.tolist(), strict=True)):
        whole, part = int(size), size % 1
        grown = np.zeros(len(chances) + whole + 1)
        grown[: len(chances)] = (1 - rate) * chances
        grown[whole:-1] += rate * (1 - part) * chances
        if part:
            grown[whole + 1 :] += rate * part * chances
        chances = grown[: len(grown) - int(np.argmax(grown[::-1] > _NEGLIGIBLE))]
    return chances
