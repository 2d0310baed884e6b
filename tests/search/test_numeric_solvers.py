import time

import numpy as np
import pytest

import gridgame as gg
from gridgame_solvers import Genetic, Piecewise, SteppedBestResponse, Swarm
from numeric_games import Formula, alone, auction, best_retail_profit, cournot, pursuit, retailer

QUICK = [Piecewise(), SteppedBestResponse(), Genetic(generations=30), Swarm(iterations=40)]
each_solver = pytest.mark.parametrize("solver", QUICK, ids=lambda solver: solver.kind)


@each_solver
def test_cournot(solver):
    result = gg.solve(cournot(), solver)
    assert result.status == "equilibrium"
    assert result.solver["converged"]
    reach = 1 if solver.kind == "stepped-best-response" else 0.02
    assert [*result.value("a"), *result.value("b")] == pytest.approx([35, 20], abs=reach)


@each_solver
def test_the_cheaper_seller_undercuts_by_one_tick(solver):
    result = gg.solve(auction(), solver)
    assert result.status == "equilibrium"
    assert result.value("a") == [11.99]


@each_solver
def test_a_game_without_a_pure_equilibrium_says_so(solver):
    result = gg.solve(pursuit(), solver)
    assert result.status == "no-equilibrium-found"
    assert "cycle" in result.message
    assert result.certificate.max_gain >= 0.5


def test_auto_finds_the_best_piece_to_full_accuracy():
    best, profit = best_retail_profit()
    result = gg.solve(retailer())
    assert (result.status, result.solver["kind"]) == ("equilibrium", "piecewise")
    assert result.payoffs["a"] == pytest.approx(profit, rel=1e-9)
    assert result.value("a") == pytest.approx(best, abs=1e-3)


def test_piecewise_does_not_depend_on_the_seed():
    first, other = (Piecewise(effort=0.1).solve(retailer(), gg.Run(seed=s)) for s in (1, 2))
    assert (first.point["a"] == other.point["a"]).all()


def test_piecewise_finds_a_piece_that_no_single_decision_reaches():
    def payoff(rows):
        inside = ((rows > 0.7) & (rows < 0.701)).all(axis=1)
        return 2 * inside - ((rows - 0.2) ** 2).sum(axis=1)

    game = alone(payoff, np.zeros(3), np.ones(3), jumps=lambda *_: [[0.7, 0.701]] * 3)
    assert gg.solve(game, "piecewise").payoffs["a"] == pytest.approx(1.25, abs=1e-6)


def test_piecewise_crosses_jumps_singly_when_the_pieces_are_too_many():
    edges = np.linspace(0.31, 0.89, 24)
    game = alone(
        lambda rows: (rows * (rows < edges)).sum(axis=1),
        np.zeros(24),
        np.ones(24),
        jumps=lambda *_: edges[:, None],
    )
    assert gg.solve(game, "piecewise").value("a") == pytest.approx(edges, abs=1e-6)


def test_piecewise_follows_a_slanted_kink():
    def payoff(rows):
        return 1 - 9 * np.abs(rows[:, 0] - 2 * rows[:, 1]) - (rows[:, 0] - 0.8) ** 2

    found = gg.solve(alone(payoff, [0, 0], [1, 1]), "piecewise")
    assert found.value("a") == pytest.approx([0.8, 0.4], abs=1e-4)


@pytest.mark.parametrize("kind", ["genetic", "swarm"])
def test_populations_reach_the_best_piece(kind):
    result = gg.solve(retailer(), kind)
    assert result.status == "equilibrium"
    assert result.payoffs["a"] == pytest.approx(best_retail_profit()[1], rel=1e-4)
    residuals = result.tables["convergence"]["residual"]
    assert residuals.is_monotonic_decreasing
    assert residuals[0] > 1


@pytest.mark.parametrize("solver", [Genetic(generations=5), Swarm(iterations=5)])
def test_the_seed_decides_the_answer(solver):
    first, again, other = (solver.solve(retailer(), gg.Run(seed=s)).point["a"] for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_the_genetic_algorithm_evaluates_only_children_and_all_at_once():
    game = retailer()
    Genetic(generations=10).solve(game, gg.Run())
    assert game.batches[:2] == [1, 99]
    assert all(40 <= size <= 50 for size in game.batches[2:12])
    assert game.batches[12] == 1  # The ten generations are over; the rest confirms the answer.


def test_rising_steps_stop_at_the_first_peak():
    game = alone(lambda rows: np.interp(rows[:, 0], [0, 2, 4, 9, 10], [0, 3, 1, 8, 0]), 0, 10)
    rising = gg.solve(game, SteppedBestResponse(step=0.25, direction="up"))
    assert rising.value("a") == [2.0]
    assert rising.status == "no-equilibrium-found"
    assert rising.certificate.max_gain == pytest.approx(5)
    assert gg.solve(game, SteppedBestResponse(step=0.25)).value("a") == [9.0]


def test_rising_steps_interleave_the_players():
    result = gg.solve(cournot(), SteppedBestResponse(step=0.5, direction="up"))
    # Both rise together until b stops at 75 / 3; a goes on to its best response.
    assert (result.value("a"), result.value("b")) == ([32.5], [25.0])


@each_solver
def test_an_infeasible_start_is_left(solver):
    game = alone(lambda rows: np.where(rows[:, 0] >= 0.5, 2 - rows[:, 0], -np.inf), 0, 1)
    assert solver.solve(game, gg.Run()).point["a"] == pytest.approx([0.5], abs=1e-3)


@each_solver
def test_a_solver_stops_when_time_runs_out(solver, monkeypatch):
    game = retailer()
    monkeypatch.setattr(time, "monotonic", lambda: sum(game.batches))
    messages = []
    found = solver.solve(game, gg.Run(deadline=150, progress=messages.append))
    assert not found.converged
    assert "time limit" in found.message
    assert sum(game.batches) < 300
    assert messages
    assert found.history


@each_solver
def test_an_unbounded_decision_is_refused_by_name(solver):
    assert "b lacks" in solver.refuses(Formula(None, {"b": gg.Space(0, np.inf)}))
