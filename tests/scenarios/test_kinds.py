"""Trees, samples, histories and listed scenarios."""

import csv
import itertools
import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import stats

import gridgame as gg
from gridgame_scenarios import (
    Discrete,
    History,
    Listed,
    Normal,
    Reduced,
    Sample,
    StageTree,
    Taguchi,
    Tree,
)

PRICE = Discrete(name="price", values=[10, 20, 50], probabilities=[0.25, 0.5, 0.25])
LOAD, SUN = Normal(name="load", mean=5, std=2), Normal(name="sun", mean=0, std=1)
METHODS = ["monte-carlo", "latin-hypercube", "sobol"]
KINDS = [
    Tree(factors=[PRICE, LOAD]),
    StageTree(factors=[PRICE, LOAD], count=20),
    StageTree(factors=[PRICE, LOAD], count=20, method="reduce"),
    Taguchi(factors=[PRICE, LOAD, SUN]),
    *[Sample(factors=[PRICE], count=10, method=m, autocorrelation=0.5) for m in METHODS],
    History(series={"price": range(8)}),
    Listed(values={"price": [1, [1, 2, 3, 4]]}),
    Reduced(source=Sample(factors=[PRICE, LOAD], count=30), keep=4),
]


@pytest.mark.parametrize("uncertainty", KINDS, ids=lambda kind: kind.kind)
def test_kinds_are_registered_repeatable_values(uncertainty):
    assert gg.Registry.default().load("uncertainty", uncertainty.kind) is type(uncertainty)
    copy = pickle.loads(pickle.dumps(uncertainty))
    assert copy == uncertainty
    first, second = uncertainty.scenarios(4, 7), copy.scenarios(4, 7)
    assert first.values["price"].shape[1] in (1, 4)
    assert first.values["price"].tolist() == second.values["price"].tolist()


def test_a_tree_lists_every_combination():
    shape = Discrete(name="shape", values=[[1, 2], 7, 9], probabilities=[0.4, 0.6, 0])
    found = Tree(factors=[PRICE, shape]).scenarios(2, 0)
    assert found.values["price"].tolist() == [[10], [10], [20], [20], [50], [50]]
    assert found.values["shape"].tolist() == [[1, 2], [7, 7]] * 3
    assert found.probabilities == pytest.approx([0.1, 0.15, 0.2, 0.3, 0.1, 0.15])


def test_a_small_stage_tree_is_listed():
    shape = Discrete(name="shape", values=[[1, 2], [3, 4]], probabilities=[0.4, 0.6])
    found = StageTree(factors=[PRICE, shape], count=36).scenarios(2, 0)
    price = {10: 0.25, 20: 0.5, 50: 0.25}
    expected = {
        (a, b, c, d): price[a] * price[b] * {1: 0.4, 3: 0.6}[c] * {2: 0.4, 4: 0.6}[d]
        for a, b, c, d in itertools.product(price, price, (1, 3), (2, 4))
    }
    rows = map(tuple, np.hstack(list(found.values.values())).tolist())
    assert dict(zip(rows, found.probabilities, strict=True)) == pytest.approx(expected)


def test_a_sampled_stage_tree_keeps_each_period_and_their_independence():
    paths = StageTree(factors=[PRICE], count=4000).scenarios(24, 0).values["price"]
    assert paths.mean(axis=0) == pytest.approx([25] * 24)
    assert np.corrcoef(paths.T) == pytest.approx(np.eye(24), abs=0.07)


def test_a_reduced_stage_tree_is_within_its_bound():
    full = StageTree(factors=[PRICE]).scenarios(4, 0)
    found = StageTree(factors=[PRICE], count=8, method="reduce").scenarios(4, 0)
    distance = stats.wasserstein_distance_nd(
        full.values["price"], found.values["price"], full.probabilities, found.probabilities
    )
    assert (len(full), len(found)) == (81, 8)
    assert 0 < distance / 4**0.5 <= found.metrics["scenario_distance_bound"]
    assert len(StageTree(factors=[PRICE], count=30, method="reduce").scenarios(24, 0)) == 30


@pytest.mark.parametrize("method", METHODS)
def test_correlation_between_factors_and_over_time(method):
    sample = Sample(
        factors=[LOAD, SUN],
        count=8192,
        method=method,
        correlations=[("sun", "load", -0.6)],
        autocorrelation={"load": 0.8, "sun": 0.5},
    )
    load, sun = sample.scenarios(5, 0).values.values()
    lags = np.abs(np.subtract.outer(range(5), range(5)))
    assert np.cov(load.T) == pytest.approx(4 * 0.8**lags, abs=0.2)
    assert np.cov(sun.T) == pytest.approx(0.5**lags, abs=0.05)
    assert np.corrcoef(load.T, sun.T).diagonal(5) == pytest.approx([-0.6] * 5, abs=0.03)
    assert (sample.scenarios(5, 1).values["load"] != load).all()


def test_by_default_a_sample_draws_from_the_tree():
    shape = Discrete(name="shape", values=[[1, 9], [3, 4]])
    values = Sample(factors=[shape, LOAD], count=50).scenarios(2, 0).values
    assert set(map(tuple, values["shape"].tolist())) == {(1, 9), (3, 4)}
    assert values["load"].shape == (50, 1)


