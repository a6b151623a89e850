"""Timestamps as people and operators write them: a date, a time of day, an offset, or an interval of two."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, tzinfo
from functools import lru_cache
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from fsucdsl.base.errors import Span, error
from fsucdsl.reading import zones
from fsucdsl.reading.zones import DAY, HOUR, MINUTE, SECOND, Moment

ORDERS = ("ymd", "dmy", "mdy")
SHORT_DATE = re.compile(r"^[0-9]{2}([-/.])[0-9]{1,2}\1[0-9]{2}(?![0-9])")

_CLOCK = re.compile(
    r"(?:^|(?<=[T _]))(?P<hour>[0-9]{1,3})[:h](?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]{1,9})?))?"
    r" ?(?P<half>[AP](?=\.?M\b))?(?(half)\.?M\.?) ?"
    r"\(?(?P<zone>(?:UTC|GMT)? ?[-+][0-9]{1,2}:?(?:[0-9]{2})?|[A-Z]{1,4}|\*"
    r"|[A-Z]+(?:/[A-Z_-]+)+|(?:[A-Z]+ )+Time)?\)?$",
    re.IGNORECASE,
)
_WHOLE_HOUR = re.compile(
    r"(?:^|(?<= ))([0-9]{1,2})(?= ?[AP]M$)|(?<=[0-9]{4}-[0-9]{2}-[0-9]{2}[T ])([0-9]{2})(?=Z?$)", re.I
)
_USUAL = re.compile(r"(?:[0-9./-]+[ T][0-9:]{5,8}(?: - )?){1,2}")
# Rarer spellings, each with its translation into a date, a space and a time with colons.
_RESPELLINGS = tuple(
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        # 20300131T1300+0100, 2030-01-31 1300
        (r"^([0-9]{8}|[0-9]{4}-[0-9]{2}-[0-9]{2})[T:_ ]([0-9]{2})([0-9]{2})(?=(?:[0-9]{2})?(?:$|[-+Z]))", r"\1 \2:\3"),
        (r"(?<= [0-9]{2}:[0-9]{2})(?=[0-9]{2}(?:$|[-+Z]))", ":"),
        # 2030-01-31_13-00-00
        (r"^([0-9]{4}-[0-9]{2}-[0-9]{2})[-_T]([0-9]{2})[-_]([0-5][0-9])(?:[-_]00)?$", r"\1 \2:\3"),
        # 31.01.2030 13.00, 31-JAN-30 01.00.00 PM
        (r"([./-][0-9]{2}(?:[0-9]{2})? [0-9]{1,2})\.([0-5][0-9])\.([0-5][0-9])\b", r"\1:\2:\3"),
        (r"([./-][0-9]{2}(?:[0-9]{2})? [0-9]{1,2})\.(?=[0-5][0-9]\b)", r"\1:"),
        # 31JAN2030:13:00:00
        (r"^([0-9]{2}/?[A-Za-z]{3}/?[0-9]{2,4}):", r"\1 "),
        # Thu Jan 31 13:00:00 CET 2030
        (r"^(?:\w{3} )?([A-Za-z]{3} [0-9]{1,2}) ([0-9:]{8}(?: \S+)?) ([0-9]{4})$", r"\1 \3 \2"),
        # Chinese, Japanese and Korean words for hour, minute, morning and afternoon.
        (r"([0-9]{1,2})[時时点시] ?([0-9]{2})[分분](?:00[秒초])?", r" \1:\2"),
        (r"([0-9]{1,2})[時时点시]$", r" \1:00"),
        (r"(?:上午|午前|오전) *([0-9:]+)$", r"\1 AM"),
        (r"(?:下午|午後|오후) *([0-9:]+)$", r"\1 PM"),
        # A zone's name says no more than the offset before it.
        (r"([-+][0-9]{2}:?[0-9]{2})(?:\[[\w/+-]+\]| [A-Z]{3,4}| \([A-Za-z ]+\))$", r"\1"),
    )
)
_BETWEEN = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014~] ?|(?<=:[0-9]{2})/|(?<=Z)/")
_HOURS = re.compile(r"(?:(.+) )?([0-9]{1,2}) ?[-\u2013] ?([0-9]{1,2})")
_LOOKS_LIKE_TIME = re.compile(
    r"(?<![0-9:])[0-9]{1,2}[:h][0-5][0-9](?![0-9])|^[0-9]{1,2} ?[AP]M$"
    r"|^[0-9]{4}([-/.])[01]?[0-9]\1[0-3]?[0-9](?![0-9])|^[0-3]?[0-9]([-/.])[0-3]?[0-9]\2(?:[0-9]{2}){1,2}(?![0-9])"
)
_CLOCK_WITH_POINT = re.compile(r"(?:[01]?[0-9]|2[0-4])\.[0-5][05]")
_HAS_SECONDS = re.compile(r"[0-9]:[0-5][0-9]:[0-5][0-9]")
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+")
_FILLERS = {"年", "月", "日", "년", "월", "일", "st", "nd", "rd", "th", "de", "of", "t", "at", "um", "à"}
# How the months begin in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aoû|ago", "sep|set", "oct|okt|ott|out", "nov", "dec|dez|déc|dic"),
)
_MONTH = re.compile("|".join(f"({names})" for names in _MONTHS))
# Two-digit years from this one on are in the last century, as in POSIX.
_PIVOT_YEAR = 69
_LONGEST_STAMP = 100


class Stamp(NamedTuple):
    """`clock` counts from the date's midnight. `zone` is there if it is written as a name, like CEST."""

    date: str
    clock: int | None = None
    offset: int | None = None
    zone: str = ""


