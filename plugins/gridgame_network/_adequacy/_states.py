"""Which outage states to look at: all with few outages, and a seeded sample of the rest."""

import math
from itertools import chain, combinations, islice
from typing import ClassVar, Literal

import attrs
import numpy as np

import gridgame as gg

MOST_STATES = 20_000_000
#: Sampling inflates rare outages until a group of components has about this many at a time.
_LEAST_OUTAGES = 0.5


@attrs.frozen(kw_only=True)
class Outages:
    """How to cover the outages of a network. Generation alone is always exact."""

    kind: ClassVar[str] = "outages"

    method: Literal["sampling", "enumeration"] = gg.field(
        "Whether states with more outages than `depth` are sampled or left out", default="sampling"
    )
    depth: int | None = gg.field(
        "All states with up to this many outages are listed; by default as many as are quick",
        default=None,
        minimum=0,
    )
    error: float = gg.field(
        "Standard error of LOLE and EENS, as a share of each, at which sampling stops",
        default=0.01,
        above=0,
    )
    most_samples: int = gg.field(
        "Samples after which it stops regardless", default=100_000, minimum=1000
    )


@attrs.frozen
class Chunk:
    """A reproducible batch of states: from a list with `outages` out, or drawn from a `seed`.

    It is small and hashable, and the states are made where they are used.
    """

    rates: tuple[float, ...]
    outages: int
    count: int
    first: int = 0
    seed: tuple[int, ...] | None = None
    inflated: tuple[float, ...] = ()

    def states(self) -> tuple[np.ndarray, np.ndarray]:
        """Which components are out, (states, components), and each state's weight.

        A listed state weighs its probability. A drawn one has `outages` or more out, and its weight
        times any index is an unbiased estimate of that index's sum over all such states.
        """
        rates = np.array(self.rates)
        varying = _varying(rates)
        out = np.tile(rates == 1, (self.count, 1))
        out[:, varying], weights = (self._draw if self.seed else self._list)(varying)
        return out, weights

    def _list(self, varying: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates = np.array(self.rates)[varying]
        every = combinations(range(len(rates)), self.outages)
        flat = chain.from_iterable(islice(every, self.first, self.first + self.count))
        chosen = np.fromiter(flat, int).reshape(self.count, self.outages)
        out = np.zeros((self.count, len(rates)), bool)
        np.put_along_axis(out, chosen, True, axis=1)
        return out, np.exp(_log_probabilities(out, rates))

    def _draw(self, varying: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        rates, inflated = np.array(self.rates)[varying], np.array(self.inflated)[varying]
        at_least, rng = _at_least(inflated, self.outages), np.random.default_rng(self.seed)
        out, missing = np.zeros((self.count, len(rates)), bool), np.full(self.count, self.outages)
        for at, rate in enumerate(inflated):
            fewer = np.maximum(missing - 1, 0)
            out[:, at] = rng.random(self.count) * at_least[at, missing] < (
                rate * at_least[at + 1, fewer]
            )
            missing = np.where(out[:, at], fewer, missing)
        ratios = np.exp(_log_probabilities(out, rates) - _log_probabilities(out, inflated))
        return out, ratios * at_least[0, self.outages]


class StateSpace:
    """The states of groups of components, such as lines and units, split at a depth."""

    def __init__(self, groups: list[np.ndarray], depth: int | None, quick: int) -> None:
        rates = np.concatenate(groups)
        self._rates = tuple(rates.tolist())
        self._inflated = tuple(np.concatenate([_inflated(group) for group in groups]).tolist())
        varying = _varying(rates)
        self._counts = [1]
        for outages in range(1, 1 + min(len(varying), len(varying) if depth is None else depth)):
            self._counts.append(math.comb(len(varying), outages))
            if depth is None and sum(self._counts) > quick:
                self._counts.pop()
                break
            if sum(self._counts) > MOST_STATES:
                raise gg.InputError(
                    f"got {depth}, which makes more than {MOST_STATES:,} states of "
                    f"{len(varying):,} components; expected at most {outages - 1}",
                    ("outages", "depth"),
                )
        #: The probability of the states that are not listed.
        self.beyond = float(_at_least(rates[varying], len(self._counts))[0, -1])

    def listed(self, size: int) -> list[Chunk]:
        return [
            Chunk(self._rates, outages, min(size, count - first), first)
            for outages, count in enumerate(self._counts)
            for first in range(0, count, size)
        ]

    def drawn(self, size: int, seed: tuple[int, ...]) -> Chunk:
        return Chunk(self._rates, len(self._counts), size, seed=seed, inflated=self._inflated)


def _varying(rates: np.ndarray) -> np.ndarray:
    return np.flatnonzero((rates > 0) & (rates < 1))


def _inflated(rates: np.ndarray) -> np.ndarray:
    total = rates[rates < 1].sum()
    return rates * (_LEAST_OUTAGES / total) if 0 < total < _LEAST_OUTAGES else rates


def _log_probabilities(out: np.ndarray, rates: np.ndarray) -> np.ndarray:
    return np.log1p(-rates).sum() + out @ (np.log(rates) - np.log1p(-rates))


def _at_least(rates: np.ndarray, most: int) -> np.ndarray:
    """[i, k]: the probability that k or more of the components from i on are out."""
    table = np.zeros((len(rates) + 1, most + 1))
    table[:, 0] = 1.0
    for at in reversed(range(len(rates))):
        table[at, 1:] = rates[at] * table[at + 1, :-1] + (1 - rates[at]) * table[at + 1, 1:]
    return table
