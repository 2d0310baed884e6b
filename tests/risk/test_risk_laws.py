"""Every measure is coherent, and its number, its weights and its expression agree."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gridgame_risk import CVaR, Expectation, MeanCVaR, WorstCase

_tail = {"confidence": st.floats(0, 0.99), "by": st.sampled_from(["horizon", "period"])}
KINDS = {
    "expectation": st.just(Expectation()),
    "worst-case": st.just(WorstCase()),
    "cvar": st.builds(CVaR, **_tail),
    "mean-cvar": st.builds(MeanCVaR, weight=st.integers(0, 10).map(lambda n: n / 10), **_tail),
}
every_kind = pytest.mark.parametrize("kind", KINDS)


@st.composite
def cases(draw, kind):
    """A measure, two profits of one shape with ties, and probabilities that may hold zeros."""
    count = draw(st.integers(1, 8))
    shape = draw(st.sampled_from([(count,), (count, 1), (count, 3)]))
    profits = arrays(float, shape, elements=st.integers(-50, 50), fill=st.nothing())
    mass = draw(arrays(float, count, elements=st.integers(0, 9), fill=st.nothing()).filter(np.any))
    return draw(KINDS[kind]), draw(profits), draw(profits), mass / mass.sum()


@every_kind
@given(data=st.data(), scale=st.floats(0, 10), sure=st.floats(-100, 100))
def test_coherence(kind, data, scale, sure):
    measure, first, second, probabilities = data.draw(cases(kind))

    def value(profits):
        return measure.value(profits, probabilities)

    assert value(first + np.abs(second)) >= value(first) - 1e-9
    assert value(first + second) >= value(first) + value(second) - 1e-9
    assert value(scale * first) == pytest.approx(scale * value(first), abs=1e-9)
    assert value(first + sure) == pytest.approx(value(first) + sure * first[0].size, abs=1e-9)


@every_kind
@given(data=st.data())
def test_weights_are_a_supergradient(kind, data):
    measure, first, second, probabilities = data.draw(cases(kind))
    weights = measure.weights(first, probabilities)
    assert weights.shape == first.shape
    assert (weights >= 0).all()
    assert (weights * first).sum() == pytest.approx(measure.value(first, probabilities), abs=1e-9)
    assert (weights * second).sum() >= measure.value(second, probabilities) - 1e-9


@every_kind
@given(data=st.data())
def test_the_number_is_the_optimised_expression(kind, data):
    measure, profits, _, probabilities = data.draw(cases(kind))
    free = cp.Variable(profits.shape)
    problem = cp.Problem(cp.Maximize(measure.expression(free, probabilities)), [free <= profits])
    expected = measure.value(profits, probabilities)
    assert problem.solve(solver=cp.CLARABEL) == pytest.approx(expected, abs=1e-4)


def test_the_risk_averse_farmer():
    """Birge and Louveaux's farmer with mean + 5 CVaR at 0.8, as in mpi-sppy's documentation."""
    acres = cp.Variable(3, nonneg=True)
    profits = []
    for yields in ([3, 3.6, 24], [2.5, 3, 20], [2, 2.4, 16]):
        surplus = cp.multiply(yields, acres) - np.array([200, 240, 0])
        grain = cp.minimum(
            cp.multiply([170, 150], surplus[:2]), cp.multiply([238, 210], surplus[:2])
        )
        beets = cp.minimum(36 * surplus[2], 26 * 6000 + 10 * surplus[2])
        profits.append(cp.sum(grain) + beets - acres @ np.array([150, 230, 260]))
    objective = MeanCVaR(confidence=0.8, weight=5 / 6).expression(cp.hstack(profits))
    best = cp.Problem(cp.Maximize(objective), [cp.sum(acres) <= 500]).solve(solver=cp.CLARABEL)
    assert 6 * best == pytest.approx(391_513.33, abs=1)
    assert acres.value == pytest.approx([100, 80, 320], abs=1e-2)
