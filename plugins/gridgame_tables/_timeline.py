"""Places a table's rows in time: the clock, the range of dates, and what is irregular."""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from zoneinfo import ZoneInfo

import attrs

from gridgame_tables._dates import Stamp, parse_bound
from gridgame_tables._settings import Settings
from gridgame_tables._stamps import DAY, read_stamps
from gridgame_tables._table import Table

HOUR, ZERO = dt.timedelta(hours=1), dt.timedelta()
# One zone for each common rule of summer time. A skipped or repeated hour passes as a clock change
# only on a date and at an hour when one of them had it.
_RULES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "Asia/Tehran"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago"),
)


@attrs.frozen
class Timeline:
    """When each row's period starts, on the local clock with its offset from UTC then.

    `step` is the usual distance between rows; None for a single row or calendar months.
    """

    table: Table
    times: list[dt.datetime]
    step: dt.timedelta | None
    regular: bool = True


def wall(time: dt.datetime) -> dt.datetime:
    return time.replace(tzinfo=None)


def spell(time: dt.datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M}"


def in_hours(span: dt.timedelta) -> str:
    return f"{span / HOUR:g} h"


def place_rows(table: Table, columns: list[int], settings: Settings) -> Timeline:
    """The rows within `start` and `end`, with their times. Their order is not yet checked."""
    stamps = read_stamps(table, columns, settings)
    dated = stamps[0].date is not None
    if not dated and (needing := settings.stated("start", "end", "time_zone")):
        raise table.header_error(f"`{needing[0]}` needs dates, but found only times of day")
    times = _times(table, columns, stamps, settings)
    step = _usual_step(times)
    # A day written as 01:00 to 24:00 has its stamps at the ends.
    closes_day = stamps[0].clock == step and any(stamp.clock == DAY for stamp in stamps)
    if step and (settings.stamped_at or ("end" if closes_day else "start")) == "end":
        times = [time - step for time in times]
        table.note("stamps mark the end of each period (see `stamped_at`)")
    line = _within(Timeline(table, times, step), settings)
    span = f"{spell(min(line.times))} to {spell(max(line.times))}" if dated else "times of day"
    titles = " and ".join(table.title(column) for column in columns)
    table.note(f"time from {titles}: {span}" + (f", every {in_hours(step)}" if step else ""))
    return line


def _times(
    table: Table, columns: list[int], stamps: list[Stamp], settings: Settings
) -> list[dt.datetime]:
    zone = ZoneInfo(settings.time_zone) if settings.time_zone else None
    headed = _header_offset(table.headers[columns[0]])
    offsets = [headed if stamp.offset is None else stamp.offset for stamp in stamps]
    known = [offset for offset in offsets if offset is not None]
    if len(known) == len(stamps):
        table.note(f"clock of {zone}" if zone else "clock as in the stamps (see `time_zone`)")
        times = [_at(stamp.moment(), offset) for stamp, offset in zip(stamps, known, strict=True)]
        return [_fixed(time.astimezone(zone)) for time in times] if zone else times
    if known:
        raise table.error(
            "has no offset from UTC, though other stamps do; write all alike",
            table.rows[offsets.index(None)],
            columns[0],
        )
    times = [_at(stamp.moment(), ZERO) for stamp in stamps]
    if (_usual_step(times) or DAY) >= DAY or not stamps[0].date:
        return times
    if zone is None and not _count_faults(times):
        return times
    options = [] if zone else [("", times)]
    for rule in [zone] if zone else map(ZoneInfo, _RULES):
        options.append((str(rule), _on_clock(stamps, rule)))
        if len(columns) == 2:
            options.append((str(rule), [_counted(stamp, rule) for stamp in stamps]))
        if not _count_faults(options[-1][1]):
            break
    name, times = min(options, key=lambda option: _count_faults(option[1]))
    if name:
        table.note(f"clock changes as in {name}" + ("" if zone else " (guessed; see `time_zone`)"))
    return times


def _header_offset(header: str) -> dt.timedelta | None:
    found = re.search(r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?([-+])(\d\d?):?(\d\d)?)?", header)
    if not found or int(found[2] or 0) > 14:
        return None
    size = dt.timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
    return -size if found[1] == "-" else size


def _at(moment: dt.datetime, offset: dt.timedelta | None) -> dt.datetime:
    return moment.replace(tzinfo=dt.timezone(offset or ZERO), fold=0)


def _fixed(time: dt.datetime) -> dt.datetime:
    # Python subtracts times of one zone by their walls; with fixed offsets it gives elapsed time.
    return _at(time, time.utcoffset())


