"""Finds the table among a file's cells: its header, its rows and its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import attrs

import gridgame as gg
from gridgame_tables._dates import is_stamp
from gridgame_tables._grid import TOP_ROWS, Cell, Grid, Row, fold, is_missing, show
from gridgame_tables._numbers import is_number
from gridgame_tables._settings import Settings
from gridgame_tables._units import is_unit, split_header

_TOTALS = {"total", "totals", "grandtotal", "subtotal", "sum", "summe", "gesamt", "جمع", "مجموع"}
_SUMMARIES = _TOTALS | {"mean", "average", "mittelwert"}


@attrs.frozen
class Table:
    """Headers, empty where there is none, and the rows beneath them."""

    grid: Grid
    headers: list[str]
    rows: list[Row]
    header_line: int

    def cells(self, column: int) -> list[Cell]:
        return [row.at(column) for row in self.rows]

    def title(self, column: int) -> str:
        return f"column {repr(self.headers[column]) if self.headers[column] else column + 1}"

    def note(self, text: str) -> None:
        if text not in self.grid.notes:
            self.grid.notes.append(text)

    def error(self, message: str, row: Row, column: int) -> gg.InputError:
        return self.grid.error(f"{self.title(column)}: {message}", row.line, column)

    def header_error(self, message: str, column: int | None = None) -> gg.InputError:
        return self.grid.error(message, self.header_line, column)

    def keep(self, indices: Sequence[int]) -> "Table":
        return attrs.evolve(self, rows=[self.rows[index] for index in indices])

    def filled(self) -> list[int]:
        """The columns that have a header or any content."""
        return [
            column
            for column, header in enumerate(self.headers)
            if header or any(row.at(column) != "" for row in self.rows)
        ]

    def find(self, name: str | int, setting: str) -> int:
        """The column with this header, with or without its unit, or at this position from 1."""
        if isinstance(name, int):
            return self._at(name, setting)
        stems = [split_header(header)[0] for header in self.headers]
        for forms, wanted in (
            (self.headers, name),
            ([fold(header) for header in self.headers], fold(name)),
            ([fold(stem) for stem in stems], fold(name)),
            ([fold(stem) for stem in stems], self._stem_if_same_unit(name)),
        ):
            found = [column for column, form in enumerate(forms) if form and form == wanted]
            if len(found) == 1:
                return found[0]
            if found:
                places = " and ".join(str(column + 1) for column in found)
                raise self.header_error(
                    f"columns {places} are all named {name!r}; set `{setting}` to a position"
                )
        raise self.header_error(
            f"no column {name!r} for `{setting}`; {gg.did_you_mean(name, filter(None, stems))} "
            "(if these are not the headers, set `header_row`, `separator` or `encoding`)"
            if self.header_line
            else f"found no headers, so no column {name!r}; "
            f"set `header_row`, or `{setting}` to a position"
        )

    def _stem_if_same_unit(self, name: str) -> str:
        stem, unit = split_header(name)
        parts = {tuple(map(fold, split_header(header))) for header in self.headers}
        return fold(stem) if (fold(stem), fold(unit)) in parts else ""

    def _at(self, position: int, setting: str) -> int:
        if str(position) in self.headers and self.headers.index(str(position)) != position - 1:
            raise self.header_error(
                f"`{setting} = {position}` is a position, but another column has that header; "
                f'write the header in quotes, as "{position}"'
            )
        if not 1 <= position <= len(self.headers):
            raise self.header_error(
                f"got `{setting} = {position}`, expected 1 to {len(self.headers)}"
            )
        return position - 1


def find_table(grid: Grid, settings: Settings, names: Sequence[str]) -> Table:
    """The table in `grid`. `names` are headers that it is expected to have."""
    rows = [row for row in grid.rows if row.line <= (settings.last_row or row.line)]
    if not rows:
        raise grid.error("is empty, expected a table")
    top, has_header = _top(grid, rows, settings.header_row, names)
    header = rows[top] if has_header else Row(0, [])
    body = rows[top + has_header :]
    headers = [" ".join(str(cell).split()) for cell in header.cells]
    grid.notes.append(
        (f"headers on {grid.where(header.line)}" if has_header else "no headers")
        + (f", {top} title row(s) skipped" if top else "")
    )
    if has_header and body and _is_unit_row(body[0]):
        units = body.pop(0)
        headers = [_with_unit(name, units.at(column)) for column, name in enumerate(headers)]
        grid.notes.append(f"units on {grid.where(units.line)}")
    body = _without_remarks(grid, body, header)
    if not body:
        raise grid.error("has headers but no rows beneath them; see `header_row`", header.line)
    _check_widths(grid, body, header)
    headers += [""] * (max(len(row.cells) for row in body) - len(headers))
    table = Table(grid, headers, body, header.line)
    _check_empty_rows(table, settings)
    if settings.last_row is None:
        _check_totals(table)
    return table


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or is_stamp(cell)


def _is_text(cell: Cell) -> bool:
    return not (is_missing(cell) or _is_value(cell))


def _top(grid: Grid, rows: list[Row], stated: int | None, names: Sequence[str]) -> tuple[int, bool]:
    """The index of the table's first row, and whether it holds headers."""
    if stated == 0:
        return 0, False
    if stated:
        lines = [row.line for row in rows]
        if stated not in lines:
            raise grid.error("is empty or past the end, but `header_row` names it", stated)
        return lines.index(stated), True
    top = rows[:TOP_ROWS]
    # A title fills one or two cells; the table's rows fill most of its columns.
    usual = Counter(_count(row) for row in top[len(top) // 2 :]).most_common(1)[0][0]
    wide = [i for i, row in enumerate(top) if len(row.cells) >= min(usual, 2)]
    wanted = {fold(name) for name in names}
    scores = {i: (_matches(top[i], wanted), min(_count(top[i]), usual)) for i in wide}
    best = max(wide, key=lambda i: scores[i])
    if scores[best][0] and any(map(_is_text, top[best].cells)):
        return best, True
    if after := _after_preamble(top, usual):
        return after, True
    full = [i for i in wide if len(top[i].cells) >= usual or _heads_values(top, i)]
    first = next((i for i in full if not _is_title(top, i)), full[0])
    if _is_header(top[first], top[min(first + 1, len(top) - 1)]):
        return first, True
    # A row that begins with a value is one with cells missing, not a title.
    while first and _is_value(top[first - 1].cells[0]):
        first -= 1
    return first, False


def _after_preamble(rows: list[Row], usual: int) -> int:
    """Where headers follow lines such as `Exported, 1 May` and an empty row; 0 if they do not."""
    start = next((i for i, row in enumerate(rows) if _is_value(row.cells[0])), 0)
    if start < 2:
        return 0
    above, row = rows[start - 2 : start]
    is_header = len(row.cells) >= usual and not any(map(_is_value, row.cells))
    return start - 1 if is_header and row.line > above.line + 1 and usual > 1 else 0


def _count(row: Row) -> int:
    return sum(cell != "" for cell in row.cells)


def _matches(row: Row, wanted: set[str]) -> int:
    cells = [str(cell) for cell in row.cells] if wanted else []
    return len(wanted & {fold(form) for cell in cells for form in (cell, split_header(cell)[0])})


def _heads_values(rows: list[Row], index: int) -> bool:
    """Whether a row that is narrower than the table belongs to it all the same."""
    if index + 1 == len(rows):
        return True
    row, below = rows[index], rows[index + 1]
    return any(map(_is_value, below.cells)) and not _is_header(below, row)


def _is_title(rows: list[Row], index: int) -> bool:
    """Whether a row is a comment, or is set off by an empty row from headers that follow."""
    if index + 1 == len(rows) or not _is_text(rows[index].cells[0]):
        return False
    row, below = rows[index], rows[index + 1]
    set_off = below.line > row.line + 1 or str(row.cells[0]).startswith("#")
    has_values = any(_is_value(cell) for later in rows[index + 2 :][:5] for cell in later.cells)
    return set_off and has_values and not any(map(_is_value, below.cells))


def _is_header(row: Row, below: Row) -> bool:
    texts = [column for column, cell in enumerate(row.cells) if _is_text(cell)]
    if not any(map(_is_value, row.cells)):
        return bool(texts)
    # Headers may be numbers, such as buses, as long as one stands over something unlike itself.
    return row.cells[0] == "" != below.at(0) or any(_is_value(below.at(i)) for i in texts)


def _is_unit_row(row: Row) -> bool:
    cells = [str(cell).strip("[]() ") for cell in row.cells if not is_missing(cell)]
    units = [cell for cell in cells if is_unit(cell)]
    # A time column has a format or a zone in that row.
    others = [cell for cell in cells if cell not in units]
    return bool(units) and all(re.match(r"(?i)utc|ces?t|yyyy|dd|hh|units?$", c) for c in others)


def _with_unit(name: str, unit: Cell) -> str:
    text = str(unit).strip("[]() ")
    return f"{name} [{text}]" if is_unit(text) or text.upper() == "UTC" else name


def _without_remarks(grid: Grid, body: list[Row], header: Row) -> list[Row]:
    """Drop comments, repeated headers, and footnotes set off by an empty row."""
    end = len(body)
    while end > 1 and _count(header) > 1 and _is_sentence(body[end - 1]):
        end -= 1
    footer = next((i for i in range(end, len(body)) if body[i].line > body[i - 1].line + 1), None)
    kept = [
        row
        for row in body[:footer]
        if not re.match(r"#(?: |$)", str(row.cells[0]))
        and not (row.cells == header.cells and _count(header) > 1)
    ]
    if skipped := sorted({row.line for row in body} - {row.line for row in kept}):
        grid.notes.append(
            f"{len(skipped)} comment, footnote or repeated header row(s) skipped, "
            f"the first on {grid.where(skipped[0])}"
        )
    return kept


def _is_sentence(row: Row) -> bool:
    return len(row.cells) == 1 and _is_text(row.cells[0]) and " " in str(row.cells[0])


def _check_widths(grid: Grid, body: list[Row], header: Row) -> None:
    """Refuse text rows with surplus cells, since their numbers may lie in the wrong columns."""
    if grid.sheet is not None:
        return
    width = len(header.cells) or Counter(len(row.cells) for row in body).most_common(1)[0][0]
    # An unquoted decimal comma may push nothing but an empty cell over the edge.
    exact = grid.separator == "," and any(row.width == header.width for row in body)
    for row in body:
        if len(row.cells) > width or (
            exact and len(row.cells) == width == header.width < row.width
        ):
            raise grid.error(
                f"has {row.width} cells, expected {width}; put quotation marks round a cell "
                "that holds the separator, give each column a header, "
                "or set `separator` or `header_row`",
                row.line,
            )


def _check_empty_rows(table: Table, settings: Settings) -> None:
    header = [row for row in table.grid.rows[:TOP_ROWS] if row.line == table.header_line]
    breaks = [
        above.line + 1
        for above, row in pairwise(header + table.rows)
        if row.line > above.line + 1 + sum(str(cell).count("\n") for cell in above.cells)
    ]
    taken = {row.line for row in table.grid.rows}
    empty = next((line for line in breaks if line not in taken), None)
    if empty is None:
        return
    if len(table.filled()) == 1 and not settings.skip_empty_rows:
        raise table.grid.error(
            "is empty, which in a lone column may be a missing value; "
            "fill it in, or set `skip_empty_rows = true`",
            empty,
        )
    table.note(f"empty rows skipped, the first on {table.grid.where(empty)}")


def _check_totals(table: Table) -> None:
    for above, row in pairwise(table.rows):
        label = next(cell for cell in row.cells if cell != "")
        word = fold(label)
        if word in _TOTALS or (word in _SUMMARIES and _is_value(above.at(row.cells.index(label)))):
            raise table.grid.error(
                f"{show(label)} looks like a summary of the rows above; set `last_row` to "
                f"{above.line} to leave it out, or to {table.rows[-1].line} to read it",
                row.line,
            )
