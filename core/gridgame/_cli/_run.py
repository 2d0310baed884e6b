"""`gridgame run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from gridgame._cli._common import Changes, parse_changes, progress
from gridgame._folder import check_folder
from gridgame._output import save
from gridgame._run import Run, check_time_limit
from gridgame._solve import solve
from gridgame._study_file import StudyFile
from gridgame._workers import workers


def run(
    study: str,
    /,
    *,
    changes: Changes = None,
    out: Path | None = None,
    overwrite: bool = False,
    json: bool = False,
    time_limit: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
) -> int:
    """Find a study's equilibrium, check it, and show who gains.

    Parameters
    ----------
    study
        A TOML file, or an example's name.
    out
        A folder for result.json, one CSV a table and report.html.
    overwrite
        Write to a folder that holds other files too. Those files are kept.
    json
        Print the whole result as JSON instead of the summary.
    time_limit
        Seconds after which the best point so far is checked and returned.
    jobs
        Local processes to share coalition structures and outage states among.
    scheduler
        The address of a Dask scheduler to use instead.
    """
    check_time_limit(time_limit)
    if out is not None:
        check_folder(out, "result.json", overwrite=overwrite)
    # Whatever a plugin prints must not end up in the JSON.
    with redirect_stdout(sys.stderr):
        source = StudyFile(study, parse_changes(changes))
        with workers(jobs, scheduler) as executor, progress() as show, source.locating():
            means = Run(progress=show, executor=executor)
            result = solve(source.study, time_limit=time_limit, run=means)
    written: dict[str, Path] = {}
    # Saved first, in case the reader of our output has gone; printed even if saving fails.
    try:
        if out is not None:
            with redirect_stdout(sys.stderr):
                # A file that appeared in the folder meanwhile is no reason to lose the result.
                written = save(result, out, overwrite=True)
    finally:
        print(result.to_json() if json else result, flush=True)
    if written:
        _say_where(written)
    return result.exit_code


def _say_where(written: dict[str, Path]) -> None:
    for name, path in written.items():
        if path.name != name:
            print(f"Kept your {name}; the result's is {path.name}", file=sys.stderr)
    first = written.get("report.html", written["result.json"])
    print(f"\nWrote {first} and {len(written) - 1} more beside it", file=sys.stderr)
