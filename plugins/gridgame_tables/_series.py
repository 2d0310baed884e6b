"""One column as a series of numbers."""

import datetime as dt
import re
from fractions import Fraction
from itertools import pairwise

import attrs

from gridgame_tables import _periods
from gridgame_tables._grid import TOP_ROWS, Row, fold, is_missing, show
from gridgame_tables._numbers import is_number, written
from gridgame_tables._settings import Settings
from gridgame_tables._stamps import is_hour_header, time_columns
from gridgame_tables._table import Table
from gridgame_tables._timeline import Timeline, place_rows, put_in_order
from gridgame_tables._units import is_energy
from gridgame_tables._values import open_column

_COUNTERS = {"period", "t", "step", "index", "interval"}
_NEED_TIME = ("start", "end", "time_zone", "date_format", "stamped_at", "clock_change")


def read_series(table: Table, settings: Settings, unit: str) -> list[float]:
    table = _upright(table, settings)
    index = None if settings.column is None else table.find(settings.column, "column")
    if index is None and len(filled := table.filled()) == 1:
        index = filled[0]
    clock = time_columns(table, settings, index)
    if index is None:
        index = only_numbers(table, besides=clock + _counters(table))
    table.note(f"values from {table.title(index)}")
    line = _timed(table, clock, settings) if clock else _untimed(table, index, settings)
    _check_alignment(line.table, index, settings)
    hours = Fraction(int(line.step.total_seconds()), 3600) if line.step else None
    # The whole file shows the decimal mark more surely than the rows in range do.
    column = open_column(table, index, settings, unit, hours)
    values = [float(column.required(row)) for row in line.table.rows]
    if settings.clock_change == "keep":
        _periods.note_clock_changes(line)
    else:
        line, values = _periods.whole_days(line, values, settings.clock_change)
    final = column.target or column.source or min(column.beside, default="")
    if settings.step:
        values = _periods.resample(line, values, _span(settings.step), is_energy(final))
    elif hours and hours < 1:
        table.note("each row is one period; `step = 1` would make hours of them")
    table.note(summary(values))
    return values


def _check_alignment(table: Table, index: int, settings: Settings) -> None:
    """Refuse what would put a value in the wrong period or take it from the wrong column."""
    named = settings.column is not None or settings.header_row is not None
    if len(table.headers) == 1 and not named and re.match(r"[-+]?\d|#[A-Z]+\W", table.headers[0]):
        raise table.header_error(
            f"{show(table.headers[0])} may be a header or a faulty value; mend it, "
            "or set `header_row`"
        )
    if table.grid.sheet is None and len(table.headers) > 1:
        width = min(len(table.headers), max(row.width for row in table.rows))
        for row in table.rows:
            if index < row.width < width:
                raise table.grid.error(
                    f"has {row.width} cells, expected {width}; "
                    "add separators to show which cells are empty",
                    row.line,
                )


def summary(values: list[float]) -> str:
    mean = sum(value / len(values) for value in values)
    return f"{len(values):,} values: min {min(values):g}, mean {mean:g}, max {max(values):g}"


def only_numbers(table: Table, besides: list[int]) -> int:
    """The one column that can be meant when the study names none."""
    filled = table.filled()
    others = [column for column in filled if column not in besides] or filled
    top = table.rows[:TOP_ROWS]
    # An empty column may be the one that is meant, so it counts.
    numeric = [
        column
        for column in others
        if any(is_number(row.at(column)) for row in top)
        or all(is_missing(row.at(column)) for row in top)
    ]
    if len(found := numeric or others) == 1:
        return found[0]
    raise choose_column(table, found)


def choose_column(table: Table, columns: list[int]) -> Exception:
    names = ", ".join(table.title(column).removeprefix("column ") for column in columns[:20])
    return table.header_error(f"has several columns; set `column` to one of {names}")


def _span(hours: float) -> dt.timedelta:
    return dt.timedelta(seconds=round(hours * 3600))


def _upright(table: Table, settings: Settings) -> Table:
    """A lone row of numbers as a column."""
    if table.header_line or len(table.rows) > 1 or settings.column is not None:
        return table
    line, cells, _ = table.rows[0]
    table.note("read along its one row")
    return attrs.evolve(table, headers=[""], rows=[Row(line, [cell]) for cell in cells])


def _counters(table: Table) -> list[int]:
    """Columns that number the rows, such as `hour`, or the index that pandas writes."""
    return [
        column
        for column, header in enumerate(table.headers)
        if is_hour_header(header)
        or fold(header) in _COUNTERS
        or (column == 0 and table.header_line and not header)
    ]


def _timed(table: Table, clock: list[int], settings: Settings) -> Timeline:
    line = put_in_order(place_rows(table, clock, settings), settings)
    if settings.file_step is None:
        return line
    if line.step not in (None, _span(settings.file_step)):
        raise table.grid.error("`file_step` differs from the step of the time stamps; remove it")
    return attrs.evolve(line, step=_span(settings.file_step))


def _untimed(table: Table, index: int, settings: Settings) -> Timeline:
    if needing := settings.stated(*_NEED_TIME):
        raise table.header_error(
            f"`{needing[0]}` needs time stamps, but found none; set `time_column` and `date_format`"
        )
    table.note("no time stamps")
    counters = [column for column in _counters(table) if column != index and table.headers[column]]
    if counters and settings.time_column is True:
        table = _check_count(table, counters[0], settings)
    if settings.file_step is None:
        return Timeline(table, [], None)
    first, step = dt.datetime(2001, 1, 1, tzinfo=dt.UTC), _span(settings.file_step)
    if len(table.rows) * settings.file_step > 1000 * 8760:
        raise table.grid.error("would span over 1,000 years; `file_step` is in hours")
    return Timeline(table, [first + k * step for k in range(len(table.rows))], step)


def _check_count(table: Table, column: int, settings: Settings) -> Table:
    """Numbered periods go up evenly, and may begin again after the highest."""
    found = [
        cell if isinstance(cell, int) else parts.value(".") if (parts := written(cell)) else None
        for cell in table.cells(column)
    ]
    counts = [count for count in found if isinstance(count, int)]
    if len(counts) < len(found) or len(counts) < 2:
        return table
    if settings.irregular == "sort":
        table.note(f"rows sorted by {table.title(column)}")
        table = table.keep(sorted(range(len(counts)), key=counts.__getitem__))
        counts.sort()
    stride = min((b - a for a, b in pairwise(counts) if b > a), default=1)
    wrap = (max(counts), min(counts))
    for row, (before, count) in zip(table.rows[1:], pairwise(counts), strict=True):
        if count - before != stride and ((before, count) != wrap or before == count):
            what = f"{count} follows {before}"
            if settings.irregular == "refuse":
                fix = 'mend the file, or set `irregular` to "keep" or "sort"'
                raise table.error(f"{what}, expected {before + stride}; {fix}", row, column)
            table.note(f"{table.title(column)}: {what} on {table.grid.where(row.line)}; kept")
            break
    return table
