"""From a text file to cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import gridgame as gg
from gridgame_tables import _grid
from gridgame_tables._dates import is_stamp
from gridgame_tables._encoding import DOUBTFUL, decode
from gridgame_tables._grid import Grid, make_row, trim
from gridgame_tables._numbers import is_number

# In order of preference: commas are last because numbers hold them too.
_SEPARATORS = {
    "\t": "tab",
    ";": "semicolon",
    "\u061b": "Arabic semicolon",
    "|": "bar",
    ",": "comma",
}
#: A separator that no text holds, for files of one column.
_NONE = "\0"
_NAMES = {**_SEPARATORS, " ": "spaces", _NONE: "none (one column)"}


def read_grid(
    path: Path,
    *,
    encoding: str | None,
    separator: str | None,
    decimal: str | None,
    names: Sequence[str],
) -> Grid:
    text, encoding, why = decode(path, _grid.read_bytes(path), encoding, names)
    text = re.sub(r"\r+\n|\r", "\n", text)
    lines = text.count("\n")
    _grid.check_limit(path, lines, _grid.MAX_ROWS, "lines")
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], separator or declared[1]
    separator = separator or _detect(path, text, decimal)
    if separator == " ":
        text = re.sub(r"[ \t]+", " ", text)
    _grid.check_limit(path, text.count(separator) + lines, _grid.MAX_CELLS, "cells")
    rows = [
        row
        for line, cells in _records(path, text, separator)
        if (row := make_row(line, [trim(cell) for cell in cells])).cells
    ]
    notes = [f"encoding {encoding} ({why})", f"separator {_NAMES.get(separator, repr(separator))}"]
    doubtful = encoding if why.startswith(DOUBTFUL) else None
    return Grid(path, rows, notes, separator=separator, doubtful_encoding=doubtful)


def _records(path: Path, text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    # The extra line ends up inside a cell exactly when a quotation mark is left open.
    lines = io.StringIO(f"{text}\n\x1a")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line, unclosed = 1, "a quotation mark is never closed, or a cell is far too long"
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n\x1a"):
                raise gg.InputError(unclosed, file=path, line=line)
            if cells != ["\x1a"]:
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise gg.InputError(unclosed, file=path, line=line) from None


def _detect(path: Path, text: str, decimal: str | None) -> str:
    """The separator found on most lines. Quoted text and comments have no say."""
    top = re.sub(r'"[^"]*"', "q", text[: 2**20])
    filled = (line for line in top.split("\n") if line.strip() and not line.startswith("#"))
    lines = list(islice(filled, _grid.TOP_ROWS))
    # The lower half is past the titles, however they are punctuated.
    body = lines[len(lines) // 2 :]
    for mark in _SEPARATORS:
        if 2 * sum(mark in line for line in body) > len(body):
            if mark == "," and _one_column(path, lines, decimal):
                return _NONE
            return mark
    if common := Counter(mark for line in body for mark in _SEPARATORS if mark in line):
        mark = common.most_common(1)[0][0]
        if mark != "," or not _one_column(path, lines, decimal):
            return mark
    return " " if body and all(_spaced(line) for line in body) else _NONE


def _spaced(line: str) -> bool:
    whole = line.strip()
    return sum(map(is_number, whole.split())) > 1 and not (is_number(whole) or is_stamp(whole))


def _one_column(path: Path, lines: list[str], decimal: str | None) -> bool:
    """Whether the commas lie inside numbers, as in a lone column of `12,5`."""
    first = next((i for i, line in enumerate(lines) if is_number(line.strip())), None)
    if first is None:
        return False
    split = [line.strip() for line in lines[first:] if "," in line]
    if not all(is_number(line) for line in split):
        return False
    if first:
        return "," not in lines[first - 1]
    if decimal == "," or len(split) < len(lines):
        return True
    raise gg.InputError(
        f'{split[0]!r} may be one number or two; set `decimal = ","` or `separator = ","`',
        file=path,
    )
