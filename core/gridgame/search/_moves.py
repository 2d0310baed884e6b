"""Candidate moves of one player, as rows. Nothing here evaluates a payoff."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np

from gridgame._numeric_game import Space

#: How far from a jump its two sides lie, as a share of its size: clear of any test for a tie.
_SIDE = 1e-8
#: How far an unbounded decision is scanned, in multiples of its size.
_REACH = 10.0
_FINEST_GRID = 256


def ticks(space: Space) -> np.ndarray:
    return np.broadcast_to(space.tick, space.lower.shape)


def window(space: Space, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The box, with each missing bound put some way from `centre`."""
    reach = _REACH * np.maximum(np.abs(centre), 1.0)
    return (
        np.where(np.isfinite(space.lower), space.lower, centre - reach),
        np.where(np.isfinite(space.upper), space.upper, centre + reach),
    )


def sizes(space: Space, centre: np.ndarray) -> np.ndarray:
    """The size of each decision, which a needlessly wide box does not inflate."""
    return np.minimum(np.maximum(np.abs(centre), 1.0), space.upper - space.lower)


def landmarks(space: Space, jumps: Sequence[Sequence[float]]) -> list[list[float]]:
    """For each decision, its jumps and the allowed values on both sides of each."""
    found = []
    for low, high, tick, values in zip(space.lower, space.upper, ticks(space), jumps, strict=True):
        inside = sorted({float(value) for value in values if low <= value <= high})
        gaps = [tick or _SIDE * max(abs(value), min(high - low, 1.0)) for value in inside]
        pairs = list(zip(inside, gaps, strict=True))
        found.append([value + side * gap for side in (-1, 0, 1) for value, gap in pairs])
    return found


def coordinate_moves(
    space: Space, centre: np.ndarray, marks: list[list[float]], rng: np.random.Generator
) -> Iterator[tuple[int, float]]:
    """(decision, new value), the most telling first and evenly over the decisions."""
    lower, upper = window(space, centre)
    least = ticks(space)
    near = np.maximum(0.02 * sizes(space, centre), least)

    def values(index: int) -> Iterator[float]:
        low, high, now = lower[index], upper[index], centre[index]
        yield from (now + near[index], now - near[index], high, low)
        yield from sorted(marks[index], key=lambda value: abs(value - now))
        if least[index]:
            yield from (now + least[index], now - least[index])
        cells = 2
        while cells <= _FINEST_GRID:
            yield from low + (high - low) * rng.permutation(np.arange(1, cells, 2)) / cells
            step = (high - low) / cells**2
            yield from (now + step, now - step)
            cells *= 2

    order = rng.permutation(np.flatnonzero(upper > lower))
    for level in zip_longest(*map(values, order)):
        for index, value in zip(order, level, strict=True):
            if value is not None and np.clip(value, lower[index], upper[index]) != centre[index]:
                yield index, value


def samples(
    space: Space, centre: np.ndarray, marks: list[list[float]], count: int, rng: np.random.Generator
) -> np.ndarray:
    """Moves of many decisions at once: the two corners, then a Latin hypercube.

    Best moves often lie on a bound or at a jump, so some values are put there. Half of the rows
    are drawn back towards `centre`, since far points tend to break constraints.
    """
    lower, upper = window(space, centre)
    shape = (count, centre.size)
    strata = rng.permuted(np.broadcast_to(np.arange(count)[:, None], shape), axis=0)
    rows = lower + (upper - lower) * (strata + rng.random(shape)) / max(count, 1)
    for index, values in enumerate(marks):
        marked = rng.random(count) < (0.5 if values else 0.15)
        rows[marked, index] = rng.choice([lower[index], upper[index], *values], marked.sum())
    some = rng.random(shape) < rng.uniform(min(2 / centre.size, 1.0), 1.0, (count, 1))
    pull = 10 ** rng.uniform(-2, 0, (count, 1))
    rows[1::4] = np.where(some, rows, centre)[1::4]
    rows[3::4] = (centre + pull * (rows - centre))[3::4]
    together = [centre + share * (end - centre) for share in (1, 0.05) for end in (lower, upper)]
    return np.vstack([*together, rows])[:count]


def oblique_moves(steps: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Both ways along a random direction, and along a transfer between two decisions.

    A transfer keeps the total, so it can follow a budget or a balance that stops either alone.
    """
    free = np.flatnonzero(steps > 0)
    if free.size < 2:
        return np.zeros((0, steps.size))
    pair = rng.choice(free, 2, replace=False)
    transfer = np.zeros(steps.size)
    transfer[pair] = steps[pair].max() * np.array([1, -1])
    random = steps * rng.normal(size=steps.size)
    return np.array([transfer, -transfer, random, -random])
