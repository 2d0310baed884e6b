import time

import casadi as ca
import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame import algebra
from gridgame.search._symbols import translate
from gridgame_risk import CVaR
from gridgame_solvers import Genetic, Piecewise, Smooth, Swarm

# Murphy, Sherali and Soyster (1982); with a cap, problem A.16 of Facchinei and Kanzow (2009).
OLIGOPOLY = {
    75: ([10.403848, 13.035883, 15.407391, 17.38155, 18.771328], 27.928565),
    100: ([14.050086, 17.798385, 20.90719, 23.111434, 24.132906], 18.195672),
    200: ([35.785332, 40.748958, 42.802482, 41.966383, 38.696845], 0.4671),
    None: ([36.932511, 41.818142, 43.706579, 42.65924, 39.178953], None),
}


def oligopoly(cap, money=1.0, largest=None, costs=(10, 8, 6, 4, 2)):
    outputs = [cp.Variable(bounds=[0, largest]) for _ in range(5)]
    price = cp.power(5000 / sum(outputs), 1 / 1.1)
    firms = []
    for q, c, b in zip(outputs, costs, (1.2, 1.1, 1.0, 0.9, 0.8), strict=True):
        cost = c * q + b / (b + 1) * 5 ** (-1 / b) * cp.power(q, (b + 1) / b)
        firms.append(gg.Agent(f"firm-{len(firms)}", [q], money * (q * price - cost)))
    return gg.Game(firms, {} if cap is None else {"cap": sum(outputs) <= cap}), outputs


def switching(share):
    """Problem A.14 of Facchinei and Kanzow (2009)."""
    rates = [cp.Variable() for _ in range(10)]
    total = sum(rates)
    users = [
        gg.Agent(f"user-{i}", [x], share(x, total) * (1 - total), [x >= 0.01])
        for i, x in enumerate(rates)
    ]
    return gg.Game(users, [total <= 1]), rates


def contest(lower=0.0, upper=None, shared=lambda a, b: [], cost=lambda effort: effort):
    """Prizes 4 and 12 are won in proportion to effort; the efforts are 0.75 and 2.25."""
    a, b = cp.Variable(bounds=[lower, upper]), cp.Variable(bounds=[lower, upper])
    agents = [
        gg.Agent("a", [a], 4 * a / (a + b) - cost(a)),
        gg.Agent("b", [b], 12 * b / (a + b) - cost(b)),
    ]
    return gg.Game(agents, shared(a, b)), a, b


@pytest.mark.parametrize(
    ("cap", "money"),
    [
        (75, 1.0),
        (None, 1.0),
        *(pytest.param(cap, 1.0, marks=pytest.mark.reference) for cap in (100, 200)),
        *(pytest.param(75, money, marks=pytest.mark.reference) for money in (1e-7, 1e7)),
    ],
)
def test_isoelastic_oligopoly(cap, money):
    game, outputs = oligopoly(cap, money)
    result = gg.solve(game)
    assert (result.status, result.solver["kind"]) == ("equilibrium", "smooth")
    assert result.certificate.method == "search"
    assert result.value(cp.hstack(outputs)) == pytest.approx(OLIGOPOLY[cap][0], abs=2e-6)
    if cap:
        assert result.shadow_prices["cap"] / money == pytest.approx(OLIGOPOLY[cap][1], abs=2e-6)
        assert result.certificate.concept == "variational"


@pytest.mark.parametrize(
    "share",
    [lambda x, s: x / s, pytest.param(lambda x, s: x * cp.inv_pos(s), marks=pytest.mark.reference)],
)
def test_internet_switching(share):
    game, rates = switching(share)
    result = gg.solve(game)
    assert (result.status, result.solver["kind"]) == ("equilibrium", "smooth")
    assert result.value(cp.hstack(rates)) == pytest.approx(np.full(10, 0.09), abs=1e-9)


@pytest.mark.reference
@pytest.mark.parametrize(
    "solver", [Piecewise(), Genetic(generations=20), Swarm(iterations=40)], ids=lambda s: s.kind
)
def test_the_oligopoly_by_search(solver):
    game, outputs = oligopoly(None, largest=100)
    result = gg.solve(game, solver)
    assert result.status == "equilibrium"
    assert result.value(cp.hstack(outputs)) == pytest.approx(OLIGOPOLY[None][0], abs=0.05)


