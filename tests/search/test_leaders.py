import time

import attrs
import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridgame as gg
from gridgame import algebra
from gridgame.search import EvaluatedGame
from gridgame_risk import CVaR
from gridgame_solvers import Genetic, Piecewise, Stackelberg, SteppedBestResponse, Swarm
from leader_games import BILEVEL, bard_1988, clark_westerberg_1990, sherali

SHERALI = [((1, 2, 13, 1, 1), 6, 2), ((2, 3, 13, 1, 1), 4, 1), ((3, 4, 100, 0.5, 20), 40, 8)]
SEARCHES = [
    Piecewise(effort=1),
    SteppedBestResponse(steps=90),
    Genetic(members=50, generations=30),
    Swarm(particles=15, iterations=50),
]


def distance(found, points):
    return np.abs(np.array(points) - found).max(axis=1).min()


def duopoly(shared=lambda a, b: [], cap=40):
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    price = 100 - (a + b)
    agents = [
        gg.Agent("a", decisions=[a], payoff=price * a - 10 * a, constraints=[a <= cap]),
        gg.Agent("b", decisions=[b], payoff=price * b - 20 * b),
    ]
    return gg.Game(agents, shared=shared(a, b), leaders=["a"]), a, b


@pytest.mark.parametrize(
    "money", [1.0, *(pytest.param(money, marks=pytest.mark.reference) for money in (1e-6, 1e6))]
)
@pytest.mark.parametrize("build", BILEVEL)
def test_published_problems_are_solved_globally(build, money):
    game, decisions, points, cost = build(money)
    result = gg.solve(game)
    assert (result.status, result.solver["kind"]) == ("equilibrium", "stackelberg")
    assert (result.certificate.method, result.certificate.concept) == ("exact", "stackelberg")
    assert distance(result.value(decisions), points) < 1e-8
    assert -result.payoffs["leader"] / money == pytest.approx(cost, abs=1e-8)


@pytest.mark.reference
@pytest.mark.parametrize("solver", SEARCHES, ids=lambda solver: solver.kind)
@pytest.mark.parametrize("build", BILEVEL)
def test_published_problems_by_search(build, solver):
    game, _, _, cost = build()
    result = gg.solve(game, solver)
    missed = -result.payoffs["leader"] - cost
    assert result.certificate.gains["leader"] == pytest.approx(max(missed, 0), abs=1e-6)
    assert abs(missed) < {"piecewise": 1e-6, "stepped-best-response": 0.1}.get(solver.kind, 1e-3)


@pytest.mark.parametrize(("market", "leader", "follower"), SHERALI)
def test_several_leaders(market, leader, follower):
    game, outputs = sherali(*market)
    result = gg.solve(game)
    assert (result.status, result.certificate.method) == ("equilibrium", "exact")
    expected = np.repeat([leader, follower], market[:2])
    assert result.value(outputs) == pytest.approx(expected, abs=1e-6)


@pytest.mark.reference
@pytest.mark.parametrize("solver", SEARCHES, ids=lambda solver: solver.kind)
@pytest.mark.parametrize(("market", "leader", "follower"), SHERALI)
def test_several_leaders_by_search(market, leader, follower, solver):
    game, outputs = sherali(*market, cap=1.5 * leader)
    found = solver.solve(game, gg.Run())
    expected = np.repeat([leader, follower], market[:2])
    assert algebra.evaluate(outputs, found.point) == pytest.approx(expected, abs=leader / 50)


def test_a_follower_that_is_searched_over_breaks_ties_for_the_leader():
    game = EvaluatedGame(clark_westerberg_1990()[0])
    moves = np.linspace(0.5, 8, 16)
    found = game.payoffs("leader", moves[:, None], game.start())
    # The follower takes y0 = 4 while it can; the least y1 that allows this is best for the leader.
    least = np.maximum((16 - 2 * moves) / 3, (8 * moves - 36) / 2)
    tied = (moves >= 2) & (moves <= 5.5)
    assert found[tied] == pytest.approx((moves + 12 - 2 * least)[tied], abs=1e-6)
    assert found[-1] == -np.inf


