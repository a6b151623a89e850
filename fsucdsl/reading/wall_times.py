"""What the time columns of a series say, before any zone is applied. Times are milliseconds since 1970."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.reading import stamps
from fsucdsl.reading.tables import Column
from fsucdsl.reading.time_columns import TimeColumns, count_in, counts_hours, stamped_at, words_of
from fsucdsl.reading.zones import DAY, HOUR, MINUTE, SECOND

MISSING = np.iinfo(np.int64).min // 4
# The lengths of the periods that markets divide a day into, longest first.
_MARKET_PERIODS = (HOUR, 30 * MINUTE, 15 * MINUTE, 5 * MINUTE)


@dataclass(frozen=True, eq=False)
class WallTimes:
    """One way to read the rows whose time is legible. `offsets` has MISSING where a stamp gives none."""

    rows: Ints
    midnights: Ints
    clocks: Ints
    offsets: Ints
    # Known for intervals and for numbered parts of a day, whose `clocks` are then beginnings.
    lengths: Ints | None = None
    dated: bool = True
    counted: bool = False

    @property
    def walls(self) -> Ints:
        return self.midnights + self.clocks


# The series of one table share its times.
_READ: WeakKeyDictionary[TimeColumns, dict[object, list[WallTimes]]] = WeakKeyDictionary()


def wall_times(columns: TimeColumns, column: Column, owners: Ints, period: int, at: str | None) -> list[WallTimes]:
    """One reading, or two if either the day or the month may come first. None if no time is legible."""
    known = _READ.setdefault(columns, {})
    if (key := (column.position, owners.tobytes(), period, at)) not in known:
        known[key] = _read(columns, column, owners, period, at)
    return known[key]


def _read(columns: TimeColumns, column: Column, owners: Ints, period: int, at: str | None) -> list[WallTimes]:
    parsed = stamps.intervals(column.cells)
    clocks = _snapped(_array([stamp.clock for stamp, _ in parsed]), period)
    offsets = _array([stamp.offset for stamp, _ in parsed])
    if any(stamp.zone for stamp, _ in parsed) and (offsets[clocks != MISSING] == MISSING).any():
        offsets[:] = MISSING  # Only the hours around a change of clocks are labelled, and their order tells as much.
    lengths: Ints | None = None
    if columns.count:
        codes = {
            date: code for code, date in enumerate(filter(stamps.looks_like_time, {stamp.date for stamp, _ in parsed}))
        }
        dates = _array([codes.get(stamp.date) for stamp, _ in parsed])
        clocks, lengths = _counted(columns.count, columns.part, dates, period, at)
    elif not (clocks > 0).any():
        clocks[:] = np.where(clocks == MISSING, 0, clocks)
    elif (clocks == MISSING).any() and (offsets == MISSING).all() and clocks.max() < DAY:
        # Many programs write midnight as the date alone. Beside a row for 00:00, a date is a heading or a total.
        begun = {parsed[row][0].date for row in np.flatnonzero(clocks == 0).tolist()}
        for row in np.flatnonzero(clocks == MISSING).tolist():
            if stamps.is_date(date := parsed[row][0].date) and date not in begun:
                clocks[row] = 0
    readings = []
    for order, midnights in _midnights([stamp.date for stamp, _ in parsed]):
        rows = np.flatnonzero((midnights != MISSING) & (clocks != MISSING))
        own = _interval_lengths(parsed, order, midnights, clocks, period) if lengths is None else lengths
        reading = WallTimes(rows, midnights[rows], clocks[rows], offsets[rows], counted=columns.count is not None)
        if len(rows):
            readings.append(replace(reading, lengths=None if own is None else own[rows]))
    if readings or columns.count:
        return _likeliest(readings, column, period)
    rows = np.flatnonzero([stamp.clock is not None for stamp, _ in parsed])
    days = _days_of_clocks(clocks[rows], owners[rows])
    # With dates that cannot be read, only times that run on in order can be trusted.
    if not len(rows) or (days is None and any(parsed[row][0].date for row in rows.tolist())):
        return []
    lengths = _interval_lengths(parsed, "", np.zeros_like(clocks), clocks, period)
    midnights = np.zeros_like(rows) if days is None else days
    return [WallTimes(rows, midnights, clocks[rows], offsets[rows], None if lengths is None else lengths[rows], False)]


def counts_of(column: Column) -> Ints:
    known = {cell: count_in(cell) for cell in set(column.cells)}
    return _array([known[cell] for cell in column.cells])


def commonest(values: Ints) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def _array(values: list[int | None]) -> Ints:
    return np.array([MISSING if value is None else value for value in values], dtype=np.int64)


def _snapped(clocks: Ints, period: int) -> Ints:
    """Spreadsheets store time in fractions of a day, and so write 02:59:59.999 for 03:00. Meters are a little late."""
    if period < 100 * SECOND:
        return clocks
    steps = np.abs(np.diff(clocks[clocks != MISSING]))
    usual = float(np.median(steps[steps > 0])) if steps.any() else period
    slack = min(max(usual / 100, SECOND * (usual > 5 * SECOND)), 20 * SECOND)
    minutes, seconds = ((clocks + size // 2) // size * size for size in (MINUTE, SECOND))
    return np.where(clocks == MISSING, MISSING, np.where(np.abs(clocks - minutes) <= slack, minutes, seconds))


def _midnights(dates: list[str]) -> Iterator[tuple[str, Ints]]:
    """Under each order of day, month and year that reads the most dates."""
    by_order = {order: {date: stamps.day_number(date, order) for date in set(dates)} for order in stamps.ORDERS}
    legible = {order: sum(day is not None for day in days.values()) for order, days in by_order.items()}
    for order, days in by_order.items():
        if legible[order] == max(legible.values()) > 0:
            yield order, _array([None if (day := days[date]) is None else day * DAY for date in dates])


def _likeliest(readings: list[WallTimes], column: Column, period: int) -> list[WallTimes]:
    """Dates follow each other, so the reading that spans less time is the right one."""
    if len(readings) < 2 or np.array_equal(readings[0].walls, readings[1].walls):
        return readings[:1]
    spans = [int(np.ptp(reading.walls)) for reading in readings]
    # Dates alone may as well be the first days of months as the first days of January.
    monthly = period != DAY and not readings[0].clocks.any()
    if spans[0] != spans[1] and not monthly:
        return [readings[spans.index(min(spans))]]
    # Where dates are written with points, the day comes first.
    return readings[:1] if "." in stamps.interval(column.cells[readings[0].rows[0]])[0].date else readings


def _counted(count: Column, part: Column | None, dates: Ints, period: int, at: str | None) -> tuple[Ints, Ints]:
    """The beginning and the length of each numbered hour or settlement period, within its day.

    How rows are numbered is told by what most of them do, so that one stray row cannot move the others.
    """
    numbers = counts_of(count)
    legible = (numbers != MISSING) & (dates != MISSING)
    if not legible.any():
        return np.full(len(numbers), MISSING), np.full(len(numbers), period)
    first, per_day = _range_within(dates[legible], numbers[legible])
    minutes = part is not None and part.key == "minute"
    if counts_hours(count):
        size = HOUR
        first = 0 if (minutes or (at or stamped_at(count)) == "start") and per_day < 24 else first
    else:
        size = _part_of_day(count, per_day, len(np.unique(dates[legible])), period)
    legible &= (numbers >= first) & ((numbers - first) * (size / DAY) < 1 + HOUR / DAY)
    clocks = (np.where(legible, numbers, first) - first) * size
    if part is not None:
        within = counts_of(part)
        legible &= (within != MISSING) & (within <= 60)
        if minutes:
            size = _minutes_apart(within[legible]) * MINUTE
            clocks += np.where(legible, within, 0) * MINUTE - size * (at == "end")
        elif legible.any():
            first, per_hour = _range_within((dates * 100 + numbers)[legible], within[legible])
            size = HOUR // per_hour
            clocks += (np.where(legible, within, first) - first) * size
    return np.where(legible, clocks, MISSING), np.full(len(numbers), size)


def _minutes_apart(minutes: Ints) -> int:
    distinct = np.unique(minutes)
    return commonest(np.diff(distinct)) if len(distinct) > 1 else 60


def _range_within(groups: Ints, numbers: Ints) -> tuple[int, int]:
    """Whether numbers count from 0 or from 1, and how far they usually go in a group. The last may be cut short."""
    first = int(2 * (numbers == 0).sum() <= (numbers == 1).sum() or not (numbers == 0).any())
    distinct, group = np.unique(groups, return_inverse=True)
    highest = np.zeros(len(distinct), dtype=np.int64)
    np.maximum.at(highest, group, numbers)
    return first, int(np.sort(highest)[len(highest) // 2]) + 1 - first


def _part_of_day(count: Column, per_day: int, days: int, period: int) -> int:
    """How long a numbered part of a day lasts. If part of one day does not tell, it is a period of the horizon."""
    if "settlement" in words_of(count) and per_day * 30 * MINUTE <= DAY + HOUR:
        return 30 * MINUTE
    otherwise = DAY // per_day if days > 1 and DAY % per_day == 0 else min(period, DAY)
    return next((size for size in _MARKET_PERIODS if abs(per_day * size - DAY) <= HOUR), otherwise)


def _interval_lengths(
    parsed: list[stamps.Interval], order: str, midnights: Ints, clocks: Ints, period: int
) -> Ints | None:
    if 2 * sum(end is not None for _, end in parsed) <= len(parsed):
        return None
    ends = _snapped(_array([end and end.clock for _, end in parsed]), period)
    days = _array([stamps.day_number(end.date, order) if end and end.date and order else None for _, end in parsed])
    within_a_day = (ends - clocks - 1) % DAY + 1
    lengths = np.where(
        days == MISSING, within_a_day, np.where(days == MISSING, 0, days) * DAY + ends - midnights - clocks
    )
    # 00:00 - 00:59 is an hour.
    lengths += MINUTE * (lengths % (5 * MINUTE) == 4 * MINUTE) * (ends % (5 * MINUTE) == 4 * MINUTE)
    usual = commonest(lengths)
    # An interval in which the clocks change seems an hour longer or shorter than its neighbour.
    neighbours = np.concatenate([[usual], lengths[:-1]])
    odd = np.isin((lengths - neighbours) % DAY, (HOUR, DAY - HOUR)) & (lengths != usual)
    return np.where(
        odd & (neighbours > 0), neighbours, np.where((ends == MISSING) | (lengths <= 0), max(usual, 1), lengths)
    )


def _days_of_clocks(clocks: Ints, owners: Ints) -> Ints | None:
    """Times with no date pass midnight only if they run in order, as 23:00, 00:00, 01:00 do, or in reverse order."""
    midnights = np.zeros_like(clocks)
    for owner in np.unique(owners):
        own = np.flatnonzero(owners == owner)
        steps = np.diff(clocks[own])
        for direction in (1, -1):
            onward = direction * steps % DAY
            wraps = direction * steps < 0
            usual = commonest(onward[onward > 0]) if onward.any() else 0
            if (onward <= DAY // 2).all() and (onward[wraps] == usual).all():
                days = direction * np.concatenate([[0], np.cumsum(wraps)])
                midnights[own] = (days - days.min()) * DAY
                break
        else:
            return None
    return midnights
