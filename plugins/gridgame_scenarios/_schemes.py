"""Difference schemes: matrices in which any two columns differ by every symbol equally often.

Adding each of the s symbols in turn to a scheme of r rows gives an orthogonal array of r s runs.
With two symbols, a square scheme is a Hadamard matrix.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from gridgame_scenarios._galois import add, characters, prime_power, products

#: Larger schemes come from combining smaller ones, which needs no large table.
_LARGEST_FIELD = 1024


class Scheme(NamedTuple):
    """How many columns a scheme has, known before it is built."""

    columns: int
    build: Callable[[], np.ndarray]


@cache
def widest(rows: int, symbols: int) -> Scheme:
    """The scheme with the most columns among those that can be constructed here."""
    return max(_schemes(rows, symbols), key=lambda scheme: scheme.columns)


def _schemes(rows: int, symbols: int) -> Iterator[Scheme]:
    yield Scheme(1, lambda: np.zeros((rows, 1), dtype=np.int16))
    if rows % symbols:
        return
    yield Scheme(2, lambda: np.outer(np.arange(rows) % symbols, [0, 1]))
    field, own = prime_power(symbols), prime_power(rows)
    if field is None:
        return
    if own and rows <= _LARGEST_FIELD:
        # Keeping only the low digits of each product respects addition.
        yield Scheme(rows, lambda: products(rows) % symbols)
    if rows == 2 * symbols and symbols % 2:
        yield Scheme(rows, partial(_quadratic, symbols))
    if (rows, symbols) == (12, 3):
        yield Scheme(rows, _twelve_by_three)
    if symbols == 2 and rows % 4 == 0 and rows <= _LARGEST_FIELD:
        if prime_power(rows - 1):
            yield Scheme(rows, partial(_paley, rows - 1))
        elif rows % 8 == 4 and prime_power(rows // 2 - 1):
            yield Scheme(rows, partial(_paley, rows // 2 - 1))
    for part in range(2, rows // 2 + 1):
        if rows % part == 0:
            first, second = widest(part, symbols), widest(rows // part, symbols)
            build = partial(_kronecker_sum, first, second, symbols)
            yield Scheme(first.columns * second.columns, build)


def _kronecker_sum(first: Scheme, second: Scheme, symbols: int) -> np.ndarray:
    blocks = add(first.build()[:, None, :, None], second.build()[None, :, None, :], symbols)
    return blocks.reshape(-1, first.columns * second.columns)


def _quadratic(order: int) -> np.ndarray:
    """2q by 2q for an odd prime power q, which gives L18, L50 and L54.

    Down the rows x, columns from opposite halves differ by a constant plus a square in the top
    half, and by the same constant plus k times a square in the bottom. As k is not a square, the
    two halves together hold every element twice.
    """
    times = products(order)
    inverse = (times == 1).argmax(axis=1)
    minus_one = int((add(np.arange(order), 1, order) == 0).argmax())
    two = int(add(1, 1, order))
    k = int(characters(order).argmin())
    b = times[add(k, minus_one, order), inverse[times[two, two]]]  # (k - 1) / 4
    a = times[b, inverse[k]]
    squares = times.diagonal()
    curved = add(squares[:, None], times, order)
    bottom = [add(times, times[a, squares], order), add(times[k, curved], times[b, squares], order)]
    return np.block([[times, curved], bottom])


def _paley(order: int) -> np.ndarray:
    """Paley's Hadamard matrix, of size q + 1 if q is 3 modulo 4, and 2 (q + 1) if it is 1."""
    elements = np.arange(order)
    negatives = (add(elements[:, None], elements, order) == 0).argmax(axis=1)
    core = np.zeros((order + 1, order + 1), dtype=int)
    core[1:, 1:] = characters(order)[add(elements[:, None], negatives, order)]
    core[0, 1:], core[1:, 0] = 1, (-1 if order % 4 == 3 else 1)
    identity = np.eye(order + 1, dtype=int)
    if order % 4 == 3:
        signs = core + identity
    else:
        signs = np.kron(core, [[1, 1], [1, -1]]) + np.kron(identity, [[1, -1], [-1, -1]])
    return (signs * signs[:, :1] < 0).astype(np.int16)


@cache
def _twelve_by_three() -> np.ndarray:
    """The scheme behind L36. No field gives it, but a short search does."""

    def balanced(columns: np.ndarray) -> np.ndarray:
        return ((columns == 0).sum(axis=1) == 4) & ((columns == 1).sum(axis=1) == 4)

    def extend(chosen: list[np.ndarray], options: np.ndarray) -> Iterator[list[np.ndarray]]:
        if len(chosen) == 12:
            yield chosen
        for index in range(len(options) - (11 - len(chosen))) if len(chosen) < 12 else ():
            later = options[index + 1 :]
            fitting = later[balanced((later - options[index]) % 3)]
            yield from extend([*chosen, options[index]], fitting)

    columns = np.indices([1, *itertools.repeat(3, 11)], dtype=np.int8).reshape(12, -1).T
    found = next(extend([columns[0]], columns[balanced(columns)]))
    return np.array(found, dtype=np.int16).T
