"""Levels and samples of each kind of factor, against the moments of its distribution."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import gridgame as gg
from gridgame_scenarios import Discrete, Normal, Sample, SciPy, Solar, Tree, Wind


def moments(uncertainty, periods=1):
    found = uncertainty.scenarios(periods, 0)
    mean = found.probabilities @ found.values["x"]
    return mean, np.sqrt(found.probabilities @ (found.values["x"] - mean) ** 2)


def wind_moments(scale, shape, power):
    """By integrating the power curve over wind speeds."""
    speed = stats.weibull_min(shape, scale=scale)

    def moment(order):
        rising = speed.expect(
            lambda v: (8 * (v**power - 3**power) / (12**power - 3**power)) ** order, lb=3, ub=12
        )
        return rising + 8**order * (speed.cdf(25) - speed.cdf(12))

    return moment(1), np.sqrt(moment(2) - moment(1) ** 2)


CASES = {
    "normal": (Normal(name="x", mean=10, std=2), (10, 2)),
    "relative": (Normal(name="x", mean=-10, relative_std=0.1, levels=2), (-10, 1)),
    "uneven": (Normal(name="x", mean=0, std=3, probabilities=[0.05, 0.7, 0.25]), (0, 3)),
    "cut": (Normal(name="x", mean=0, std=1, minimum=0, levels=5), (0.398942, 0.583819)),
    "wind": (Wind(name="x", capacity=8, mean_speed=7), wind_moments(14 / np.pi**0.5, 2, 1)),
    "stormy": (
        Wind(name="x", capacity=8, scale=20, shape=1.5, curve="cubic", levels=9),
        wind_moments(20, 1.5, 3),
    ),
    "solar": (Solar(name="x", capacity=6, mean=0.4, std=0.2), (2.4, 1.2)),
    "gamma": (SciPy(name="x", distribution="gamma", parameters={"a": 4, "scale": 3}), (12, 6)),
    "discrete": (Discrete(name="x", values=[10, 0], probabilities=[0.2, 0.8]), (2, 4)),
}


@pytest.mark.parametrize("case", CASES)
def test_levels_keep_the_mean_and_as_much_variance_as_the_range_allows(case):
    factor, (mean, std) = CASES[case]
    found = moments(Tree(factors=[factor]))
    assert found[0] == pytest.approx(mean, rel=2e-5, abs=1e-9)
    at_its_bounds = case in ("cut", "stormy")
    assert found[1] == pytest.approx(std, rel=0.08 if at_its_bounds else 2e-5)


@pytest.mark.parametrize("case", CASES)
def test_samples_have_the_same_moments(case):
    factor, expected = CASES[case]
    found = moments(Sample(factors=[factor], count=4000, method="latin-hypercube"))
    assert np.ravel(found) == pytest.approx(expected, rel=3e-3, abs=3e-3)


def test_normal_levels_are_the_usual_taguchi_ones():
    found = Tree(factors=[Normal(name="x", mean=10, std=2)]).scenarios(1, 0)
    assert found.values["x"][:, 0] == pytest.approx(10 + 2 * 1.5**0.5 * np.array([-1, 0, 1]))


def test_a_discrete_distribution_of_scipy():
    factor = SciPy(name="x", distribution="poisson", parameters={"mu": [4, 9]})
    assert moments(Tree(factors=[factor]), 2)[0] == pytest.approx([4, 9], rel=2e-3)


@pytest.mark.parametrize("kind", [Tree, Sample])
def test_night_calm_and_certainty_are_plain_numbers(kind):
    factors = [
        Solar(name="sun", capacity=6, mean=[0, 0.5, 1, 0.3], std=[0.2, 0, 0.2, 0.45]),
        Wind(name="wind", capacity=8, mean_speed=[0, 0.5, 7, 40]),
        Normal(name="load", mean=[1, 2, 3, 4], std=0),
    ]
    values = kind(factors=factors).scenarios(4, 0).values
    assert (values["sun"][:, :3] == [0, 3, 6]).all()
    assert (values["wind"][:, 0] == 0).all()
    assert (values["load"] == [1, 2, 3, 4]).all()
    assert 0 <= values["sun"].min() <= values["sun"].max() <= 6
    assert 0 <= values["wind"].min() <= values["wind"].max() <= 8


def test_scipy_stats_loads_only_when_needed():
    code = (
        "import sys, gridgame_scenarios as s\n"
        "sun = s.Solar(name='sun', capacity=1, mean=0.5, std=0.1)\n"
        "factors = [sun, s.Normal(name='load', mean=1, std=1)]\n"
        "s.Taguchi(factors=factors).scenarios(2, 0)\n"
        "sample = s.Sample(factors=factors, method='latin-hypercube')\n"
        "s.Reduced(source=sample, keep=2).scenarios(2, 0)\n"
        "sys.exit('scipy.stats' in sys.modules or 'cvxpy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("kind", "fields", "message"),
    [
        (Discrete, {"values": []}, "values: is empty"),
        (Discrete, {"values": [1, 2], "probabilities": [0.5, 0.496]}, "sum to 0.996"),
        (Discrete, {"values": [[1, 2], [1, 2, 3]]}, r"values\[1\]: got 2 values"),
        (Normal, {"mean": [1, 2, 3], "std": 1}, "factors.x.mean: got 3 values.* 2 periods"),
        (Normal, {"mean": 1}, "either std or relative_std, got neither"),
        (Normal, {"mean": np.inf, "std": 1}, "finite"),
        (Normal, {"mean": 1, "std": 1, "minimum": 2, "maximum": 1}, "maximum: got 1"),
        (Normal, {"mean": 1, "std": 1, "levels": 3, "probabilities": [0.5, 0.5]}, "got 2 values"),
        (Wind, {"capacity": 1, "scale": 7, "mean_speed": 7}, "got both"),
        (Wind, {"capacity": 1, "scale": 7, "cut_in": 13}, "rated_speed: got 12"),
        (Solar, {"capacity": 1, "mean": [0.5, 0.01], "std": 0.2}, "less than 0.0995"),
        (Solar, {"capacity": 1, "mean": 800, "std": 0.2}, "at most 1"),
        (SciPy, {"distribution": "lognormal"}, "did you mean 'lognorm'"),
        (SciPy, {"distribution": "lognorm"}, "lacks s"),
        (SciPy, {"distribution": "norm", "parameters": {"mean": 1}}, "norm takes loc, scale"),
        (SciPy, {"distribution": "norm", "parameters": {"scale": -1}}, "outside the range"),
        (SciPy, {"distribution": "cauchy"}, "factors.x.distribution: has no finite variance"),
    ],
)
def test_bad_input_is_named(kind, fields, message):
    with pytest.raises(gg.InputError, match=message):
        Tree(factors=[kind(name="x", **fields)]).scenarios(2, 0)
