"""A cooperative game as one array, indexed by the bits of each coalition."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import combinations

import attrs
import numpy as np

import gridgame as gg

#: The profit of each coalition. The empty one is worth nothing and may be left out.
Values = Mapping[frozenset[str], float]


@attrs.frozen(eq=False)
class Worths:
    """`worth[mask]` is the profit of the coalition that holds `names[i]` for each set bit i."""

    names: tuple[str, ...]
    worth: np.ndarray

    @staticmethod
    def of(values: Values) -> Worths:
        names = _names(values)
        bit = {name: 1 << index for index, name in enumerate(names)}.__getitem__
        try:
            masks = [sum(map(bit, coalition)) for coalition in values]
        except KeyError:
            raise _missing(values) from None
        worth = np.zeros(1 << len(names))
        try:
            worth[masks] = np.fromiter(values.values(), float, len(values))
        except (TypeError, ValueError) as error:
            raise gg.InputError(f"expected numbers, but: {error}", ("values",)) from None
        if worth[0] != 0:
            raise gg.InputError(f"got {worth[0]:g} for the empty set, expected 0", ("values",))
        if not np.isfinite(worth).all():
            coalition = list(values)[np.argmin(np.isfinite(worth[masks]))]
            message = f"got {values[coalition]} for {_shown(coalition)}, expected a finite number"
            raise gg.InputError(message, ("values",))
        return Worths(names, worth)

    @property
    def alone(self) -> np.ndarray:
        """Each player's worth on its own."""
        return self.worth[1 << np.arange(len(self.names))]

    def named(self, shares: np.ndarray) -> dict[str, float]:
        return dict(zip(self.names, (shares + 0.0).tolist(), strict=True))


def subset_sums(terms: np.ndarray) -> np.ndarray:
    """The sum of `terms`, one a player, over each coalition."""
    sums = np.zeros(1 << len(terms))
    for index, term in enumerate(terms):
        np.add(sums[: 1 << index], term, out=sums[1 << index : 2 << index])
    return sums


def subsets(names: Iterable[str]) -> Iterable[frozenset[str]]:
    """Every coalition of these players, smallest first."""
    ordered = list(names)
    for size in range(1, len(ordered) + 1):
        yield from map(frozenset, combinations(ordered, size))


def _names(values: Values) -> tuple[str, ...]:
    if set(map(type, values)) - {frozenset}:
        key = next(key for key in values if type(key) is not frozenset)
        raise gg.InputError(f"got the key {key!r}, expected a frozenset of names", ("values",))
    everyone = max(values, key=len, default=frozenset())
    if not everyone:
        raise gg.InputError("is empty, expected the worth of each coalition", ("values",))
    if len(values) - (frozenset() in values) != 2 ** len(everyone) - 1:
        raise _missing(values)
    return tuple(sorted(everyone, key=str))


def _missing(values: Values) -> gg.InputError:
    names = sorted(frozenset().union(*values), key=str)
    absent = next(coalition for coalition in subsets(names) if coalition not in values)
    return gg.InputError(
        f"has no worth for {_shown(absent)}; expected one for each of the "
        f"{2 ** len(names) - 1:,} coalitions of {len(names)} players",
        ("values",),
    )


def _shown(coalition: Iterable[str]) -> str:
    return "{" + ", ".join(sorted(map(str, coalition))) + "}"
