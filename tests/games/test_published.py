"""Published quadratic games, through every solver that takes them. Each entry cites its source."""

import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from concave_games import PUBLISHED, quadratic_game

REGISTRY = gg.Registry.default()
SOLVERS = {c.kind: REGISTRY.load("solver", c.kind)() for c in REGISTRY.components("solver")}
POLISHED = {"auto", "potential", "monotone", "interior-point"}
ENTRIES = {entry["id"]: entry for entry in PUBLISHED}


def accepted():
    for name, entry in ENTRIES.items():
        game, _ = quadratic_game(entry)
        for kind, solver in SOLVERS.items():
            meant = solver.variational or (kind == "best-response" and not game.shared)
            if meant and not solver.refuses(game):
                yield name, kind


def comparable(name, x):
    """A18 leaves each firm's split between its plants free, so only sales are unique."""
    x = np.asarray(x)
    return x.reshape(2, 2, 3).sum(axis=1) if name == "A18_electricity" else x


@pytest.mark.parametrize(("name", "kind"), list(accepted()))
def test_the_variational_equilibrium_is_found(name, kind):
    entry = ENTRIES[name]
    game, x = quadratic_game(entry)
    result, known = gg.solve(game, kind), entry["verified"]
    assert result.status == "equilibrium", result.message
    assert result.certificate.method == "exact"
    assert result.certificate.concept == ("variational" if game.shared else "nash")
    accuracy = 3e-6 if kind in POLISHED else 5e-3
    np.testing.assert_allclose(
        comparable(name, result.value(x)), comparable(name, known["x"]), rtol=0, atol=accuracy
    )
    costs = [-payoff for payoff in result.payoffs.values()]
    np.testing.assert_allclose(costs, known["objectives"], rtol=accuracy, atol=accuracy)
    if game.shared:
        prices = result.shadow_prices["limits"]
        np.testing.assert_allclose(prices, known["shared_multipliers"], rtol=0, atol=accuracy)
    if entry["published"] and kind in POLISHED:
        np.testing.assert_allclose(result.value(x), entry["published"], 0, entry["tolerance"])


@pytest.mark.reference
@pytest.mark.parametrize("kind", ["piecewise", "stepped-best-response", "genetic", "swarm"])
@pytest.mark.parametrize("name", [e["id"] for e in PUBLISHED if not e["shared"]["A"]])
def test_solvers_that_only_search_claim_no_false_equilibrium(name, kind):
    game, x = quadratic_game(ENTRIES[name])
    result = gg.solve(game, kind, time_limit=3)
    near = np.allclose(result.value(x), ENTRIES[name]["verified"]["x"], rtol=0, atol=1.0)
    assert result.certificate.method == "exact"
    assert result.status == "no-equilibrium-found" or near


@pytest.mark.parametrize("name", ENTRIES)
def test_auto_picks_by_structure(name):
    result = gg.solve(quadratic_game(ENTRIES[name])[0])
    assert result.solver["kind"] == ("potential" if ENTRIES[name]["potential"] else "monotone")


@pytest.mark.parametrize(("name", "x"), [("A17", [0, 11, 8]), ("rosen_1965", [1, 0])])
def test_degenerate_games_are_polished_to_full_accuracy(name, x):
    game, stacked = quadratic_game(ENTRIES[name])
    np.testing.assert_allclose(gg.solve(game).value(stacked), x, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "x"), [(e["id"], x) for e in PUBLISHED for x in e["other_verified_gne"]]
)
def test_other_generalized_equilibria_do_not_pass(name, x):
    game, _ = quadratic_game(ENTRIES[name])
    players = zip(game.agents, ENTRIES[name]["players"], strict=True)
    found = gg.certify(game, {a.decisions[0]: np.array(x)[p["vars"]] for a, p in players})
    assert all(gain <= found.tolerances[player] for player, gain in found.gains.items())
    assert not found.passed and found.concept == "generalized"


@pytest.mark.parametrize("name", [e["id"] for e in PUBLISHED if e["shared"]["A"]])
def test_best_response_says_that_it_does_not_seek_the_variational_equilibrium(name):
    result = gg.solve(quadratic_game(ENTRIES[name])[0], "best-response")
    found = result.certificate
    assert all(gain <= found.tolerances[player] for player, gain in found.gains.items())
    assert not result.solver["seeks_variational"]
    assert "does not seek the variational" in result.message
    assert (result.status == "equilibrium") == (found.concept == "variational")


@pytest.mark.parametrize("step", ["fixed", "diminishing", "line-search"])
@pytest.mark.parametrize("regularization", [None, 0.02])
def test_each_relaxation_step_reaches_the_river_basin_equilibrium(step, regularization):
    game, x = quadratic_game(ENTRIES["A13_river_basin"])
    solver = type(SOLVERS["relaxation"])(step=step, regularization=regularization)
    result = gg.solve(game, solver)
    assert result.status == "equilibrium" and result.solver["converged"]
    np.testing.assert_allclose(result.value(x), [21.145, 16.028, 2.726], atol=2e-3)


def test_two_firms_under_a_cap():
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    price = 100 - (a + b)
    game = gg.Game(
        [
            gg.Agent("a", decisions=[a], payoff=price * a - 10 * a, constraints=[a <= 40]),
            gg.Agent("b", decisions=[b], payoff=price * b - 20 * b),
        ],
        shared=[a + b <= 50],
    )
    result = gg.solve(game, solver="auto")
    assert result.status == "equilibrium" and result.certificate.max_gain < 1e-8
    assert (result.value(a), result.value(b)) == pytest.approx((30, 20), abs=1e-10)
    assert result.payoffs == pytest.approx({"a": 1200, "b": 600})
    assert result.shadow_prices["shared[0]"] == pytest.approx(10)
    assert a.value is None and game.shared["shared[0]"].dual_value is None
