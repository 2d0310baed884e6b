"""Finds a table's time column and reads what is written in it."""

import datetime as dt
import re
from itertools import pairwise

from gridgame_tables._dates import Stamp, numbered_stamp, parse_stamp
from gridgame_tables._grid import Cell, fold, plain, show
from gridgame_tables._numbers import written
from gridgame_tables._settings import Settings
from gridgame_tables._table import Table

DAY = dt.timedelta(days=1)
_TIME_HEADER = re.compile(r"(?i)date|time|datum|zeit|fecha|epoch|تاریخ")
_HOUR_HEADER = re.compile(r"(?:hours?|hr|he|h|stunde|hora|heure|ساعت)(?:ending|ofday)?")


def is_hour_header(header: str) -> bool:
    return bool(_HOUR_HEADER.fullmatch(fold(header)))


def time_columns(table: Table, settings: Settings, taken: int | None = None) -> list[int]:
    """The column of time stamps, or those of the date and the hour. `taken` holds the values."""
    stated = settings.time_column
    if stated is False:
        return []
    if isinstance(stated, tuple):
        return [table.find(name, "time_column") for name in stated]
    others = [column for column in table.filled() if column != taken]
    firsts = {column: _first_stamp(table, column, settings.date_format) for column in others}
    dated = [column for column, stamp in firsts.items() if stamp and stamp.date]
    clocks = [column for column, stamp in firsts.items() if stamp and not stamp.date]
    if stated is not True:
        dated = [table.find(stated, "time_column")]
    if not dated:
        return clocks[:1]
    # A column of the day of export, say, has one value; prefer one that changes.
    changing = [c for c in dated if len({row.at(c) for row in table.rows[:200]}) > 1]
    main = (changing or dated)[0]
    hours = clocks + [c for c in others if is_hour_header(table.headers[c]) and c not in dated]
    if hours and hours[0] != main and len({row.at(main) for row in table.rows[:3]}) < 3:
        stamp = firsts.get(main)
        if stamp and not stamp.clock:
            return [main, hours[0]]
    return [main]


def _first_stamp(table: Table, column: int, form: str | None) -> Stamp | None:
    numbered = bool(_TIME_HEADER.search(table.headers[column]))
    for row in table.rows[:3]:
        cell = row.at(column)
        stamp = _stamp(cell, True, form, numbered) or _stamp(cell, False, None, numbered)
        if stamp:
            return stamp
    return None


def _number(cell: Cell) -> float | None:
    if parts := written(cell):
        return None if parts.unit else parts.value("," if "," in parts.digits else ".", "")
    return cell if isinstance(cell, int | float) else None


def _stamp(cell: Cell, day_first: bool, form: str | None, numbered: bool = True) -> Stamp | None:
    stamp = parse_stamp(cell, day_first, form)
    if stamp or form or not numbered:
        return stamp
    number = _number(cell)
    return numbered_stamp(number) if number and 0 < number < 1e15 else None


def read_stamps(table: Table, columns: list[int], settings: Settings) -> list[Stamp]:
    """One stamp for each row. Day and month are told apart by the whole column."""
    orders = (True, False) if settings.day_first is None else (settings.day_first,)
    readings, failures = {}, []
    for day_first in orders:
        stamps = _reading(table, columns[0], day_first, settings.date_format)
        if len(stamps) == len(table.rows):
            readings[day_first] = _with_hours(table, columns, stamps)
            if not _reads_two_ways(table.cells(columns[0]), settings):
                return readings[day_first]
        else:
            failures.append(len(stamps))
    if not readings:
        row = table.rows[max(failures)]
        raise table.error(
            f"got {show(row.at(columns[0]))}, expected a date or time like the others; mend it, "
            "or set `date_format`, `day_first`, `last_row` or `time_column = false`",
            row,
            columns[0],
        )
    day_first = next(iter(readings))
    if len(readings) == 2 and readings[True] != readings[False]:
        day_first = _choose_order(table, columns[0], readings, settings)
    table.note(f"dates read with the {'day' if day_first else 'month'} first (see `day_first`)")
    return readings[day_first]


def _reads_two_ways(cells: list[Cell], settings: Settings) -> bool:
    pattern = re.compile(r"(?:\D*)\d\d?[-/]\d\d?[-/]\d")
    return not settings.date_format and any(pattern.match(plain(str(cell))) for cell in cells)


def _reading(table: Table, column: int, day_first: bool, form: str | None) -> list[Stamp]:
    """The stamps up to the first cell that is not one, or not of the first one's sort."""
    stamps: list[Stamp] = []
    for cell in table.cells(column):
        stamp = _stamp(cell, day_first, form)
        if stamp is None or (stamps and (stamp.date is None) != (stamps[0].date is None)):
            break
        stamps.append(stamp)
    return stamps


def _choose_order(
    table: Table, column: int, readings: dict[bool, list[Stamp]], settings: Settings
) -> bool:
    """Of two valid readings, the one without jumps, or either if the dates change nothing."""
    jumps = {
        order: max((abs(b.moment() - a.moment()) for a, b in pairwise(stamps)), default=DAY)
        for order, stamps in readings.items()
    }
    if min(jumps.values()) < DAY < max(jumps.values()):
        return jumps[True] < jumps[False]
    one_day = jumps[True] == jumps[False]
    if one_day and not settings.stated("start", "end", "time_zone"):
        return True
    at = next(
        i for i, pair in enumerate(zip(*readings.values(), strict=True)) if len(set(pair)) > 1
    )
    raise table.error(
        f"{show(table.rows[at].at(column))} may be {readings[True][at].date} or "
        f"{readings[False][at].date}; set `day_first` to true or false",
        table.rows[at],
        column,
    )


def _with_hours(table: Table, columns: list[int], stamps: list[Stamp]) -> list[Stamp]:
    """Join dates to their hours, and give times without dates a new day at each midnight."""
    if len(columns) == 1:
        return stamps if stamps[0].date else _run_on(stamps)
    column = columns[1]
    numbers = [_number(cell) for cell in table.cells(column)]
    first = 0 if 0 in numbers else 1
    if None not in numbers:
        table.note(f"{table.title(column)}: hour {first} begins at midnight")
    joined = []
    for row, stamp, number in zip(table.rows, stamps, numbers, strict=True):
        if number is not None and 0 <= number <= 25:
            clock: Stamp | None = Stamp(None, dt.timedelta(hours=number - first))
        else:
            clock = parse_stamp(row.at(column))
        if clock is None or clock.clock is None:
            raise table.error(
                f"got {show(row.at(column))}, expected an hour; see `time_column`", row, column
            )
        joined.append(Stamp(stamp.date, clock.clock, clock.offset))
    return joined


def _run_on(stamps: list[Stamp]) -> list[Stamp]:
    days, run = 0, stamps[:1]
    for before, stamp in pairwise(stamps):
        days += before.moment() - stamp.moment() > DAY / 2
        run.append(stamp._replace(clock=(stamp.clock or dt.timedelta()) + days * DAY))
    return run
