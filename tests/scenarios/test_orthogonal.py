"""Orthogonal arrays, and the weights that the Taguchi kind gives their runs."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridgame as gg
from gridgame_scenarios import Discrete, Normal, Taguchi, Tree, orthogonal_array


def assert_orthogonal(array, levels):
    assert array.shape[1] == len(levels)
    assert not array[0].any()
    for column, count in zip(array.T, levels, strict=True):
        assert np.bincount(column).tolist() == [len(array) / count] * count
    for i, j in itertools.combinations(range(len(levels)), 2):
        pairs = levels[i] * levels[j]
        assert (
            np.bincount(array[:, i] * levels[j] + array[:, j]).tolist()
            == [len(array) / pairs] * pairs
        )


@pytest.mark.parametrize(
    ("runs", "columns"),
    [
        *[(runs, {2: runs - 1}) for runs in (4, 8, 12, 16, 20, 24, 28, 32, 36, 40, 52)],
        (9, {3: 4}),
        (18, {3: 5}),
        (18, {3: 7}),
        (27, {3: 13}),
        (54, {3: 25}),
        (81, {3: 40}),
        (16, {4: 5}),
        (32, {4: 9}),
        (64, {4: 21}),
        (25, {5: 6}),
        (50, {5: 11}),
        (125, {5: 31}),
        (98, {7: 15}),
        (162, {9: 19}),
        (36, {6: 3}),
        (6, {2: 1, 3: 1}),
        (8, {2: 4, 4: 1}),
        (12, {2: 2, 3: 1}),
        (16, {2: 9, 4: 2}),
        (16, {2: 3, 4: 4}),
        (18, {2: 1, 3: 7}),
        (18, {6: 1, 3: 6}),
        (32, {2: 1, 4: 9}),
        (36, {2: 11, 3: 12}),
        (36, {2: 2, 3: 13}),
        (50, {2: 1, 5: 11}),
        (54, {2: 1, 3: 25}),
        (9, {1: 2, 3: 4}),
        (1, {1: 1}),
    ],
)
def test_the_standard_arrays_are_found(runs, columns):
    levels = [level for level, count in columns.items() for _ in range(count)]
    array = orthogonal_array(levels)
    assert len(array) == runs
    assert_orthogonal(array, levels)


def test_levels_may_be_one_number():
    assert orthogonal_array(levels=3, factors=13).tolist() == orthogonal_array([3] * 13).tolist()


@settings(max_examples=100)
@given(st.lists(st.integers(1, 5), min_size=1, max_size=14))
def test_any_mix_of_levels_is_orthogonal(levels):
    assert_orthogonal(orthogonal_array(levels), levels)


@pytest.mark.parametrize(
    ("levels", "factors", "message"),
    [
        (3, None, "factors: got None"),
        (3, 10**9, "from 1 to 1,000"),
        (0, 2, "levels: got 0"),
        (2.5, 2, "whole numbers"),
        ([], None, "factors: got 0"),
        ([2, 3], 3, "the 2 that levels lists"),
        ([7, 11, 13, 17], None, "at most 10,000 runs"),
    ],
)
def test_bad_input_is_named(levels, factors, message):
    with pytest.raises(gg.InputError, match=message):
        orthogonal_array(levels, factors)


def factors_with(probabilities):
    return [
        Discrete(name=f"x{index}", values=range(len(own)), probabilities=own)
        for index, own in enumerate(probabilities)
    ]


def taguchi_keeping(probabilities, **settings):
    found = Taguchi(factors=factors_with(probabilities), **settings).scenarios(1, 0)
    assert (found.probabilities > 0).all()
    for values, own in zip(found.values.values(), probabilities, strict=True):
        shares = np.bincount(values[:, 0].astype(int), found.probabilities)
        assert shares == pytest.approx(own, abs=1e-12)
    return found


def test_six_uneven_factors_fit_in_eighteen_runs():
    """The probabilities of Khoshkerdar, Rastgou and Kharrati's retailer."""
    probabilities = [[0.2, 0.3, 0.5]] * 4 + [[0.2, 0.5, 0.3], [0.6, 0.25, 0.15]]
    found = taguchi_keeping(probabilities)
    assert len(found) == 18
    covariance = np.cov(np.hstack(list(found.values.values())).T, aweights=found.probabilities)
    correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    largest = np.abs(correlation - np.eye(6)).max()
    assert found.metrics["scenario_correlation"] == pytest.approx(largest)
    larger = taguchi_keeping(probabilities, max_correlation=0.05)
    assert larger.metrics["scenario_correlation"] <= 0.05 < largest
    assert len(larger) < 729


def test_many_uneven_factors_fit():
    assert len(taguchi_keeping(np.random.default_rng(0).dirichlet([5] * 3, size=40))) < 1000


@given(st.lists(st.lists(st.integers(1, 20), min_size=1, max_size=4), min_size=1, max_size=6))
def test_every_factor_keeps_its_probabilities(masses):
    taguchi_keeping([np.array(mass) / sum(mass) for mass in masses])


def test_the_array_grows_when_no_weights_fit():
    """In L4, two factors that are nearly always at one level would settle the third."""
    found = taguchi_keeping([[0.9, 0.1], [0.9, 0.1], [0.5, 0.5]])
    assert len(found) == 8
    assert "No fitting weights were found for a smaller one" in found.notes[0]


def test_forty_factors_need_only_81_runs():
    factors = [Normal(name=f"x{index}", mean=index, std=2) for index in range(40)]
    found = Taguchi(factors=factors).scenarios(24, 0)
    values = np.hstack(list(found.values.values()))
    assert len(found) == 81
    assert found.probabilities @ values == pytest.approx(np.arange(40), abs=1e-9)
    assert np.cov(values.T, ddof=0) == pytest.approx(4 * np.eye(40), abs=1e-8)


def test_two_factors_give_the_tree():
    factors = factors_with([[0.2, 0.8], [0.1, 0.3, 0.6]])
    found, tree = (kind(factors=factors).scenarios(1, 0) for kind in (Taguchi, Tree))
    assert found.probabilities == pytest.approx(tree.probabilities)
