"""How the load varies over the year. All buses rise and fall together."""

from typing import ClassVar, NamedTuple

import attrs
import numpy as np

import gridgame as gg


class Durations(NamedTuple):
    """Distinct loads in rising order, as multiples of the network's own.

    `hours` is the time spent at each, and `days` the number of days of which it is the peak.
    """

    levels: np.ndarray
    hours: np.ndarray
    days: np.ndarray


def _merged(levels: np.ndarray, hours: np.ndarray, days: np.ndarray) -> Durations:
    distinct, at = np.unique(levels.round(13), return_inverse=True)
    return Durations(distinct, np.bincount(at, hours), np.bincount(at, days))


def _by_hour(levels: np.ndarray) -> Durations:
    """From loads of (days, 24)."""
    peaks = np.arange(24) == levels.argmax(axis=1)[:, None]
    return _merged(levels.ravel(), np.ones(levels.size), peaks.ravel())


@attrs.frozen(kw_only=True)
class LoadLevels:
    """A few loads, each on a number of days. The default is the network's own load all year."""

    kind: ClassVar[str] = "levels"

    loads: tuple[float, ...] | None = gg.field(
        "System load at each level; the network's own if left out", "MW", default=None, minimum=0
    )
    days: tuple[float, ...] = gg.field("Days a year at each level", default=(365.0,), above=0)
    hours: float = gg.field(
        "How long the load, and so a loss, lasts each day", "h", default=24.0, above=0, maximum=24
    )

    def __attrs_post_init__(self) -> None:
        count = 1 if self.loads is None else len(self.loads)
        if not count:
            raise gg.InputError("is empty, expected at least one load", ("loads",))
        if len(self.days) != count:
            message = f"got {len(self.days)} values, expected {count}, one for each load"
            raise gg.InputError(message, ("days",))

    def durations(self, load: float) -> Durations:
        """The curve for a network whose buses draw `load` MW in all."""
        levels = np.ones(1) if self.loads is None else np.array(self.loads) / load
        return _merged(levels, self.hours * np.array(self.days), np.array(self.days))


@attrs.frozen(kw_only=True)
class HourlyLoad:
    """A load for each hour of the year, starting at midnight."""

    kind: ClassVar[str] = "hourly"

    loads: tuple[float, ...] = gg.field("System load in each hour", "MW", minimum=0)
    scaled: bool = gg.field(
        "Scale the series so that it peaks at the network's load", default=False
    )

    def __attrs_post_init__(self) -> None:
        if len(self.loads) % 24 or not any(self.loads):
            message = f"got {len(self.loads):,} values, expected 24 for each day, not all zero"
            raise gg.InputError(message, ("loads",))

    def durations(self, load: float) -> Durations:
        """The curve for a network whose buses draw `load` MW in all."""
        base = max(self.loads) if self.scaled else load
        return _by_hour(np.reshape(self.loads, (-1, 24)) / base)


@attrs.frozen(kw_only=True)
class Season:
    """The shape of a day in some weeks of the year."""

    kind: ClassVar[str] = "season"

    weeks: tuple[tuple[int, int], ...] = gg.field("Ranges of weeks, as [first, last]", minimum=1)
    weekday: tuple[float, ...] = gg.field("Hourly load against the day's peak", "%", minimum=0)
    weekend: tuple[float, ...] = gg.field("The same on Saturday and Sunday", "%", minimum=0)

    def __attrs_post_init__(self) -> None:
        for key in ("weekday", "weekend"):
            if (count := len(getattr(self, key))) != 24:
                raise gg.InputError(f"got {count} values, expected 24", (key,))


@attrs.frozen(kw_only=True)
class LoadCalendar:
    """The network's load times a weekly, a daily and an hourly share, as in the IEEE RTS."""

    kind: ClassVar[str] = "calendar"

    weekly: tuple[float, ...] = gg.field("Each week's peak against the year's", "%", minimum=0)
    daily: tuple[float, ...] = gg.field("Monday to Sunday against the week's peak", "%", minimum=0)
    seasons: tuple[Season, ...] = gg.field("The shape of the day, for every week once")

    def __attrs_post_init__(self) -> None:
        if not self.weekly:
            raise gg.InputError("is empty, expected a value for each week", ("weekly",))
        if len(self.daily) != 7:
            raise gg.InputError(f"got {len(self.daily)} values, expected 7", ("daily",))
        for week in range(1, len(self.weekly) + 1):
            if (count := len(self._seasons_of(week))) != 1:
                message = f"week {week} is in {count} seasons, expected exactly one"
                raise gg.InputError(message, ("seasons",))

    def _seasons_of(self, week: int) -> list[Season]:
        return [s for s in self.seasons if any(first <= week <= last for first, last in s.weeks)]

    def durations(self, load: float) -> Durations:
        """The curve for a network whose buses draw `load` MW in all."""
        seasons = [self._seasons_of(week + 1)[0] for week in range(len(self.weekly))]
        hourly = np.array([[season.weekday] * 5 + [season.weekend] * 2 for season in seasons])
        levels = np.outer(self.weekly, self.daily)[..., None] * hourly / 100**3
        return _by_hour(levels.reshape(-1, 24))


LoadCurve = LoadLevels | HourlyLoad | LoadCalendar
