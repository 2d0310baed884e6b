"""Games that are ill-posed or have no equilibrium."""

import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from concave_games import cournot_data, cournot_game
from gridgame_risk import CVaR
from gridgame_solvers import BestResponse, Relaxation

CONCAVE = ["potential", "monotone", "interior-point", "relaxation", "best-response"]
x, y, stray = cp.Variable(name="x"), cp.Variable(name="y"), cp.Variable(name="stray")
v, whole = cp.Variable(2, name="v"), cp.Variable(integer=True, name="whole")
RIVAL = gg.Agent("b", [y], -cp.square(y))


def against_rival(*args, **more):
    return gg.Game([gg.Agent("a", *args), RIVAL], **more)


ILL_POSED = [
    (against_rival([x], x * y + 3 * cp.square(x)), r"'a' is not concave.*term 3.*x"),
    (against_rival([x], 5 * x - (y - x) * x), r"'a' is not concave.*y \+ -x"),
    (against_rival([v], 3 * v[0] * v[1] - cp.sum_squares(v)), r"'a' is not concave.*v\[1\]"),
    (against_rival([x], cp.abs(x - y) - x * x), r"'a' is not concave.*abs"),
    (against_rival([x], cp.exp(x) - x), r"'a' is not concave.*exp\(x\)"),
    (
        gg.Game(
            [gg.Agent("a", [x], np.array([1, 2]) * x**2, risk=CVaR())], probabilities=[0.5] * 2
        ),
        "'a' is not concave",
    ),
    (against_rival([x], x * stray), "payoff of player 'a' uses variable stray, which nobody"),
    (against_rival([x], x / (x + y) + stray), "stray, which nobody"),
    (against_rival([x], x, [x <= stray]), r"constraints\[0\] of player 'a' uses variable stray"),
    (against_rival([x], x, shared={"cap": stray <= 1}), "'cap' uses variable stray"),
    (against_rival([x, y], x), "y belongs to both player 'a' and player 'b'"),
    (against_rival([v[0]], 0), "'a'.*expected a whole cvxpy Variable"),
    (against_rival([whole], whole), "'a': variable whole is declared integer"),
    (against_rival([v], v), r"'a': the payoff has shape \(2,\)"),
    (against_rival([v], v, probabilities=[0.5, 0.3, 0.2]), r"'a'.*expected \(\), \(3,\)"),
    (against_rival([x], x, [True]), r"'a': constraints\[0\]: got True"),
    (against_rival([x], x * np.inf), "'a' holds numbers that are not finite"),
    (against_rival([x], x * cp.Parameter(name="k")), "parameter k has no value"),
    (against_rival([x], x, leaders=["A"]), "leader 'A' is not a player; did you mean 'a'"),
    (gg.Game([RIVAL, gg.Agent("b", [x], x)]), "'b' is used 2 times"),
    (gg.Game([RIVAL], balances=[gg.Balance("m", v, y)]), "'m'.*price's shape"),
    (gg.Game([RIVAL], balances=[gg.Balance("m", x, y**2)]), "'m'.*affine"),
    (gg.Game([]), "no players"),
]


@pytest.mark.parametrize(("game", "message"), ILL_POSED, ids=range(len(ILL_POSED)))
def test_an_ill_posed_game_names_the_player_and_the_term(game, message):
    with pytest.raises(gg.InputError, match=message):
        gg.solve(game)


@pytest.mark.parametrize("kind", CONCAVE)
def test_an_unbounded_game_names_the_decision(kind):
    game = against_rival([v], v[1] - cp.square(v[0]))
    with pytest.raises(gg.InputError, match=r"unbounded: decision v\[1\] of player 'a'"):
        gg.solve(game, kind)


def test_unlimited_trade_at_a_profit_is_unbounded():
    price = cp.Variable()
    agents = [gg.Agent("seller", [x], (price - 10) * x), gg.Agent("buyer", [y], (30 - price) * y)]
    with pytest.raises(gg.InputError, match="unbounded: decision"):
        gg.solve(gg.Game(agents, balances=[gg.Balance("energy", price, x - y)]))


