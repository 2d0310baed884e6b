"""Hypothesis strategies. Networks are plain study data, and players come through the registry."""

from __future__ import annotations

import math
from collections.abc import Sequence
from types import NoneType
from typing import Any, Literal, get_args, get_origin

import attrs
import cvxpy as cp
import numpy as np
from hypothesis import reject
from hypothesis import strategies as st

import gridgame as gg
from gridgame._fields import hints
from gridgame._player import position_of
from gridgame._structure import options
from gridgame._vetting import role_of
from gridgame.testing._defaults import default_setting

#: Numbers come from this many steps across their range: sizes a modeller would type.
_STEPS = 100
#: How often a player is redrawn when its fields contradict each other.
_TRIES = 20


def _numbers(low: float, high: float) -> st.SearchStrategy[float]:
    return st.integers(0, _STEPS).map(lambda step: min(low + (high - low) * step / _STEPS, high))


def _array(draw: st.DrawFn, low: float, high: float, *shape: int) -> np.ndarray:
    size = math.prod(shape)
    return np.reshape(draw(st.lists(_numbers(low, high), min_size=size, max_size=size)), shape)


@st.composite
def scenarios(
    draw: st.DrawFn,
    *,
    periods: int = 4,
    factors: Sequence[str] = ("price", "load"),
    max_scenarios: int = 6,
    low: float = 0.0,
    high: float = 100.0,
) -> gg.Scenarios:
    """Scenarios of unequal, positive probability. Some factors hold for all periods."""
    weights = np.array(draw(st.lists(st.integers(1, 20), min_size=1, max_size=max_scenarios)))
    values = {
        name: _array(draw, low, high, len(weights), draw(st.sampled_from([periods, 1])))
        for name in factors
    }
    return gg.Scenarios(values, weights / weights.sum())


@st.composite
def networks(draw: st.DrawFn, *, min_buses: int = 2, max_buses: int = 6) -> dict[str, Any]:
    """A connected network with buses from 1, as the data of a study's `network` key.

    Each bus with load has a dear unit that can serve it, so a DC dispatch exists whatever the
    line limits; cheaper units elsewhere make those limits bind.
    """
    buses = range(1, draw(st.integers(min_buses, max_buses)) + 1)
    loads = {bus: draw(_numbers(0, 100)) for bus in buses}
    ends = [(draw(st.integers(1, bus - 1)), bus) for bus in buses[1:]]
    loops = [(a, b) for b in buses for a in range(1, b) if (a, b) not in ends]
    ends += draw(st.lists(st.sampled_from(loops), unique=True, max_size=3)) if loops else []
    branches = [
        {"from_bus": a, "to_bus": b, "reactance": draw(_numbers(0.05, 0.5))}
        | draw(st.fixed_dictionaries({}, optional={"limit": _numbers(5, 105)}))
        for a, b in ends
    ]
    cheap = draw(st.lists(st.sampled_from(buses), min_size=1, max_size=3))
    units = [(bus, draw(_numbers(10, 210)), draw(_numbers(5, 55))) for bus in cheap]
    units += [(bus, 1.5 * load, draw(_numbers(60, 110))) for bus, load in loads.items() if load]
    return {
        "buses": [{"name": bus, "load": load} for bus, load in loads.items()],
        "branches": branches,
        "generators": [
            {"bus": bus, "capacity": size, "cost": cost, "quadratic_cost": draw(_numbers(0.01, 1))}
            for bus, size, cost in units
        ],
    }


@st.composite
def players(
    draw: st.DrawFn, kind: str | type, *, setting: gg.Setting | None = None, **fields: Any
) -> Any:
    """Players of a registered kind, or of a class, that can state a position in `setting`.

    Fields are drawn by their annotations and bounds, or left at their defaults. A keyword fixes a
    field to a value or to a strategy. The default setting is the one that `check` uses.
    """
    cls: Any = gg.Registry.default().load("player", kind) if isinstance(kind, str) else kind
    setting = setting or default_setting()
    known = attrs.fields_dict(cls)
    if unknown := sorted(fields.keys() - known):
        raise gg.InputError(f"unknown field; {gg.did_you_mean(unknown[0], known)}", (unknown[0],))
    given = {"name": cls.kind, **fields}
    for _ in range(_TRIES):
        try:
            player = draw(_instances(cls, setting, given))
            position_of(player, setting)
        except gg.InputError:
            continue
        return player
    return reject()


