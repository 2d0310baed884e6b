"""Known values, and what bad input is told."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import gridgame as gg
from gridgame_risk import CVaR, Expectation, MeanCVaR, WorstCase, standard_deviation, value_at_risk

MEASURES = [Expectation(), CVaR(), MeanCVaR(by="period"), WorstCase()]


@pytest.mark.parametrize(
    ("profits", "probabilities", "confidence", "expected"),
    [
        ([7, 3, 9, 4, 8, 5, 10, 6, 12, 11], None, 0.95, 3),
        # The next two are the examples of mpi-sppy 0.14.0, as a profit and as a cost.
        ([10, 20, 30, 40], [0.25] * 4, 0.6, 13.75),
        ([-10, -20, -30, -40], [0.25] * 4, 0.6, -36.25),
        ([0, -1, -2, -3, -4], [0.2] * 5, 0.75, -3.8),
        ([0, -10, -100], [0.9, 0.08, 0.02], 0.95, -46),
        ([10, 20, 30, 40], None, 0, 25),
    ],
)
def test_cvar_splits_the_boundary_scenario(profits, probabilities, confidence, expected):
    found = CVaR(confidence=confidence).value(profits, probabilities)
    assert found == pytest.approx(expected, abs=1e-9)


def test_value_at_risk_is_the_boundary_scenario():
    assert value_at_risk([10, 20, 30, 40], confidence=0.6) == 20
    assert value_at_risk([1, 2, 3], [0.5, 0.5, 0], confidence=0) == 2


@pytest.mark.parametrize("count", [20, 100, 100_000])
def test_value_at_risk_is_not_moved_by_rounding(count):
    assert value_at_risk(np.arange(count) + 1, confidence=0.95) == count // 20


def test_means_use_the_probabilities():
    profits, probabilities = [100, 0, 0], np.array([1, 2, 3]) / 6
    assert Expectation().value(profits, probabilities) == pytest.approx(100 / 6)
    assert MeanCVaR(weight=0).value(profits, probabilities) == pytest.approx(100 / 6)
    assert standard_deviation(profits, probabilities) == pytest.approx(100 * 5**0.5 / 6)


def test_periods_hedge_each_other_only_over_the_horizon():
    profits = [[0, 10], [10, 0]]
    assert CVaR(confidence=0.5).value(profits) == 10
    assert CVaR(confidence=0.5, by="period").value(profits) == 0
    assert MeanCVaR(confidence=0.5, weight=0.3, by="period").value(profits) == pytest.approx(7)
    assert standard_deviation(profits) == 0


@pytest.mark.parametrize("measure", [WorstCase(), CVaR()])
def test_an_impossible_scenario_is_not_the_worst(measure):
    assert measure.value([-1e9, 1, 2], [0, 0.5, 0.5]) == pytest.approx(1)


@pytest.mark.parametrize("skew", [0, 6])
def test_many_scenarios_agree_with_a_full_sort(skew):
    """With the skew, the worst scenarios are unlikely and the tail holds far more than 5 %."""
    profits = np.random.default_rng(0).random((5000, 3))
    probabilities = profits[:, 0] ** skew / (profits[:, 0] ** skew).sum()
    expected = 0
    for column in profits.T:
        order = np.argsort(column)
        inside = np.diff(np.minimum(np.cumsum(probabilities[order]), 0.05), prepend=0)
        expected += inside @ column[order] / 0.05
    assert CVaR(by="period").value(profits, probabilities) == pytest.approx(expected)


def test_a_decision_set_by_hand_can_be_evaluated():
    sold = cp.Variable(value=2.0)
    profits = sold * np.array([5, 10, 15, 20])
    assert CVaR(confidence=0.6).value(profits.value) == pytest.approx(13.75)


@pytest.mark.parametrize(
    ("measure", "shape"),
    [(MeanCVaR(weight=0), (3, 2)), (CVaR(confidence=0), (3,))] + [(m, (1, 2)) for m in MEASURES],
)
def test_no_risk_gives_an_affine_expression(measure, shape):
    expression = measure.expression(cp.Variable(shape))
    assert expression.is_affine()
    assert expression.shape == ()
    assert len(expression.variables()) == 1


@pytest.mark.parametrize("measure", MEASURES)
def test_measures_are_values(measure):
    assert pickle.loads(pickle.dumps(measure)) == measure


def test_rounding_in_probabilities_is_accepted():
    assert Expectation().value([1, 3], [0.5, 0.5000000000000002]) == pytest.approx(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CVaR().value([1, 2], [0.5, 0.496]), "sum to 0.996"),
        (lambda: CVaR().value([1, 2], [1.5, -0.5]), "got -0.5"),
        (lambda: CVaR().value([1, 2, 3], [0.5, 0.5]), "got 2 values"),
        (lambda: CVaR().value([1, np.nan]), r"profits\[2\]: got nan"),
        (lambda: CVaR().value([]), "got shape"),
        (lambda: CVaR().expression(cp.Variable()), "got shape"),
        (lambda: CVaR(confidence=95), "less than 1"),
        (lambda: CVaR(by="periods"), "did you mean 'period'"),
        (lambda: MeanCVaR(weight=5), "at most 1"),
        (lambda: value_at_risk([1, 2], confidence=95), "less than 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gg.InputError, match=message):
        call()
