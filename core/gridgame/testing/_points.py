"""Decisions that a player could make, found without any equilibrium solver."""

import warnings

import cvxpy as cp
import numpy as np

import gridgame as gg
from gridgame import algebra
from gridgame.testing._check import require


def maximise(objective: cp.Expression, constraints: list[cp.Constraint]) -> cp.Problem:
    problem = cp.Problem(cp.Maximize(objective), constraints)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        problem.solve(solver=cp.CLARABEL, canon_backend="SCIPY")
    return problem


def feasible_decisions(position: gg.Position, count: int, seed: int = 0) -> list[np.ndarray]:
    """Vectors of decisions that meet the player's own constraints, spread over its range."""
    variables, random = list(position.decisions.values()), np.random.default_rng(seed)
    if not variables:
        return [np.zeros(0)] * count
    lower, upper = algebra.bounds(variables, position.constraints)
    low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0.0) - 10)
    high = np.where(np.isfinite(upper), upper, np.maximum(low, 0.0) + 10)
    targets = list(random.uniform(low, high, (count, len(low))))
    if not position.constraints:
        return targets
    flat = cp.hstack([cp.vec(variable, order="F") for variable in variables])
    found = []
    for target in targets:
        problem = maximise(-cp.sum_squares(flat - target), list(position.constraints))
        require(flat.value is not None, f"its own constraints are {problem.status}")
        found.append(np.clip(flat.value, lower, upper))
    for variable in variables:
        variable.value = None
    return found