@pytest.mark.reference
def test_a_firm_may_stay_out_where_its_cost_has_no_second_derivative():
    game, outputs = oligopoly(None, costs=(500, 8, 6, 4, 2))
    result = gg.solve(game, "smooth")
    assert (result.status, result.solver["converged"]) == ("equilibrium", True)
    assert result.value(outputs[0]) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize("unit", [1e-4, 1e6])
@pytest.mark.reference
def test_decisions_far_from_one_in_size(unit):
    game, a, b = contest(cost=lambda effort: effort / unit)
    result = gg.solve(game, "smooth")
    assert result.value(cp.hstack([a, b])) / unit == pytest.approx([0.75, 2.25])


def test_gains_off_equilibrium_are_those_of_the_best_responses():
    game, a, b = contest()
    # Against an effort e, the most that a prize v yields is (sqrt(v) - sqrt(e))^2.
    expected = {"a": 1 - (8 / 3 - 2), "b": (12**0.5 - 2**0.5) ** 2 - 3}
    assert gg.certify(game, {a: 2, b: 1}).gains == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "cost",
    [lambda e: e, pytest.param(lambda e: cp.maximum(e, 3 * e - 20), marks=pytest.mark.reference)],
)
@pytest.mark.parametrize("shared", [lambda a, b: [a + b <= 2], lambda a, b: [a + b == 2]])
def test_only_the_variational_equilibrium_passes(shared, cost):
    game, a, b = contest(shared=shared, cost=cost)
    assert gg.certify(game, {a: 0.5, b: 1.5}).passed
    other = gg.certify(game, {a: 0.7, b: 1.3})
    assert other.max_gain < 1e-6
    moves = np.linspace(0, 2, 20001)
    joint = 4 * moves / (moves + 1.3) + 12 * (2 - moves) / (2.7 - moves)
    assert other.joint_gap == pytest.approx(joint.max() - (1.4 + 7.8), rel=1e-4)
    assert not other.passed


def test_a_kink_is_refused_by_name_and_left_to_search():
    game, a, b = contest(0.01, 10, cost=lambda effort: cp.maximum(effort, 5 * effort - 4))
    result = gg.solve(game)
    assert "maximum" in result.solver["passed_over"]["smooth"]
    assert (result.status, result.solver["kind"]) == ("equilibrium", "piecewise")
    assert [result.value(a), result.value(b)] == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("cleared", [True, False])
def test_price_takers_meet_isoelastic_demand(cleared):
    sold, bought, cleared_price = (cp.Variable(nonneg=True) for _ in range(3))
    price = cleared_price if cleared else 8 / cp.sqrt(sold) + 1
    agents = [gg.Agent("seller", [sold], (price - 1) * sold - sold**2 / 2, given=[price])]
    agents += [gg.Agent("buyer", [bought], 16 * cp.sqrt(bought) + (1 - price) * bought)] * cleared
    balances = [gg.Balance("energy", cleared_price, sold - bought)] * cleared
    result = gg.solve(gg.Game(agents, balances=balances), "smooth")
    assert result.status == "equilibrium"
    assert [result.value(sold), result.value(price)] == pytest.approx([4, 5])


def test_an_uncleared_balance_fails():
    sold, price = cp.Variable(bounds=[1, 9]), cp.Variable(nonneg=True)
    seller = gg.Agent("seller", [sold], price * sold - sold * cp.log(sold))
    game = gg.Game([seller], balances=[gg.Balance("energy", price, sold - 1)])
    assert gg.certify(game, {sold: 1, price: 1}).passed
    assert "violated" in gg.certify(game, {sold: np.e, price: 2}).failures[0]


