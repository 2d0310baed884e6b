"""What a player is, and what it tells a market."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, ClassVar, Literal, Protocol

import attrs
import cvxpy as cp
import numpy as np

from gridgame import algebra
from gridgame._certificate import VIOLATION_TOLERANCE
from gridgame._errors import InfeasibleError, InputError, inside
from gridgame._fields import Label, field
from gridgame._game import as_expression
from gridgame._returns import check_type
from gridgame._scenarios import RiskMeasure
from gridgame._setting import Setting
from gridgame._vetting import check_instance

Conduct = Literal["price-taker", "strategic", "leader"]
_CONDUCT = "Whether it takes prices as given, moves them, or also moves first"


@attrs.frozen(eq=False)
class Trade:
    """Power sold (positive) or bought (negative), by scenario and period.

    `offer` is the price asked, for markets that take bids. `terms` are further facts for markets
    that know them, such as an outage rate. `member` names whose trade it is within a coalition.
    """

    product: str
    bus: Label | None
    quantity: cp.Expression = attrs.field(converter=as_expression)
    offer: cp.Expression | None = attrs.field(
        default=None, converter=attrs.converters.optional(as_expression), kw_only=True
    )
    terms: Mapping[str, Any] = attrs.field(factory=dict, kw_only=True)
    member: str = attrs.field(default="", kw_only=True)


def _as_trades(trades: Iterable[Trade]) -> tuple[Trade, ...]:
    return tuple(trades)


@attrs.frozen(eq=False)
class Switch:
    """An on/off choice for each period, made before the scenario is known.

    `state` is a boolean variable, (1, periods), that appears only in `constraints`. They bind once
    a market with a commitment step fixes it. Any other market ignores the switch, so the position
    must make sense without it.
    """

    state: cp.Variable
    constraints: tuple[cp.Constraint, ...] = attrs.field(converter=tuple)


@attrs.frozen(eq=False, kw_only=True)
class Position:
    """A player's own problem, with no prices in it.

    `value` is its private value less cost per hour, concave in the decisions. Its profit is that
    plus what the market pays for its trades, times each period's length. `reports` are other series
    worth a place in the result, such as a state of charge. The core copies in the player's `name`,
    `conduct` and `risk`, and sets `restate`, which gives its position in another setting, such as
    the mean of the scenarios. A coalition keeps its `members`' positions, until any part is fixed.
    """

    trades: tuple[Trade, ...] = attrs.field(converter=_as_trades)
    decisions: Mapping[str, cp.Variable] = attrs.Factory(dict)
    value: cp.Expression = attrs.field(default=0.0, converter=as_expression)
    constraints: tuple[cp.Constraint, ...] = attrs.field(default=(), converter=tuple)
    reports: Mapping[str, Any] = attrs.Factory(dict)
    switches: Mapping[str, Switch] = attrs.Factory(dict)
    members: tuple[Position, ...] = ()
    name: str = ""
    conduct: Conduct = "strategic"
    risk: RiskMeasure | None = None
    restate: Callable[[Setting], Position] | None = None

    def fix(self, values: Mapping[str, np.ndarray]) -> Position:
        """The position with these decisions or switches as numbers, which become reports."""
        variables = {**self.decisions, **{k: v.state for k, v in self.switches.items()}}
        numbers = {
            name: np.broadcast_to(np.asarray(value, dtype=float), variables[name].shape)
            for name, value in values.items()
        }
        point = {variables[name]: value for name, value in numbers.items()}
        for name, value in numbers.items():
            self._check_bounds(name, variables[name], value.ravel(order="F"))

        def fixed(item: Any) -> Any:
            stated = isinstance(item, cp.Expression | cp.Constraint)
            return algebra.substitute(item, point) if stated else item

        switched = [c for k, v in self.switches.items() if k in numbers for c in v.constraints]
        binding = [*self.constraints, *switched]
        constraints = [fixed(constraint) for constraint in binding]
        for before, after in zip(binding, constraints, strict=True):
            if (
                not after.variables()
                and np.max(after.violation(), initial=0.0) > VIOLATION_TOLERANCE
            ):
                raise InfeasibleError(f"the fixed decisions of {self.name} break {before}")
        return attrs.evolve(
            self,
            decisions={k: v for k, v in self.decisions.items() if k not in numbers},
            switches={
                name: Switch(switch.state, map(fixed, switch.constraints))
                for name, switch in self.switches.items()
                if name not in numbers
            },
            members=(),
            value=fixed(self.value),
            constraints=[constraint for constraint in constraints if constraint.variables()],
            reports=numbers | {name: fixed(series) for name, series in self.reports.items()},
            trades=[
                attrs.evolve(trade, quantity=fixed(trade.quantity), offer=fixed(trade.offer))
                for trade in self.trades
            ],
        )

    def _check_bounds(self, name: str, variable: cp.Variable, values: np.ndarray) -> None:
        allowed = values.clip(*algebra.bounds([variable]))
        excess = np.abs(values - allowed) / np.maximum(np.abs(values), 1.0)
        if excess.max(initial=0.0) > VIOLATION_TOLERANCE:
            at = excess.argmax()
            raise InfeasibleError(
                f"{self.name} holds {name!r} at {values[at]:.6g}, past the limit of "
                f"{allowed[at]:.6g} that these scenarios set"
            )


class Player(Protocol):
    """States its own problem. It names no market and no other player."""

    kind: ClassVar[str]

    @property
    def name(self) -> str: ...

    @property
    def conduct(self) -> Conduct: ...

    @property
    def risk(self) -> RiskMeasure | None: ...

    def position(self, setting: Setting) -> Position: ...


def conduct_field(default: Conduct) -> Any:
    """The `conduct` field, for a player class that wants another default than strategic."""
    return field(_CONDUCT, default=default)


@attrs.frozen(kw_only=True)
class PlayerBase:
    """The fields that every player has. A subclass adds its own, a `kind` and `position`."""

    name: str = field("Its name, unique in the study")
    conduct: Conduct = field(_CONDUCT, default="strategic")
    risk: RiskMeasure | None = field(
        "How it weighs scenarios; by their mean if unset", default=None
    )


def position_of(player: Player, setting: Setting) -> Position:
    """The player's position under its name, with any error placed at the player."""
    with inside(player.name):
        position = player.position(setting)
        check_type(position, Position, player, "position")
        _check_position(position, setting, f"{type(player).__name__}.position")
        if player.risk is not None:
            with inside("risk"):
                check_instance("risk", player.risk)
    return attrs.evolve(
        position,
        name=player.name,
        conduct=player.conduct,
        risk=player.risk,
        restate=partial(position_of, player),
    )


