"""Evaluation against cvxpy's own `.value`."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import gridgame as gg
from gridgame import algebra

s, x, m = cp.Variable(name="s"), cp.Variable(3, name="x"), cp.Variable((2, 3), name="m")
rng = np.random.default_rng(0)
A, TALL = rng.normal(size=(4, 3)), rng.normal(size=(729, 3))
POINT = {s: np.array(1.5), x: rng.uniform(1, 2, 3), m: rng.normal(size=(2, 3))}
FLAT = np.concatenate([value.ravel(order="F") for value in POINT.values()])
EXPRESSIONS = [
    s,
    x + m - s,
    A @ x / 3,
    m @ A.T,
    x @ A.T,
    A @ m.T,
    sp.csr_array(A) @ x,
    sp.csr_array(A) @ cp.exp(x),
    m[1, ::-1] + x[[2, 2, 0]],
    cp.sum(m, axis=0) + cp.sum(m, axis=1)[0] + cp.mean(m),
    cp.cumsum(m, axis=1) + cp.cumsum(m, axis=0) + cp.cumsum(x),
    cp.cumsum(m, axis=None),
    cp.vstack([m, x, np.ones(3)]),
    cp.hstack([x, s, 2]),
    cp.reshape(m, (3, 2), order="C"),
    cp.diag(x) + cp.trace(m.T @ m),
    cp.kron(A, m),
    cp.diff(m, axis=1),
    cp.multiply(x, m) @ x,
    cp.sum_squares(m) + cp.quad_form(x, A.T @ A) + cp.square(s),
    cp.sum(cp.minimum(cp.multiply(TALL, x), s), axis=1) / cp.sum(x),
    cp.log(x) + cp.norm(x) + cp.max(m, axis=0),
    cp.Constant(A) * 2,
]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=range(len(EXPRESSIONS)))
def test_every_way_of_evaluating_agrees_with_cvxpy(expression):
    expected = algebra.substitute(expression, POINT).value
    for found in (
        algebra.evaluate(expression, POINT),
        algebra.Evaluator([expression, x], [s, x, m])(FLAT)[0],
    ):
        assert found.shape == expression.shape
        np.testing.assert_allclose(found, expected, atol=1e-12)
    assert s.value is None and x.value is None and m.value is None


def test_substitution_keeps_the_other_variables():
    fixed = algebra.substitute(s * cp.sum(x) <= 3, {s: 2})
    assert fixed.is_dcp() and [v.id for v in fixed.variables()] == [x.id]
    assert algebra.evaluate(fixed.expr, {x: [1, 1, 1]}) == 3


def test_bounds_come_from_attributes_and_single_variable_rows():
    y, z = cp.Variable((2, 2), nonneg=True), cp.Variable(bounds=[-1, 9])
    limits = [y <= np.array([[1, 2], [3, np.inf]]), 2 * z <= 8, y[0, 0] + z <= 0, y[1, 0] == 2]
    lower, upper = algebra.bounds([y, z], [*limits, z <= s, cp.exp(z) <= 1])
    assert lower.tolist() == [0, 2, 0, 0, -1]
    assert upper.tolist() == [1, 2, 2, np.inf, 4]


def test_a_missing_or_misshapen_value_is_named():
    with pytest.raises(gg.InputError, match="no value for variable x"):
        algebra.evaluate(x + s, {s: 1})
    with pytest.raises(gg.InputError, match=r"shape \(2,\) for x"):
        algebra.evaluate(x, {x: [1, 2]})
    with pytest.raises(gg.InputError, match="variable x is not among"):
        algebra.Evaluator([x + s], [s])


def test_plain_columns_behave_as_any_other_polynomials():
    quick = algebra.Quadratic.columns(np.array([3, 0, 1, 3]))
    plain = algebra.Quadratic(quick.size, quick.row, quick.left, quick.right, quick.weight)
    other, z = algebra.Quadratic.from_matrix(A @ A.T), np.array([1, 0.3, -2, 5])
    for use in (
        lambda part: part.take(np.array([2, 2, 0])),
        lambda part: part.merged(),
        lambda part: part.times(part),
        lambda part: part.times(other),
        other.times,
    ):
        np.testing.assert_allclose(use(quick)(z), use(plain)(z))
