"""Best responses and the exact certificate, against brute force and plain cvxpy."""

import gc
import weakref

import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame import algebra
from gridgame_risk import MeanCVaR

a, b = cp.Variable(bounds=[0, 60], name="a"), cp.Variable(bounds=[0, 60], name="b")


def test_gains_off_equilibrium_match_brute_force():
    intercepts, chances = np.array([60.0, 100, 150]), np.array([0.2, 0.5, 0.3])
    price, risk = intercepts - a - b, MeanCVaR(confidence=0.6, weight=0.7)
    agents = [
        gg.Agent("a", [a], price * a - 8 * cp.pos(a - 15), risk=risk),
        gg.Agent("b", [b], price * b - 20 * b),
    ]
    found = gg.certify(gg.Game(agents, [a + b <= 45], probabilities=chances), {a: 5, b: 10})

    def first(q):
        return risk.value((intercepts - q - 10) * q - 8 * max(q - 15, 0), chances)

    def second(q):
        return (chances @ intercepts - 25 - q) * q

    grid = np.linspace(0, 45, 1801)
    gain_a = np.array([first(q) for q in grid]) - first(5)
    gain_b = second(grid) - second(10)
    assert found.gains["a"] == pytest.approx(gain_a[grid <= 35].max(), abs=1e-3)
    assert found.gains["b"] == pytest.approx(gain_b[grid <= 40].max(), abs=1e-3)
    assert found.joint_gap == pytest.approx(
        (gain_a + np.maximum.accumulate(gain_b)[::-1]).max(), abs=1e-3
    )
    assert not found.passed


x, m = cp.Variable(3, name="x"), cp.Variable((2, 3), name="m")
A = np.random.default_rng(0).normal(size=(4, 3))
CONVEX = [
    cp.norm1(A @ x - 1),
    cp.norm(x - 1, "inf") + cp.sum(cp.max(m, axis=0)),
    cp.sum(cp.maximum(x, 2 * x - 1, 0.5)) - cp.min(m),
    cp.sum(cp.neg(m - 3)) - cp.sum(cp.minimum(x, 1)),
    cp.sum_largest(A @ x, 2) + cp.cvar(x, 0.5),
    cp.sum_squares(cp.pos(A @ x + 1)),
    cp.sum(cp.square(cp.square(x))) + cp.quad_form(x, A.T @ A),
    cp.max(cp.square(x - 1)) + cp.sum_squares(m @ A.T - 1),
    cp.norm(A @ x - 1) + cp.sum(cp.huber(m, 0.5)),
    cp.log_sum_exp(x) - cp.sum(cp.log(1 + cp.minimum(x, 1))),
    cp.sum(cp.power(x + 3, 1.5)) - cp.sum(cp.sqrt(x + 3)),
    cp.sum(cp.abs(cp.cumsum(m, axis=1) - 1)),
]


@pytest.mark.parametrize("cost", CONVEX, ids=range(len(CONVEX)))
def test_convex_terms_are_rewritten_faithfully(cost):
    payoff = np.array([3, -1, 2]) @ x + cp.sum(m) - cost - cp.sum_squares(x) / 4
    limits = [cp.abs(m) <= 4, cp.norm1(x) <= 5]
    game, start = gg.Game([gg.Agent("a", [x, m], payoff, limits)]), {x: 0.2, m: -1}
    found, result = algebra.best_response(game, "a", start), gg.solve(game)
    x.value = m.value = None
    best = cp.Problem(cp.Maximize(payoff), limits).solve(cp.CLARABEL, canon_backend="SCIPY")
    assert algebra.evaluate(payoff, found.values) == pytest.approx(best, abs=1e-5)
    assert found.gain == pytest.approx(best - algebra.evaluate(payoff, start), abs=1e-5)
    assert result.status == "equilibrium" and result.payoffs["a"] == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    "payoff",
    [a / (a + b) - a, a * cp.power(a + b, -0.5), cp.log(a) - cp.log(a + b), b * cp.minimum(a, 3)],
    ids=range(4),
)
def test_a_payoff_of_unknown_curvature_is_no_error(payoff):
    game = gg.Game([gg.Agent("a", [a], payoff), gg.Agent("b", [b], -b)])
    algebra.validate(game)
    assert "player 'a'" in algebra.canonical(game).obstacle
    with pytest.raises(gg.InputError, match="no exact best response"):
        algebra.best_response(game, "a", {a: 1, b: 1})


def test_a_leader_need_not_be_concave():
    game = gg.Game([gg.Agent("a", [a], a * a - b), gg.Agent("b", [b], -b)], leaders=["a"])
    assert list(algebra.canonical(game).nonconvex) == ["a"]


def test_under_a_shared_equality_standing_still_is_not_enough():
    agents = [gg.Agent("a", [a], 3 * a), gg.Agent("b", [b], b)]
    found = gg.certify(gg.Game(agents, [a + b == 10]), {a: 4, b: 6})
    assert found.max_gain < 1e-8 and found.joint_gap == pytest.approx(12)
    assert not found.passed and "not the variational one" in found.notes[0]


