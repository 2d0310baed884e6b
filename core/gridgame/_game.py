"""A game stated in cvxpy expressions."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import cvxpy as cp
import numpy as np

from gridgame._scenarios import RiskMeasure, check_probabilities


def as_expression(value: Any) -> cp.Expression:
    return value if isinstance(value, cp.Expression) else cp.Constant(value)


def _several(items: Any) -> tuple[Any, ...]:
    alone = isinstance(items, cp.Expression | cp.Constraint | str) or not isinstance(
        items, Iterable
    )
    return (items,) if alone else tuple(items)


def _named(shared: Mapping[str, cp.Constraint] | Sequence[cp.Constraint]) -> dict[str, Any]:
    if isinstance(shared, Mapping):
        return dict(shared)
    return {f"shared[{index}]": item for index, item in enumerate(_several(shared))}


@attrs.frozen(eq=False)
class Agent:
    """A player who maximises `payoff` over its `decisions`, within its own `constraints`.

    In a game with probabilities the payoff may be (scenarios,) or (scenarios, periods); the agent
    maximises its `risk` measure of it, by default the expected total.

    `given` lists parts of the payoff that the agent treats as fixed numbers although its decisions
    move them: a price taker lists the price.
    """

    name: str
    decisions: tuple[cp.Variable, ...] = attrs.field(converter=_several)
    payoff: cp.Expression = attrs.field(converter=as_expression)
    constraints: tuple[cp.Constraint, ...] = attrs.field(default=(), converter=_several)
    risk: RiskMeasure | None = attrs.field(default=None, kw_only=True)
    given: tuple[cp.Expression, ...] = attrs.field(default=(), converter=_several, kw_only=True)


@attrs.frozen(eq=False)
class Balance:
    """A price that nobody owns and everybody takes as given, which settles where a market clears.

    `excess` is supply less demand, affine and shaped like `price`. In equilibrium it is zero, or,
    for a price declared `nonneg`, at least zero and zero wherever the price is positive. It binds
    no agent: a deviation is paid at the unchanged price.
    """

    name: str
    price: cp.Variable
    excess: cp.Expression


@attrs.frozen(eq=False)
class Game:
    """Agents, the constraints they share (a list, or a dict by name), and who moves first.

    `start` gives values, by variable, from which the solvers that iterate set out. Where there are
    many equilibria it decides which one they find.
    """

    agents: tuple[Agent, ...] = attrs.field(converter=_several)
    shared: Mapping[str, cp.Constraint] = attrs.field(default=(), converter=_named)
    leaders: tuple[str, ...] = attrs.field(default=(), converter=_several)
    balances: tuple[Balance, ...] = attrs.field(default=(), converter=_several, kw_only=True)
    probabilities: np.ndarray | None = attrs.field(
        default=None, converter=attrs.converters.optional(check_probabilities), kw_only=True
    )
    start: Mapping[cp.Variable, Any] = attrs.field(factory=dict, kw_only=True)
