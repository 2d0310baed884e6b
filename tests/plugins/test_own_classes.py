"""Classes from a script: used directly, registered, and told what is wrong with them."""

import dataclasses
from typing import ClassVar

import attrs
import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame_consumers import Incentive


@pytest.fixture(autouse=True)
def own_registry(monkeypatch, registry):
    monkeypatch.setattr(gg.Registry, "default", staticmethod(lambda: registry))


@pytest.fixture(scope="module")
def registry():
    return gg.Registry.installed()


@attrs.frozen(kw_only=True)
class Hydro(gg.PlayerBase):
    """Sells at the cost of its output squared."""

    kind: ClassVar[str] = "hydro"

    capacity: float = gg.field("Largest output", "MW", default=50.0, minimum=0)

    def position(self, setting):
        sold = setting.decision(0, self.capacity)
        trades = [gg.Trade("energy", None, sold)]
        return gg.Position(decisions={"sold": sold}, value=-cp.square(sold), trades=trades)


def study(**keys):
    keys = {"market": Incentive(price=20), "players": [Hydro(name="dam")]} | keys
    return gg.Study(periods=2, **keys)


def test_a_class_is_used_without_registering():
    assert gg.solve(study()).payoffs["dam"] == pytest.approx(200)


def test_so_is_a_plain_object():
    class Plain:
        kind, name, conduct, risk, capacity = "plain", "dam", "strategic", None, 5
        position = Hydro.position

    assert gg.solve(study(players=[Plain()])).payoffs["dam"] == pytest.approx(150)


def test_a_registered_class_is_named_in_a_study_file(tmp_path, registry):
    assert gg.register(Hydro) is Hydro
    (path := tmp_path / "study.toml").write_text(
        'format = 1\nmarket = { kind = "incentive", price = 20 }\n'
        'players = [{ kind = "hydro", name = "dam", capacity = 5 }]'
    )
    assert gg.solve(gg.Study.load(path)).payoffs["dam"] == pytest.approx(75)
    assert registry.components("player")[-1].summary == Hydro.__doc__


def test_running_a_cell_again_replaces_the_class_but_never_a_plugins(registry):
    gg.register(Hydro)
    assert gg.register(type("Again", (Hydro,), {})) is registry.load("player", "hydro")
    with pytest.raises(gg.InputError, match="'wind' is already taken by plugin 'players'"):
        gg.register(type("Wind", (Hydro,), {"kind": "wind"}))


class Undecorated(Hydro):
    head: float = gg.field("Height of the fall")


@dataclasses.dataclass
class Dataclass:
    kind: ClassVar[str] = "hydro"
    name: str
    position = Hydro.position


class WithInit:
    kind = "hydro"
    position = Hydro.position

    def __init__(self, name):
        self.name = name


@attrs.frozen(kw_only=True)
class Unresolved(Hydro):
    inflow: "Sequence[float]" = gg.field("Inflow")  # noqa: F821


@attrs.frozen(kw_only=True)
class Listed(Hydro):
    inflow: list[float] = gg.field("Inflow")


@attrs.frozen(kw_only=True)
class Nested(Hydro):
    upstream: tuple[Listed, ...] = gg.field("Other dams")


@attrs.frozen(kw_only=True)
class KindAsField(gg.PlayerBase):
    kind: str = "hydro"
    position = Hydro.position


class Nameless:
    kind = "hydro"
    position = Hydro.position


class NoSetting(Hydro):
    def position(self): ...


class Misspelt:
    kind = "risky"

    def value(self, profits, probabilities): ...
    def expresion(self, profits, probabilities): ...


class OneProduct:
    kind, products = "shop", "energy"

    def open(self, setting, positions): ...


class Idle:
    kind, rank, variational = "idle", None, False

    def refuses(self, game): ...
    def solve(self, game, run):
        return gg.Solution({})


@attrs.frozen
class Demanding(Idle):
    step: float


