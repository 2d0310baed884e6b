"""From the cells of one column to numbers in the unit that a field needs."""

import math
from fractions import Fraction

import attrs

from gridgame_tables import _units
from gridgame_tables._grid import TOP_ROWS, Cell, Row, fold, is_missing, show
from gridgame_tables._numbers import evidence, written
from gridgame_tables._settings import Settings
from gridgame_tables._table import Table

_MARK_NAMES = {".": "point", ",": "comma", "/": "slash"}


@attrs.frozen
class Column:
    """Reads the numbers of one column. `source` is their unit in the file, or empty if unknown.

    `beside` holds the units written in the cells themselves.
    """

    table: Table
    index: int
    settings: Settings
    decimal: str
    source: str
    target: str
    hours: Fraction | None
    factor: Fraction
    beside: frozenset[str]

    def number(self, row: Row) -> int | float | None:
        """The row's number, converted and scaled, or None if its cell holds no number."""
        cell = row.at(self.index)
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return self._times(row, cell, self.factor)
        parts = written(cell)
        value = parts.value(self.decimal, self.settings.thousands) if parts else None
        if parts is None or value is None:
            return None
        return self._times(row, value, self._beside(row, parts.unit) if parts.unit else self.factor)

    def required(self, row: Row) -> int | float:
        """The row's number; anything else is an error."""
        value = self.number(row)
        if value is not None:
            return value
        cell = row.at(self.index)
        if is_missing(cell):
            fix = "a missing value is not zero: fill it in, or avoid it with `start` and `end`"
        elif written(cell):
            fix = f"the decimal mark is {self.decimal!r}; see `decimal` and `thousands`"
        else:
            fix = "mend the cell, or set `column`, `header_row` or `last_row`"
        raise self.table.error(f"got {show(cell)}, expected a number; {fix}", row, self.index)

    def _beside(self, row: Row, unit: str) -> Fraction:
        """The factor for a number that has a unit in its own cell."""
        expected = self.source or self.target
        if not expected and any(_units.factor(unit, other) != 1 for other in self.beside):
            raise self.table.error("its cells are in several units; set `to_unit`", row, self.index)
        if len(_units.parse(unit).powers) == 1 and _units.same_currency(unit, expected):
            own = _units.parse(unit).size
            if own == 1 or not self.source:
                return self.factor * own
        final = self.target or (self.source if _units.parse(self.source).powers else "")
        found = _conversion(unit, final, self.hours)
        if found is None:
            raise self.table.error(_mismatch(unit, final), row, self.index)
        self.table.note(f"{self.table.title(self.index)}: cells in {unit}, times {float(found):g}")
        return found

    def _times(self, row: Row, value: int | float, factor: Fraction) -> int | float:
        if factor != 1:
            value = value * factor.numerator / factor.denominator
        if self.settings.scale != 1:
            value *= self.settings.scale
        if not math.isfinite(value):
            got = show(row.at(self.index))
            raise self.table.error(f"got {got}, expected a finite number", row, self.index)
        return value


def open_column(
    table: Table, index: int, settings: Settings, needed: str, hours: Fraction | None = None
) -> Column:
    """Settle a column's decimal mark and units. `hours` is the length of its periods."""
    title = table.title(index)
    source = _source(table, index, settings)
    asked = for_column(settings.to_unit, table, index)
    if asked and needed and _units.factor(asked, needed) != 1:
        raise table.grid.error(f"got `to_unit` {asked!r}, but the field is in {needed}; remove it")
    beside = frozenset(parts.unit for parts in map(written, table.cells(index)) if parts) - {""}
    if asked and not source and not beside:
        raise table.header_error(f"{title} has no unit to convert to {asked}; set `unit`", index)
    target = needed or asked or ""
    factor = _conversion(source, target, hours) if source else Fraction(1)
    if factor is None:
        raise table.header_error(f"{title}: {_mismatch(source, target)}", index)
    if factor != 1:
        table.note(
            f"{title}: {source} converted to {target or 'a fraction'}, times {float(factor):g}"
        )
    elif source:
        table.note(f"{title}: in {source}" + ("" if target else ", not converted (see `to_unit`)"))
    elif target:
        table.note(f"{title}: no unit given, taken as {target} (see `unit`)")
    if settings.scale != 1:
        table.note(f"scaled by {settings.scale:g}")
    decimal = _decimal(table, index, settings)
    return Column(table, index, settings, decimal, source, target, hours, factor, beside)