Interval = tuple[Stamp, Stamp | None]


def looks_like_time(cell: str) -> bool:
    """Whether a cell holds a date or a time of day, even in a form that cannot be read."""
    if len(cell) > _LONGEST_STAMP or cell.replace(".", "", 1).isdigit() or not any(map(str.isdigit, cell)):
        return False
    stamp, end = interval(cell)
    if end is not None or stamp.clock is not None or _LOOKS_LIKE_TIME.match(cell) or _HAS_SECONDS.search(cell):
        return True
    return is_date(stamp.date)


def are_clocks_with_points(sample: Sequence[str], named_as_time: bool) -> bool:
    """0.30, 0.45, 1.00 advance evenly as times but not as numbers, and a number is seldom written like 00.30."""
    if not all(map(_CLOCK_WITH_POINT.fullmatch, sample)):
        return False
    times = [tuple(map(int, cell.split("."))) for cell in dict.fromkeys(sample)]
    as_clock, as_number = (
        {(later[0] - earlier[0]) % 24 * size + later[1] - earlier[1] for earlier, later in pairwise(times)}
        for size in (60, 100)
    )
    padded = any(re.match("0[0-9]", cell) for cell in sample)
    # A few numbers may advance like a clock by chance.
    steady = len(as_clock) == 1 and (named_as_time or len(times) > 3)
    return (padded and named_as_time) or (steady and (padded or len(as_number) > 1))


def is_date(text: str) -> bool:
    return any(day_number(text, order) is not None for order in ORDERS)


@lru_cache(maxsize=4)
def intervals(cells: tuple[str, ...]) -> list[Interval]:
    """Each cell's stamp, and its second one if it is an interval."""
    known = {cell: interval(cell) for cell in dict.fromkeys(cells)}
    # In 00:00-01:00 the second time might be an offset, but no offset keeps pace with the clock.
    behind = {cell: stamp for cell, (stamp, end) in known.items() if end is None and re.search("-..:..$", cell)}
    gaps = [(-(stamp.offset or 0) - (stamp.clock or 0)) % DAY for stamp in behind.values()]
    if len({stamp.offset for stamp in behind.values()}) > 2 or (
        len({stamp.clock for stamp in behind.values()}) > 1 and len(set(gaps)) == 1
    ):
        known |= {cell: interval(f"{cell[:-6]} - {cell[-5:]}") for cell in behind}
    return [known[cell] for cell in cells]


def interval(cell: str) -> Interval:
    cell = " ".join(cell[: _LONGEST_STAMP + 1].split())
    for pattern, replacement in () if _USUAL.fullmatch(cell) and ":" in cell else _RESPELLINGS:
        cell = pattern.sub(replacement, cell)
    if len(parts := _BETWEEN.split(cell)) == 2:
        first, second = map(_stamp, parts)
        if first.clock is not None and second.clock is not None:
            return first, second
        if first.clock is None and second.clock is not None:
            return second._replace(date=first.date), None
    if (hours := _HOURS.fullmatch(cell)) and int(hours[2]) < 24 and (int(hours[3]) - int(hours[2])) % 24 == 1:
        return Stamp(hours[1] or "", int(hours[2]) * HOUR), Stamp("", int(hours[3]) * HOUR)
    return _stamp(cell), None


def _stamp(text: str) -> Stamp:
    if not (found := _CLOCK.search(text) or _CLOCK.search(_WHOLE_HOUR.sub(r"\g<0>:00", text))):
        return Stamp(text)
    hour = int(found["hour"])
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].upper() == "P" else 0)
    seconds = float((found["second"] or "0").replace(",", "."))
    zone = found["zone"] or ""
    clock = hour * HOUR + int(found["minute"]) * MINUTE + round(seconds * SECOND)
    is_name = zone[:1].isalpha() and zone.upper() not in ("Z", "UTC", "UHR", "H", "HRS") and not zone[-1].isdigit()
    return Stamp(text[: found.start()].rstrip("T _,"), clock, zones.offset_of(zone) if zone else None, zone * is_name)


