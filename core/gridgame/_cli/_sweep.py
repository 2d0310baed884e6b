"""`gridgame sweep`."""

import os
import re
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from gridgame import _sweep
from gridgame._changes import parse_value
from gridgame._cli._common import Changes, parse_changes, progress
from gridgame._errors import InputError

#: Each worker holds the numerical libraries and a model, so more than this must be asked for.
_MOST_BY_DEFAULT = 8


def sweep(
    study: str,
    /,
    *,
    vary: Annotated[list[str], Parameter(json_list=False)],
    out: Path,
    changes: Changes = None,
    overwrite: bool = False,
    time_limit: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> int:
    """Solve a study for every combination of some settings.

    Run again with the same --out, it solves only the points that are missing or have changed.

    Parameters
    ----------
    study
        A TOML file, or an example's name.
    vary
        KEY=V1,V2,... as in players.retailer-1.tariff=115,120,125. Repeatable.
    out
        A folder for sweep.csv, report.html and each point's result.
    overwrite
        Write to a folder that holds other files too. Those files are kept.
    time_limit
        Seconds for each point.
    jobs
        Local processes to share the points among; one a core, up to 8, unless given.
    scheduler
        The address of a Dask scheduler to use instead.
    """
    if jobs is None and scheduler is None:
        affinity = getattr(os, "sched_getaffinity", None)
        jobs = min(len(affinity(0)) if affinity else os.cpu_count() or 1, _MOST_BY_DEFAULT)
    with redirect_stdout(sys.stderr), progress() as show:
        found = _sweep.sweep(
            study,
            parse_axes(vary),
            changes=parse_changes(changes),
            out=out,
            overwrite=overwrite,
            time_limit=time_limit,
            jobs=jobs,
            scheduler=scheduler,
            progress=show,
        )
    print(f"{found}\nThe table is {out / 'sweep.csv'}, with the report beside it")
    return found.exit_code


def parse_axes(settings: Sequence[str]) -> dict[str, list[Any]]:
    axes = {}
    for setting in settings:
        key, _, listed = setting.partition("=")
        values = _split(listed)
        if not all(value.strip() for value in values):
            raise InputError(f"got {setting!r}, expected KEY=V1,V2,...", file="--vary")
        if key.strip() in axes:
            raise InputError(f"got {key!r} twice, expected all its values at once", file="--vary")
        axes[key.strip()] = list(map(parse_value, values))
    return axes


def _split(text: str) -> list[str]:
    """Split at the commas that lie outside quotes, brackets and braces."""
    values, depth = [""], 0
    for token in re.findall(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", text, re.DOTALL):
        depth += (token in "[{") - (token in "]}")
        if token == "," and not depth:
            values.append("")
        else:
            values[-1] += token
    return values
