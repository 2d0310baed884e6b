"""Figures for reports. They are not concave, so no player maximises them."""

import math

from numpy.typing import ArrayLike

import gridgame as gg
from gridgame_risk._outcomes import checked, lower_tail, totals


def value_at_risk(
    profits: ArrayLike, probabilities: ArrayLike | None = None, *, confidence: float = 0.95
) -> float:
    """The lowest x with P(total profit <= x) >= 1 - confidence: the best profit in CVaR's tail."""
    if not 0 <= confidence < 1:
        message = f"got {confidence!r}, expected at least 0 and less than 1"
        raise gg.InputError(message, ("confidence",))
    profits, probabilities = checked(profits, probabilities)
    total = totals(profits)
    tail, _ = lower_tail(total, probabilities, 1 - confidence)
    return float(total[tail[-1]])


def standard_deviation(profits: ArrayLike, probabilities: ArrayLike | None = None) -> float:
    """The probability-weighted standard deviation of total profit, with no sample correction."""
    profits, probabilities = checked(profits, probabilities)
    total = totals(profits)
    return math.sqrt(probabilities @ (total - probabilities @ total) ** 2)
