"""The convex programmes that the market solves for itself."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame_congestion._grid import Grid
from gridgame_congestion._supply import Supply


def solve(problem: cp.Problem, what: str) -> None:
    """Solve to high accuracy. A slightly inaccurate answer stands: the certificate judges it."""
    accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)
    for settings in (accuracy, {}):
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                problem.solve(
                    solver=cp.CLARABEL, canon_backend="SCIPY", warm_start=False, **settings
                )
        except cp.SolverError:
            continue
        if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return
        if problem.status == cp.INFEASIBLE:
            raise gg.InfeasibleError(f"no point meets {what}")
    raise gg.SolverError(f"the programme over {what} was not solved")


def relief(weights: np.ndarray, bought: Any) -> Any:
    """The worth of purchases (sites, periods) at the reference bus, (scenarios, periods)."""
    by_scenario = weights.swapaxes(0, 1)
    return cp.vstack([cp.sum(cp.multiply(weight, bought), axis=0) for weight in by_scenario])


def cheapest_relief(
    supply: Supply, weights: np.ndarray, required: np.ndarray, most: np.ndarray, grid: Grid
) -> np.ndarray:
    """The cuts (sites, periods), each at most `most`, that reach `required` at the least cost."""
    if not required.any():
        return np.zeros(most.shape)
    if not most.size:
        raise _short(required, required, grid)
    bought, cost, constraints = supply.programme()
    constraints += [bought <= most]
    short = cp.Variable(required.shape, nonneg=True)
    reached = relief(weights, bought)
    solve(
        cp.Problem(cp.Minimize(cp.sum(short)), [*constraints, reached + short >= required]),
        "the supply",
    )
    if short.value.max() > 1e-7:
        raise _short(short.value, required, grid)
    solve(
        cp.Problem(cp.Minimize(cost), [*constraints, reached >= required - short.value]),
        "the supply",
    )
    return np.where(bought.value > 1e-9, bought.value, 0.0).clip(max=most)


def _short(short: np.ndarray, required: np.ndarray, grid: Grid) -> gg.InfeasibleError:
    moments = sorted((at for at in grid.moments() if short[at] > 1e-7), key=lambda at: -short[at])
    parts = [
        f"{short[at]:.4g} MW short of {required[at]:.4g} MW in {grid.name(at)}" for at in moments
    ]
    more = f"; and short in {len(parts) - 8} more" if len(parts) > 8 else ""
    return gg.InfeasibleError(
        f"demand response cannot supply the required reduction: it is {'; '.join(parts[:8])}{more}"
    )