@pytest.mark.parametrize("kind", CONCAVE)
def test_an_infeasible_game_names_only_what_conflicts(kind):
    z = cp.Variable(nonneg=True, name="z")
    agents = [gg.Agent("a", [x], -x * x, [x <= 9, x >= 3]), gg.Agent("c", [z], -z), RIVAL]
    result = gg.solve(gg.Game(agents, {"cap": x + z <= 2, "idle": y <= 5}), kind)
    assert result.status == "infeasible"
    for part in ("constraints[1] of player 'a'", "'cap'", "bounds of z of player 'c'"):
        assert part in result.message
    assert "idle" not in result.message and "constraints[0]" not in result.message


def test_a_market_that_cannot_clear_is_infeasible():
    price = cp.Variable()
    seller = gg.Agent("seller", [x], (price - 10) * x, [x <= 5])
    result = gg.solve(gg.Game([seller], balances=[gg.Balance("energy", price, x - 8)]))
    assert result.status == "infeasible"
    assert "balance 'energy'" in result.message and "'seller'" in result.message


@pytest.mark.parametrize("kind", ["auto", *CONCAVE])
def test_a_game_with_no_pure_equilibrium_says_so(kind):
    """Each player wants to be one ahead of the other, so one of them always gains at least 1."""
    agents = [gg.Agent("a", [x], -cp.square(x - y - 1)), gg.Agent("b", [y], -cp.square(y - x - 1))]
    result = gg.solve(gg.Game(agents), kind)
    assert result.status == "no-equilibrium-found"
    assert result.certificate.max_gain >= 1 - 1e-6


def pennies():
    """Matching pennies in mixed strategies: linear payoffs, and an equilibrium at (0.3, 0.6)."""
    p, q = cp.Variable(bounds=[0, 1]), cp.Variable(bounds=[0, 1])
    stake = (p - 0.3) * (q - 0.6)
    return gg.Game([gg.Agent("a", [p], stake), gg.Agent("b", [q], -stake)]), cp.hstack([p, q])


def test_best_response_detects_a_cycle_that_the_monotone_solver_avoids():
    game, both = pennies()
    cycling = gg.solve(game, BestResponse(damping=0))
    assert cycling.status == "no-equilibrium-found" and "cycle every 2 rounds" in cycling.message
    np.testing.assert_allclose(gg.solve(game).value(both), [0.3, 0.6], atol=1e-10)


def test_regularised_relaxation_solves_linear_payoffs():
    agents = [gg.Agent("a", [x], 3 * x, [x >= 0]), gg.Agent("b", [y], 2 * y, [y >= 0])]
    result = gg.solve(gg.Game(agents, [x + y <= 10, x <= 6]), "relaxation")
    assert result.status == "equilibrium"
    assert (result.value(x), result.value(y)) == pytest.approx((6, 4), abs=1e-6)


@pytest.mark.parametrize("kind", CONCAVE[1:])
def test_a_solver_out_of_time_says_so(kind):
    result = gg.solve(cournot_game(cournot_data(3))[0], kind, time_limit=0)
    assert result.status == "no-equilibrium-found" and "time limit" in result.message


def test_a_solver_out_of_iterations_says_so():
    result = gg.solve(cournot_game(cournot_data(3))[0], Relaxation(step="fixed", max_iterations=2))
    assert result.status == "no-equilibrium-found" and "limit of 2" in result.message
    assert len(result.tables["convergence"]) == 2


def test_a_given_price_that_the_payoff_does_not_hold_is_refused():
    q = cp.Variable(nonneg=True)
    taker = gg.Agent("taker", [q], (100 - q) * q - q**2, given=[100 - q])
    with pytest.raises(gg.InputError, match="player 'taker' does not hold its given part"):
        gg.solve(gg.Game([taker]))