def _instances(cls: Any, setting: gg.Setting, given: dict[str, Any]) -> st.SearchStrategy[Any]:
    required = {k: v if isinstance(v, st.SearchStrategy) else st.just(v) for k, v in given.items()}
    optional: dict[str, st.SearchStrategy[Any]] = {}
    for field in attrs.fields(cls):
        if field.init and field.name not in given:
            values = _values(hints(cls).get(field.name), field.metadata.get("bounds", {}), setting)
            if values.is_empty and field.default is attrs.NOTHING:
                raise TypeError(f"cannot draw {cls.__name__}.{field.name}; give it as a keyword")
            if not values.is_empty:
                (required if field.default is attrs.NOTHING else optional)[field.name] = values
    return st.fixed_dictionaries(required, optional=optional).map(lambda drawn: cls(**drawn))


def _values(hint: Any, bounds: dict[str, float], setting: gg.Setting) -> st.SearchStrategy[Any]:
    choices = [option for option in options(hint) if option is not NoneType]
    if set(choices) == set(options(gg.Label)):
        return st.sampled_from(list(setting.loads)) if setting.loads else st.nothing()
    low = bounds.get("at least", bounds.get("more than", -math.inf))
    high = bounds.get("at most", bounds.get("less than", math.inf))
    low = low if math.isfinite(low) else min(0.0, high - 100)
    high = high if math.isfinite(high) else low + 100
    excluded = (bounds.get("more than"), bounds.get("less than"))
    found: list[st.SearchStrategy[Any]] = []
    for option in choices:
        origin, arguments = get_origin(option), get_args(option)
        if option is bool:
            found.append(st.booleans())
        elif option in (int, float):
            whole = st.integers(math.ceil(low), math.floor(high)) if option is int else None
            numbers = _numbers(low, high) if whole is None else whole
            found.append(numbers.filter(lambda number: number not in excluded))
        elif option is str and float in choices:
            factors = setting.scenarios.values.items()
            names = [name for name, x in factors if low < x.min() and x.max() < high]
            found += [st.just(name) for name in names]
        elif origin is Literal:
            found.append(st.sampled_from(arguments))
        elif origin is tuple:
            parts = arguments[:1] * len(setting.periods) if arguments[-1] is ... else arguments
            found.append(st.tuples(*(_values(part, bounds, setting) for part in parts)))
        elif origin is dict:
            keys, items = (_values(part, bounds, setting) for part in arguments)
            if not keys.is_empty and not items.is_empty:
                found.append(st.dictionaries(keys, items, min_size=1, max_size=3))
        elif isinstance(option, type) and attrs.has(option) and not role_of(option):
            found.append(_instances(option, setting, {}))
    return st.one_of(found)


@st.composite
def games(
    draw: st.DrawFn,
    *,
    max_players: int = 3,
    max_decisions: int = 2,
    potential: bool | None = None,
    shared: bool | None = None,
) -> gg.Game:
    """Strongly monotone quadratic games on boxes, so each has one variational equilibrium.

    `potential` makes players' effects on each other symmetric, and `shared` caps the sum of all
    decisions; None draws either.
    """
    sizes = draw(st.lists(st.integers(1, max_decisions), min_size=2, max_size=max_players))
    count, owner = sum(sizes), np.repeat(np.arange(len(sizes)), sizes)
    cross = _array(draw, -1, 1, count, count) * (owner[:, None] != owner)
    if draw(st.booleans()) if potential is None else potential:
        cross = (cross + cross.T) / 2
    # A diagonal that outweighs its row and column makes the game strongly monotone.
    own = (np.abs(cross) + np.abs(cross.T)).sum(axis=1) / 2 + _array(draw, 0.5, 3, count)
    margins, most = _array(draw, 5, 105, count), _array(draw, 5, 55, count)
    variables = [
        cp.Variable(size, f"x{i + 1}", bounds=[np.zeros(size), most[owner == i]])
        for i, size in enumerate(sizes)
    ]
    agents = []
    for i, x in enumerate(variables):
        rows = owner == i
        pressure = sum(cross[rows][:, owner == j] @ y for j, y in enumerate(variables) if j != i)
        payoff = (margins[rows] - pressure) @ x - (own[rows] / 2) @ cp.square(x)
        agents.append(gg.Agent(f"player-{i + 1}", (x,), payoff))
    limits = {}
    if draw(st.booleans()) if shared is None else shared:
        limits["cap"] = sum(map(cp.sum, variables)) <= draw(_numbers(0.1, 1)) * most.sum()
    return gg.Game(tuple(agents), limits)