def _check_position(position: Position, setting: Setting, source: str) -> None:
    decisions = position.decisions
    if not isinstance(decisions, Mapping) or not all(
        isinstance(variable, cp.Variable) for variable in decisions.values()
    ):
        raise InputError(f"{source} must give `decisions` as cvxpy variables by name, in a dict")
    stated = [("value", position.value), *((t.product, t.quantity) for t in position.trades)]
    stated += [("offer", trade.offer) for trade in position.trades if trade.offer is not None]
    for what, item in stated:
        sizes = zip(item.shape[::-1], setting.shape[::-1], strict=False)
        if item.ndim > 2 or any(size not in (1, full) for size, full in sizes):
            raise InputError(
                f"{source} states its {what} with shape {item.shape}, expected (scenarios, "
                f"periods) = {setting.shape} or a shape that broadcasts to it"
            )
    for constraint in position.constraints:
        if not isinstance(constraint, cp.Constraint):
            raise InputError(f"{source} has the constraint {constraint!r}, expected a cvxpy one")
    listed = {variable.id for variable in decisions.values()}
    for what, item in [*stated, *(("constraints", c) for c in position.constraints)]:
        if any(variable.id not in listed for variable in item.variables()):
            raise InputError(f"{source} uses a variable in its {what} that is not in `decisions`")


@attrs.frozen(kw_only=True)
class Coalition(PlayerBase):
    """Members of any kind that act as one player, such as a firm's units or a cartel.

    The coalition's own conduct and risk measure replace its members'.
    """

    kind: ClassVar[str] = "coalition"

    members: tuple[Player, ...] = field("The players that act as one")

    def __attrs_post_init__(self) -> None:
        if not self.members:
            raise InputError("is empty, expected at least one player", ("members",))
        check_names(self.members, "members")

    def position(self, setting: Setting) -> Position:
        with inside("members"):
            parts = [position_of(member, setting) for member in self.members]
        return Position(
            decisions={f"{p.name}/{k}": v for p in parts for k, v in p.decisions.items()},
            reports={f"{p.name}/{k}": v for p in parts for k, v in p.reports.items()},
            switches={f"{p.name}/{k}": v for p in parts for k, v in p.switches.items()},
            members=tuple(parts),
            value=sum((part.value for part in parts[1:]), parts[0].value),
            constraints=[constraint for part in parts for constraint in part.constraints],
            trades=[
                attrs.evolve(trade, member=f"{part.name}/{trade.member}".rstrip("/"))
                for part in parts
                for trade in part.trades
            ],
        )


def check_names(players: tuple[Player, ...], key: str) -> None:
    seen = set()
    for index, player in enumerate(players):
        with inside(key, index):
            check_instance("player", player)
        if player.name in seen or not player.name.strip():
            message = f"got {player.name!r}, expected a name that no other player has"
            raise InputError(message, (key, index, "name"))
        seen.add(player.name)
