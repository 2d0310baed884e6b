"""The installed fleet in gridgame's own markets, each from a study file."""

import json
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg


def solved(name, changes=None, solver=None):
    result = gg.solve(gg.Study.load(name, changes), solver)
    assert result.status == "equilibrium", result.message
    return result


def sold(result, product):
    trades = result.tables["trades"].query("player == 'fleet' and product == @product")
    return trades["quantity"].to_numpy()


def test_the_command_lists_the_plugin():
    command = [sys.executable, "-m", "gridgame", "plugins", "--json"]
    listed = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    (ours,) = (plugin for plugin in listed["plugins"] if plugin["name"] == "ev")
    assert (ours["status"], len(ours["components"])) == ("ok", 5)


def test_all_five_components_together_agree_with_a_built_in_solver():
    assert solved("ev-feeder").payoffs == pytest.approx(
        solved("ev-feeder", solver="auto").payoffs, rel=1e-4
    )


def test_the_fleet_sells_demand_response_in_the_congestion_game():
    # Retailer i, with share s, cuts x[i, t] of the total X[t] at the price 10 X[t] + 5 sum(X).
    # Each MW cut lowers the peak price by 3, and comes back as half a MW in each later period,
    # where the price rises by 0.5 a MW. These are the retailers' first-order conditions.
    shares, peak, later = np.array([[0.6], [0.4]]), np.array([30, 28]), np.array([16, 14])

    def marginal_gains(x):
        total, back = x.sum(axis=0), x.sum() / 2
        energy = 3 * (shares * peak - x) + (30 + 3 * (peak - total) - 100)
        bill = 10 * total + 10 * back + 10 * x + 5 * x.sum(axis=1, keepdims=True)
        rebound = shares * (100 - 30 - (later + back)).sum() / 2
        return (energy - bill + rebound).ravel()

    at_zero = marginal_gains(np.zeros((2, 2)))
    slopes = [marginal_gains(unit.reshape(2, 2)) - at_zero for unit in np.eye(4)]
    cuts = np.linalg.solve(np.transpose(slopes), -at_zero).reshape(2, 2).sum(axis=0)

    result = solved("ev-congestion")
    assert sold(result, "demand-response") == pytest.approx([*cuts, 0, 0], abs=0.02)
    back = cuts.sum() / 2
    assert -sold(result, "energy") == pytest.approx([*(4 - cuts), back, back], abs=0.02)


def test_the_fleet_trades_in_the_pool():
    # The Cournot price is (intercept + charge + 20 + 30) / 3, and the fleet levels
    # price + (charge - habit) / 2 over the periods.
    assert -sold(solved("ev-pool"), "energy") == pytest.approx([2 / 3, 38 / 3, 20 / 3], rel=1e-5)


def test_the_fleet_joins_a_microgrid_coalition():
    # All three together are a monopolist, whose problem is one convex programme.
    wind = 3 * np.array([[0.9, 0.7, 0.3, 0.1], [0.5] * 4, [0.1, 0.3, 0.7, 0.9]])
    available = wind + 3 * np.array([0.3, 0.8, 1.0, 0.7])
    output = cp.Variable((3, 4), bounds=[np.zeros((3, 4)), available])
    charge, ahead = cp.Variable((3, 4), bounds=[0, 3]), cp.Variable((1, 4))
    surplus = output - charge - np.ones((3, 1)) @ ahead
    hourly = cp.minimum(25 * surplus, 130 * surplus) + 120 * charge
    hourly -= 3 * cp.square(charge - np.tile([3, 1, 0, 0], (3, 1)))
    day_ahead = cp.sum(ahead @ np.array([90, 70, 55, 60])) - 2 * cp.sum_squares(ahead)
    profit = 2 * (day_ahead + cp.sum(np.array([0.3, 0.4, 0.3]) @ hourly))
    problem = cp.Problem(cp.Maximize(profit), [2 * cp.sum(charge, axis=1) == 8])
    together = problem.solve(solver=cp.CLARABEL)

    result = solved("ev-microgrid")
    assert result.metrics["best_members_payoff"] == pytest.approx(together, rel=1e-5)
    apart = sum(result.payoffs[name] for name in ("wind", "solar", "fleet"))
    assert together > 1.03 * apart
