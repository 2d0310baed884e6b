"""What both designs read from positions, whatever players they came from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import attrs
import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame import algebra

#: The decision that the pool design adds to each position.
DAY_AHEAD = "day_ahead"
#: Values of decisions and switches, by player and name.
Fixed = Mapping[str, Mapping[str, np.ndarray]]


def on_means(
    setting: gg.Setting, positions: Iterable[gg.Position]
) -> tuple[gg.Setting, list[gg.Position]]:
    """The setting and the positions in the one scenario of probability-weighted means."""
    scenarios = setting.scenarios
    if len(scenarios) == 1:
        return setting, list(positions)
    mean = attrs.evolve(scenarios.mean(), metrics=scenarios.metrics, notes=scenarios.notes)
    fixed = {
        player: {
            name: scenarios.probabilities @ value if np.shape(value) == setting.shape else value
            for name, value in values.items()
        }
        for player, values in setting.fixed.items()
    }
    certain = attrs.evolve(setting, scenarios=mean, fixed=fixed)
    return certain, [p.restate(certain) if p.restate else p for p in positions]


def with_fixed(position: gg.Position, values: Mapping[str, np.ndarray]) -> gg.Position:
    """The position with those of `values` fixed that it has."""
    known = {*position.decisions, *position.switches}
    own = {name: value for name, value in values.items() if name in known}
    return position.fix(own) if own else position


def committed(setting: gg.Setting, switches: Fixed) -> gg.Setting:
    """The setting with these switches fixed as well."""
    players = {*setting.fixed, *switches}
    fixed = {name: {**setting.fixed.get(name, {}), **switches.get(name, {})} for name in players}
    return attrs.evolve(setting, fixed=fixed)


def units_of(position: gg.Position, prefix: str = "") -> Iterator[tuple[str, gg.Position]]:
    """The single players within a position, each with the prefix that its decisions have there."""
    if not position.members:
        yield prefix, position
    for member in position.members:
        yield from units_of(member, f"{prefix}{member.name}/")


def total(expressions: Iterable[cp.Expression], shape: tuple[int, int]) -> cp.Expression:
    """The sum, in full shape."""
    return sum(expressions, cp.Constant(np.zeros(shape)))


def net_supply(positions: Iterable[gg.Position], shape: tuple[int, int]) -> cp.Expression:
    """All the energy that these positions sell, less what they buy."""
    return total((t.quantity for p in positions for t in p.trades if t.product == "energy"), shape)


def ranges(position: gg.Position, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The least and the most of each trade, (trades, scenarios, periods).

    They follow from the bounds on single decisions, and from a trade's term `range` if it has one.
    """
    variables = list(position.decisions.values())
    lower, upper = algebra.bounds(variables, position.constraints)
    boxed, start = {}, 0
    for variable in variables:
        at, start = slice(start, start + variable.size), start + variable.size
        box = np.minimum(lower[at], upper[at]), upper[at]
        bounds = [side.reshape(variable.shape, order="F") for side in box]
        boxed[variable] = cp.Variable(variable.shape, bounds=bounds)
    least, most = np.empty((2, len(position.trades), *shape))
    for row, trade in enumerate(position.trades):
        with np.errstate(invalid="ignore"):
            low, high = algebra.substitute(trade.quantity, boxed).get_bounds()
        stated = trade.terms.get("range", (-np.inf, np.inf))
        least[row], most[row] = np.fmax(low, stated[0]), np.fmin(high, stated[1])
    return least, most
