"""Fields and checks that the players share."""

from functools import cache

import cvxpy as cp
import numpy as np
from scipy import sparse

import gridgame as gg

BUS = "Where it connects, in a market with a network"
TIMING = "Whether it decides before the scenario is known, or after"
OFFER = "Price it asks in a market for capacity"


def sells_capacity(setting: gg.Setting) -> bool:
    """Whether capacity is the market's main product."""
    return setting.products[:1] == ("capacity",)


def capacity_position(
    setting: gg.Setting,
    bus: gg.Label | None,
    capacity: np.ndarray,
    offer: gg.Uncertain | None,
    outage_rate: float,
) -> gg.Position:
    if offer is None:
        message = "is missing; expected the price at which it sells its capacity"
        raise gg.InputError(message, ("offer",))
    asked, terms = setting.values(offer, "offer"), {"outage_rate": outage_rate}
    return gg.Position(trades=[gg.Trade("capacity", bus, capacity, offer=asked, terms=terms)])


def non_negative(setting: gg.Setting, given: gg.Uncertain, key: str) -> np.ndarray:
    """A field as (1 or scenarios, periods). Its own bounds do not reach a named factor."""
    values = setting.values(given, key)
    if values.min() < 0:
        period = setting.periods[int(values.min(axis=0).argmin())]
        raise gg.InputError(
            f"factor {given!r} falls to {values.min():g} in period {period}, expected at least 0",
            (key,),
        )
    return values


def ramp_limits(
    power: cp.Expression, rate: float | None, setting: gg.Setting
) -> list[cp.Constraint]:
    """|power[t] - power[t - 1]| <= rate * hours[t]. The first period is free."""
    if rate is None or len(setting.periods) == 1:
        return []
    changes, most = power @ _rises_and_falls(len(setting.periods)), rate * setting.hours[1:]
    return [changes <= np.full(changes.shape, np.concatenate([most, most]))]


@cache
def _rises_and_falls(periods: int) -> cp.Constant:
    """One product with this matrix is far cheaper for cvxpy to build than differences of slices."""
    rises = sparse.diags_array([-1.0, 1.0], offsets=[0, -1], shape=(periods, periods - 1))
    return cp.Constant(sparse.hstack([rises, -rises]))


def switch_state(setting: gg.Setting) -> cp.Variable:
    return cp.Variable((1, len(setting.periods)), boolean=True)


def scaled(factor: np.ndarray | float, expression: cp.Expression) -> cp.Expression:
    """The elementwise product, with the factor laid out in full so that cvxpy broadcasts less."""
    return cp.multiply(factor * np.ones(expression.shape), expression)
