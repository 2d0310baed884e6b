"""The files of a result: `result.json`, one CSV a table, and what the writers add."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from gridgame._folder import check_folder, free_name, publish
from gridgame._registry import Registry
from gridgame._result import Result

_log = logging.getLogger("gridgame")
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_NUMBER = re.compile(r"-\d+(\.\d*)?([eE][+-]?\d+)?")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


class Writer(Protocol):
    """Adds files to every saved result. It is registered as a class that takes no arguments.

    It may also have `sweep_files(sweep)`, for the folder of a whole sweep.
    """

    def files(self, result: Result) -> Mapping[str, str | bytes]:
        """The content of each file, by name. Text is written as UTF-8."""
        ...


def save(result: Result, folder: Path, *, overwrite: bool = False) -> dict[str, Path]:
    """Write the result, and return where each file went."""
    check_folder(folder, "result.json", overwrite=overwrite)
    return publish(folder, add_written(plain_files(result), "files", result))


def plain_files(result: Result) -> dict[str, bytes]:
    files = {"result.json": result.to_json().encode()}
    for name, table in result.tables.items():
        files[free_name(f"{_file_name(name)}.csv", files)] = as_csv(table)
    return files


def add_written(files: Mapping[str, bytes], method: str, subject: object) -> dict[str, bytes]:
    """`files` and each writer's. A writer that fails costs a warning, never the result."""
    registry, files = Registry.default(), dict(files)
    for component in registry.components("writer"):
        try:
            writer = registry.load("writer", component.kind)()
            if method == "files" or hasattr(writer, method):
                for name, content in getattr(writer, method)(subject).items():
                    encoded = _encoded(content) if isinstance(content, str) else bytes(content)
                    files[free_name(_file_name(name), files)] = encoded
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            _log.warning("warning: the %s writer failed (%s)", component.kind, cause)
    return files


def as_csv(table: pd.DataFrame) -> bytes:
    """A table in which no text can be taken for a formula by a spreadsheet."""
    safe = table.set_axis(range(table.shape[1]), axis=1)
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        safe[column] = pd.Series(list(map(_as_text, safe[column])), safe.index, dtype=object)
    # With this line end the csv module also quotes cells that hold a lone carriage return.
    text = safe.to_csv(index=False, header=list(map(_as_text, table)), lineterminator="\r\n")
    # Excel reads UTF-8 as a legacy code page unless it finds a byte-order mark.
    return _encoded(text if text.isascii() else f"\ufeff{text}")


def _as_text(cell: Any) -> Any:
    formula = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if formula else cell


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")


def _file_name(name: object) -> str:
    """A plain name that stays in the folder, is not hidden, and is valid on any system."""
    plain = re.sub(r"[^\w.-]+", "_", str(name))[-60:].strip("._-") or "unnamed"
    return f"_{plain}" if _DEVICE.match(plain) else plain
