"""Every registered kind passes the kit, as the bundled examples use it or as listed here."""

from functools import cache

import attrs
import pytest

import gridgame as gg
from gridgame import testing

REGISTRY = gg.Registry.default()
COMPONENTS = [component for plugin in REGISTRY.plugins for component in plugin.components]
#: The other roles are functions, with no protocol to hold them to.
KINDS = [(c.role, c.kind) for c in COMPONENTS if c.role not in ("command", "starter", "writer")]
EXAMPLES = list(REGISTRY.examples)

FACTORS = [
    {"name": "price", "kind": "normal", "mean": 50, "std": 5},
    {"name": "load", "kind": "discrete", "values": [1, 2], "probabilities": [0.3, 0.7]},
]
SAMPLE = {"kind": "sample", "count": 32, "factors": FACTORS}
#: Study data for kinds that no example uses, or that are worth trying in another way too.
FURTHER = {
    "player": [
        {"kind": "storage", "energy": 4, "max_charge": "load", "efficiency": 0.8},
        {"kind": "coalition", "members": [{"kind": "wind", "name": "w", "capacity": "load"}]},
    ],
    "risk": [
        {"kind": "expectation"},
        {"kind": "worst-case"},
        {"kind": "cvar", "confidence": 0.7},
        {"kind": "mean-cvar", "confidence": 0.6, "weight": 0.4, "by": "period"},
    ],
    "uncertainty": [
        SAMPLE,
        SAMPLE | {"method": "sobol"},
        {"kind": "stage-tree", "count": 10, "factors": FACTORS},
        {"kind": "reduced", "keep": 5, "source": SAMPLE},
        {"kind": "history", "series": {"price": list(range(12))}},
        {"kind": "listed", "values": {"price": [[1, 2, 3, 4], 5]}},
    ],
    "solver": [
        {"kind": "genetic", "members": 20, "generations": 15},
        {"kind": "swarm", "particles": 12, "iterations": 20},
    ],
    "analysis": [{"kind": "value-of-information"}],
}
QUICK_EXAMPLES = ("cournot-3bus", "microgrid-coalitions")
#: Slow, and the same market and players as another example but for the numbers or the analyses.
VARIANTS = (
    "congestion-4bus-costly",
    "congestion-4bus-third-generator",
    "mix-retailer-coalitions",
    "mix-taguchi-capacity",
)
SLOW_SOLVERS = ("piecewise", "genetic", "swarm", "best-response", "smooth", "auto", "relaxation")


def built(role, data):
    """The component as a study file would give it."""
    player = {"kind": "wind", "name": "a", "capacity": 1}
    keys = {
        "player": {"players": [data | {"name": "a"}]},
        "risk": {"players": [player | {"risk": data}]},
        "analysis": {"analyses": [data]},
    }.get(role, {role: data})
    study = gg.Study.from_data({"market": {"kind": "incentive", "price": 1}} | keys)
    return next(part for found, part in parts(study) if (found, part.kind) == (role, data["kind"]))


def parts(study):
    yield "market", study.market
    yield "solver", study.solver
    yield from (("analysis", analysis) for analysis in study.analyses)
    source = study.uncertainty
    while source is not None:
        yield "uncertainty", source
        source = getattr(source, "source", None)
    players = list(study.players)
    for player in players:
        players += getattr(player, "members", ())
        yield "player", player
        yield "risk", player.risk


@cache
def example(name):
    return gg.Study.load(name)


@cache
def instances():
    """By role and kind, each component under test with its study: one of a kind from each."""
    found = {key: [] for key in KINDS}
    for role, listed in FURTHER.items():
        for data in listed:
            found[role, data["kind"]].append((built(role, data), None))
    for name in EXAMPLES:
        chosen = {(role, part.kind): part for role, part in parts(example(name)) if part}
        for (role, kind), part in chosen.items():
            if role not in ("market", "solver"):
                found[role, kind].append((part, example(name)))
    for role, kind in KINDS:
        if role in ("solver", "reader") and not found[role, kind]:
            found[role, kind].append((REGISTRY.load(role, kind)(), None))
    return found


def slow_if(slow, *values):
    return pytest.param(*values, marks=[pytest.mark.reference] if slow else [])


def test_no_plugin_is_broken():
    assert [(p.name, p.cause) for p in REGISTRY.plugins if p.status == "broken"] == []


@pytest.mark.parametrize(
    ("role", "kind"),
    [slow_if(role == "solver" and kind in SLOW_SOLVERS, role, kind) for role, kind in KINDS],
)
def test_each_kind_has_an_instance_that_passes(role, kind):
    if role == "market":  # Each example's is tested below.
        assert kind in {example(name).market.kind for name in EXAMPLES if example(name).market}
        return
    assert instances()[role, kind], f"add a {kind} to FURTHER, or to an example"
    testing.check(*instances()[role, kind][0])


@pytest.mark.reference
@pytest.mark.parametrize(("role", "kind"), [key for key in KINDS if key[0] != "market"])
def test_its_other_instances_pass(role, kind):
    for component, study in instances()[role, kind][1:]:
        testing.check(component, study)


@pytest.mark.parametrize(
    "name", [slow_if(name not in QUICK_EXAMPLES, name) for name in EXAMPLES if name not in VARIANTS]
)
def test_each_examples_market_passes(name):
    study = example(name)
    assert gg.Study.from_data(study.to_data()) == study
    if study.market is not None:
        assert "clearing_balances_money" in testing.check(study.market, study)


@pytest.mark.reference
@pytest.mark.parametrize("mode", ["required", "operator"])
def test_the_congestion_markets_other_modes_pass(mode):
    study = gg.Study.load("congestion-4bus", {"periods": 1, "market.total_load": 25.5})
    assert "responses_agree_with_clear" in testing.check(
        attrs.evolve(study.market, mode=mode), study
    )