def test_a_local_optimum_fails_the_certificate():
    game, *_ = bard_1988()
    x, y = (agent.decisions[0] for agent in game.agents)
    assert gg.certify(game, {x: 5, y: 2}).gains == pytest.approx(
        {"leader": 8, "follower": 0}, abs=1e-6
    )
    expired = gg.Run(deadline=time.monotonic() - 1)
    assert not gg.certify(game, {x: 5, y: 2}, expired).passed
    assert gg.certify(game, {x: 1, y: 0}, expired).method == "exact"
    assert gg.certify(game, {x: 2, y: 0}).gains["follower"] == pytest.approx(6.25)


def test_a_follower_who_maximises_is_one_who_minimises_the_negative():
    game, decisions, points, _ = bard_1988()
    leader, follower = game.agents
    x, y = leader.decisions[0], follower.decisions[0]
    benefit = attrs.evolve(follower, payoff=(2 + 1.5 * x) * y - cp.square(y) - 1)
    result = gg.solve(gg.Game([benefit, leader], leaders=["leader"]))
    assert distance(result.value(decisions), points) < 1e-8


@pytest.mark.parametrize("solver", ["auto", "piecewise"])
def test_the_follower_faces_a_shared_constraint(solver):
    game, a, b = duopoly(lambda a, b: {"line": a + b <= 50, "own": a <= 45})
    result = gg.solve(game, solver)
    assert result.status == "equilibrium"
    assert [result.value(a), result.value(b)] == pytest.approx([40, 10], abs=1e-4)
    assert result.shadow_prices == {"line": pytest.approx(20, abs=1e-4)}


@pytest.mark.reference
@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_any_quadratic_leader_matches_brute_force(seed):
    rng = np.random.default_rng(seed)
    square, slope, pull = rng.normal(size=(4, 4)), rng.normal(size=4), rng.normal(size=(2, 2))
    x, y = cp.Variable(2, bounds=[-1, 1]), cp.Variable(2, bounds=[-0.5, 0.5])
    both = cp.hstack([x, y])
    leader = gg.Agent("leader", [x], both @ (square @ both) + slope @ both)
    follower = gg.Agent("follower", [y], -cp.sum_squares(y - pull @ x))
    result = gg.solve(gg.Game([leader, follower], leaders=["leader"]), "stackelberg")
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 301)] * 2), axis=-1).reshape(-1, 2)
    grid = np.hstack([grid, np.clip(grid @ pull.T, -0.5, 0.5)])
    best = ((grid @ square) * grid).sum(axis=1) + grid @ slope
    assert (result.status, result.certificate.method) == ("equilibrium", "exact")
    assert -1e-7 <= result.payoffs["leader"] - best.max() <= 0.05


def pricing(periods, ramp=None):
    """A seller's tariff, against a buyer with value w q - q^2 / 2; the best is (w + 10) / 2."""
    worth = 40 + 10 * np.sin(np.arange(periods))
    tariff, bought = cp.Variable(periods, nonneg=True), cp.Variable(periods, bounds=[0, 100])
    limits = [] if ramp is None else [cp.diff(bought) <= ramp, cp.diff(bought) >= -ramp]
    buyer = gg.Agent(
        "buyer", [bought], (worth - tariff) @ bought - cp.sum_squares(bought) / 2, limits
    )
    seller = gg.Agent("seller", [tariff], (tariff - 10) @ bought)
    return gg.Game([seller, buyer], leaders=["seller"]), tariff, bought, worth


def test_a_tariff_for_many_periods():
    game, tariff, _, worth = pricing(24)
    assert gg.solve(game).value(tariff) == pytest.approx((worth + 10) / 2)


def test_a_tariff_against_a_buyer_with_ramps():
    game, _, bought, worth = pricing(24, ramp=3)
    result = gg.solve(game)
    # The seller can have any allowed demand at the tariff w - q, and none at a higher one.
    revenue = (worth - 10) @ bought - cp.sum_squares(bought)
    best = cp.Problem(cp.Maximize(revenue), list(game.agents[1].constraints)).solve("CLARABEL")
    assert (result.status, result.certificate.method) == ("equilibrium", "exact")
    assert result.payoffs["seller"] == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("solver", ["stackelberg", "piecewise"])
