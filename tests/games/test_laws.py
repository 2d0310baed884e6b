"""Laws of strongly monotone games, whose variational equilibrium is unique."""

import cvxpy as cp
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import gridgame as gg
from concave_games import cournot_data, cournot_game

SIZES = st.lists(st.integers(1, 3), min_size=2, max_size=4)
SEEDS = st.integers(0, 10**6)


def drawn(sizes, seed, symmetric, money=1.0, order=None):
    """The game, its stacked decisions, and the matrices that state it."""
    rng, n = np.random.default_rng(seed), sum(sizes)
    root, twist = rng.normal(size=(2, n, n))
    owner = np.arange(len(sizes)).repeat(sizes)
    rivals = owner[:, None] != owner
    jacobian = root @ root.T / n + np.eye(n) + (not symmetric) * (twist - twist.T) * rivals / 4
    slope, rows = rng.normal(0, 5, n), rng.normal(size=(3, n))
    blocks = [cp.Variable(size, bounds=[-2, 3]) for size in sizes]
    x, agents = cp.hstack(blocks), []
    for i, own in enumerate(blocks):
        marginal = (jacobian * np.where(rivals, 1, 0.5))[owner == i] @ x + slope[owner == i]
        agents.append(gg.Agent(f"p{i}", [own], -money * (own @ marginal)))
    shared = {"caps": rows[:2] @ x <= 1, "balance": rows[2] @ x == 0}
    return (
        gg.Game([agents[i] for i in order or range(len(sizes))], shared),
        x,
        jacobian,
        slope,
        rows,
    )


@settings(max_examples=6)
@given(SIZES, SEEDS, st.booleans())
def test_solvers_that_seek_the_variational_equilibrium_agree(sizes, seed, symmetric):
    game, x, jacobian, slope, rows = drawn(sizes, seed, symmetric)
    first = gg.solve(game)
    found, prices = first.value(x), first.shadow_prices
    marginal = jacobian @ found + slope + np.append(prices["caps"], prices["balance"]) @ rows
    np.testing.assert_allclose(np.clip(found - marginal, -2, 3), found, atol=1e-9)
    registry = gg.Registry.default()
    for component in registry.components("solver"):
        solver = registry.load("solver", component.kind)()
        if solver.variational and not solver.refuses(game):
            result = gg.solve(game, solver)
            assert result.status == "equilibrium", (solver.kind, result.message)
            np.testing.assert_allclose(result.value(x), found, atol=1e-3, err_msg=solver.kind)


@settings(max_examples=15)
@given(SIZES, SEEDS, st.booleans(), st.integers(-8, 8), st.randoms())
def test_the_order_of_players_and_the_unit_of_money_change_nothing(
    sizes, seed, symmetric, exponent, random
):
    money, order = 10.0**exponent, random.sample(range(len(sizes)), len(sizes))
    game, x, *_ = drawn(sizes, seed, symmetric)
    other, y, *_ = drawn(sizes, seed, symmetric, money, order)
    first, second = gg.solve(game), gg.solve(other)
    assert first.status == second.status == "equilibrium"
    assert first.solver["kind"] == second.solver["kind"]
    np.testing.assert_allclose(second.value(y), first.value(x), atol=1e-9)
    caps = second.shadow_prices["caps"] / money
    np.testing.assert_allclose(caps, first.shadow_prices["caps"], atol=1e-8)
    for name, tolerance in first.certificate.tolerances.items():
        np.testing.assert_allclose(second.certificate.tolerances[name] / money, tolerance, 1e-6)


def test_the_cournot_family_matches_its_hand_derived_potential():
    data = cournot_data(12, periods=6)
    game, table = cournot_game(data)
    q = cp.Variable((12, 6), nonneg=True)
    own = (data["a"] + 1 / 12) / 2 @ cp.sum(cp.square(q), axis=1) + data["b"] @ cp.sum(q, axis=1)
    total = cp.sum(q, axis=0)
    limits = [q <= data["cap"][:, None], cp.abs(cp.diff(q, axis=1)) <= data["ramp"][:, None]]
    cap = data["w"] @ q <= 0.55 * data["w"] @ data["cap"]
    potential = data["intercept"] @ total - cp.sum_squares(total) / 24 - own
    cp.Problem(cp.Maximize(potential), [*limits, cap]).solve(cp.CLARABEL, canon_backend="SCIPY")
    for kind in ("potential", "monotone"):
        result = gg.solve(game, kind)
        assert result.status == "equilibrium"
        np.testing.assert_allclose(result.value(table), q.value, atol=5e-3)
        np.testing.assert_allclose(result.shadow_prices["cap"], cap.dual_value, atol=1e-3)


def test_the_skewed_cournot_family_is_only_monotone():
    game, table = cournot_game(cournot_data(12, periods=4), skew=1.0)
    result = gg.solve(game)
    assert (result.status, result.solver["kind"]) == ("equilibrium", "monotone")
    other = gg.solve(game, "relaxation")
    np.testing.assert_allclose(other.value(table), result.value(table), atol=5e-3)
