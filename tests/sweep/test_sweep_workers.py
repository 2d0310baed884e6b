"""Sweeps from the command line, with real worker processes that die or are killed."""

import json
import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from functools import partial

import pandas as pd
import pytest

import gridgame as gg
from gridgame._cli import main
from sweep_probe import cournot_payoff, environment, stalled_process, start, wait_for, write_study

PROBE = '[[analyses]]\nkind = "probe"\n'
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


@pytest.fixture
def launch(tmp_path):
    """Starts a module with the probe installed, and ends whatever is left of it."""
    variables = environment(tmp_path)
    with ExitStack() as stack:

        def launched(*arguments, **settings):
            process = stack.enter_context(start(*arguments, env=variables, **settings))
            stack.callback(process.kill)
            return process

        yield launched


@pytest.mark.reference
def test_a_crash_costs_one_point(tmp_path, launch):
    study, out = write_study(tmp_path / "study", extra=PROBE), tmp_path / "out"
    vary = "analyses.probe.act=exit,raise,nothing"
    assert launch("gridgame", "sweep", study, "--vary", vary, "--out", out, "--jobs", 1).wait() == 4
    table = pd.read_csv(out / "sweep.csv")
    assert list(table["status"]) == ["failed", "failed", "equilibrium"]
    assert "exit code 7" in table["message"][0] and "a plugin's bug" in table["message"][1]


@pytest.mark.reference
def test_the_number_of_workers_changes_nothing(tmp_path):
    vary = {"players.retailer-1.tariff": [120, 122, 125]}
    for jobs in (None, 2):
        assert gg.sweep("congestion-4bus", vary, out=tmp_path / str(jobs), jobs=jobs).exit_code == 0
    here, there = (
        {p.relative_to(top): p.read_bytes() for p in top.rglob("*") if p.is_file()}
        for top in (tmp_path / "None", tmp_path / "2")
    )
    assert here == there


@pytest.mark.reference
def test_a_run_gives_the_same_on_workers(capsys):
    printed = []
    for jobs in "12":
        assert main(["run", "adequacy-rbts", "--json", "--jobs", jobs]) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]


@pytest.mark.reference
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(tmp_path, launch, ending):
    study, out = write_study(tmp_path / "study", extra=PROBE), tmp_path / "out"
    command = ["sweep", study, "--vary", "analyses.probe.act=a,stall,b", "--out", out, "--jobs", 1]
    piped = partial(launch, "gridgame", *command, stdout=subprocess.PIPE, text=True)
    first = piped(
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=partial(signal.signal, signal.SIGINT, signal.SIG_DFL),
    )
    stalled_process(tmp_path)
    wait_for(lambda: list(out.glob("points/[!.]*/result.json")))
    if ending == "ctrl-c":
        os.killpg(first.pid, signal.SIGINT)
    else:
        first.kill()
    # The worker holds these pipes too, so they close only once it has ended.
    said = first.communicate(timeout=60)[1]
    assert first.returncode == (130 if ending == "ctrl-c" else -9) and "Traceback" not in said
    assert "3 equilibrium (1 solved earlier)" in piped().communicate(timeout=120)[0]


@pytest.mark.reference
def test_a_dask_cluster_survives_the_loss_of_a_worker(tmp_path, launch):
    pytest.importorskip("distributed")
    study, out = write_study(tmp_path / "study", extra=PROBE), tmp_path / "out"
    (elsewhere := tmp_path / "elsewhere").mkdir()
    card = elsewhere / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    launch("dask", "scheduler", *local, "--port", 0, "--scheduler-file", card, cwd=elsewhere)
    wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
    address = json.loads(card.read_text())["address"]
    settings = [*local, "--nthreads", 1, "--no-nanny", "--local-directory", elsewhere]
    workers = [launch("dask", "worker", address, *settings, cwd=elsewhere) for _ in range(2)]

    vary = ["--vary", "players.a.cost=10,14,18", "--vary", "analyses.probe.act=stall,nothing"]
    sweep = launch("gridgame", "sweep", study, *vary, "--out", out, "--scheduler", address)
    stalled = stalled_process(tmp_path)
    # Whatever is solved from here on, the stalled point at least, is solved without these files.
    study.parent.rename(tmp_path / "gone")
    next(worker for worker in workers if worker.pid == stalled).kill()

    assert sweep.wait(timeout=150) == 0
    expected = [cournot_payoff(cost, 20) for cost in (10, 10, 14, 14, 18, 18)]
    assert list(pd.read_csv(out / "sweep.csv")["payoffs.a"]) == pytest.approx(expected)

    indices = []
    for flags in ([], ["--scheduler", address]):
        run = launch("gridgame", "run", "adequacy-rbts", "--json", *flags, stdout=subprocess.PIPE)
        indices.append(json.loads(run.communicate(timeout=150)[0])["metrics"])
    assert indices[0] == indices[1]