@pytest.mark.parametrize("cleared", [True, False])
def test_a_dominant_firm_with_a_price_taking_fringe(solver, cleared):
    big, fringe = cp.Variable(bounds=[0, 100]), cp.Variable(nonneg=True)
    price = cp.Variable() if cleared else 100 - big - fringe
    agents = [
        gg.Agent("big", [big], (price - 10) * big),
        gg.Agent(
            "fringe",
            [fringe],
            (price - 0) * fringe - fringe**2 / 2,
            given=[] if cleared else [price],
        ),
    ]
    balances = [gg.Balance("energy", price, big + fringe - (100 - price))] if cleared else []
    result = gg.solve(gg.Game(agents, leaders=["big"], balances=balances), solver)
    assert result.status == "equilibrium"
    assert [result.value(big), result.value(price)] == pytest.approx([40, 30], abs=1e-3)


def risky_follower():
    """The follower plans for its worse intercept, 80, and answers (60 - a) / 2."""
    a, b = cp.Variable(bounds=[0, 60]), cp.Variable(nonneg=True)
    price = np.array([80.0, 120.0]) - a - b
    follower = gg.Agent("b", [b], cp.multiply(price - 20, b), risk=CVaR(confidence=0.5))
    leader = gg.Agent("a", [a], cp.multiply(price - 50, a))
    return gg.Game([leader, follower], leaders=["a"], probabilities=[0.5, 0.5]), a, b


@pytest.mark.reference
def test_a_risk_averse_follower_is_searched_and_the_certificate_says_so():
    game, a, b = risky_follower()
    result = gg.solve(game, Piecewise(effort=1))
    assert (result.status, result.certificate.method) == ("equilibrium", "search")
    assert [result.value(a), result.value(b)] == pytest.approx([20, 20], abs=0.01)


def test_a_follower_with_a_kink_is_still_exact():
    game, a, b = duopoly(cap=100)
    leader, follower = game.agents
    kinked = attrs.evolve(follower, payoff=follower.payoff - 100 * cp.pos(b - 5))
    result = gg.solve(gg.Game([leader, kinked], leaders=["a"]))
    assert (result.status, result.certificate.method) == ("equilibrium", "exact")
    assert [result.value(a), result.value(b)] == pytest.approx([42.5, 5])


@pytest.mark.reference
def test_a_follower_that_is_not_quadratic_falls_back_to_search():
    tariff, bought = cp.Variable(bounds=[1, 20]), cp.Variable(nonneg=True)
    seller = gg.Agent("seller", [tariff], (tariff - 3) * bought)
    buyer = gg.Agent("buyer", [bought], 20 * cp.sqrt(bought) - tariff * bought)
    game = gg.Game([seller, buyer], leaders=["seller"])
    result = gg.solve(game)
    assert (result.status, result.solver["kind"]) == ("equilibrium", "piecewise")
    assert "buyer" in result.solver["passed_over"]["stackelberg"]
    assert result.certificate.method == "search"
    assert any("searched for, since" in note for note in result.certificate.notes)
    # Demand is 100 / tariff^2, so the tariff is twice the cost.
    assert result.value(tariff) == pytest.approx(6, abs=1e-3)
    gain = gg.certify(game, {tariff: 10, bought: 1}).gains["seller"]
    assert gain == pytest.approx(25 / 3 - 7, rel=1e-5)


def test_leaders_without_a_pure_equilibrium():
    a, b = cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[0, 1])
    agents = [gg.Agent("a", [a], -((a - b) ** 2)), gg.Agent("b", [b], (a - b) ** 2)]
    result = gg.solve(gg.Game(agents, leaders=["a", "b"]), "stackelberg")
    assert result.status == "no-equilibrium-found"
    assert "cycle" in result.message


def test_infeasible_and_unbounded_leaders_are_named():
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    follower = gg.Agent("f", [y], -((y - x) ** 2))
    result = gg.solve(gg.Game([gg.Agent("l", [x], -x, [y >= x + 1]), follower], leaders=["l"]))
    assert result.status == "infeasible"
    assert "leader 'l'" in result.message
    with pytest.raises(gg.InputError, match=r"unbounded.*leader 'l'"):
        gg.solve(gg.Game([gg.Agent("l", [x], 2 * y - x), follower], leaders=["l"]))


def test_a_limit_is_reported_and_is_not_optimal():
    game, *_ = sherali(2, 3, 13, 1, 1)
    assert "still moving" in Stackelberg(rounds=2).solve(game, gg.Run()).message
    found = Stackelberg().solve(game, gg.Run(deadline=time.monotonic() - 1))
    assert not found.converged
    assert "time limit" in found.message
