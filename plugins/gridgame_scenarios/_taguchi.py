"""Scenarios from an orthogonal array, weighted so that every factor keeps its probabilities."""

import heapq
import math
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import attrs
import numpy as np

import gridgame as gg
from gridgame_scenarios._factored import Factored, at_levels, combinations
from gridgame_scenarios._orthogonal import MAX_FACTORS, MAX_RUNS, smallest_array

#: Labellings of the levels to try in a small array. A larger one gets fewer.
_LABELLINGS = 32
#: Symbols in a column of the finer arrays, for when a symbol for each level is not enough.
_SYMBOLS = (3, 4, 5, 7, 9, 11, 16, 19, 31, 41, 61, 97)
_ADVICE = "use fewer factors or levels"


@attrs.frozen(kw_only=True)
class Taguchi(Factored):
    """A few runs that hold every pair of levels of every two factors.

    Each factor keeps its own probabilities, and so its mean. The runs miss the tails, where
    several factors are extreme at once.
    """

    kind: ClassVar[str] = "taguchi"
    max_correlation: float = gg.field(
        "Take a larger array if the weights would correlate two factors by more than this",
        default=1.0,
        minimum=0,
        maximum=1,
    )

    def scenarios(self, periods: int, seed: int = 0) -> gg.Scenarios:
        """One scenario a run, with the metric `scenario_correlation`. The seed plays no part."""
        if len(self.factors) > MAX_FACTORS:
            message = f"got {len(self.factors):,} factors, expected at most {MAX_FACTORS:,}"
            raise gg.InputError(f'{message}; use kind = "sample"', ("factors",))
        width, counts = self._width(periods), self._level_counts()
        gg.Scenarios.check_size(sum(counts) - len(counts) + 1, width, len(counts), _ADVICE)
        levels, probabilities = self._levels()
        for tried, array in enumerate(_arrays(counts)):
            gg.Scenarios.check_size(len(array), width, len(counts), _ADVICE)
            fit = _fit(array, list(levels.values()), probabilities)
            if fit and fit.correlation <= self.max_correlation + 1e-9:
                return gg.Scenarios(
                    at_levels(levels, fit.runs),
                    fit.weights,
                    metrics={"scenario_correlation": fit.correlation},
                    notes=(_note(fit, math.prod(counts), grown=tried > 0),),
                )
        raise gg.InputError(
            f"no array of at most {MAX_RUNS:,} runs was found that keeps these probabilities "
            'within max_correlation; use kind = "sample"',
            ("factors",),
        )


class _Fit(NamedTuple):
    """Each run's levels and weight, and the largest correlation that they leave between factors."""

    runs: np.ndarray
    weights: np.ndarray
    correlation: float


def _note(fit: _Fit, leaves: int, grown: bool) -> str:
    note = (
        f"An orthogonal array of {len(fit.runs):,} runs stands for the tree and misses its tails."
    )
    if len(fit.runs) == leaves:
        note = f"The orthogonal array is the whole tree of {leaves:,} scenarios."
    if grown:
        note += " No fitting weights were found for a smaller one."
    if fit.correlation > 0.1:
        note += (
            f" Its weights correlate two factors by {fit.correlation:.2f}; "
            "set max_correlation to lower that with more runs."
        )
    return note


def _arrays(counts: list[int]) -> Iterator[np.ndarray]:
    """Arrays to try, from the smallest. The last is the whole tree, once that is no larger."""

    def plain() -> Iterator[np.ndarray]:
        runs = 1
        for _ in range(3):
            if (array := smallest_array(counts, runs)) is None:
                return
            yield array
            runs = math.ceil(1.3 * len(array))

    # A likely level can take several of a finer column's symbols: Taguchi's dummy levels.
    finer = (smallest_array([n] * len(counts)) for n in _SYMBOLS if n > max(counts))
    leaves = math.prod(counts)
    for array in heapq.merge(plain(), (found for found in finer if found is not None), key=len):
        if len(array) >= leaves:
            break
        yield array
    if leaves <= MAX_RUNS:
        yield combinations([np.ones(count) for count in counts])[0]


def _fit(
    array: np.ndarray, levels: list[np.ndarray], probabilities: list[np.ndarray]
) -> _Fit | None:
    """The best weighted runs that this array gives, or None if no weights were found.

    Which symbol of a column stands for which level is free. It decides whether weights exist and
    how much they correlate the factors, so several labellings are tried.
    """
    if len(array) == math.prod(map(len, probabilities)):
        return _Fit(*combinations(probabilities), 0.0)
    labels = list(map(_labels, probabilities, array.max(axis=0) + 1))
    pairs = zip(labels, probabilities, strict=True)
    if all(np.abs(np.bincount(own) / len(own) - p).max() < 1e-15 for own, p in pairs):
        return _Fit(_relabel(array, labels), np.full(len(array), 1 / len(array)), 0.0)
    rng = np.random.default_rng(0)
    work = len(array) * sum(map(len, probabilities)) ** 2
    fits = []
    for _ in range(max(1, min(_LABELLINGS, 10**8 // work))):
        runs = _relabel(array, labels)
        if (weights := _weights(runs, probabilities)) is not None:
            fits.append(_Fit(runs, weights, _correlation(runs, levels, weights)))
        labels = [rng.permutation(own) for own in labels]
    return min(fits, key=lambda fit: round(fit.correlation, 9), default=None)


def _labels(probabilities: np.ndarray, symbols: int) -> np.ndarray:
    """The level for each symbol. Spare symbols go to the levels furthest below their share.

    The likeliest level comes first, which makes one run of them all; skewed factors need that run.
    """
    labels = np.argsort(-probabilities, kind="stable").tolist()
    while len(labels) < symbols:
        labels.append(int((symbols * probabilities - np.bincount(labels)).argmax()))
    return np.array(labels)


def _relabel(array: np.ndarray, labels: list[np.ndarray]) -> np.ndarray:
    return np.column_stack([own[column] for own, column in zip(labels, array.T, strict=True)])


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