def test_perfect_correlation():
    values = Sample(factors=[LOAD, SUN], correlations=[("load", "sun", 1)]).scenarios(1, 0).values
    assert values["load"] == pytest.approx(5 + 2 * values["sun"])


@pytest.mark.parametrize(("method", "memory"), [("latin-hypercube", 0.7), ("sobol", 0)])
def test_each_stratum_holds_one_draw(method, memory):
    sample = Sample(factors=[SUN], count=64, method=method, autocorrelation=memory)
    strata = np.floor(64 * stats.norm.cdf(sample.scenarios(3, 0).values["sun"]))
    assert (np.arange(64) == np.sort(strata, axis=0).T).all()


def test_history_cuts_days_and_windows():
    assert History(series={"x": range(4)}).scenarios(2, 0).values["x"].tolist() == [[0, 1], [2, 3]]
    evenings = History(series={"x": range(72)}, day_length=24, first_period=23, skip=1, days=2)
    assert evenings.scenarios(2, 0).values["x"].tolist() == [[23, 24], [47, 48]]


def test_a_year_of_german_prices(reference_data):
    with (reference_data / "series" / "de_2024_hourly.csv").open() as file:
        prices = [float(row["price_eur_mwh"]) for row in csv.DictReader(file)]
    days = History(series={"price": prices}).scenarios(24, 0)
    assert days.values["price"].shape == (366, 24)
    assert days.mean().values["price"].mean() == pytest.approx(78.51, abs=0.005)
    assert (days.values["price"] < 0).sum() == 457


def test_listed_scenarios_keep_their_weights():
    found = Listed(values={"x": [100, 0, 0]}, probabilities=[1 / 6, 2 / 6, 3 / 6]).scenarios(1, 0)
    assert found.mean().values["x"].item() == pytest.approx(100 / 6)


FORTY = [Normal(name=f"x{index}", mean=0, std=1) for index in range(40)]


@pytest.mark.parametrize(
    ("uncertainty", "periods", "message"),
    [
        (Tree(factors=FORTY), 24, "12,157,665,459,056,928,801 scenarios.*sample.*Taguchi"),
        (Reduced(source=Tree(factors=FORTY), keep=5), 24, "source: makes"),
        (Sample(factors=FORTY, count=10**12), 24, "lower the count"),
        (Sample(factors=FORTY, count=10**6, autocorrelation=0), 24, "values in all"),
        (Sample(factors=FORTY, count=2, autocorrelation=0, method="sobol"), 8760, "21,201"),
        (StageTree(factors=FORTY, count=10**5), 100_000, "values in all"),
        (StageTree(factors=FORTY, method="reduce"), 24, 'method = "sample"'),
        (StageTree(factors=FORTY[:5], method="reduce"), 24, "243,000 paths"),
    ],
)
def test_too_many_scenarios_are_refused_before_memory_is_taken(uncertainty, periods, message):
    tracemalloc.start()
    try:
        with pytest.raises(gg.InputError, match=message):
            uncertainty.scenarios(periods, 0)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def sample(*correlations, **settings):
    return Sample(factors=[PRICE, LOAD, SUN], correlations=correlations, **settings)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Tree(factors=[]), "factors: is empty"),
        (lambda: Tree(factors=[PRICE, PRICE]), r"factors\[2\].name: got 'price' again"),
        (lambda: sample(("lod", "sun", 0.5)), "did you mean 'load'"),
        (lambda: sample(("load", "sun", 0.5), ("sun", "load", 0.2)), "a new pair"),
        (lambda: sample(("load", "sun", 50)), "at most 1"),
        (lambda: sample(("load", "sun", 1), ("price", "sun", 1)), "contradict"),
        (lambda: sample(("load", "sun", 0.5), autocorrelation={"sun": 0}), "too strong"),
        (lambda: sample(autocorrelation={"son": 0}), "autocorrelation.son"),
        (lambda: History(series={"x": range(49)}), "2 days of 24 and 1 over.*skip = 1.*days = 2"),
        (lambda: History(series={"x": range(5)}), "at least a day of 24"),
        (lambda: History(series={"x": range(48)}, days=3), "days: got 3"),
        (lambda: History(series={"x": range(48)}, skip=48), "skip: got 48"),
        (lambda: History(series={"x": range(48)}, first_period=2), "day_length"),
        (lambda: History(series={"x": range(48), "y": range(24)}), "series.y: got 24 values"),
        (lambda: Listed(values={}), "values: is empty"),
        (lambda: Listed(values={"x": [1, [1, 2]]}), r"values.x\[2\]: got 2 values"),
        (lambda: Listed(values={"x": [1, 2]}, probabilities=[1]), "probabilities: got 1"),
        (lambda: Reduced(source=sample()), "keep, tolerance or both"),
        (lambda: Reduced(source=sample(), keep=2, scales={"lod": 1}), "did you mean 'load'"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(gg.InputError, match=message):
        make().scenarios(24, 0)