@pytest.mark.parametrize(("error", "passes"), [(1e-10, True), (-1e-10, True), (1e-2, False)])
def test_an_unlimited_price_taker_forgives_rounding_only(error, passes):
    q, price = cp.Variable(nonneg=True), cp.Variable()
    game = gg.Game(
        [gg.Agent("a", [q], (price - 20) * q)], balances=[gg.Balance("m", price, q - 50)]
    )
    found = gg.certify(game, {q: 50, price: 20 + error})
    assert found.passed == passes and np.isfinite(found.max_gain) == passes


@pytest.mark.parametrize("money", [1e-9, 1, 1e9])
@pytest.mark.parametrize(("level", "load", "passes"), [(0, 5, True), (3, 5, False), (3, 70, False)])
def test_a_positive_price_needs_a_tight_balance(money, level, load, passes):
    price = cp.Variable(nonneg=True)
    seller = gg.Agent("a", [a], (price + money) * a)
    game = gg.Game([seller], balances=[gg.Balance("m", price, a - load)])
    assert gg.certify(game, {a: 60, price: level * money}).passed == passes


def test_an_idle_player_has_a_scale_and_a_constant_adds_none():
    def tolerance(fee):
        game = gg.Game([gg.Agent("a", [a], fee - 5 * a), gg.Agent("b", [b], b)])
        found = gg.certify(game, {a: 1e-12, b: 60})
        assert found.passed
        return found.tolerances["a"]

    assert 0 < tolerance(0) == tolerance(1e9) < 1e-5


@pytest.mark.parametrize("value", [61, 31, np.nan])
def test_a_point_outside_the_constraints_fails(value):
    game = gg.Game([gg.Agent("a", [a], a, [a <= 30] if value == 31 else [])])
    assert gg.certify(game, {a: value}).max_violation > 0.01


@pytest.mark.parametrize("far", [1e2, 1e4, 1e9])
def test_running_far_off_does_not_widen_the_tolerance_past_a_real_gain(far):
    p, q = cp.Variable(), cp.Variable()
    agents = [gg.Agent("a", [p], -cp.square(p - q - 1)), gg.Agent("b", [q], -cp.square(q - p - 1))]
    found = gg.certify(gg.Game(agents), {p: far, q: far})
    assert found.max_gain == pytest.approx(1, rel=1e-3) and not found.passed


def test_the_form_follows_parameters_and_dies_with_its_game():
    level = cp.Parameter(value=10.0)
    game = gg.Game([gg.Agent("a", [a], -cp.square(a - level))])
    assert algebra.canonical(game) is algebra.canonical(game)
    assert gg.solve(game).value(a) == pytest.approx(10)
    level.value = 20.0
    assert gg.solve(game).value(a) == pytest.approx(20)
    form = weakref.ref(algebra.canonical(game))
    del game
    gc.collect()
    assert form() is None


def test_wide_totals_keep_the_form_linear_in_the_players():
    def terms(count):
        outputs = [cp.Variable(4) for _ in range(count)]
        price = 100 - sum(outputs)
        game = gg.Game([gg.Agent(str(i), [q], price @ q) for i, q in enumerate(outputs)])
        return len(algebra.canonical(game).stationarity().row)

    assert terms(60) == 3 * terms(20)


@pytest.mark.parametrize("miss", [0.0, 1e-4, 0.05, 3.0])
@pytest.mark.parametrize("size", [1e-3, 1.0, 1e4])
def test_one_programme_for_all_judges_each_player_as_its_own_would(miss, size):
    """A player of any size who stands `miss` from its optimum, among others who are at theirs."""
    sizes, agents, point = {"odd": size, "small": 0.01, "large": 1e5}, [], {}
    for name, unit in sizes.items():
        q = cp.Variable(2, bounds=[0, 50 * unit])
        payoff = np.array([8, 30]) @ q - cp.sum_squares(q) / unit - 2 * cp.pos(q[0] - unit)
        agents.append(gg.Agent(name, [q], payoff, [cp.abs(q[1] - q[0]) <= 4 * unit]))
        point[q] = unit * (np.array([7.0, 11.0]) - miss * (name == "odd"))
    game = gg.Game(agents)
    found, deviations = gg.certify(game, point), algebra.Deviations(game, point)
    together = deviations._content()
    for name, unit in sizes.items():
        exact = 2 * unit * (miss * (name == "odd")) ** 2
        close = pytest.approx(exact, abs=1e-6 * unit)
        assert found.gains[name] == close
        assert deviations.best(name).gain == close
        assert (name in together) == (exact <= found.tolerances[name])


def test_the_joint_gap_stands_in_only_for_players_to_whom_it_is_rounding():
    game = gg.Game([gg.Agent("a", [a], 5 * a), gg.Agent("b", [b], 1e-12 * b)], [a + b <= 80])
    assert set(algebra.Deviations(game, {a: 60, b: 20})._content(0.0)) == {"a"}
    assert gg.certify(game, {a: 60, b: 20}).passed
    found = gg.certify(game, {a: 60, b: 10})
    assert found.gains["b"] == pytest.approx(1e-11, rel=1e-4, abs=0)
    assert not found.passed
