"""A table as labels, as numbers by label, or as a list of tables."""

import datetime as dt
import re
import tomllib
from typing import Any

import attrs

import gridgame as gg
from gridgame_tables._dates import is_stamp
from gridgame_tables._grid import Cell, Row, fold, is_missing, plain, show
from gridgame_tables._numbers import is_number
from gridgame_tables._series import choose_column, only_numbers, summary
from gridgame_tables._settings import Settings
from gridgame_tables._stamps import time_columns
from gridgame_tables._table import Table
from gridgame_tables._timeline import place_rows
from gridgame_tables._units import parse, split_header
from gridgame_tables._values import Column, for_column, open_column

_BOOLEANS = {
    **dict.fromkeys(("true", "yes", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("false", "no", "falsch", "faux", "falso"), False),
}
_NAMING = {"name", "label", "key", "field", "setting", "parameter", "period", "bus", "player"}
_ALWAYS_TEXT = (("name",), ("kind",))
_SHEET_ERROR = re.compile(r"#[A-Z][A-Z/0-]*[!?]")
Key = tuple[str, ...]


def in_range(table: Table, settings: Settings) -> tuple[Table, list[int]]:
    """The rows between `start` and `end`, and the columns that gave their times."""
    if not settings.stated("start", "end"):
        return table, []
    clock = time_columns(table, settings)
    if not clock:
        raise table.header_error("`start` and `end` need time stamps; set `time_column`")
    return place_rows(table, clock, attrs.evolve(settings, irregular="keep")).table, clock


def read_labels(table: Table, settings: Settings) -> list[gg.Label]:
    table, clock = in_range(table, settings)
    if settings.column is not None:
        index = table.find(settings.column, "column")
    else:
        index, *more = [column for column in table.filled() if column not in clock] or clock
        if more:
            raise choose_column(table, [index, *more])
    unsure = len(table.headers) == 1 and settings.column is None and settings.header_row is None
    if unsure and table.header_line and not _is_plainly_header(table):
        raise table.header_error(
            f"{table.headers[0]!r} may be a header or the first label; "
            f"set `header_row` to {table.header_line}, or to 0 for none"
        )
    as_text = index in _text_columns(table, settings)
    labels = [_label(table, row, index, as_text) for row in table.rows]
    table.note(f"{len(labels):,} labels from {table.title(index)}: {labels[0]} to {labels[-1]}")
    return labels


def _is_plainly_header(table: Table) -> bool:
    first = table.rows[0].at(0)
    return fold(table.headers[0]) in _NAMING or is_number(first) or is_stamp(first)


def read_mapping(table: Table, settings: Settings, unit: str) -> dict[str, int | float]:
    table, clock = in_range(table, settings)
    index = None if settings.column is None else table.find(settings.column, "column")
    others = [column for column in table.filled() if column != index]
    if len(table.filled()) < 2:
        raise table.header_error("has one column, expected labels and numbers; see `separator`")
    keys = ([column for column in others if column not in clock] or others)[0]
    if settings.label_column is not None:
        keys = table.find(settings.label_column, "label_column")
    if index is None:
        index = only_numbers(table, besides=[keys, *clock])
    column = open_column(table, index, settings, unit)
    numbers: dict[str, int | float] = {}
    for row in table.rows:
        label = str(_label(table, row, keys, as_text=False))
        if label in numbers:
            raise table.error(f"{label!r} comes twice; see `label_column`", row, keys)
        numbers[label] = column.required(row)
    table.note(f"labels from {table.title(keys)}, values from {table.title(index)}")
    table.note(summary(list(numbers.values())))
    return numbers


def read_object(table: Table, settings: Settings, wanted: gg.Wanted) -> dict[str, Any]:
    """One table, from one row under its headers or from two columns of names and values."""
    if len(filled := table.filled()) == 2:
        names, values = filled
        headed = fold(table.headers[values]) in ("value", "values")
        if len(table.rows) > 1 or headed or not table.header_line:
            # The first name and value may have been taken for headers.
            pairs = [row for row in table.grid.rows if not headed and row.line == table.header_line]
            pairs += table.rows
            row = Row(pairs[0].line, [pair.at(values) for pair in pairs])
            table.note("names and values read down its two columns")
            table = Table(table.grid, [str(pair.at(names)) for pair in pairs], [row], row.line)
    first, *more = read_rows(table, settings, wanted)
    if more:
        raise table.grid.error(
            f"has {len(more) + 1} rows, expected one, or two columns of names and values"
        )
    return first


def read_rows(table: Table, settings: Settings, wanted: gg.Wanted) -> list[dict[str, Any]]:
    if not table.header_line:
        raise table.grid.error("found no headers, expected field names; set `header_row`")
    table, clock = in_range(table, settings)
    keys = _keys(table, settings, wanted, clock)
    texts = _text_columns(table, settings)
    records: list[dict[str, Any]] = [{} for _ in table.rows]
    for index, key in keys.items():
        is_text = index in texts or key in _ALWAYS_TEXT
        column = None if is_text else _numbers(table, index, key, settings, wanted)
        absent = []
        for row, record in zip(table.rows, records, strict=True):
            cell = row.at(index)
            if cell == "" or (is_missing(cell) and not is_text):
                absent.append(row)
                continue
            for part in key[:-1]:
                record = record.setdefault(part, {})
            record[key[-1]] = _value(column, row) if column else _text(cell)
        _account_for(table, index, absent, ".".join(key) in wanted.required)
    _check_required(table, records, wanted)
    table.note(f"{len(records):,} row(s) of {', '.join('.'.join(key) for key in keys.values())}")
    return records


def _text_columns(table: Table, settings: Settings) -> list[int]:
    return [table.find(name, "text_columns") for name in settings.text_columns]


def _text(cell: Cell) -> str:
    return cell.isoformat() if isinstance(cell, dt.date | dt.time) else str(cell)


def _label(table: Table, row: Row, index: int, as_text: bool) -> gg.Label:
    text = _text(row.at(index))
    if not text or _SHEET_ERROR.fullmatch(text):
        raise table.error(f"got {show(text)}, expected a label", row, index)
    whole = re.fullmatch(r"(0|-?[1-9]\d{0,17})(?:\.0)?", plain(text))
    return int(whole[1]) if whole and not as_text else text


def _numbers(table: Table, index: int, key: Key, settings: Settings, wanted: gg.Wanted) -> Column:
    unit = wanted.columns.get(".".join(key), wanted.columns.get(key[0], ""))
    column = open_column(table, index, settings, unit)
    unchecked = not wanted.columns and not for_column(settings.to_unit, table, index)
    found = next(
        (name for name in (column.source, *sorted(column.beside)) if parse(name).powers), None
    )
    if unchecked and found:
        raise table.header_error(
            f"{table.title(index)} is in {found}, and rows of several kinds do not say what unit "
            f'they need; give the study\'s, as in `to_unit = {{ "{".".join(key)}" = "{found}" }}`',
            index,
        )
    return column


def _value(column: Column, row: Row) -> Any:
    cell = row.at(column.index)
    if isinstance(cell, bool):
        return cell
    # Leading zeros mark a code, unless the column has a unit.
    if not column.target and re.fullmatch(r"0\d+", str(cell)):
        return cell
    if is_number(cell) or _SHEET_ERROR.fullmatch(str(cell)):
        value = column.required(row)
        # pandas writes bus 3 as 3.0 once its column has an empty cell.
        return int(value) if value == int(value) and abs(value) < 2**53 else value
    if (number := column.number(row)) is not None:
        return number
    text = _text(cell)
    if column.target and re.match(r"[-+.,]?\d", plain(text)):
        return column.required(row)
    if text.startswith("[") and text.endswith("]"):
        return _list(column, row, text)
    return _BOOLEANS.get(text.lower(), text)


def _list(column: Column, row: Row, text: str) -> Any:
    try:
        if column.factor == 1:
            return tomllib.loads(f"cell = {text}")["cell"]
    except (tomllib.TOMLDecodeError, RecursionError):
        pass
    raise column.table.error(
        f"got {show(text)}, expected a list as TOML writes it, in the study's own unit; "
        "if it is text, set `text_columns`",
        row,
        column.index,
    )


def _account_for(table: Table, index: int, absent: list[Row], required: bool) -> None:
    if absent and required:
        got = show(absent[0].at(index))
        raise table.error(f"got {got}, expected a value, as it is required", absent[0], index)
    if absent:
        table.note(
            f"{table.title(index)}: no value in {len(absent)} row(s), the first on "
            f"{table.grid.where(absent[0].line)}; left out, so any default applies"
        )


def _check_required(table: Table, records: list[dict[str, Any]], wanted: gg.Wanted) -> None:
    for row, record in zip(table.rows, records, strict=True):
        for name in wanted.required:
            if name.partition(".")[0] not in record:
                raise table.grid.error(f"has no value for {name!r}, which is required", row.line)


def _keys(table: Table, settings: Settings, wanted: gg.Wanted, clock: list[int]) -> dict[int, Key]:
    """The key, perhaps nested, that each column to be read fills."""
    listed = settings.ignore_columns if isinstance(settings.ignore_columns, tuple) else ()
    ignored = {table.find(name, "ignore_columns") for name in listed}
    keys: dict[int, Key] = {}
    for index in table.filled():
        key = None if index in ignored else _key(table.headers[index], wanted)
        is_index = index == 0 and not table.headers[0]
        if key and (wanted.columns or index not in clock):
            _check_free(table, index, key, keys)
            keys[index] = key
        elif index in ignored or index in clock or is_index or settings.ignore_columns is True:
            table.note(f"{table.title(index)} ignored")
        else:
            name = split_header(table.headers[index])[0]
            hint = gg.did_you_mean(name, wanted.columns) if name else "it has no header"
            raise table.header_error(
                f"unknown {table.title(index)}; {hint} (`ignore_columns` leaves columns out)", index
            )
    given = {key[0] for key in keys.values()}
    if lacking := [name for name in wanted.required if name.partition(".")[0] not in given]:
        raise table.header_error(f"has no column {lacking[0]!r}, which is required")
    return keys


def _check_free(table: Table, index: int, key: Key, keys: dict[int, Key]) -> None:
    for other, taken in keys.items():
        if key[: len(taken)] == taken[: len(key)]:
            raise table.header_error(
                f"columns {other + 1} and {index + 1} both give {'.'.join(min(key, taken))!r}; "
                "remove one, or name it in `ignore_columns`",
                index,
            )


def _key(header: str, wanted: gg.Wanted) -> Key | None:
    fields = {fold(name): name for name in wanted.columns}
    stem = split_header(header)[0] or header
    for form in (header, stem):
        if fold(form) in fields:
            return tuple(fields[fold(form)].split("."))
    head, *rest = (part.strip() for part in stem.split("."))
    known = {fold(name.partition(".")[0]): name.partition(".")[0] for name in wanted.columns}
    name = known.get(fold(head)) if fields else _snake(head)
    if not name or not all(rest):
        return None
    # What follows a dot may be a label, whose spelling matters, unless the whole is capitalised.
    return name, *(plain(part) if head == name else _snake(part) for part in rest)


def _snake(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", re.sub(r"(?<=[a-z])(?=[A-Z])", "_", plain(name))).lower()
