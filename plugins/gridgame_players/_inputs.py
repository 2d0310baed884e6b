"""Fields and checks that the players share."""

import cvxpy as cp
import numpy as np

import gridgame as gg

BUS = "Where it connects, in a market with a network"
TIMING = "Whether it decides before the scenario is known, or after"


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
    change = power[:, 1:] - power[:, :-1]
    most = np.broadcast_to(rate * setting.hours[1:], change.shape)
    return [change <= most, change >= -most]


def switch_state(setting: gg.Setting) -> cp.Variable:
    return cp.Variable((1, len(setting.periods)), boolean=True)


def scaled(factor: np.ndarray | float, expression: cp.Expression) -> cp.Expression:
    """The elementwise product, with the factor laid out in full so that cvxpy broadcasts less."""
    shape = np.broadcast_shapes(np.shape(factor), expression.shape)
    return cp.multiply(np.broadcast_to(factor, shape), expression)
