import multiprocessing
import os
import signal
import socket
import sys
import time

import pytest

import gridgame as gg


def test_one_job_is_this_process():
    with gg.workers() as executor:
        assert executor is None


def test_workers_keep_order_raise_errors_and_use_one_thread(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "7")
    with gg.workers(2) as executor:
        assert list(gg.Run(executor=executor).map(abs, range(0, -20, -1))) == list(range(20))
        assert executor.submit(os.getpid).result() != os.getpid()
        assert executor.submit(os.getenv, "OPENBLAS_NUM_THREADS").result() == "1"
        with pytest.raises(ValueError, match="invalid literal"):
            executor.submit(int, "x").result()
    assert os.environ["OPENBLAS_NUM_THREADS"] == "7"


def test_a_worker_that_dies_fails_only_its_task():
    with gg.workers(2) as executor:
        slow = executor.submit(time.sleep, 0.3)
        dying = [executor.submit(os._exit, 3), executor.submit(signal.raise_signal, signal.SIGTERM)]
        later = [executor.submit(abs, -n) for n in range(5)]
        assert slow.result() is None and [future.result() for future in later] == list(range(5))
        assert all(isinstance(future.exception(), gg.GridgameError) for future in dying)
        assert "exit code 3" in str(dying[0].exception())


def test_leaving_the_block_stops_work_in_hand():
    with pytest.raises(KeyboardInterrupt), gg.workers(2) as executor:
        futures = [executor.submit(time.sleep, 3600), executor.submit(abs, 1)]
        futures[1].result()
        futures += [executor.submit(time.sleep, 3600) for _ in range(3)]
        raise KeyboardInterrupt
    assert all(future.done() for future in futures) and not multiprocessing.active_children()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [((0,), "got 0"), ((2, "somewhere"), "both"), ((1, " "), "empty"), ((1, "somewhere"), "extra")],
)
def test_refusals_come_before_any_connection(arguments, said, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(gg.InputError, match=said), gg.workers(*arguments):
        pass


@pytest.mark.reference
def test_an_absent_scheduler_is_one_clear_error():
    pytest.importorskip("distributed")
    # The port is ours for the whole test, and nothing listens on it.
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with (
            pytest.raises(gg.InputError, match="no Dask scheduler answers"),
            gg.workers(1, address),
        ):
            pass