def test_vectors_scenarios_and_own_equalities():
    a, b = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
    prizes = np.array([[1.0, 2, 9], [1, 2, 1]])
    agents = [
        gg.Agent(name, [own], prizes @ (own / (a + b)), [cp.sum(own) == budget])
        for name, own, budget in (("a", a, 7), ("b", b, 14))
    ]
    game = gg.Game(agents, probabilities=[3 / 8, 5 / 8])
    result = gg.solve(game)
    # Each spreads its budget in proportion to the expected prizes.
    assert (result.status, result.solver["kind"]) == ("equilibrium", "smooth")
    assert result.value(cp.hstack([a, b])) == pytest.approx([1, 2, 4, 2, 4, 8])
    assert not gg.certify(game, {a: [4, 2, 1], b: [2, 4, 8]}).passed
    averse = gg.Agent("a", [a], agents[0].payoff, risk=CVaR(confidence=0.5))
    assert "risk measure of a" in Smooth().refuses(
        gg.Game([averse, agents[1]], probabilities=[0.5] * 2)
    )


def test_a_poor_local_maximum_is_left():
    x = cp.Variable(bounds=[0, 10])
    payoff = cp.exp(-((x - 1) ** 2)) + 2 * cp.exp(-4 * (x - 8) ** 2)
    result = gg.solve(gg.Game([gg.Agent("a", [x], payoff)]), "smooth")
    assert result.status == "equilibrium"
    assert result.value(x) == pytest.approx(8)


def test_a_smooth_game_without_a_pure_equilibrium():
    a, b = cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[0, 1])
    near = cp.nlp.cos(a - b)
    game = gg.Game([gg.Agent("a", [a], near), gg.Agent("b", [b], 2 - near)])
    assert gg.solve(game, Smooth(starts=3)).status == "no-equilibrium-found"


def test_infeasible_and_unbounded_games_are_named():
    game, *_ = contest(2, shared=lambda a, b: {"room": a + b <= 3})
    result = gg.solve(game)
    assert result.status == "infeasible"
    assert "room" in result.message
    with pytest.raises(gg.InputError, match=r"unbounded.*player 'a'"):
        gg.solve(contest(cost=lambda effort: -cp.sqrt(effort))[0])


def test_the_time_limit_gives_the_point_so_far():
    game, *_ = contest(cost=lambda effort: effort / 1e6)
    found = Smooth().solve(game, gg.Run(deadline=time.monotonic() - 1))
    assert not found.converged
    assert "time limit" in found.message


ATOMS = [
    lambda x: cp.power(x, 0.123456789) + cp.power(x, -np.pi) + 2**x,
    lambda x: x.T @ x / cp.sum(x, axis=0)[None, :],
    lambda x: cp.multiply(cp.entr(x), cp.xexp(x)) + cp.kl_div(x, x[0, 0]) + cp.rel_entr(2, x),
    lambda x: cp.logistic(40 * x) + cp.log1p(x) + cp.huber(3 * x - 3, 0.5),
    lambda x: cp.log_sum_exp(x, axis=0) + cp.prod(x, axis=0) + cp.norm(x, 2, axis=0),
    lambda x: cp.quad_over_lin(x, x[1, 1]) + cp.geo_mean(x[0], [1, 2, 3]) + cp.pnorm(x[1], 3),
    lambda x: cp.quad_form(x[0], np.diag([1.0, 2, 3]) + 1) + cp.harmonic_mean(x[1]),
    lambda x: cp.cumsum(cp.exp(x), axis=1) + cp.vstack([cp.sqrt(x[1]), np.ones(3)]),
    lambda x: cp.nlp.tanh(x) + cp.nlp.normcdf(x) + cp.nlp.sin(x),
]


@pytest.mark.parametrize("build", ATOMS)
def test_translated_atoms_have_cvxpys_values(build):
    x, symbol = cp.Variable((2, 3)), ca.SX.sym("x", 6)
    x.value = np.random.default_rng(0).uniform(0.5, 1.5, x.shape)
    expression = build(x)
    function = ca.Function("f", [symbol], [translate(expression, {x.id: symbol}, {})])
    found = function(x.value.ravel("F")).full().ravel()
    assert found == pytest.approx(np.ravel(expression.value, "F"), rel=1e-12)
    assert found == pytest.approx(algebra.evaluate(expression, {x: x.value}).ravel("F"))
