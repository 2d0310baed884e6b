"""Solves a study for every combination of some settings, and picks up where it left off."""

from __future__ import annotations

import re
from collections.abc import Callable, Generator, Iterable, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import AbstractContextManager, closing, suppress
from pathlib import Path
from typing import Any

from gridgame._errors import InputError
from gridgame._folder import check_folder, publish, writing
from gridgame._output import add_written, as_csv, plain_files
from gridgame._processes import Processes
from gridgame._result import Result
from gridgame._run import Run, check_time_limit
from gridgame._study import Study
from gridgame._sweep_points import NAME_LENGTH, Task, plan
from gridgame._sweep_table import Record, Sweep, tabulate
from gridgame._workers import check_jobs, workers

_TABLE, _POINTS = "sweep.csv", "points"


def sweep(
    study: Study | str | Path,
    vary: Mapping[str, Iterable[Any]],
    *,
    changes: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Solve a study, a study file or an example for every combination of the values in `vary`.

    Keys are as for `--set`, and `changes` hold at every point. A point that fails is recorded and
    the rest go on. With `out` each result is saved as it arrives, and one already there with the
    same inputs is not solved again. `time_limit` is for each point. Points are solved in this
    process, in `jobs` others, or on the Dask cluster at the address `scheduler`.
    """
    check_time_limit(time_limit)
    check_jobs(1 if jobs is None else jobs, scheduler)
    folder, progress = None if out is None else Path(out), progress or Run().progress
    if folder is not None:
        _check(folder, overwrite)
    progress("reading the study")
    points = plan(study, vary, changes or {}, time_limit)
    names = {point.task: point.task.name() for point in points if isinstance(point.task, Task)}
    tasks = {name: task for task, name in names.items()}
    done = _earlier(folder, tasks)
    reused = sum(name in done for name in names.values())
    missing = {name: task for name, task in tasks.items() if name not in done}
    progress(f"{len(missing)} of {len(tasks)} points to solve")
    with closing(_solved(missing, jobs, scheduler)) as solved:
        for name, outcome in solved:
            done[name] = _recorded(outcome, folder and folder / _POINTS / name)
            progress(f"{len(done)} of {len(tasks)} points done; the last: {done[name].status}")
    records = [
        done[names[p.task]] if isinstance(p.task, Task) else Record.failed(p.task) for p in points
    ]
    title = next(iter(names)).study["title"]
    found = tabulate(title, [point.values for point in points], records, reused)
    if folder is not None:
        publish(folder, add_written({_TABLE: as_csv(found.table)}, "sweep_files", found))
    return found


def _check(folder: Path, overwrite: bool) -> None:
    points = folder / _POINTS
    check_folder(folder, _TABLE, overwrite=overwrite, beside=[_POINTS])
    with writing(points):
        # Hidden entries are what a killed run or a file browser left.
        pattern = re.compile(rf"[0-9a-f]{{{NAME_LENGTH}}}|\..*")
        ours = [path.name for path in points.glob("*") if pattern.fullmatch(path.name)]
    check_folder(points, _TABLE, overwrite=overwrite, beside=ours)


def _earlier(folder: Path | None, names: Iterable[str]) -> dict[str, Record]:
    found = {}
    for name, path in [(name, folder / _POINTS / name) for name in names] if folder else []:
        with suppress(InputError):  # Missing or damaged, so it is solved again.
            found[name] = Record.of(Result.load(path), path)
    return found


def _solved(
    tasks: Mapping[str, Task], jobs: int | None, scheduler: str | None
) -> Generator[tuple[str, Result | Record], None, None]:
    """Each task's result or failure, as it finishes."""
    if not tasks:
        return
    # Even one job gets a process of its own, so that a crash there costs one point.
    pool: AbstractContextManager[Executor | None] = (
        Processes(jobs) if jobs and scheduler is None else workers(1, scheduler)
    )
    with pool as executor:
        if executor is None:
            yield from ((name, _attempted(task)) for name, task in tasks.items())
            return
        futures = {executor.submit(_attempted, task): name for name, task in tasks.items()}
        for future in as_completed(futures):
            yield futures.pop(future), _attempted(future.result)


def _attempted(work: Callable[[], Result | Record]) -> Result | Record:
    """Failures travel as text, since not every exception survives pickling."""
    try:
        return work()
    except (Exception, SystemExit) as error:
        return Record.failed(error)


def _recorded(outcome: Result | Record, folder: Path | None) -> Record:
    if isinstance(outcome, Record):
        return outcome
    if folder is not None:
        # No report: each would repeat five megabytes of plotting code.
        publish(folder, plain_files(outcome))
    return Record.of(outcome, folder)
