"""Numbers as people write them, in any script and with either decimal mark."""

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from gridgame_tables._grid import Cell, plain
from gridgame_tables._units import is_unit

_ARABIC_DECIMAL, _ARABIC_THOUSANDS = "\u066b", "\u066c"
_MARKS = f".,/' {_ARABIC_DECIMAL}{_ARABIC_THOUSANDS}"
_WRITTEN = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[$€£¥₹]|[A-Z]{3}(?= ))? ?(?P<inner>[-+]?)"
    rf"(?P<digits>[.,]?\d(?:[\d{_MARKS}]*\d)?[.,]?)(?P<exponent>[eE][-+]?\d{{1,3}})?"
    r"(?P<minus>-?) ?(?P<after>[^\d\s.,:/-].*)?"
)


class Written(NamedTuple):
    """A number's parts. `unit` is what stands beside it, such as `%`, `€` or `kW`."""

    negative: bool
    digits: str
    exponent: str
    unit: str

    def value(self, decimal: str, thousands: str | None = None) -> int | float | None:
        """The number, or None when its marks do not fit. Any thousands mark fits unless stated."""
        found = _pattern(decimal, thousands).fullmatch(self.digits)
        if not found:
            return None
        whole, fraction = re.sub(r"\D", "", found["whole"]), found["fraction"]
        if fraction is None and not self.exponent:
            size: int | float = int(whole)
        else:
            size = float(f"{whole or 0}.{fraction or 0}{self.exponent}")
        return -size if self.negative else size


@cache
def _pattern(decimal: str, thousands: str | None) -> re.Pattern[str]:
    marks = ".,' ".replace(decimal, "") if thousands is None else thousands
    # Groups of two are the Indian lakh and crore.
    grouped = (
        rf"[1-9]\d{{0,2}}(?P<mark>[{marks}{_ARABIC_THOUSANDS}])(?:\d{{3}}(?P=mark))*\d{{3}}"
        + (r"|[1-9]\d?(?:,\d\d)+,\d{3}" if "," in marks else "")
    )
    return re.compile(
        rf"(?P<whole>{grouped}|\d*)(?:[{decimal}{_ARABIC_DECIMAL}](?P<fraction>\d*))?"
    )


def written(cell: Cell) -> Written | None:
    """The parts of text that is shaped like a number."""
    if not isinstance(cell, str) or len(cell) > 80:
        return None
    text = plain(cell).removeprefix("'").replace("\u066a", "%")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    found = _WRITTEN.fullmatch(text)
    if not found:
        return None
    signs = found["sign"] + found["inner"] + found["minus"]
    unit = (found["before"] or "") + (found["after"] or "")
    if len(signs) > 1 or (unit and not is_unit(unit)):
        return None
    return Written(signs == "-", found["digits"], found["exponent"] or "", unit)


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if parts := written(cell):
        return parts.value(".") is not None or parts.value(",") is not None
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def evidence(cells: Iterable[Cell]) -> tuple[dict[str, int], int | None]:
    """How many cells fit each decimal mark alone, and the first cell that reads two ways."""
    votes: dict[str, int] = {}
    doubtful = None
    for index, cell in enumerate(cells):
        if not (parts := written(cell)):
            continue
        point, comma = parts.value("."), parts.value(",")
        if (point is None) != (comma is None):
            mark = "." if comma is None else ","
            votes[mark] = votes.get(mark, 0) + 1
        elif point != comma and doubtful is None:
            doubtful = index
    return votes, doubtful
