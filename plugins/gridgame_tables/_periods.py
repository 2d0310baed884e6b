"""Changes a series' periods: days of 24 hours, and a longer or shorter step."""

import datetime as dt
import math
from itertools import groupby, pairwise
from statistics import fmean

import attrs

from gridgame_tables._grid import MAX_CELLS, check_limit
from gridgame_tables._stamps import DAY
from gridgame_tables._timeline import HOUR, Timeline, in_hours, spell, wall

Periods = tuple[Timeline, list[float]]


def note_clock_changes(line: Timeline) -> None:
    if days := _odd_days(line):
        line.table.note(f"{days}; every hour is kept (see `clock_change` for days of 24 hours)")


def _odd_days(line: Timeline) -> str:
    shifts = [(b, (b - a) - (wall(b) - wall(a))) for a, b in pairwise(line.times)]
    days = [f"{time:%Y-%m-%d} has {in_hours(DAY + shift)}" for time, shift in shifts if shift]
    return ", ".join(days[:4]) + (f" and {len(days) - 4} more such days" if days[4:] else "")


def _even_step(line: Timeline, setting: str) -> dt.timedelta:
    if line.step is None or not line.regular:
        raise line.table.grid.error(
            f"`{setting}` needs evenly spaced rows, with a `time_column` or a `file_step`"
        )
    return line.step


def _check_whole(line: Timeline, step: dt.timedelta, whole: dt.timedelta, setting: str) -> None:
    first, last = line.times[0], line.times[-1] + step
    if any((wall(time) - dt.datetime.min) % whole for time in (first, last)):
        raise line.table.grid.error(
            f"`{setting}` needs whole periods of {in_hours(whole)}, but the {len(line.times)} rows "
            f"begin at {first:%H:%M} and finish at {last:%H:%M}; "
            "set `start`, `end`, `time_zone` or `stamped_at`"
        )


def whole_days(line: Timeline, values: list[float], policy: str) -> Periods:
    """Give each day 24 hours.

    `interpolate` draws a line across the skipped hour and averages the doubled one. `repeat` uses
    the hour before the skipped one again, and keeps the first of the doubled ones.
    """
    step = _even_step(line, "clock_change")
    if HOUR % step:
        raise line.table.grid.error(
            f"`clock_change` needs steps that divide 1 h, got {in_hours(step)}"
        )
    _check_whole(line, step, DAY, "clock_change")
    slots: dict[dt.datetime, list[float]] = {}
    for time, value in zip(line.times, values, strict=True):
        slots.setdefault(wall(time), []).append(value)
    known = [(at, fmean(slots[at]) if policy == "interpolate" else slots[at][0]) for at in slots]
    even = [known[0][1]]
    for (before, low), (time, high) in pairwise(known):
        steps = (time - before) // step
        if policy == "interpolate":
            even += [low + (high - low) * k / steps for k in range(1, steps)]
        elif steps > 1:
            even += (even[-(steps - 1) :] * steps)[: steps - 1]
        even.append(high)
    if days := _odd_days(line):
        line.table.note(f"{days}; brought to 24 h by {policy!r}")
    first = known[0][0].replace(tzinfo=dt.UTC)
    line.table.note(f"{len(even) * step // DAY} whole day(s) from {spell(first)}")
    return attrs.evolve(line, times=[first + k * step for k in range(len(even))]), even


def resample(line: Timeline, values: list[float], step: dt.timedelta, adds: bool) -> list[float]:
    """Values for periods of `step`. Energy `adds` up; power and prices are averaged."""
    old = _even_step(line, "step")
    if max(old, step) % min(old, step) or DAY % step:
        raise line.table.grid.error(
            f"got `step` {in_hours(step)}, expected a multiple or a whole part of the file's "
            f"{in_hours(old)} that divides a day"
        )
    if step == old:
        return values
    change = f"periods of {in_hours(old)} to {in_hours(step)}"
    if step < old:
        parts = old // step
        check_limit(line.table.grid.path, parts * len(values), MAX_CELLS, "values at that `step`")
        line.table.note(f"{change}, {'split evenly' if adds else 'repeated'}")
        return [value / parts if adds else value for value in values for _ in range(parts)]
    _check_whole(line, old, step, "step")
    line.table.note(f"{change}, {'summed' if adds else 'averaged'}")

    def period(pair: tuple[dt.datetime, float]) -> tuple[int, dt.timedelta | None]:
        # The offset keeps apart the two hours that share a name when the clocks go back.
        time = pair[0]
        return (wall(time) - dt.datetime.min) // step, time.utcoffset() if step <= HOUR else None

    combine = math.fsum if adds else fmean
    groups = groupby(zip(line.times, values, strict=True), period)
    return [combine([value for _, value in group]) for _, group in groups]
