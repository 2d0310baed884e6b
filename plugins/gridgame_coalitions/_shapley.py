"""The Shapley value: what a player adds on arrival, averaged over the orders of arrival."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from math import comb

import attrs
import numpy as np

import gridgame as gg
from gridgame_coalitions._values import Values, Worths


def shapley(values: Values) -> dict[str, float]:
    """Each player's Shapley value, from the profit of every coalition.

    share(i) = sum over S without i of |S|! (n - |S| - 1)! / n! * (v(S + i) - v(S)).
    """
    game = Worths.of(values)
    count = len(game.names)
    by_size = np.array([1 / (count * comb(count - 1, size)) for size in range(count)] + [0.0])
    weights = by_size[np.bitwise_count(np.arange(len(game.worth)))]
    shares = np.empty(count)
    for player in range(count):
        # The middle axis is the player's own bit.
        worth, weight = (array.reshape(-1, 2, 1 << player) for array in (game.worth, weights))
        shares[player] = np.sum(weight[:, 0] * (worth[:, 1] - worth[:, 0]))
    return game.named(shares)


@attrs.frozen
class SampledShapley:
    """Estimated shares, which sum exactly to the whole, and the standard error of each."""

    shares: dict[str, float]
    errors: dict[str, float]


def sampled_shapley(
    worth: Callable[[frozenset[str]], float],
    players: Iterable[str],
    *,
    samples: int = 1000,
    seed: int = 0,
) -> SampledShapley:
    """The Shapley value from `samples` random orders of arrival, each also taken in reverse.

    `worth` is called at most once for each coalition.
    """
    names, once = list(players), cache(worth)
    if not names or len(set(names)) < len(names):
        raise gg.InputError(f"got {names}, expected one or more different names", ("players",))
    if samples < 2:
        raise gg.InputError(f"got {samples}, expected at least 2", ("samples",))
    added = np.zeros((samples, len(names)))
    for index, order in enumerate(_orders(len(names), samples, seed)):
        worths = [once(coalition) for coalition in _arrivals(names, order)]
        added[index // 2, order] += np.diff(worths, prepend=0.0) / 2
    errors = added.std(axis=0, ddof=1) / np.sqrt(samples)
    return SampledShapley(
        dict(zip(names, added.mean(axis=0).tolist(), strict=True)),
        dict(zip(names, errors.tolist(), strict=True)),
    )


def sampled_coalitions(names: Sequence[str], samples: int, seed: int) -> Iterable[frozenset[str]]:
    """The coalitions whose worth `sampled_shapley` will ask for, with repeats."""
    for order in _orders(len(names), samples, seed):
        yield from _arrivals(names, order)


def _orders(count: int, samples: int, seed: int) -> Iterable[np.ndarray]:
    # Who comes early in one order comes late in its reverse, which cancels much of the noise.
    random = np.random.default_rng(seed)
    for _ in range(samples):
        order = random.permutation(count)
        yield from (order, order[::-1])


def _arrivals(names: Sequence[str], order: np.ndarray) -> list[frozenset[str]]:
    queue = [names[index] for index in order]
    return [frozenset(queue[:size]) for size in range(1, len(queue) + 1)]
