"""Scenarios from an orthogonal array, weighted so that every factor keeps its probabilities."""

import math
from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame_scenarios._factored import Factored, at_levels, combinations
from gridgame_scenarios._orthogonal import MAX_FACTORS, MAX_RUNS, smallest_array

#: Labellings of the levels to try in a small array. A larger one gets fewer.
_LABELLINGS = 32


@attrs.frozen(kw_only=True)
class Taguchi(Factored):
    """A few runs that hold every pair of levels of every two factors.

    Each factor keeps its own probabilities, and so its mean. The runs miss the tails, where
    several factors are extreme at once.
    """

    kind: ClassVar[str] = "taguchi"
    minimum_runs: int = gg.field(
        "Use an array with at least this many runs", default=1, minimum=1, maximum=MAX_RUNS
    )

    def scenarios(self, periods: int, seed: int = 0) -> gg.Scenarios:
        """One scenario a run, with the metric `scenario_correlation`. The seed plays no part."""
        if len(self.factors) > MAX_FACTORS:
            message = f"got {len(self.factors):,} factors, expected at most {MAX_FACTORS:,}"
            raise gg.InputError(f'{message}; use kind = "sample"', ("factors",))
        width, counts = self._width(periods), self._level_counts()
        array = self._array(counts, self.minimum_runs, width)
        smallest = len(array)
        levels, probabilities = self._levels()
        while (fit := _fit(array, list(levels.values()), probabilities)) is None:
            array = self._array(counts, math.ceil(1.3 * len(array)), width)
        correlation, runs, weights = fit
        note = (
            f"An orthogonal array of {len(runs):,} runs stands for the tree and misses its tails."
        )
        if len(runs) == math.prod(counts):
            note = f"The orthogonal array is the whole tree of {len(runs):,} scenarios."
        if len(runs) > smallest:
            note += f" No weights were found for {smallest} runs that keep the probabilities."
        metrics = {"scenario_correlation": correlation}
        return gg.Scenarios(at_levels(levels, runs), weights, metrics=metrics, notes=(note,))

    def _array(self, counts: list[int], runs: int, width: int) -> np.ndarray:
        """The smallest array of at least so many runs, or the whole tree if that is no larger."""
        array = smallest_array(counts, runs)
        if math.prod(counts) <= (MAX_RUNS if array is None else len(array)):
            array, _ = combinations([np.ones(count) for count in counts])
        if array is None:
            raise gg.InputError(
                f"no array of at most {MAX_RUNS:,} runs was found for these levels and "
                'probabilities; use kind = "sample"',
                ("factors",),
            )
        gg.Scenarios.check_size(len(array), width, len(counts), "use fewer factors or levels")
        return array


def _fit(
    array: np.ndarray, levels: list[np.ndarray], probabilities: list[np.ndarray]
) -> tuple[float, np.ndarray, np.ndarray] | None:
    """The correlation left between factors, the runs and their weights; None if no weights fit.

    Which symbol of a column stands for which level is free. It decides whether weights exist and
    how much they correlate the factors, so several labellings are tried and the best is kept.
    """
    if len(array) == math.prod(map(len, probabilities)):
        return 0.0, *combinations(probabilities)
    if all(np.ptp(chances) < 1e-15 for chances in probabilities):
        return 0.0, array, np.full(len(array), 1 / len(array))
    rng = np.random.default_rng(0)
    work = len(array) * sum(map(len, probabilities)) ** 2
    fits = []
    for attempt in range(max(1, min(_LABELLINGS, 10**8 // work))):
        # The first labelling makes one run of the likeliest levels, which skewed factors need.
        labels = [rng.permutation(len(p)) if attempt else np.argsort(-p) for p in probabilities]
        runs = np.column_stack([own[column] for own, column in zip(labels, array.T, strict=True)])
        if (weights := _weights(runs, probabilities)) is not None:
            fits.append((_correlation(runs, levels, weights), runs, weights))
    return min(fits, key=lambda fit: round(fit[0], 9), default=None)


def _weights(runs: np.ndarray, probabilities: list[np.ndarray]) -> np.ndarray | None:
    """The most even weights (of greatest entropy) under which each level has its probability.

    They have the form exp(excess @ x), where x minimises the logarithm of their sum: a smooth
    convex problem for Newton's method. At any weights that fit, that logarithm is at least their
    entropy, so a negative value proves that there are none.
    """
    pairs = zip(runs.T, probabilities, strict=True)
    excess = np.hstack([(column[:, None] == np.arange(1, len(p))) - p[1:] for column, p in pairs])
    weights, objective = np.full(len(runs), 1 / len(runs)), math.log(len(runs))
    for _ in range(60):
        error = weights @ excess
        if objective < 0 or weights.min() < 1e-12:
            return None
        if np.abs(error).max() < 1e-14:
            return weights
        curvature = (excess.T * weights) @ excess - np.outer(error, error)
        step = -excess @ np.linalg.solve(curvature + 1e-14 * np.eye(len(error)), error)
        # No weight changes by more than a factor of e at once, which makes each step a descent.
        weights = weights * np.exp(step / max(1, np.abs(step - weights @ step).max()))
        objective += math.log(weights.sum())
        weights /= weights.sum()
    return None


def _correlation(runs: np.ndarray, levels: list[np.ndarray], weights: np.ndarray) -> float:
    """The largest correlation between two factors' means over the periods."""
    means = [own.mean(axis=1)[column] for own, column in zip(levels, runs.T, strict=True)]
    varying = [values for values in means if np.ptp(values) > 1e-12 * np.abs(values).max()]
    if len(varying) < 2:
        return 0.0
    covariance = np.cov(varying, aweights=weights, ddof=0)
    deviations = np.sqrt(covariance.diagonal())
    return float(np.abs(np.triu(covariance / np.outer(deviations, deviations), 1)).max())