def _on_clock(stamps: list[Stamp], zone: ZoneInfo) -> list[dt.datetime]:
    """Stamps read on a zone's clock. Of two that are alike, one is after the clocks went back."""
    moments = [stamp.moment() for stamp in stamps]
    order = -1 if moments[0] > moments[-1] else 1
    seen: set[dt.datetime] = set()
    times = []
    for moment in moments[::order]:
        times.append(_fixed(moment.replace(tzinfo=zone, fold=int(moment in seen))))
        seen.add(moment)
    return times[::order]


def _counted(stamp: Stamp, zone: ZoneInfo) -> dt.datetime:
    """A stamp whose hour is counted from midnight, so that a long day has an hour 25."""
    midnight = _fixed(Stamp(stamp.date).moment().replace(tzinfo=zone))
    return _fixed((midnight + (stamp.clock or ZERO)).astimezone(zone))


def _distance(before: dt.datetime, after: dt.datetime) -> dt.timedelta:
    """Elapsed time, but for whole days, which count as 24 hours whatever the clocks did."""
    on_wall = wall(after) - wall(before)
    return on_wall if on_wall and not on_wall % DAY else after - before


def _usual_step(times: list[dt.datetime]) -> dt.timedelta | None:
    spans = Counter(_distance(a, b) for a, b in pairwise(sorted(set(times))))
    step = min(spans, key=lambda span: (-spans[span], span), default=None)
    return step if step and step < 28 * DAY else None


def _faults(times: list[dt.datetime]) -> Iterator[tuple[int, str]]:
    """Each row that does not follow the one before by the usual step, and what is wrong."""
    step = _usual_step(times)
    months = [12 * (b.year - a.year) + b.month - a.month for a, b in pairwise(times)]
    fewest = min((count for count in months if count > 0), default=0)
    for index, (before, time) in enumerate(pairwise(times), 1):
        span = _distance(before, time)
        if span <= ZERO:
            yield index, "disorder" if span else "repeat"
        elif step and span != step:
            yield index, "gap" if span > step else "shorter step"
        elif not step and months[index - 1] > fewest and span % (7 * DAY):
            yield index, "gap"


def _count_faults(times: list[dt.datetime]) -> int:
    return sum(1 for _ in _faults(times if times[0] <= times[-1] else times[::-1]))


def _within(line: Timeline, settings: Settings) -> Timeline:
    start, end = parse_bound(settings.start, "start"), parse_bound(settings.end, "end")
    kept = [
        index
        for index, time in enumerate(line.times)
        if (not start or _past(time, start) >= ZERO) and (not end or _past(time, end) <= ZERO)
    ]
    times, reach = [line.times[index] for index in kept], line.step or 366 * DAY
    short = not times or (
        settings.irregular == "refuse"
        and (
            (start and _falls_short(min(times), start, line.times, reach))
            or (end and -_past(max(times), end) >= reach)
        )
    )
    if short:
        held = f", in that range {spell(min(times))} to {spell(max(times))}" if times else ""
        raise line.table.grid.error(
            f"does not cover {settings.start or 'its start'} to {settings.end or 'its end'}: "
            f"it runs from {spell(min(line.times))} to {spell(max(line.times))}"
            f"{held}; change `start`, `end` or `time_zone`"
        )
    return Timeline(line.table.keep(kept), times, line.step)


def _falls_short(
    first: dt.datetime, start: dt.datetime, times: list[dt.datetime], step: dt.timedelta
) -> bool:
    # Where the clocks go forward at midnight, a whole day begins at 01:00.
    return _past(first, start) >= step and first - step not in times


def _past(time: dt.datetime, bound: dt.datetime) -> dt.timedelta:
    return (time if bound.tzinfo else wall(time)) - bound


def put_in_order(line: Timeline, settings: Settings) -> Timeline:
    """Rows in order of time. Gaps, repeats and disorder are refused or noted."""
    table, times = line.table, line.times
    order = list(range(len(times)))
    if settings.irregular == "sort":
        order.sort(key=lambda index: line.times[index])
        table.note("rows sorted by time")
    elif (
        settings.irregular == "refuse" and len(times) > 1 and all(a > b for a, b in pairwise(times))
    ):
        order.reverse()
        table.note("rows run from newest to oldest, and were reversed")
    table, times = table.keep(order), [times[index] for index in order]
    faults = list(_faults(times))
    if faults:
        index, fault = next((found for found in faults if found[1] == "disorder"), faults[0])
        counts = ", ".join(f"{n} {kind}" for kind, n in Counter(k for _, k in faults).items())
        what = f"{fault} in time: {spell(times[index])} follows {spell(times[index - 1])}"
        if settings.irregular == "refuse":
            raise table.grid.error(
                f"{what} (in all: {counts}); mend the file, avoid it with `start` and `end`, set "
                '`time_zone` if the clocks changed, or set `irregular` to "keep" or "sort"',
                table.rows[index].line,
            )
        table.note(f"{what} on {table.grid.where(table.rows[index].line)}; kept (in all: {counts})")
    return Timeline(table, times, _usual_step(times) or line.step, not faults)
