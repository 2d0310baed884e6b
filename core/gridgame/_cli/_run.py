"""`gridgame run`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path

from gridgame._cli._common import Changes, parse_changes, progress
from gridgame._run import Run
from gridgame._solve import solve
from gridgame._study_file import StudyFile


def run(
    study: str,
    /,
    *,
    changes: Changes = None,
    out: Path | None = None,
    json: bool = False,
    time_limit: float | None = None,
) -> int:
    """Find a study's equilibrium, check it, and show who gains.

    Parameters
    ----------
    study
        A TOML file, or an example's name.
    out
        A folder for result.json, one CSV a table and report.html.
    json
        Print the whole result as JSON instead of the summary.
    time_limit
        Seconds after which the best point so far is checked and returned.
    """
    source = StudyFile(study, parse_changes(changes))
    # Whatever a plugin prints must not end up in the JSON.
    with redirect_stdout(sys.stderr), progress() as show, source.locating():
        result = solve(source.study, time_limit=time_limit, run=Run(progress=show))
    print(result.to_json() if json else result)
    if out is not None:
        result.save(out)
    return result.exit_code
