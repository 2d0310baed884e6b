"""Somewhere to run many tasks: local processes, or a Dask cluster."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager

from gridgame._errors import GridgameError, InputError
from gridgame._processes import Processes

MAX_JOBS = 1024
_CONNECT_SECONDS = 5


@contextmanager
def workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Executor | None]:
    """An executor for `Run(executor=...)`: `jobs` local processes, or the Dask cluster at the
    address `scheduler`. One job and no scheduler gives None, which means this process.

    Local workers are spawned, so a script needs the usual `if __name__ == "__main__":` guard.
    Work still unfinished on leaving the block is abandoned.
    """
    check_jobs(jobs, scheduler)
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
    elif jobs == 1:
        yield None
    else:
        with Processes(jobs) as executor:
            yield executor


def check_jobs(jobs: int, scheduler: str | None) -> None:
    if not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"got {jobs!r}, expected a whole number from 1 to {MAX_JOBS}", ("jobs",))
    if jobs > 1 and scheduler is not None:
        raise InputError("got both jobs and a scheduler, expected one: a cluster sets its own size")


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    if not address.strip():
        # Dask would take this as a request to start a cluster of its own.
        raise InputError("is empty, expected an address such as tcp://HOST:8786", ("scheduler",))
    try:
        import distributed
    except ImportError:
        raise InputError(
            "needs Dask, which is not installed; install gridgame's `dask` extra, "
            "or run `pip install distributed`",
            ("scheduler",),
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, OverflowError, TypeError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); "
            "expected the address that `dask scheduler` prints, such as tcp://HOST:8786",
            ("scheduler",),
        ) from None
    try:
        if not client.nthreads():
            print(f"waiting for a worker to join {address}", file=sys.stderr)
        # Not pure: Dask would otherwise hash every input, and reuse results between clients.
        yield client.get_executor(pure=False)
    except distributed.KilledWorker as error:
        raise GridgameError("a task died on every Dask worker that tried it") from error
    except CancelledError as error:
        raise GridgameError(f"the Dask scheduler at {address} dropped the work") from error
    finally:
        client.close()
