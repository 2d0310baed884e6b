"""Kantorovich reduction, against brute force and SciPy's Wasserstein distance."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

import gridgame as gg
from gridgame_scenarios import (
    Listed,
    Normal,
    Reduced,
    Sample,
    backward_reduction,
    forward_selection,
)

both = pytest.mark.parametrize("reduce", [forward_selection, backward_reduction])
VALUES, PROBABILITIES = [0, 10, 25, 45, 100], [0.1, 0.3, 0.25, 0.2, 0.15]


def test_a_small_forward_selection():
    kept = forward_selection(VALUES, PROBABILITIES, keep=3)
    assert kept.indices.tolist() == [2, 4, 1]
    assert kept.probabilities == pytest.approx([0.45, 0.15, 0.4])
    steps = [forward_selection(VALUES, PROBABILITIES, keep=n).distance for n in (1, 2, 3)]
    assert steps == pytest.approx([22.25, 11, 5])


@both
@pytest.mark.parametrize("keep", [2, 3])
def test_equal_scenarios_count_as_one(reduce, keep):
    kept = reduce([1, 1, 1, 5], keep=keep)
    assert kept.indices.tolist() == [0, 3]
    assert kept.probabilities == pytest.approx([0.75, 0.25])
    assert kept.distance == 0


@both
def test_the_distance_is_wassersteins(reduce):
    rng = np.random.default_rng(0)
    values, probabilities = rng.lognormal(size=300), rng.dirichlet(np.ones(300))
    kept = reduce(values, probabilities, keep=7)
    expected = wasserstein_distance(values, values[kept.indices], probabilities, kept.probabilities)
    assert kept.distance == pytest.approx(expected)


SHAPES = {
    "plain": lambda paths: paths,
    "far from zero": lambda paths: paths + 1e7,
    "tiny": lambda paths: paths * 1e-30,
    "huge": lambda paths: paths * 1e30,
    "spikes": lambda paths: np.exp(5 * paths),
    "tight clusters": lambda paths: np.sign(paths[:, :2]) + 1e-6 * paths[:, 2:4],
}


@pytest.mark.parametrize("shape", SHAPES)
def test_forward_selection_makes_the_choices_of_the_full_matrix(shape):
    rng = np.random.default_rng(1)
    paths = SHAPES[shape](rng.normal(size=(700, 6)))
    probabilities = rng.dirichlet(np.ones(700))
    distances, chosen = cdist(paths, paths), []
    for _ in range(20):
        chosen.append(int((distances @ probabilities).argmin()))
        distances = np.minimum(distances, distances[chosen[-1]])
    assert forward_selection(paths, probabilities, keep=20).indices.tolist() == chosen


def test_backward_reduction_makes_the_choices_of_the_full_matrix():
    rng = np.random.default_rng(2)
    paths, probabilities = rng.normal(size=(60, 4)), rng.dirichlet(np.ones(60))
    distances, left = cdist(paths, paths), set(range(60))
    while len(left) > 5:
        left.remove(min(left, key=lambda i: distances[list(left - {i})].min(0) @ probabilities))
    assert backward_reduction(paths, probabilities, keep=5).indices.tolist() == sorted(left)


@both
@given(data=st.data(), count=st.integers(1, 12), periods=st.integers(1, 3))
def test_probability_is_kept_and_more_scenarios_are_never_worse(reduce, data, count, periods):
    paths = data.draw(
        arrays(float, (count, periods), elements=st.integers(-3, 3), fill=st.nothing())
    )
    masses = arrays(float, count, elements=st.integers(0, 5), fill=st.nothing()).filter(np.any)
    mass = data.draw(masses)
    probabilities, previous = mass / mass.sum(), np.inf
    for keep in range(1, count + 1):
        kept = reduce(paths, probabilities, keep=keep)
        assert len(kept.indices) <= keep
        assert kept.probabilities.sum() == pytest.approx(1)
        assert (kept.probabilities > 0).all()
        moves = cdist(paths, paths[kept.indices]).min(axis=1)
        assert kept.distance == pytest.approx(probabilities @ moves)
        assert kept.distance <= previous + 1e-12
        previous = kept.distance
    assert previous == 0


@both
def test_a_tolerance_keeps_just_enough(reduce):
    paths = np.random.default_rng(3).normal(size=(200, 2))
    kept = reduce(paths, tolerance=0.4)
    assert kept.distance <= 0.4 < reduce(paths, keep=len(kept.indices) - 1).distance
    assert len(reduce(paths, keep=3, tolerance=0.4).indices) == 3
    assert len(reduce(paths, keep=150, tolerance=0.4).indices) == len(kept.indices)


@pytest.mark.parametrize("periods", [1, 24])
def test_a_lone_factor_keeps_its_unit_whatever_the_horizon(periods):
    series = [[value] * periods for value in VALUES]
    source = Listed(values={"price": series}, probabilities=PROBABILITIES)
    found = Reduced(source=source, keep=3).scenarios(periods, 0)
    assert found.values["price"][:, 0].tolist() == [25, 100, 10]
    assert found.metrics["scenario_distance"] == pytest.approx(5)


@pytest.mark.parametrize("method", ["forward", "backward"])
def test_units_do_not_change_the_choice(method):
    def reduced(unit, **settings):
        factors = [
            Normal(name="price", mean=50, std=10),
            Normal(name="load", mean=5 * unit, std=unit),
            Normal(name="fee", mean=0.1, std=0),
        ]
        source = Sample(factors=factors, count=100)
        return Reduced(source=source, keep=5, method=method, **settings).scenarios(3, 0)

    assert reduced(1).values["price"] == pytest.approx(reduced(1000).values["price"])
    assert reduced(1).metrics == pytest.approx(reduced(1000).metrics)
    assert reduced(1, scales={"load": 100}).metrics != pytest.approx(reduced(1).metrics)


def test_a_missed_tolerance_is_reported():
    found = Reduced(source=Listed(values={"x": VALUES}), keep=2, tolerance=1).scenarios(1, 0)
    assert "tolerance of 1 is not met" in found.notes[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: forward_selection(VALUES), "keep, tolerance or both"),
        (lambda: forward_selection(VALUES, keep=0), "keep: got 0"),
        (lambda: forward_selection(VALUES, keep=2.5), "whole number"),
        (lambda: forward_selection(VALUES, tolerance=-1), "tolerance: got -1"),
        (lambda: forward_selection([1, np.nan], keep=1), r"paths\[2\]"),
        (lambda: forward_selection([], keep=1), "got shape"),
        (lambda: forward_selection([1, 2], [0.5, 0.496], keep=1), "sum to 0.996"),
        (lambda: forward_selection(np.arange(200_001), keep=1), "at most 200,000"),
        (lambda: backward_reduction(np.arange(20_001), keep=1), "use forward selection"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gg.InputError, match=message):
        call()
