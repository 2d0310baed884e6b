"""Cutting planes against the plain cvxpy programme over all scenarios."""

import attrs
import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame import algebra
from gridgame.algebra import _canonical, _cut_search
from gridgame_risk import CVaR, Expectation, MeanCVaR, WorstCase

COUNT = 500


def portfolio(random):
    x = cp.Variable(6, nonneg=True)
    returns = random.normal(np.linspace(1, 2, 6), np.linspace(0.2, 3, 6), (COUNT, 6))
    return [x], returns @ x, [cp.sum(x) == 1]


def newsvendor(random):
    order = cp.Variable((1, 3), nonneg=True)
    demand = random.gamma(4, 10, (COUNT, 3))
    return [order], 9 * cp.minimum(order, demand) - 4 * order - cp.pos(demand - order), []


def tracking(random):
    x, load = cp.Variable(2), random.normal(5, 2, COUNT)
    error = x @ random.normal(1, 0.5, (2, COUNT)) - load
    return [x], -cp.square(error) / 3 - cp.abs(error - 1) - cp.norm1(x), []


def uncertain_curvature(random):
    x = cp.Variable((1, 3), bounds=[0, 8])
    price, cost = random.normal(30, 15, (COUNT, 3)), random.uniform(1, 5, (COUNT, 1))
    profit = cp.multiply(price, x) - cp.multiply(cost, cp.square(x))
    return [x], profit, [cp.sum_squares(x) <= 30]


def square_root(random):
    x = cp.Variable(2, bounds=[0, 50])
    worth, price = random.uniform(3, 15, (COUNT, 2)), random.lognormal(0, 0.5, (COUNT, 2))
    return [x], worth @ cp.sqrt(1 + x) - price @ x, []


def rearranged(random):
    x = cp.Variable((1, 4), bounds=[0, 3])
    income = cp.multiply(random.normal(1, 3, (COUNT, 4)), x - 1)
    mixed = income[:, [3, 0, 1]] @ np.array([[1.0, 0], [2, -1], [0, 1]])
    return [x], cp.sum(mixed, axis=1) + income[:, 2] - cp.sum_squares(x), []


def idle(random):
    x = cp.Variable((1, 3), bounds=[0, 100])
    return (
        [x],
        cp.multiply(random.normal(-1, 3, (COUNT, 3)), x) + random.normal(size=(COUNT, 3)),
        [],
    )


@attrs.frozen
class Unlabelled:
    """A stranger's measure, which has weights but does not say how it treats periods."""

    inner: CVaR

    def __getattr__(self, name):
        if name not in ("value", "weights", "expression"):
            raise AttributeError(name)
        return getattr(self.inner, name)


MODELS = [portfolio, newsvendor, tracking, uncertain_curvature, square_root, rearranged, idle]
RISKS = [
    None,
    MeanCVaR(confidence=0.9, weight=0.7),
    CVaR(confidence=0.8, by="period"),
    WorstCase(),
    Unlabelled(CVaR(confidence=0.8, by="period")),
]


def game_of(model, risk, seed=0):
    random = np.random.default_rng(seed)
    agent = gg.Agent("a", *model(random), risk=risk)
    return gg.Game([agent], probabilities=random.dirichlet(np.full(COUNT, 3.0)))


def plain(game):
    (agent,) = game.agents
    objective = (agent.risk or Expectation()).expression(agent.payoff, game.probabilities)
    problem = cp.Problem(cp.Maximize(objective), agent.constraints)
    return problem.solve(solver=cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)


def check(game):
    result = gg.solve(game)
    assert (result.status, result.solver["kind"]) == ("equilibrium", "cutting-planes")
    assert result.certificate.method == "exact"
    assert result.payoffs["a"] == pytest.approx(plain(game), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("model", "risk"), list(zip(MODELS, [*RISKS[1:], *RISKS], strict=False)))
def test_the_optimum_is_that_of_the_plain_programme(model, risk):
    check(game_of(model, risk))


