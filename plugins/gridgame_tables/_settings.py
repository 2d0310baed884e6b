"""The keys that a study may put beside `file`, whatever the file's format."""

import zoneinfo
from typing import Literal

import attrs

import gridgame as gg
from gridgame_tables._dates import parse_bound


@attrs.frozen(kw_only=True)
class Settings:
    """Which part of a table to read, and how. What is left out is detected and noted."""

    column: str | int | None = gg.field(
        "Header of the column to read, or its position from 1", default=None, minimum=1
    )
    label_column: str | int | None = gg.field(
        "Column of the labels, for a table from labels to numbers", default=None, minimum=1
    )
    header_row: int | None = gg.field(
        "Line or sheet row of the headers; 0 when there are none", default=None, minimum=0
    )
    last_row: int | None = gg.field("Last line or sheet row to read", default=None, minimum=1)
    skip_empty_rows: bool = gg.field(
        "In a file of one column, empty rows are spacing and not missing values", default=False
    )
    ignore_columns: bool | tuple[str, ...] = gg.field(
        "Columns to leave out of a list of tables; true for all unknown ones", default=False
    )
    text_columns: tuple[str, ...] = gg.field(
        "Columns to keep as text even where they look like numbers", default=()
    )
    decimal: Literal[".", ",", "/"] | None = gg.field("Decimal mark", default=None)
    thousands: Literal[".", ",", " ", "'", ""] | None = gg.field(
        "Mark between thousands; empty for none", default=None
    )
    unit: str | dict[str, str] | None = gg.field(
        "Unit of the file's numbers, or a table of units by column", default=None
    )
    to_unit: str | dict[str, str] | None = gg.field(
        "Unit to convert to where the field has none, or a table of units by column", default=None
    )
    scale: float = gg.field("Factor applied after any conversion", default=1.0)
    time_column: bool | str | int | tuple[str, str] = gg.field(
        "Column of time stamps, or those of date and hour; true detects it, false uses none",
        default=True,
    )
    date_format: str | None = gg.field("strptime format, such as %d.%m.%Y %H:%M", default=None)
    day_first: bool | None = gg.field("Whether 01/02/2024 is 1 February", default=None)
    time_zone: str | None = gg.field(
        "The local clock, such as Europe/Berlin; stamps with an offset are moved to it",
        default=None,
    )
    stamped_at: Literal["start", "end"] | None = gg.field(
        "Which end of its period a time stamp marks", default=None
    )
    start: str | None = gg.field("First date or time to read", default=None)
    end: str | None = gg.field("Last date or time to read, included", default=None)
    irregular: Literal["refuse", "keep", "sort"] = gg.field(
        "What to do about gaps, repeats and disorder in time", default="refuse"
    )
    clock_change: Literal["keep", "interpolate", "repeat"] = gg.field(
        "Keep days of 23 and 25 hours, or bring them to 24 in one of two ways", default="keep"
    )
    step: float | None = gg.field(
        "Length of period to resample to", "h", default=None, minimum=1 / 3600, maximum=24
    )
    file_step: float | None = gg.field(
        "Length of the periods of a file without time stamps",
        "h",
        default=None,
        minimum=1 / 3600,
        maximum=8784,
    )

    def __attrs_post_init__(self) -> None:
        if self.decimal is not None and self.decimal == self.thousands:
            raise gg.InputError(
                f"got {self.thousands!r}, expected a mark other than the decimal one",
                ("thousands",),
            )
        if self.time_zone is not None:
            _check_zone(self.time_zone)
        start, end = parse_bound(self.start, "start"), parse_bound(self.end, "end")
        if start and end and end.replace(tzinfo=None) < start.replace(tzinfo=None):
            raise gg.InputError(f"got {self.end}, expected {self.start} or later", ("end",))

    def stated(self, *names: str) -> list[str]:
        """Those of `names` that differ from their defaults."""
        fields = attrs.fields_dict(Settings)
        return [name for name in names if getattr(self, name) != fields[name].default]


def _check_zone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = gg.did_you_mean(name, sorted(zoneinfo.available_timezones()))
        raise gg.InputError(f"unknown time zone {name!r}; {hint}", ("time_zone",)) from None
