"""From a workbook to the cells of one sheet."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from xml.etree import ElementTree

import python_calamine as calamine

import gridgame as gg
from gridgame_tables import _grid
from gridgame_tables._grid import Cell, Grid, Row, fold, make_row, trim
from gridgame_tables._units import split_header

# A cell of an xlsx sheet that has content: its attributes, its address and what follows.
_CELL = re.compile(
    rb"""<(?:\w+:)?c(\s[^<>]*?\br=["']([A-Z]{1,3})(\d+)["'][^<>]*|"""
    rb"""\sr=["']([A-Z]{1,3})(\d+)["'][^<>]*)(?<!/)>(?!</)"""
    rb"(?=(<f[^<>]*(?:/>|>[^<>]*</f>)(?:<v ?/>|<v></v>)?</c>)?)"
)
_DAMAGE = (
    *(calamine.CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
    *(OSError, EOFError, RuntimeError, KeyError, OverflowError),
)
Flaws = dict[tuple[int, int], str]


def read_grid(path: Path, *, sheet: str | int | None, names: Sequence[str]) -> Grid:
    """The stated sheet, else the only one with data, else the only one with the headers `names`."""
    raw = _grid.read_bytes(path)
    if not raw.startswith((b"PK", b"\xd0\xcf\x11\xe0")):
        raise gg.InputError("is not a workbook; if it is text, name it .csv", file=path)
    with _opening(path):
        archive = _archive(path, raw) if raw.startswith(b"PK") else None
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(raw))
        titles = _titles(path, book, sheet)
        grids = [Grid(path, _rows(path, book, archive, title), [], title) for title in titles]
    filled = [grid for grid in grids if grid.rows] or grids[:1]
    fitting = [grid for grid in filled if _has_headers(grid, names)] or filled
    if len(fitting) != 1:
        shown = ", ".join(repr(title) for title in book.sheet_names)
        raise gg.InputError(f"has the sheets {shown}; set `sheet` to one of them", file=path)
    why = " (guessed from its headers; see `sheet`)" if len(filled) > 1 else ""
    fitting[0].notes.append(f"sheet {fitting[0].sheet!r}{why}")
    return fitting[0]


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        yield
    except calamine.PasswordError:
        raise gg.InputError("has a password; save a copy without one", file=path) from None
    except BaseException as error:
        # A panic in calamine's Rust code is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        raise gg.InputError(
            f"cannot be read as a workbook ({error}); save it again as xlsx", file=path
        ) from None


def _archive(path: Path, raw: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    size = sum(member.file_size for member in archive.infolist())
    _grid.check_limit(path, size, _grid.MAX_UNPACKED_BYTES, "bytes once unpacked")
    # A part that is longer than it claims fails its checksum here, in little memory.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"{damaged} is damaged")
    return archive


def _titles(path: Path, book: calamine.CalamineWorkbook, sheet: str | int | None) -> list[str]:
    titles = book.sheet_names
    if sheet is None:
        return [
            about.name
            for about in book.sheets_metadata
            if about.typ == calamine.SheetTypeEnum.WorkSheet
            and about.visible == calamine.SheetVisibleEnum.Visible
        ]
    if str(sheet) in titles:
        return [str(sheet)]
    if isinstance(sheet, int) and sheet <= len(titles):
        return [titles[sheet - 1]]
    if alike := [title for title in titles if fold(title) == fold(sheet)]:
        return alike
    raise gg.InputError(f"has no `sheet` {sheet!r}; {gg.did_you_mean(sheet, titles)}", file=path)


def _rows(
    path: Path, book: calamine.CalamineWorkbook, archive: zipfile.ZipFile | None, title: str
) -> list[Row]:
    is_xlsx = archive is not None and "xl/workbook.xml" in archive.namelist()
    flaws = _survey(path, _sheet_xml(archive, title), title) if archive and is_xlsx else {}
    sheet = book.get_sheet_by_name(title)
    bottom, right = sheet.end or (0, 0)
    _grid.check_limit(path, (bottom + 1) * (right + 1), _grid.MAX_CELLS, f"cells in {title!r}")
    cells = {
        index: [_cell(value) for value in values]
        for index, values in enumerate(sheet.to_python(skip_empty_area=False))
    }
    for (row, column), flaw in flaws.items():
        values = cells.setdefault(row, [])
        values += [""] * (column + 1 - len(values))
        values[column] = flaw
    # A cell merged downwards holds for each of its rows.
    for (top, left), (low, far) in sheet.merged_cell_ranges or ():
        if left == far <= right:
            for row in range(top + 1, min(low, bottom) + 1):
                cells[row][left] = cells[top][left]
    return [made for i in sorted(cells) if (made := make_row(i + 1, cells[i])).cells]


def _sheet_xml(archive: zipfile.ZipFile, title: str) -> bytes:
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    ids = {
        sheet.get("name"): value
        for sheet in sheets
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {link.get("Id"): link.get("Target", "") for link in links}[ids[title]]
    return archive.read(str(PurePosixPath("/xl") / target).lstrip("/"))


def _survey(path: Path, xml: bytes, title: str) -> Flaws:
    """Refuse a sheet that spans too many cells, and find those that calamine would show as empty.

    calamine allocates the whole rectangle, so one stray cell far away would take gigabytes.
    """
    flaws: Flaws = {}
    height = width = 0
    for cell in _CELL.finditer(xml):
        row, column = int(cell[3] or cell[5]), 0
        for letter in cell[2] or cell[4]:
            column = 26 * column + letter - 64
        height, width = max(height, row), max(width, column)
        if b't="e"' in cell[1]:
            flaws[row - 1, column - 1] = "#ERROR!"
        elif cell[6] and b't="str"' not in cell[1]:
            flaws[row - 1, column - 1] = "#NOT-CALCULATED!"
    corner = f"{_grid.letters(max(width - 1, 0))}{height}"
    _grid.check_limit(path, height * width, _grid.MAX_CELLS, f"cells in {title!r}, A1 to {corner}")
    return flaws


def _cell(value: Cell) -> Cell:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return trim(value) if isinstance(value, str) else value


def _has_headers(grid: Grid, names: Sequence[str]) -> bool:
    cells = {str(cell) for row in grid.rows[: _grid.TOP_ROWS] for cell in row.cells}
    found = {fold(form) for cell in cells for form in (cell, split_header(cell)[0])}
    return any(fold(name) in found for name in names)