@pytest.mark.reference
@pytest.mark.parametrize("risk", RISKS, ids=lambda risk: type(risk).__name__)
@pytest.mark.parametrize("model", MODELS)
def test_every_model_under_every_measure(model, risk):
    check(game_of(model, risk, seed=1))


def test_the_form_with_a_variable_for_each_scenario_is_never_built():
    game = game_of(portfolio, RISKS[1])
    assert gg.solve(game).status == "equilibrium"
    assert game not in _canonical._FORMS


def test_the_certificate_gives_the_true_gain_at_a_poor_point():
    game = game_of(portfolio, RISKS[1])
    point = {game.agents[0].decisions[0]: np.eye(6)[5]}
    certificate = gg.certify(game, point)
    assert not certificate.passed
    gain = plain(game) - algebra.payoffs(game, point)["a"]
    assert certificate.gains["a"] == pytest.approx(gain, rel=1e-6)


def test_the_certificate_sees_a_broken_constraint():
    game = game_of(portfolio, RISKS[1])
    assert gg.certify(game, {game.agents[0].decisions[0]: np.ones(6)}).max_violation > 0.1


@pytest.mark.reference
def test_players_who_do_not_interact_are_solved_one_by_one():
    alone = [game_of(model, RISKS[1]).agents[0] for model in (portfolio, newsvendor)]
    agents = [attrs.evolve(agent, name=name) for agent, name in zip(alone, "ab", strict=True)]
    even = np.full(COUNT, 1 / COUNT)
    result = gg.solve(gg.Game(agents, probabilities=even))
    assert (result.status, result.solver["kind"]) == ("equilibrium", "cutting-planes")
    for agent in agents:
        wanted = plain(gg.Game([agent], probabilities=even))
        assert result.payoffs[agent.name] == pytest.approx(wanted, rel=1e-6)


def test_a_stall_falls_back_to_one_programme(monkeypatch):
    monkeypatch.setattr(_cut_search, "_PATIENCE", -11)  # One step, with two for each decision.
    game = game_of(portfolio, CVaR())
    result = gg.solve(game)
    assert (result.status, result.solver["kind"]) == ("equilibrium", "potential")
    assert "stalled" in result.solver["passed_over"]["cutting-planes"]
    assert result.payoffs["a"] == pytest.approx(plain(game), rel=1e-6)


def test_out_of_time_it_claims_no_equilibrium():
    result = gg.solve(game_of(portfolio, CVaR()), time_limit=0)
    assert result.status == "no-equilibrium-found"
    assert "time limit" in result.message


@pytest.mark.reference
def test_infeasible_and_unbounded_problems_are_named():
    x, returns = cp.Variable(2), np.random.default_rng(0).uniform(1, 2, (COUNT, 2))

    def solve(*constraints):
        agent = gg.Agent("a", [x], returns @ x, constraints, risk=CVaR())
        return gg.solve(gg.Game([agent], probabilities=np.full(COUNT, 1 / COUNT)))

    assert solve(x >= 1, cp.sum(x) <= 1).status == "infeasible"
    with pytest.raises(gg.InputError, match="unbounded"):
        solve(x >= 0)


def test_what_it_cannot_take_is_refused_with_a_reason():
    x, y, each = cp.Variable(), cp.Variable(), cp.Variable(COUNT)
    price = np.linspace(0, 1, COUNT)

    def reason(*agents):
        return algebra.cuts_obstacle(gg.Game(agents, probabilities=np.full(COUNT, 1 / COUNT)))

    assert "decisions" in reason(gg.Agent("a", [each], -cp.square(each - price)))
    assert "others" in reason(gg.Agent("a", [x], price * x - y), gg.Agent("b", [y], price * y))
    assert "concave" in reason(gg.Agent("a", [x], cp.abs(price - x)))
    assert "the term" in reason(gg.Agent("a", [x], -cp.exp(price * x)))
    assert "the term" in reason(gg.Agent("a", [x], (price * x)[::-1]))