def for_column(setting: str | dict[str, str] | None, table: Table, index: int) -> str | None:
    """A unit setting's value for one column."""
    if not isinstance(setting, dict):
        return setting
    return next((unit for name, unit in setting.items() if table.find(name, "unit") == index), None)


def _source(table: Table, index: int, settings: Settings) -> str:
    stated = for_column(settings.unit, table, index)
    headed = _units.split_header(table.headers[index])[1]
    if stated is not None:
        if headed and _units.factor(headed, stated) != 1:
            table.note(f"{table.title(index)}: `unit` {stated!r} overrides the header's {headed}")
        return stated
    stored = [cell for cell in table.cells(index) if isinstance(cell, int | float)]
    is_percent = _units.parse(headed) == _units.parse("%")
    # A sheet that shows 5 % stores 0.05, and calamine does not say how a cell is shown.
    if is_percent and any(stored) and max(map(abs, stored)) <= 2:
        raise table.header_error(
            f"{table.title(index)} holds {max(stored):g}, which may be a percentage or a "
            'fraction shown as one; set its `unit` to "%" or to "fraction"',
            index,
        )
    return headed


def _conversion(source: str, target: str, hours: Fraction | None) -> Fraction | None:
    if not target and _units.parse(source).powers:
        return Fraction(1)
    return _units.factor(source, target, hours)


def _mismatch(source: str, target: str) -> str:
    both = (source, target)
    if any(map(_units.is_energy, both)) and any(map(_units.is_power, both)):
        fix = "that takes the length of a period, from `time_column` or `file_step` in a series"
    elif all(_units.parse(unit).currency for unit in both) and not _units.same_currency(*both):
        fix = (
            "currencies are not converted: name the file's in the study's [units], "
            f'or set `unit = "{target}"` and give the exchange rate as `scale`'
        )
    else:
        fix = "choose another `column`, or set `unit` if the file's is wrong"
    return f"got {source}, expected {target}; {fix}"


def _decimal(table: Table, index: int, settings: Settings) -> str:
    """The decimal mark: as stated, else as the column shows, else as the other columns do."""
    stated = settings.decimal or {".": ",", ",": "."}.get(settings.thousands or "")
    if stated:
        table.note(f"decimal {_MARK_NAMES[stated]} (stated)")
        return stated
    votes, doubtful = evidence(table.cells(index))
    if not votes and doubtful is None:
        return "."
    mark = max(votes, key=lambda key: votes[key]) if votes else _mark_elsewhere(table)
    if mark is None:
        row = table.rows[doubtful or 0]
        mark = _mark_by_custom(table, row.at(index), settings)
        if mark is None:
            raise table.error(
                f"the mark in {show(row.at(index))} may be for decimals or for thousands; "
                'set `decimal` to "." or ","',
                row,
                index,
            )
    table.note(f"decimal {_MARK_NAMES[mark]}")
    return mark


def _mark_elsewhere(table: Table) -> str | None:
    named = [i for i, header in enumerate(table.headers) if fold(header) not in ("name", "version")]
    votes, _ = evidence(row.at(i) for row in table.rows[: 5 * TOP_ROWS] for i in named)
    return next(iter(votes)) if len(votes) == 1 else None


def _mark_by_custom(table: Table, cell: Cell, settings: Settings) -> str | None:
    mark = "," if "," in str(cell) else "."
    # Where commas part the cells, points are decimal.
    if settings.thousands is not None or (mark, table.grid.separator) == (".", ","):
        return mark
    return None
