"""Profits with their probabilities: checking them, and finding their lower tail."""

import math

import numpy as np
from numpy.typing import ArrayLike

import gridgame as gg

#: With fewer scenarios, sorting them all is quicker than picking out the tail first.
_SORT_ALL_BELOW = 1500


def checked_probabilities(shape: tuple[int, ...], probabilities: ArrayLike | None) -> np.ndarray:
    """One probability for each row of profits of this shape; equal ones if none are given."""
    if len(shape) not in (1, 2) or 0 in shape:
        expected = "(scenarios,) or (scenarios, periods)"
        raise gg.InputError(f"got shape {shape}, expected {expected}", ("profits",))
    if probabilities is None:
        return np.full(shape[0], 1 / shape[0])
    found = np.asarray(probabilities, dtype=float)
    # Searches call this tens of thousands of times, so those that need no rescaling go uncopied.
    if found.shape == shape[:1] and found.min() >= 0 and abs(found.sum() - 1) < 1e-14:
        return found
    return gg.check_probabilities(found, shape[0])


def checked(profits: ArrayLike, probabilities: ArrayLike | None) -> tuple[np.ndarray, np.ndarray]:
    """Both as arrays. Sorting would hide a missing profit among the best, so it is refused."""
    array = np.asarray(profits, dtype=float)
    found = checked_probabilities(array.shape, probabilities)
    if math.isnan(array.min()):
        row = int(np.argwhere(np.isnan(array))[0, 0])
        raise gg.InputError("got nan, expected a number", ("profits", row))
    return array, found


def totals(profits: np.ndarray) -> np.ndarray:
    """Profit over the horizon, (scenarios,)."""
    if profits.size == len(profits):
        return profits.ravel()
    # A product with ones is several times quicker than a sum along short rows.
    return profits @ np.ones(profits.shape[1])


def spread(weights: np.ndarray, profits: np.ndarray) -> np.ndarray:
    """Weights by scenario, repeated for each period that the profits have."""
    return np.repeat(weights, profits.size // len(profits)).reshape(profits.shape)


def lower_tail(
    profits: np.ndarray, probabilities: np.ndarray, mass: float
) -> tuple[np.ndarray, np.ndarray]:
    """The scenarios in the worst `mass` of probability, worst first, and their shares of it.

    The last is the boundary scenario, which counts only for the part that completes the mass.
    """
    order = _worst_first(profits, probabilities, mass)
    shares = probabilities[order]
    reached = shares.cumsum()
    # 1 - 0.95 is a little over 0.05, which must not pull in one more scenario.
    last = int(reached.searchsorted(min(mass * (1 - 1e-11), reached[-1])))
    shares = shares[: last + 1]
    shares[last] = mass - reached[last - 1] if last else mass
    return order[: last + 1], shares / mass


def _worst_first(profits: np.ndarray, probabilities: np.ndarray, mass: float) -> np.ndarray:
    """Enough of the worst scenarios to hold `mass`, in rising order of profit."""
    if len(profits) >= _SORT_ALL_BELOW:
        count = int(1.2 * mass * len(profits)) + 16
        while count < len(profits):
            worst = profits.argpartition(count)[:count]
            if probabilities[worst].sum() >= mass:
                return worst[profits[worst].argsort()]
            count *= 3
    return profits.argsort()