@pytest.mark.parametrize(
    ("cls", "cause"),
    [
        (Undecorated, "is a plain class.*expected @attrs.frozen"),
        (WithInit, "is a plain class"),
        (Dataclass, "is a dataclass.*expected @attrs.frozen"),
        (Unresolved, "annotation that does not resolve: name 'Sequence' is not defined"),
        (Listed, r"field 'inflow', whose type list\[float\] a study file cannot state"),
        (Nested, "field 'upstream', whose class Listed has the field 'inflow'"),
        (KindAsField, r"has no kind.*ClassVar\[str\]"),
        (Nameless, "has no attribute 'name'; inherit it from gridgame.PlayerBase"),
        (NoSetting, r"has position\(self\), expected position\(self, setting\)"),
        (Misspelt, r"has no method expression\(.*is 'expresion' misspelt"),
        (OneProduct, r"expected a tuple such as \('energy',\)"),
        (Demanding, "has no default for 'step'"),
        (gg.Units, "plays no role"),
    ],
)
def test_a_mistake_in_a_class_is_named(cls, cause):
    with pytest.raises(gg.InputError, match=f"class {cls.__name__}.*{cause}"):
        gg.register(cls)


def test_a_plugins_class_must_have_the_kind_it_is_listed_under(registry):
    registry.add(gg.Component("player", "dam", Hydro, "A dam"))
    with pytest.raises(gg.InputError, match=r"'dam' \(class Hydro\) has kind = 'hydro'"):
        registry.load("player", "dam")


def test_an_annotation_that_does_not_resolve_is_named_in_direct_use():
    with pytest.raises(gg.InputError, match="class Unresolved has an annotation"):
        Unresolved(name="dam", inflow=[1])


def stating(**keys):
    def position(self, setting):
        return attrs.evolve(Hydro.position(self, setting), **keys) if keys else None

    return {"players": [type("Odd", (Hydro,), {"position": position})(name="dam")]}


def odd(**members):
    return type("Odd", (), {"kind": "odd", **members})()


class Flat(gg.Exchange):
    def clear(self, orders):
        return gg.Clearing(prices=np.ones(2), accepted=orders.quantities)


def unsummed(self, profits, probabilities):
    return probabilities @ profits


def market(opened):
    return {"market": odd(products=("energy",), open=lambda self, *given: opened(*given))}


UNSUMMED = odd(value=unsummed, expression=lambda *given: cp.sum(unsummed(*given)))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (stating(), r"players\.dam: Odd\.position returned None, expected a gridgame\.Position"),
        (stating(value=np.ones((2, 1))), r"Odd\.position states its value with shape \(2, 1\)"),
        (stating(decisions={}), "Odd.position uses a variable in its value that is not in"),
        (stating(decisions=[cp.Variable()]), "Odd.position must give `decisions` as cvxpy"),
        (stating(constraints=[True]), "Odd.position has the constraint True"),
        ({"players": [Hydro]}, r"players\[1\]: got the class Hydro, expected an instance"),
        ({"players": [odd()]}, r"player class Odd has no method position\(self, setting\)"),
        ({"players": [Hydro(name="dam", risk=Misspelt())]}, r"dam\.risk: risk class Misspelt"),
        ({"players": [Hydro(name="dam", risk=UNSUMMED)]}, r"Odd\.value returned shape \(2,\)"),
        ({"uncertainty": odd(scenarios=lambda *_: {})}, "Odd.scenarios returned a dict"),
        ({"market": odd(open=lambda *_: None)}, "market class Odd has no attribute 'products'"),
        (market(lambda *_: None), "market: Odd.open returned None"),
        (market(Flat), r"Flat\.clear returned prices of shape \(2,\), expected .*\(1, 1, 2\)"),
        ({"solver": odd()}, "solver: solver class Odd has no method solve"),
        ({"solver": Idle()}, "solver: Idle.solve returned no value for a decision of dam"),
    ],
)
def test_a_mistake_in_use_is_named(keys, message):
    with pytest.raises(gg.InputError, match=message):
        gg.solve(study(**keys))
