"""Sums over outage states, and the estimate that listed and sampled states give together."""

from __future__ import annotations

from collections.abc import Callable

import attrs
import numpy as np

import gridgame as gg
from gridgame_network._adequacy._states import Chunk, StateSpace


@attrs.frozen(eq=False)
class Tally:
    """Sums over `count` states: of weights, of weighted indices, and of the system's squared."""

    count: int = 0
    weight: float = 0.0
    total: np.ndarray = attrs.Factory(lambda: np.zeros((5, 1)))
    squares: np.ndarray = attrs.Factory(lambda: np.zeros(5))

    def __add__(self, other: Tally) -> Tally:
        pairs = zip(
            attrs.astuple(self, recurse=False), attrs.astuple(other, recurse=False), strict=True
        )
        return Tally(*(mine + theirs for mine, theirs in pairs))


@attrs.define(eq=False)
class Layer:
    """One cause of lost load, beyond those of the layers before it.

    `evaluate` tallies a chunk of at most `size` states, and pickles. Chunks and their seeds do not
    depend on the workers, and are added in order, so neither does the result.
    """

    name: str
    space: StateSpace
    evaluate: Callable[[Chunk], Tally]
    size: int
    listed: Tally = attrs.Factory(Tally)
    sampled: Tally = attrs.Factory(Tally)
    unfinished: bool = False

    def enumerate(self, run: gg.Run) -> None:
        chunks = self.space.listed(self.size)
        # The intact network is assessed however late it is.
        self.listed = self.evaluate(chunks[0])
        self.listed += self._tally(chunks[1:], run, "listed")
        self.unfinished = self.listed.count < sum(chunk.count for chunk in chunks)

    def sample(self, count: int, run: gg.Run) -> None:
        starts = range(self.sampled.count, self.sampled.count + count, self.size)
        seed = (abs(run.seed), *self.name.encode())
        sizes = {start: min(self.size, starts.stop - start) for start in starts}
        chunks = [self.space.drawn(size, (*seed, start)) for start, size in sizes.items()]
        self.sampled += self._tally(chunks, run, "sampled")

    @property
    def estimate(self) -> np.ndarray:
        return self.listed.total + self.sampled.total / max(self.sampled.count, 1)

    @property
    def variance(self) -> np.ndarray:
        """Of the estimate of each of the system's indices."""
        count = max(self.sampled.count, 2)
        spread = self.sampled.squares / count - (self.sampled.total[:, 0] / count) ** 2
        return np.maximum(spread, 0.0) / (count - 1)

    @property
    def left_out(self) -> float:
        if self.unfinished:
            return 1 - self.listed.weight
        return 0.0 if self.sampled.count else self.space.beyond

    def _tally(self, chunks: list[Chunk], run: gg.Run, verb: str) -> Tally:
        total, count = Tally(), sum(chunk.count for chunk in chunks)
        for tally in run.map(self.evaluate, [] if run.expired else chunks):
            total += tally
            run.progress(f"adequacy, {self.name}: {total.count:,} of {count:,} states {verb}")
            if run.expired:
                break
        return total
