"""The spellings of one date or time."""

import datetime as dt
import re
from typing import NamedTuple

import gridgame as gg
from gridgame_tables._grid import Cell, plain

_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,]))(?P<h>\d{1,2})(?::(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?|(?= ?[ap]\.?m))"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt|ces?t|[ecmp][sd]t|uhr|h)? ?"
    r"(?:(?P<sign>[-+])(?P<oh>\d{1,2}):?(?P<om>\d\d)?)?$",
    re.IGNORECASE,
)
_OFFSETS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|^(?:mo|di|mi|do|fr|sa|so)\b")
# A month's name, or one separator throughout: 1,010.25 and 2 -3.25 are numbers.
_LIKE_A_DATE = re.compile(r"[^\W\d]|^\d{4}-\d\d$|\d([-./]) ?\d\d?\1 ?\d")
_DATE = re.compile(r"(\d+|[^\W\d]+)[-./, ]+(\d+|[^\W\d]+)(?:[-./, ]+(\d+))?")


class Stamp(NamedTuple):
    """A date, a time since its midnight, or both, and the offset from UTC if one is written."""

    date: dt.date | None
    clock: dt.timedelta | None = None
    offset: dt.timedelta | None = None

    def moment(self) -> dt.datetime:
        """The time on the wall; a time without a date falls on an arbitrary day."""
        midnight = dt.datetime.combine(self.date or dt.date(2001, 1, 1), dt.time())
        return midnight + (self.clock or dt.timedelta())


