"""Price takers, balances, kinks, cones and risk, against closed forms and plain cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from concave_games import risky_market
from gridgame import algebra
from gridgame_risk import CVaR, MeanCVaR, WorstCase

RISKS = [
    CVaR(confidence=0.8),
    MeanCVaR(confidence=0.9, weight=0.6),
    WorstCase(),
    MeanCVaR(confidence=0.7, by="period"),
    CVaR(confidence=0.95),
    None,
]


def solved(game, kind):
    result = gg.solve(game)
    assert (result.status, result.solver["kind"]) == ("equilibrium", kind), result.message
    assert result.certificate.method == "exact"
    return result


def test_a_given_price_is_found_inside_a_longer_sum():
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    price = 100 - a - b
    taker = gg.Agent("taker", [a], (price - 10 - a / 2) * a, given=[price])
    result = solved(gg.Game([taker, gg.Agent("firm", [b], (price - 10) * b)]), "potential")
    assert (result.value(a), result.value(b)) == pytest.approx((30, 30), abs=1e-9)


def test_many_price_takers_meet_at_marginal_cost():
    outputs = [cp.Variable(2, nonneg=True) for _ in range(12)]
    price = np.array([100, 70]) - sum(outputs) / 12
    agents = [
        gg.Agent(f"f{i}", [q], (price - 10) @ q - cp.sum_squares(q), given=[price])
        for i, q in enumerate(outputs)
    ]
    np.testing.assert_allclose(solved(gg.Game(agents), "potential").value(price), [70, 50])


def test_balances_weighted_by_probability_and_hours_make_a_potential_game():
    hours, load = np.array([[0.25, 3.0]]), np.array([[30.0, 80], [60, 20], [45, 70]])
    price, cheap, dear = (cp.Variable((3, 2), nonneg=True) for _ in range(3))
    agents = [
        gg.Agent(
            "cheap", [cheap], cp.multiply(hours, cp.multiply(price - 20, cheap)), [cheap <= 50]
        ),
        gg.Agent("dear", [dear], cp.multiply(hours, cp.multiply(price - 35, dear))),
    ]
    balance = gg.Balance("energy", price, cheap + dear - load)
    game = gg.Game(agents, balances=[balance], probabilities=[0.2, 0.5, 0.3])
    for result in (solved(game, "potential"), gg.solve(game, "monotone")):
        assert result.status == "equilibrium"
        np.testing.assert_allclose(result.value(price), np.where(load > 50, 35, 20), atol=1e-9)


def test_a_balance_may_hold_elastic_demand_or_a_price_cap():
    q, price = cp.Variable(nonneg=True), cp.Variable(bounds=[0, 40])
    for demand, expected in ((60 - price, 30), (100 - price, 40)):
        seller = gg.Agent("seller", [q], price * q - q**2 / 2)
        game = gg.Game([seller], balances=[gg.Balance("energy", price, q - demand)])
        assert solved(game, "monotone").value(price) == pytest.approx(expected)


def test_kinked_costs_stay_in_one_quadratic_programme():
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    price = 100 - a - b
    agents = [gg.Agent("a", [a], price * a - 50 * cp.pos(a - 20)), gg.Agent("b", [b], price * b)]
    result = solved(gg.Game(agents), "potential")
    assert (result.value(a), result.value(b)) == pytest.approx((20, 40), abs=1e-9)


def test_logarithms_under_a_curved_shared_constraint():
    a, b = cp.Variable(), cp.Variable()
    agents = [gg.Agent("a", [a], 9 * cp.log(a)), gg.Agent("b", [b], 16 * cp.log(b))]
    for disc in (a**2 + b**2 <= 25, cp.norm(cp.hstack([a, b])) <= 5, cp.SOC(5, cp.hstack([a, b]))):
        result = solved(gg.Game(agents, {"disc": disc}), "potential")
        assert (result.value(a), result.value(b)) == pytest.approx((3, 4), abs=1e-3)


def test_a_nonlinear_function_of_a_rival_is_a_number_to_the_player():
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    agents = [
        gg.Agent("a", [a], a * cp.exp(b) + a / (1 + b) - a**2 / 2),
        gg.Agent("b", [b], b - b**2 / 2),
    ]
    result = gg.solve(gg.Game(agents), "best-response")
    assert result.status == "equilibrium" and result.certificate.method == "exact"
    assert result.value(a) == pytest.approx(np.e + 0.5, abs=1e-3)


def test_an_own_constraint_on_a_rival_gives_a_generalized_equilibrium():
    a, b = cp.Variable(), cp.Variable()
    agents = [gg.Agent("a", [a], a, [a <= 10 - b]), gg.Agent("b", [b], -cp.square(b - a / 4))]
    result = solved(gg.Game(agents), "interior-point")
    assert (result.value(a), result.value(b)) == pytest.approx((8, 2))
    assert result.certificate.concept == "generalized"


@pytest.mark.parametrize("limit", [1e9, np.inf])
def test_a_limit_that_stands_for_none_does_no_harm(limit):
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    agents = [gg.Agent(n, [q], (90 - a - b) * q, [q <= limit]) for n, q in (("a", a), ("b", b))]
    for kind in ("potential", "monotone"):
        assert gg.solve(gg.Game(agents), kind).value(a) == pytest.approx(30, abs=1e-8)


def test_cvar_duopolists_play_cournot_on_the_mean_of_the_tail():
    a, b = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    price = np.array([70.0, 100, 130, 160]) - a - b
    risk = CVaR(confidence=0.6)
    agents = [gg.Agent("a", [a], price * a, risk=risk), gg.Agent("b", [b], price * b)]
    result = solved(gg.Game(agents, probabilities=[0.25] * 4), "interior-point")
    tail, mean = (70 * 0.25 + 100 * 0.15) / 0.4, 115
    assert result.value(a) == pytest.approx((2 * tail - mean) / 3, abs=1e-9)
    assert result.value(b) == pytest.approx((2 * mean - tail) / 3, abs=1e-9)


@pytest.mark.parametrize("risk", RISKS[:4], ids=range(4))
def test_one_risk_averse_player_is_one_convex_programme(risk):
    rng, q = np.random.default_rng(1), cp.Variable((1, 3), bounds=[0, 50])
    spread, chances = np.ones((20, 1)) @ q, rng.dirichlet(np.ones(20))
    profit = cp.multiply(rng.normal(30, 15, (20, 3)), spread) - cp.square(spread) / 2
    result = solved(
        gg.Game([gg.Agent("a", [q], profit, risk=risk)], probabilities=chances), "potential"
    )
    best = cp.Problem(cp.Maximize(risk.expression(profit, chances))).solve(cp.CLARABEL)
    assert result.payoffs["a"] == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("pricing", ["cournot", "mixed", "balance"])
@pytest.mark.parametrize(("recourse", "money"), [(False, 1e-4), (True, 1e4)])
def test_risk_averse_rivals_solve_and_certify(pricing, recourse, money):
    game = risky_market(RISKS[:4], 3, 8, 0, pricing=pricing, recourse=recourse, money=money)
    solved(game, "interior-point")


def test_a_folding_path_is_followed():
    """On this draw the first method stalls, since the game is far from monotone."""
    game = risky_market(
        [RISKS[i] for i in (5, 3, 3, 1, 1)], 4, 12, 0, pricing="balance", recourse=True
    )
    solved(game, "interior-point")


def test_no_sampled_deviation_beats_a_risk_averse_equilibrium():
    game = risky_market(RISKS[:3], 1, 10, 3, pricing="cournot")
    result = solved(game, "interior-point")
    point = {a.decisions[0]: result.value(a.decisions[0]) for a in game.agents}
    for agent in game.agents:
        plan = agent.decisions[0]
        grid = np.linspace(0, algebra.bounds([plan])[1][0], 40)
        best = max(algebra.payoffs(game, point | {plan: [q]})[agent.name] for q in grid)
        assert best <= result.payoffs[agent.name] + 1e-8


@pytest.mark.reference
@pytest.mark.parametrize("pricing", ["cournot", "mixed", "balance"])
@pytest.mark.parametrize("recourse", [False, True])
def test_six_risk_averse_players_over_a_day(pricing, recourse):
    solved(risky_market(RISKS, 24, 30, 0, pricing=pricing, recourse=recourse), "interior-point")
