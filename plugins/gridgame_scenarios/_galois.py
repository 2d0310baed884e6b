"""Finite fields, as tables over the numbers 0 to q - 1, whose base-p digits are polynomials."""

import math
from functools import lru_cache

import numpy as np


def prime_power(number: int) -> tuple[int, int] | None:
    """The prime p and exponent k with p^k equal to the number, if there are any."""
    if number < 2:
        return None
    prime = next((p for p in range(2, math.isqrt(number) + 1) if number % p == 0), number)
    exponent = round(math.log(number, prime))
    return (prime, exponent) if prime**exponent == number else None


def add(first: np.ndarray | int, second: np.ndarray | int, order: int) -> np.ndarray:
    """The sum in the field of this order or, where there is no such field, modulo the order."""
    base, digits = prime_power(order) or (order, 1)
    units = [base**digit for digit in range(digits)]
    return np.asarray(sum((first // unit + second // unit) % base * unit for unit in units))


@lru_cache(maxsize=8)
def products(order: int) -> np.ndarray:
    """The multiplication table of the field with `order` elements, a prime power."""
    powers = np.array(_powers(order))
    logarithms = np.arange(order - 1)
    table = np.zeros((order, order), dtype=np.int16)
    table[np.ix_(powers, powers)] = powers[np.add.outer(logarithms, logarithms) % (order - 1)]
    return table


def _powers(order: int) -> list[int]:
    """1, x, x^2, ... under the first rule x^k = remainder that reaches every non-zero element."""
    prime, exponent = prime_power(order) or (order, 1)
    units = prime ** np.arange(exponent)
    digits = np.arange(order)[:, None] // units % prime
    shifted = np.column_stack([np.zeros(order, dtype=int), digits[:, :-1]])
    for remainder in digits[digits[:, 0] > 0]:
        times_x = ((shifted + digits[:, -1:] * remainder) % prime @ units).tolist()
        powers = [1]
        while times_x[powers[-1]] != 1:
            powers.append(times_x[powers[-1]])
        if len(powers) == order - 1:
            return powers
    raise ValueError(f"no field has {order} elements")


def characters(order: int) -> np.ndarray:
    """By element: 0 for zero, 1 for a square and -1 for the rest."""
    signs = np.full(order, -1)
    signs[products(order).diagonal()] = 1
    signs[0] = 0
    return signs
