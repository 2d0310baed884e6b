"""A pool of local processes in which a worker that dies fails only its own task.

The standard library's pool fails every pending task when one worker dies, and cannot stop a task
that is running.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from typing import Any

from gridgame._errors import GridgameError

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_STARTING = threading.Lock()


class Processes(ThreadPoolExecutor):
    """Each thread hands its tasks to a process of its own, started when first needed."""

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs, thread_name_prefix="gridgame")
        self._by_thread: dict[int, _Worker] = {}
        self._stopped = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, partial(fn, *args, **kwargs))

    def _call(self, task: Callable[[], Any]) -> Any:
        thread = threading.get_ident()
        with _STARTING:
            if self._stopped:
                raise CancelledError
            if thread not in self._by_thread or not self._by_thread[thread].process.is_alive():
                self._by_thread[thread] = _Worker()
        return self._by_thread[thread].call(task)

    def __exit__(self, *_: object) -> None:
        with _STARTING:
            self._stopped = True
            for worker in self._by_thread.values():
                worker.process.kill()
        self.shutdown(cancel_futures=True)
        for worker in self._by_thread.values():
            worker.process.join()
            worker.pipe.close()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs, _inherited():
            self.process.start()

    def call(self, task: Callable[[], Any]) -> Any:
        try:
            self.pipe.send(task)
            value, error = self.pipe.recv()
        except (EOFError, OSError):
            self.process.join()
            self.pipe.close()
            raise GridgameError(f"a worker process died ({self._cause()})") from None
        if error is not None:
            raise error
        return value

    def _cause(self) -> str:
        code = self.process.exitcode or 0
        if code == -9:
            return "it was killed, as happens when memory runs out"
        return signal.strsignal(-code) or "a signal" if code < 0 else f"exit code {code}"


@contextmanager
def _inherited() -> Iterator[None]:
    """What a worker must have from birth, since it imports NumPy before running any code of ours:
    one BLAS thread, and deafness to Ctrl-C, which is its parent's to answer."""
    if hasattr(signal, "pthread_sigmask"):
        resource_tracker.ensure_running()  # It would unblock the signal when it starts.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    before = {name: os.environ[name] for name in _THREAD_LIMITS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name in _THREAD_LIMITS:
            if name not in before:
                del os.environ[name]
        os.environ.update(before)


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        os.dup2(2, 1)  # Whatever a task prints must not end up in the parent's JSON.
    threading.Thread(target=_end_with_parent, daemon=True).start()
    while True:
        try:
            pipe.send((pipe.recv()(), None))
        except Exception as error:
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
            try:
                pipe.send((None, error))
            except OSError:
                return


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
