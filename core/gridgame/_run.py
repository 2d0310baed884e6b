"""What a computation may use besides its inputs: a seed, a clock, workers and a progress line."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from typing import TypeVar

import attrs

from gridgame._errors import InputError

_In = TypeVar("_In")
_Out = TypeVar("_Out")


def check_time_limit(seconds: float | None) -> None:
    if seconds is not None and not seconds >= 0:
        raise InputError(f"got a time limit of {seconds:g}, expected 0 or more seconds")


def _silent(message: str) -> None:
    pass


@attrs.frozen(kw_only=True)
class Run:
    """Handed to solvers, markets and analyses. `deadline` is on the `time.monotonic` clock."""

    seed: int = 0
    deadline: float | None = None
    progress: Callable[[str], None] = _silent
    executor: Executor | None = None

    @property
    def expired(self) -> bool:
        """Whether to stop now and return the best point so far."""
        return self.deadline is not None and time.monotonic() >= self.deadline

    @property
    def remaining(self) -> float | None:
        """Seconds left, to hand to a worker or an outside solver; None without a limit."""
        return None if self.deadline is None else max(self.deadline - time.monotonic(), 0.0)

    def map(self, function: Callable[[_In], _Out], items: Iterable[_In]) -> Iterator[_Out]:
        """`function` of each item, in order, on the workers if there are any. Both must pickle."""
        if self.executor is None:
            return map(function, items)
        return self.executor.map(function, items)
