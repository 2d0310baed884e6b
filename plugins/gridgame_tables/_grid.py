"""A file's cells before they mean anything, and the limits on their number."""

import datetime as dt
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

import attrs

import gridgame as gg

MAX_FILE_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_ROWS = 2_000_000
MAX_CELLS = 10_000_000

#: Titles and headers are looked for in this many rows.
TOP_ROWS = 200

Cell = str | bool | int | float | dt.datetime | dt.date | dt.time | dt.timedelta

_INVISIBLE = re.compile("[\u061c\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufeff]")
_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")
_DASHES = dict.fromkeys([0x2010, 0x2011, 0x2012, 0x2013, 0x2014, 0x2212], "-")
_PLAIN = str.maketrans({**_DASHES, 0x2019: "'", 0x060C: ","})
# Persian is typed with either form of yeh and kaf, and Windows-1256 has only the Arabic yeh.
_PERSIAN = str.maketrans("\u064a\u0643", "\u06cc\u06a9")
_MISSING = {"", "-", "--", ".", "..", "...", "?", "na", "n/a", "n.a.", "n/e", "nan", "null", "#n/a"}


class Row(NamedTuple):
    """Cells up to the last that is not empty, and their line in the file or row in the sheet.

    `width` counts the empty cells at the end too.
    """

    line: int
    cells: list[Cell]
    width: int = 0

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@attrs.frozen
class Grid:
    """The rows of a text file or a sheet that are not empty. `notes` grows as it is read.

    `doubtful_encoding` is one that only statistics chose: good for numbers, but not for names.
    """

    path: Path
    rows: list[Row]
    notes: list[str]
    sheet: str | None = None
    separator: str | None = None
    doubtful_encoding: str | None = None

    def where(self, line: int) -> str:
        return f"line {line}" if self.sheet is None else f"row {line}"

    def error(self, message: str, line: int = 0, column: int | None = None) -> gg.InputError:
        """An error that names the file and the line, or the sheet and the cell."""
        if self.sheet is None:
            return gg.InputError(message, file=self.path, line=line or None)
        spot = f", row {line}" if column is None else f", cell {letters(column)}{line}"
        return gg.InputError(
            f"sheet {self.sheet!r}{spot if line else ''}: {message}", file=self.path
        )


def make_row(line: int, cells: list[Cell]) -> Row:
    width = len(cells)
    while cells and cells[-1] == "":
        cells.pop()
    return Row(line, cells, width)


def read_bytes(path: Path) -> bytes:
    """The whole file, refused by its size before any of it is read."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise gg.InputError("is not an ordinary file", file=path)
        check_limit(path, size, MAX_FILE_BYTES, "bytes")
        return path.read_bytes()
    except OSError as error:
        raise gg.InputError(f"cannot be read: {error.strerror}", file=path) from None


def check_limit(path: Path, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise gg.InputError(
            f"has {count:,} {what}, expected at most {limit:,}; "
            "save only the rows and columns that the study needs",
            file=path,
        )


def letters(column: int) -> str:
    """A spreadsheet's name for a column counted from 0."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def trim(text: str) -> str:
    """Text without outer spaces and invisible direction marks."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", _SPACES.sub(" ", _INVISIBLE.sub("", text))).strip()


def plain(text: str) -> str:
    """Text with the digits, dashes and spaces of any script made ASCII."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text).translate(_PLAIN)
    return re.sub(r"\d", lambda digit: str(int(digit[0])), text)


def fold(cell: Cell) -> str:
    """What is compared of a header: its letters and digits, whatever the case."""
    return re.sub(r"[\W_]+", "", plain(str(cell)).casefold().translate(_PERSIAN))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and plain(cell).lower() in _MISSING


def show(cell: Cell) -> str:
    """A cell as a message quotes it."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...") if text else "an empty cell"
