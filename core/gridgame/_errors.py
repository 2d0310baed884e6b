"""The three ways a run can end without an answer, each with a message meant for the user."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

Place = tuple[str | int, ...]


class GridgameError(Exception):
    """An error that the command line prints without a traceback."""

    exit_code = 4


class InputError(GridgameError, ValueError):
    """Bad input. The message says what came and what was expected.

    `place` is the path of keys from the object that raises it; each enclosing level adds its own.
    """

    exit_code = 2

    def __init__(
        self,
        message: str,
        place: Place = (),
        file: str | Path | None = None,
        line: int | None = None,
    ) -> None:
        super().__init__(message)
        self.message, self.place, self.file, self.line = message, tuple(place), file, line

    def __str__(self) -> str:
        source = [str(self.file)] if self.file else []
        source += [f"line {self.line}"] if self.line else []
        keys = "".join(f"[{k + 1}]" if isinstance(k, int) else f".{k}" for k in self.place)
        parts = [", ".join(source), keys.removeprefix("."), self.message]
        return ": ".join(part for part in parts if part)


class InfeasibleError(GridgameError):
    """No point meets the constraints. The message names what conflicts."""

    exit_code = 3


class SolverError(GridgameError):
    """A numerical solver stopped without an answer; that proves nothing about the problem."""


@contextmanager
def inside(*keys: str | int) -> Iterator[None]:
    """Put `keys` before the place of any input error, unless it lies in another file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.place = (*keys, *error.place)
        raise


def did_you_mean(word: object, choices: Iterable[object]) -> str:
    """The end of an error message: the nearest choice, or else the first few."""
    names = {str(choice).lower(): str(choice) for choice in choices}
    if close := difflib.get_close_matches(str(word).lower(), names, n=1):
        return f"did you mean {names[close[0]]!r}?"
    if not names:
        return "there are none"
    shown = list(names.values())
    return f"expected one of {', '.join(shown[:20])}{', ...' if len(shown) > 20 else ''}"
