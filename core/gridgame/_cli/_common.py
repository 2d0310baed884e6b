"""What several commands share."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from gridgame._changes import parse_value
from gridgame._errors import InputError
from gridgame._run import Run

if TYPE_CHECKING:
    from gridgame._study import Study

Changes = Annotated[
    list[str] | None,
    Parameter(
        name="--set",
        help="KEY=VALUE, as in players.retailer-1.tariff=125. Repeatable.",
        json_list=False,
    ),
]


def parse_changes(settings: Sequence[str] | None) -> dict[str, Any]:
    changes = {}
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"got {setting!r}, expected KEY=VALUE", file="--set")
        changes[key] = parse_value(value)
    return changes


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """A status line on standard error; in a log, at most one line a second."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status("starting") as status:
            yield lambda message: status.update(Text(message))
        return
    last = -float("inf")

    def log(message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= 1:
            last = time.monotonic()
            print(message, file=sys.stderr, flush=True)

    yield log


@contextmanager
def command_study(
    source: str, changes: Sequence[str] | None = None
) -> Iterator[tuple["Study", Run]]:
    """For a command: the study with its `--set` changes, and a run that shows progress.

    Inside, input errors get the study's file and line, and whatever is printed goes to standard
    error, so that it cannot end up in the command's JSON.
    """
    from gridgame._study_file import StudyFile

    file = StudyFile(source, parse_changes(changes))
    with redirect_stdout(sys.stderr), progress() as show, file.locating():
        yield file.study, Run(progress=show)
