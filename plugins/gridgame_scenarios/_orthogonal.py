"""Orthogonal arrays of strength two, built from difference schemes.

An array of r s runs is a scheme of r rows expanded over s symbols, beside any array of r runs
with each run repeated s times. Applying that again to the smaller array gives the standard
Taguchi arrays, mixed ones included.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from numbers import Integral

import numpy as np

import gridgame as gg
from gridgame_scenarios._galois import add, prime_power, products
from gridgame_scenarios._schemes import widest

MAX_RUNS = 10_000
MAX_FACTORS = 1000

#: Builds the columns of an array, one for each of the levels that it was planned for.
_Plan = Callable[[], list[np.ndarray]]


def orthogonal_array(levels: int | Sequence[int], factors: int | None = None) -> np.ndarray:
    """The smallest array that can be constructed here, (runs, factors), with levels from 0.

    Every pair of columns holds every pair of levels equally often, and the first run is all
    zeros. Give one number of levels and a number of factors, or a list with each factor's levels.
    """
    if np.ndim(levels) == 0:
        _check_factors(factors)
    counts = np.full(factors or 1, levels) if np.ndim(levels) == 0 else np.asarray(levels)
    if factors not in (None, len(counts)):
        message = f"got {factors!r}, expected the {len(counts)} that levels lists"
        raise gg.InputError(message, ("factors",))
    _check_factors(len(counts))
    if counts.ndim != 1 or counts.dtype.kind not in "iu" or counts.min() < 1:
        raise gg.InputError(f"got {levels!r}, expected whole numbers of at least 1", ("levels",))
    array = smallest_array(counts.tolist())
    if array is None:
        message = f"no array of at most {MAX_RUNS:,} runs fits; use fewer different levels"
        raise gg.InputError(message, ("levels",))
    return array


def _check_factors(factors: object) -> None:
    if not isinstance(factors, Integral) or not 1 <= int(factors) <= MAX_FACTORS:
        message = f"got {factors!r}, expected a number of factors from 1 to {MAX_FACTORS:,}"
        raise gg.InputError(message, ("factors",))


def smallest_array(levels: list[int], minimum_runs: int = 1) -> np.ndarray | None:
    """An array with at least so many runs, or None if it would be past the limit."""
    varying = sorted((i for i, count in enumerate(levels) if count > 1), key=lambda i: -levels[i])
    wanted = tuple(levels[index] for index in varying)
    step = _divisor(wanted)
    for runs in range(step * math.ceil(minimum_runs / step), MAX_RUNS + 1, step):
        if plan := _plan(runs, wanted):
            array = np.zeros((runs, len(levels)), dtype=int)
            for index, column in zip(varying, plan(), strict=True):
                array[:, index] = (column - column[0]) % levels[index]
            return array
    return None


def _divisor(levels: tuple[int, ...]) -> int:
    """What the number of runs must be a multiple of, for every pair of levels to come out even."""
    counts = Counter(levels)
    pairs = [first * second for first, second in itertools.combinations(counts, 2)]
    return math.lcm(*pairs, *(level ** min(count, 2) for level, count in counts.items()))


@lru_cache(maxsize=4096)
def _plan(runs: int, levels: tuple[int, ...]) -> _Plan | None:
    """A way to build these columns, given in falling order of levels, in exactly so many runs."""
    if runs % _divisor(levels) or runs <= sum(levels) - len(levels):
        return None
    if len(levels) <= 1:
        return lambda: [np.arange(runs) % level for level in levels]
    for symbols in range(2, min(runs // 2, levels[0] ** 2) + 1):
        if runs % symbols:
            continue
        slots = _assign(levels, symbols, widest(runs // symbols, symbols).columns)
        rest = tuple(level for index, level in enumerate(levels) if index not in slots)
        if slots and (inner := _plan(runs // symbols, rest)):
            return partial(_expand, runs // symbols, symbols, levels, slots, inner)
    if levels[0] == 2 and (hadamard := widest(runs, 2)).columns > len(levels):
        return lambda: list(hadamard.build().T[1 : len(levels) + 1])
    return None


def _assign(levels: tuple[int, ...], symbols: int, columns: int) -> dict[int, tuple[int, int]]:
    """By factor, the scheme's column that it takes and which share of that column.

    A column of p^k symbols holds (p^k - 1) / (p - 1) factors of p levels, as one of four symbols
    holds three of two levels; or else one factor whose levels divide its symbols.
    """
    prime = (prime_power(symbols) or (symbols, 1))[0]
    slots: dict[int, tuple[int, int]] = {}
    column = share = 0
    for index, level in enumerate(levels):
        if symbols % level == 0 and column < columns:
            slots[index] = (column, share)
            share += 1
            if level != prime or share == (symbols - 1) // (prime - 1):
                column, share = column + 1, 0
    return slots


def _expand(
    rows: int,
    symbols: int,
    levels: tuple[int, ...],
    slots: dict[int, tuple[int, int]],
    inner: _Plan,
) -> list[np.ndarray]:
    scheme, others = widest(rows, symbols).build(), iter(inner())
    columns = []
    for index, level in enumerate(levels):
        if index in slots:
            column, share = slots[index]
            expanded = add(scheme[:, [column]], np.arange(symbols), symbols).ravel()
            if share:
                expanded = products(symbols)[_leading_ones(level, symbols)[share], expanded]
            columns.append(expanded % level)
        else:
            columns.append(np.repeat(next(others), symbols))
    return columns


def _leading_ones(prime: int, order: int) -> list[int]:
    """The elements whose first digit is 1: none is a whole multiple of another."""
    units = itertools.takewhile(lambda unit: unit < order, (prime**k for k in itertools.count()))
    return [element for unit in units for element in range(unit, 2 * unit)]
