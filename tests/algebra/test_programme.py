"""Programmes against the same ones stated in cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from gridgame.algebra import Programme, Quadratic


@pytest.mark.parametrize("order", [1, 2])
def test_rows_that_face_each_other_keep_their_own_multipliers(order):
    random, size = np.random.default_rng(0), 60
    rises = np.diff(np.eye(size), order, axis=0)
    # Some limits have no partner, some have two, and one pair leaves no room.
    table = np.vstack([rises, -rises[:50], rises[:5], rises[55]])
    limits = random.uniform(0.1, 1, len(table))
    limits[[7, len(rises) + 7]] = 0.3, -0.3
    target, x = random.normal(0, 2, size), cp.Variable(size)
    stated = table @ x <= limits
    cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [stated]).solve(solver=cp.CLARABEL)

    miss = Quadratic.from_matrix(np.column_stack([-target, np.eye(size)]))
    found = Programme(
        cost=miss.times(miss).total(),
        rows=Quadratic.from_matrix(np.column_stack([-limits, table])),
        equal=np.zeros(len(table), dtype=bool),
        lower=np.full(size + 1, -np.inf),
        upper=np.full(size + 1, np.inf),
    ).solve()
    np.testing.assert_allclose(found.z[1:], x.value, atol=1e-5)
    unique = ~np.isin(np.arange(len(table)), [7, len(rises) + 7])
    np.testing.assert_allclose(found.multipliers[unique], stated.dual_value[unique], atol=1e-4)
