"""Forward selection against ScenarioReducer, its memory, and the cost of a risk measure."""

import numpy as np
from harness import Row, peak_megabytes, timed
from scipy.spatial.distance import cdist

from gridgame_risk import MeanCVaR
from gridgame_scenarios import Normal, Sample, forward_selection


def daily_prices(count: int, autocorrelation: float) -> np.ndarray:
    price = Normal(name="price", mean=80 + 30 * np.sin(np.arange(24) * np.pi / 12), std=25)
    sample = Sample(factors=(price,), count=count, autocorrelation=autocorrelation)
    return sample.scenarios(24, seed=0).values["price"]


def against_scenario_reducer(autocorrelation: float, hours: str) -> Row:
    from ScenarioReducer import Fast_forward

    def peer(paths: np.ndarray, keep: int) -> tuple[np.ndarray, np.ndarray]:
        return Fast_forward(paths.T.copy(), np.full(len(paths), 1 / len(paths))).reduce(2, keep)

    paths = daily_prices(10_000, autocorrelation)
    peer(paths[:20], 3)  # Numba compiles on the first call, which is not counted.
    theirs, (chosen, probabilities) = timed(lambda: peer(paths, 50))
    ours, kept = timed(lambda: forward_selection(paths, keep=50), repeat=3)
    np.testing.assert_array_equal(paths[kept.indices], chosen.T)
    np.testing.assert_allclose(kept.probabilities, probabilities)
    return Row(
        f"Forward selection of 50 from 10,000 daily paths, {hours}, against ScenarioReducer",
        theirs / ours,
        "times faster",
        at_least=20,
        detail=f"{ours:.2f} s against {theirs:.1f} s; the same paths in the same order",
    )


def bench_forward_selection() -> list[Row]:
    return [
        against_scenario_reducer(0.9, "correlated hours"),
        against_scenario_reducer(0.0, "independent hours"),
    ]


def bench_forward_selection_memory() -> list[Row]:
    paths = daily_prices(100_000, 0.9)
    seconds, kept = timed(lambda: forward_selection(paths, keep=50))
    peak = peak_megabytes()
    np.testing.assert_allclose(kept.distance, cdist(paths, paths[kept.indices]).min(axis=1).mean())
    work = "Forward selection of 50 from 100,000 daily paths, peak memory"
    return [Row(work, peak, "MB", at_most=500, detail=f"{seconds:.0f} s")]


def mean_cvar_time(shape: tuple[int, int], by: str, calls: int) -> Row:
    rng = np.random.default_rng(0)
    profits, probabilities = rng.normal(size=shape), rng.dirichlet(np.ones(shape[0]))
    measure = MeanCVaR(confidence=0.95, weight=0.5, by=by)

    def by_sorting() -> float:
        columns = profits if by == "period" else profits.sum(axis=1, keepdims=True)
        order = columns.argsort(axis=0)
        inside = np.diff(np.minimum(probabilities[order].cumsum(axis=0), 0.05), axis=0, prepend=0)
        tail = (inside * np.take_along_axis(columns, order, axis=0)).sum() / 0.05
        return ((probabilities @ columns).sum() + tail) / 2

    plain, expected = timed(lambda: [by_sorting() for _ in range(calls)], 3)
    ours, found = timed(lambda: [measure.value(profits, probabilities) for _ in range(calls)], 3)
    np.testing.assert_allclose(found, expected)
    work = f"Mean-CVaR by {by} of {shape[0]:,} by {shape[1]} profits"
    detail = f"a full sort with no input checks takes {1000 * plain / calls:.3g} ms"
    return Row(work, 1000 * ours / calls, "ms", detail=detail)


def bench_risk_value() -> list[Row]:
    return [
        mean_cvar_time((729, 1), "horizon", 2000),
        mean_cvar_time((100_000, 24), "horizon", 3),
        mean_cvar_time((100_000, 24), "period", 1),
    ]
