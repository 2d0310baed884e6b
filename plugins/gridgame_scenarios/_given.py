"""Scenarios that the user already has: typed out, or the days of a history."""

from typing import ClassVar

import attrs
import numpy as np

import gridgame as gg
from gridgame_scenarios._factors import check_length, given_or_equal, stack


def _common_length(table: dict[str, tuple], key: str) -> int:
    """The length that every factor's list has."""
    if not table:
        raise gg.InputError("is empty, expected at least one factor", (key,))
    first = next(iter(table))
    for name, values in table.items():
        if not isinstance(values, tuple) or not values:
            raise gg.InputError(f"got {values!r}, expected a list of values", (key, name))
        if len(values) != len(table[first]):
            expected = f"{len(table[first]):,}, like {first!r}"
            raise gg.InputError(f"got {len(values):,} values, expected {expected}", (key, name))
    return len(table[first])


@attrs.frozen(kw_only=True)
class Listed:
    """Scenarios typed out one by one."""

    kind: ClassVar[str] = "listed"
    values: dict[str, tuple[gg.Series, ...]] = gg.field(
        "By factor, its value in each scenario: a number or a series by period"
    )
    probabilities: tuple[float, ...] | None = gg.field(
        "The probability of each scenario; equal if left out", default=None
    )

    def __attrs_post_init__(self) -> None:
        given_or_equal(self.probabilities, _common_length(self.values, "values"))

    def scenarios(self, periods: int, seed: int = 0) -> gg.Scenarios:
        """The scenarios in the order given. The seed plays no part."""
        count, width = _common_length(self.values, "values"), 1
        for name, rows in self.values.items():
            for index, row in enumerate(rows):
                check_length(row, periods, ("values", name, index))
                width = periods if isinstance(row, tuple) else width
        gg.Scenarios.check_size(count, width, len(self.values))
        values = {name: stack(rows) for name, rows in self.values.items()}
        return gg.Scenarios(values, given_or_equal(self.probabilities, count))


@attrs.frozen(kw_only=True)
class History:
    """Each day of one or more observed series, as an equally likely scenario."""

    kind: ClassVar[str] = "history"
    series: dict[str, tuple[float, ...]] = gg.field(
        "By factor, its observations in order, one for each period, all covering the same days"
    )
    day_length: int | None = gg.field(
        "Observations in a day; the study's number of periods if left out", default=None, minimum=1
    )
    first_period: int = gg.field(
        "Where in each day the study's periods begin, counting from 1", default=1, minimum=1
    )
    skip: int = gg.field("Observations to leave out before the first day", default=0, minimum=0)
    days: int | None = gg.field(
        "How many days to take; all if left out, and they must then be whole",
        default=None,
        minimum=1,
    )

    def __attrs_post_init__(self) -> None:
        if self.skip >= (length := _common_length(self.series, "series")):
            message = f"got {self.skip:,}, expected less than the series' {length:,} values"
            raise gg.InputError(message, ("skip",))

    def scenarios(self, periods: int, seed: int = 0) -> gg.Scenarios:
        """The days in order. The seed plays no part."""
        length, start = self.day_length or periods, self.first_period - 1
        if start + periods > length:
            raise gg.InputError(
                f"a day has {length} values, expected at least {start + periods} to hold "
                f"{periods} periods from number {self.first_period}",
                ("day_length",),
            )
        days = self._days(length)
        gg.Scenarios.check_size(days, periods, len(self.series), "take fewer days")
        span = slice(self.skip, self.skip + days * length)
        values = {
            name: np.reshape(series[span], (days, length))[:, start : start + periods]
            for name, series in self.series.items()
        }
        note = f"Cut the history into {days:,} days of {length:,} values."
        return gg.Scenarios(values, np.full(days, 1 / days), notes=(note,))

    def _days(self, length: int) -> int:
        count = _common_length(self.series, "series") - self.skip
        whole, over = divmod(count, length)
        has = f"{count:,} values{' after skip' if self.skip else ''}"
        place = ("series", next(iter(self.series)))
        if not whole:
            raise gg.InputError(f"has {has}, expected at least a day of {length}", place)
        if self.days is not None and self.days > whole:
            message = f"got {self.days:,}, expected at most the {whole:,} whole days in {has}"
            raise gg.InputError(message, ("days",))
        if self.days is None and over:
            raise gg.InputError(
                f"has {has}: {whole:,} days of {length} and {over} over, expected whole days. "
                f"Set skip = {self.skip + over} if the first day is incomplete, or days = {whole} "
                "if the last is; for days of 23 or 25 hours, set clock_change beside the file",
                place,
            )
        return self.days or whole