def parse_stamp(cell: Cell, day_first: bool = True, form: str | None = None) -> Stamp | None:
    """A cell as a time stamp, or None. Of an interval such as `00:00 - 01:00`, its start."""
    if isinstance(cell, dt.datetime):
        # Spreadsheets hold times as fractions of a day, so 01:00 may be 00:59:59.999.
        seconds = (cell - cell.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        days, rest = divmod(round(seconds), 86400)
        return Stamp(cell.date() + dt.timedelta(days), dt.timedelta(seconds=rest), cell.utcoffset())
    if isinstance(cell, dt.date):
        return Stamp(cell)
    if isinstance(cell, dt.time):
        return Stamp(None, _clock_of(dt.datetime.combine(dt.date.min, cell)))
    if isinstance(cell, dt.timedelta):
        return Stamp(None, cell)
    text = plain(str(cell)).removeprefix("'")
    try:
        stamp = parse_stamp(dt.datetime.strptime(text, form)) if form else _parse(text, day_first)
    except (ValueError, OverflowError, re.error):
        return None
    return None if stamp and stamp.date and not 1000 < stamp.date.year < 9000 else stamp


def _clock_of(moment: dt.datetime) -> dt.timedelta:
    return dt.timedelta(seconds=round((moment - dt.datetime.min).total_seconds()))


def is_stamp(cell: Cell) -> bool:
    return bool(parse_stamp(cell, True) or parse_stamp(cell, False))


def numbered_stamp(number: float) -> Stamp | None:
    """The time that a number in a time column stands for: 20240131, Unix time or a serial day."""
    digits = str(int(number))
    forms = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
    if digits.startswith(("19", "20")) and len(digits) in forms:
        return parse_stamp(digits, form=forms[len(digits)])
    if 20_000 < number < 80_000:
        return parse_stamp(dt.datetime(1899, 12, 30) + dt.timedelta(minutes=round(number * 1440)))
    for per_second in (1, 1000):
        if 6e8 < number / per_second < 4e9:
            return parse_stamp(dt.datetime.fromtimestamp(number / per_second, dt.UTC))
    return None


def parse_bound(text: str | None, key: str) -> dt.datetime | None:
    """The setting `start` or `end`. A date alone as `end` means that day's last second."""
    if text is None:
        return None
    stamp = parse_stamp(text) if re.match(r"\d{4}[-/]\d\d?[-/]\d", text) else None
    if stamp is None:
        raise gg.InputError(f"got {text!r}, expected 2024-01-31 or 2024-01-31T18:00:00", (key,))
    if stamp.clock is None and key == "end":
        return stamp.moment() + dt.timedelta(days=1, seconds=-1)
    zone = None if stamp.offset is None else dt.timezone(stamp.offset)
    return stamp.moment().replace(tzinfo=zone)


def _parse(text: str, day_first: bool) -> Stamp | None:
    if len(text) > 80:
        return None
    if re.match(r"\d{8}T", text):
        return parse_stamp(dt.datetime.fromisoformat(text))
    if interval := re.match(r"(.*:\d\d.*?) - .*:\d\d|(\d\d?:\d\d)-\d\d?:\d\d$", text):
        text = interval[1] or interval[2]
    clock = _CLOCK.search(text)
    if not clock:
        date = _date(text, day_first)
        return Stamp(date) if date else None
    rest = text[: clock.start()].rstrip("T_, ").removesuffix(" at")
    date = _date(rest, day_first) if rest else None
    return Stamp(date, _time(clock), _offset(clock)) if date or not rest else None


def _time(clock: re.Match[str]) -> dt.timedelta:
    hours, minutes = int(clock["h"]), int(clock["m"] or 0)
    seconds = round(float((clock["s"] or "0").replace(",", ".")))
    if hours > (12 if clock["half"] else 24) or minutes > 59 or seconds > 60:
        raise ValueError("not a time of day")
    if clock["half"]:
        hours = hours % 12 + (12 if clock["half"] in "pP" else 0)
    return dt.timedelta(hours=hours, minutes=minutes, seconds=seconds)


def _offset(clock: re.Match[str]) -> dt.timedelta | None:
    if clock["sign"]:
        size = dt.timedelta(hours=int(clock["oh"]), minutes=int(clock["om"] or 0))
        if size > dt.timedelta(hours=14):
            raise ValueError("not an offset from UTC")
        return -size if clock["sign"] == "-" else size
    hours = _OFFSETS.get((clock["zone"] or "").lower())
    return None if hours is None else dt.timedelta(hours=hours)


def _date(text: str, day_first: bool) -> dt.date | None:
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b| de\b", "", _WEEKDAY.sub("", text.lower()))
    found = _DATE.fullmatch(re.sub("[年月日]", "-", text).strip(",.- ") if text[:1] != "-" else "")
    if not found:
        return None
    first, second, third = found.groups()
    if third is None:
        # 2024-01 and Jan 2024 are months, but 2024.01 is a number.
        if first in _MONTHS and len(second) == 4:
            year, month, day = second, first, "1"
        elif re.fullmatch(r"\d{4}-\d\d", text):
            year, month, day = first, second, "1"
        else:
            return None
    elif first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif second in _MONTHS or (first.isdigit() and (day_first or "." in text)):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    if len(year) not in (2, 4) or not _LIKE_A_DATE.search(text):
        return None
    return _calendar_date(int(year), _MONTHS.get(month) or int(month), int(day))


def _calendar_date(year: int, month: int, day: int) -> dt.date:
    if year < 100:
        return dt.date(year + (2000 if year < 69 else 1900), month, day)
    if not 1300 <= year < 1500:
        return dt.date(year, month, day)
    # Solar Hijri: six months of 31 days, five of 30, and 8 leap years in each 33.
    into_year = 30 * (month - 1) + min(month - 1, 6) + day - 1
    date = _nowruz(year) + dt.timedelta(into_year)
    if not (1 <= month <= 12 and 1 <= day <= (31 if month <= 6 else 30)):
        raise ValueError("not a Solar Hijri date")
    if date >= _nowruz(year + 1):
        raise ValueError("not a leap year")
    return date


def _nowruz(year: int) -> dt.date:
    leap_days = (8 * year + 21) // 33 - (8 * 1403 + 21) // 33
    return dt.date(2024, 3, 20) + dt.timedelta(365 * (year - 1403) + leap_days)
