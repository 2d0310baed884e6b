"""The readers of text tables and of workbooks."""

import re
from pathlib import Path
from typing import Any, ClassVar

import attrs

import gridgame as gg
from gridgame_tables import _delimited, _records
from gridgame_tables._grid import Grid, show
from gridgame_tables._series import read_series
from gridgame_tables._settings import Settings
from gridgame_tables._table import find_table

_FOREIGN = re.compile(r"\w{0,30}[^ -~][^']{0,30}")
_FOR_SERIES = ("step", "file_step", "clock_change", "irregular")
_FOR_ROWS = ("column", "label_column", "scale", *_FOR_SERIES)
#: For each shape, its name in messages and the settings that would have no effect on it.
_SHAPES = {
    "series": ("a series", ("label_column", "ignore_columns", "text_columns")),
    "labels": (
        "labels",
        ("label_column", "ignore_columns", "unit", "to_unit", "scale", *_FOR_SERIES),
    ),
    "mapping": ("numbers by label", ("ignore_columns", *_FOR_SERIES)),
    "rows": ("a list of tables", _FOR_ROWS),
    "object": ("a table", _FOR_ROWS),
}


@attrs.frozen(kw_only=True)
class TextReader(Settings):
    """Reads a table from text whose cells are parted by commas, semicolons, tabs or spaces."""

    kind: ClassVar[str] = "csv"

    encoding: str | None = gg.field("Text encoding, such as utf-8 or cp1256", default=None)
    separator: str | None = gg.field("The character between cells", default=None)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n'):
            raise gg.InputError(
                f'got {self.separator!r}, expected one character, such as ";" or "\\t"',
                ("separator",),
            )
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise gg.InputError(
                f"got {self.encoding!r}, expected an encoding such as utf-8, utf-16 or cp1252",
                ("encoding",),
            ) from None

    def read(self, path: Path, wanted: gg.Wanted) -> gg.Reading:
        """The data that `wanted` asks for, and notes on how the file was read."""
        _check_settings(self, wanted)
        grid = _delimited.read_grid(
            path,
            encoding=self.encoding,
            separator=self.separator,
            decimal=self.decimal,
            names=_headers(self, wanted),
        )
        reading = _interpret(grid, self, wanted)
        if grid.doubtful_encoding and (name := _FOREIGN.search(repr(reading.data))):
            raise grid.error(
                f"is in an old code page, which the file does not name; set `encoding`, to "
                f'"{grid.doubtful_encoding}" if {show(name[0])} is right, or save it as UTF-8'
            )
        return reading


@attrs.frozen(kw_only=True)
class WorkbookReader(Settings):
    """Reads a table from a sheet of an Excel or OpenDocument workbook."""

    kind: ClassVar[str] = "xlsx"

    sheet: str | int | None = gg.field(
        "Name of the sheet, or its position from 1", default=None, minimum=1
    )

    def read(self, path: Path, wanted: gg.Wanted) -> gg.Reading:
        """The data that `wanted` asks for, and notes on how the file was read."""
        from gridgame_tables import _workbook

        _check_settings(self, wanted)
        grid = _workbook.read_grid(path, sheet=self.sheet, names=_headers(self, wanted))
        return _interpret(grid, self, wanted)


def _check_settings(settings: Settings, wanted: gg.Wanted) -> None:
    shape, idle = _SHAPES[wanted.shape]
    if stated := settings.stated(*idle):
        raise gg.InputError(f"does not apply to {shape}; remove it", (stated[0],))
    for key in ("unit", "to_unit"):
        if wanted.shape in ("rows", "object") and isinstance(unit := getattr(settings, key), str):
            raise gg.InputError(
                f'got {unit!r}, expected units by column, such as {{ capacity = "kW" }}', (key,)
            )


def _headers(settings: Settings, wanted: gg.Wanted) -> list[str]:
    """Headers that the file is expected to have."""
    named = (settings.column, settings.label_column, settings.time_column)
    fields = list(wanted.columns) or (["kind", "name"] if wanted.shape == "rows" else [])
    return [name for name in named if isinstance(name, str)] + fields


def _interpret(grid: Grid, settings: Settings, wanted: gg.Wanted) -> gg.Reading:
    table = find_table(grid, settings, _headers(settings, wanted))
    data: Any
    match wanted.shape:
        case "series":
            data = read_series(table, settings, wanted.unit)
        case "labels":
            data = _records.read_labels(table, settings)
        case "mapping":
            data = _records.read_mapping(table, settings, wanted.unit)
        case "rows":
            data = _records.read_rows(table, settings, wanted)
        case "object":
            data = _records.read_object(table, settings, wanted)
    return gg.Reading(data, tuple(grid.notes))
