"""What every benchmark shares: one row of the table, CPU timing and peak memory."""

import resource
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One figure against its target. Make it only after checking that both sides agree."""

    work: str
    figure: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    detail: str = ""

    @property
    def met(self) -> bool:
        low = self.at_least is None or self.figure >= self.at_least
        return low and (self.at_most is None or self.figure <= self.at_most)


def timed(work: Callable[[], T], repeat: int = 1) -> tuple[float, T]:
    """The least CPU time in seconds over `repeat` calls, and the last answer."""
    times = []
    for _ in range(repeat):
        start = time.process_time()
        answer = work()
        times.append(time.process_time() - start)
    return min(times), answer


def peak_megabytes() -> float:
    """This process's peak resident memory. Each `bench_*` function runs in a process of its own."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