@lru_cache(maxsize=4096)
def day_number(text: str, order: str) -> int | None:
    """Days since 1970 of a date whose year, month and day stand in `order`, or None if it is no such date."""
    if re.fullmatch(r"[0-9]{8}", text):
        text = f"{text[:4]} {text[4:6]} {text[6:]}"
    tokens = [token for token in _TOKEN.findall(text.lower()) if token not in _FILLERS]
    if len(tokens) == 4 and tokens[0].isalpha():
        del tokens[0]  # The day of the week.
    if len(tokens) != 3:
        return None
    year, month, day = (tokens[order.index(part)] for part in "ymd")
    if named := _MONTH.match(month):
        month = str(named.lastindex)
    if (len(year) != 4 and (len(year) != 2 or order == "ymd")) or max(len(month), len(day)) > 2:
        return None
    with suppress(ValueError):
        century = 0 if len(year) == 4 else 1900 if int(year) >= _PIVOT_YEAR else 2000
        return (date(century + int(year), int(month), int(day)) - zones.EPOCH.date()).days
    return None


def from_numbers(cells: Sequence[str]) -> list[str] | None:
    """Timestamps that are stored as numbers, written out; or None if the first cell is no such number."""
    forms = (
        (r"(?:19|20)[0-9]{2}[01][0-9][0-3][0-9](?:[0-9]{2}){0,3}", _from_digits),
        (r"1[0-9]{9}(?:000){0,3}(?:\.0+)?", lambda cell: str(Moment(int(cell[:10]) * SECOND, 0))),
        (r"/Date\(1[0-9]{9}000\)/", lambda cell: str(Moment(int(cell[6:16]) * SECOND, 0))),
        (r"[2-7][0-9]{4}(?:[.,][0-9]+)?", _from_serial),
    )
    first = next(filter(None, cells), "")
    for pattern, written in forms:
        if re.fullmatch(pattern, first):
            return [written(cell) if re.fullmatch(pattern, cell) else cell for cell in cells]
    return None


def _from_digits(cell: str) -> str:
    clock = f" {cell[8:10]}:{cell[10:12] or '00'}:{cell[12:] or '00'}" if cell[8:] else ""
    return f"{cell[:4]}-{cell[4:6]}-{cell[6:8]}{clock}"


def _from_serial(cell: str) -> str:
    """A timestamp that has lost its format in a spreadsheet is days since 1900, often cut to a few decimals."""
    days = float(cell.replace(",", ".")) - (zones.EPOCH.date() - date(1899, 12, 30)).days
    precision = MINUTE if len(cell) < len("45292.0416667") else SECOND
    return str(Moment(round(days * DAY / precision) * precision))


def first_of_month(cell: str) -> str | None:
    """The date on which a month like 2030-01, 01/2030 or Jan-30 begins."""
    tokens = [token for token in _TOKEN.findall(cell) if token not in _FILLERS and token != "M"]
    if len(tokens) != 2 or not (tokens[0].isalpha() or 4 in map(len, tokens)):
        return None
    month, year = reversed(tokens) if re.fullmatch("[0-9]{4}", tokens[0]) else tokens
    day = day_number(f"1 {month} {year}", "dmy")
    return None if day is None else str(Moment(day * DAY))[:10]


def has_year_first(cells: Sequence[str]) -> bool:
    """Whether dates like 30/01/31 lie closer together with the year first than with the year last."""
    dates = {found[0] for cell in set(cells) if (found := SHORT_DATE.match(cell))}
    readings = [[day_number("20" * (order == "ymd") + date, order) for date in dates] for order in ORDERS]
    spans = [
        max(known) - min(known) if len(known := list(filter(None, days))) == len(dates) > 1 else inf
        for days in readings
    ]
    return spans[0] < min(spans[1:])


def read_moment(text: str, span: Span, zone: tzinfo | None = None) -> Moment:
    """A time that a model states: year first, and perhaps with an offset or the name of a zone."""
    found = re.fullmatch(r"([0-9]{4}-[0-9]{2}-[0-9]{2})(?:[T ]([0-9]{1,2}:[0-9:.]+))? *(.*)", " ".join(text.split()))
    stamp = _stamp(found[2] or "00:00") if found else Stamp("")
    day = day_number(found[1], "ymd") if found else None
    if not found or day is None or stamp.clock is None or stamp.clock > DAY:
        raise error(span, f"'{text[:60]}' is not a date and time", 'write it like "2030-01-31 13:00"')
    wall = day * DAY + stamp.clock
    own = zones.zone_named(found[3], span) if found[3] else zone
    if own is None:
        return Moment(wall)
    before, after = (int(offsets[0]) for offsets in zones.wall_offsets(np.array([wall]), own))
    if before != after:
        what = "comes twice" if before > after else "does not exist"
        remedy = f'write "{Moment(wall, after)}" zone "{own}"' if before > after else "choose another time"
        raise error(span, f"{Moment(wall)} {what} in {own}, because the clocks change", remedy)
    offset = before if zone is None else int(zones.utc_offsets(np.array([wall - before]), zone)[0])
    return Moment(wall - before + offset, offset, zone or own)
