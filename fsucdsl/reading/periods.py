"""Which period each row of a series belongs to: by its number or by its timestamp."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.base.errors import ModelError
from fsucdsl.reading.grid import MOST_FAULTS, shown
from fsucdsl.reading.tables import Column, Table

_DAY = 86_400
_WHOLE = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")
# A timestamp that has lost its format in a spreadsheet: days since 1900.
_SERIAL = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_CLOCK = re.compile(
    r"(?:^|[T ])(?P<hour>[0-9]{1,2}):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]{1,9})?))?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>Z|UTC|GMT|(?P<sign>[-+])(?P<ahead>[0-9]{2}):?(?P<ahead_minutes>[0-9]{2})?)?$",
    re.IGNORECASE,
)
_DATE_FORMATS = (
    *("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y%m%d"),
)
_HOW = "number the periods 1, 2, 3, ..., or write timestamps such as 2030-01-31 13:00"


def period_positions(table: Table, column: Column, dt_seconds: float) -> Ints:
    """Each row's period, counted from 0."""
    if blanks := [row for row, cell in enumerate(column.cells) if not cell][:MOST_FAULTS]:
        raise ModelError(*(table.fault(row, column, "the period is blank", _HOW) for row in blanks))
    labels = list(dict.fromkeys(column.cells))
    try:
        positions = _positions(labels, dt_seconds)
    except _BadPeriod as bad:
        label, message, remedy = bad.args
        raise ModelError(table.fault(column.cells.index(label), column, f"{shown(label)} {message}", remedy)) from None
    by_label = dict(zip(labels, positions, strict=True))
    return np.array([by_label[cell] for cell in column.cells], dtype=np.int64)


class _BadPeriod(Exception):
    """Carries the label, what is wrong with it and the remedy."""


def _positions(labels: Sequence[str], dt_seconds: float) -> list[int]:
    if all(map(_SERIAL.fullmatch, labels)) and not all(map(_WHOLE.fullmatch, labels)):
        return _evenly_spaced(labels, [float(label.replace(",", ".")) * _DAY for label in labels], dt_seconds)
    if not labels or _WHOLE.fullmatch(labels[0]):
        return _from_numbers(labels)
    return _from_timestamps(labels, dt_seconds)


def _from_numbers(labels: Sequence[str]) -> list[int]:
    positions = []
    for label in labels:
        if not (found := _WHOLE.fullmatch(label)):
            raise _BadPeriod(label, "is not a period number", _HOW)
        if int(found[1]) == 0:
            raise _BadPeriod(label, "is not a period: periods count from 1", "add 1 to every period number")
        positions.append(int(found[1]) - 1)
    return positions


def _from_timestamps(labels: Sequence[str], dt_seconds: float) -> list[int]:
    """Of the ways to read the dates, the one that spaces them a period apart."""
    dates, clocks, zoned = zip(*map(_date_and_clock, labels), strict=True)
    for kinds, what in ((zoned, "time zone"), ([bool(date) for date in dates], "date")):
        if len(set(kinds)) > 1:
            odd = labels[list(kinds).index(not kinds[0])]
            raise _BadPeriod(odd, f"is unlike {shown(labels[0])}: only one has a {what}", "write all in one form")
    readings, refusals = [], []
    for days in _day_readings(labels, dates) if dates[0] else [_days_of_clocks(clocks, dt_seconds)]:
        seconds = [day * _DAY + clock for day, clock in zip(days, clocks, strict=True)]
        try:
            readings.append(_evenly_spaced(labels, seconds, dt_seconds))
        except _BadPeriod as refusal:
            refusals.append((max(seconds) - min(seconds), refusal))
    if not readings:
        raise min(refusals, key=lambda spread_and_refusal: spread_and_refusal[0])[1]
    if any(reading != readings[0] for reading in readings):
        raise _BadPeriod(labels[0], "is ambiguous: the day or the month may come first", "write dates as 2030-01-31")
    return readings[0]


def _date_and_clock(label: str) -> tuple[str, float, bool]:
    """The date's text, the seconds from its midnight (in UTC if there is a zone), and whether there is a zone."""
    found = _CLOCK.search(label := " ".join(label.split()))
    if not found:
        return label, 0.0, False
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].upper() == "PM" else 0)
    seconds = hour * 3600 + int(found["minute"]) * 60 + float((found["second"] or "0").replace(",", "."))
    if found["sign"]:
        seconds -= int(found["sign"] + "1") * (int(found["ahead"]) * 3600 + int(found["ahead_minutes"] or 0) * 60)
    return label[: found.start()], seconds, bool(found["zone"])


def _day_readings(labels: Sequence[str], dates: Sequence[str]) -> Iterator[list[int]]:
    """The day numbers under each format that fits every date."""
    distinct = list(dict.fromkeys(dates))
    furthest = 0
    for form in _DATE_FORMATS:
        days: dict[str, int] = {}
        with suppress(ValueError):
            for date in distinct:
                days[date] = datetime.strptime(re.sub(r"[-/., ]+", " ", date).strip(), form).toordinal()
            yield [days[date] for date in dates]
        furthest = max(furthest, len(days))
    if furthest < len(distinct):
        raise _BadPeriod(labels[dates.index(distinct[furthest])], "is not a period number or a timestamp", _HOW)


def _days_of_clocks(clocks: Sequence[float], dt_seconds: float) -> list[int]:
    """Times with no date pass midnight only if they run in order, as 23:00, 00:00, 01:00 do."""
    days = [0]
    for earlier, later in pairwise(clocks):
        if abs((later - earlier) % _DAY - dt_seconds) > _slack(dt_seconds):
            return [0] * len(clocks)
        days.append(days[-1] + (later < earlier))
    return days


def _slack(dt_seconds: float) -> float:
    # Spreadsheets store time in fractions of a day, and so write 02:59:59.999 for 03:00.
    return min(1.0, dt_seconds / 100)


def _evenly_spaced(labels: Sequence[str], seconds: Sequence[float], dt_seconds: float) -> list[int]:
    order = sorted(range(len(labels)), key=seconds.__getitem__)
    positions = [0] * len(labels)
    for earlier, later in pairwise(order):
        step = seconds[later] - seconds[earlier]
        if step and abs(step - dt_seconds) > _slack(dt_seconds):
            raise _BadPeriod(
                labels[later],
                f"is {_duration(step)} after {shown(labels[earlier])}, but a period lasts {_duration(dt_seconds)}",
                "give one row a period, with none missing; where clocks change, add the UTC offset, as in 02:00+01:00",
            )
        positions[later] = positions[earlier] + bool(step)
    return positions


def _duration(seconds: float) -> str:
    size, name = (3600, "h") if seconds >= 3600 else (60, "min") if seconds >= 60 else (1, "s")
    return f"{seconds / size:g} {name}"
