"""Time zones: their names, and the way between a wall clock and UTC. Times are milliseconds since 1970."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.base.errors import Span, did_you_mean, error

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
EPOCH = datetime(1970, 1, 1)

# Hours ahead of UTC. CST and IST are left out, since each names several zones.
ABBREVIATIONS: dict[str, float] = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
}
ABBREVIATIONS |= {"EET": 2, "EEST": 3, "AEST": 10, "AEDT": 11, "AWST": 8, "NZST": 12, "NZDT": 13, "JST": 9}
ABBREVIATIONS |= {"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "CDT": -5}
ABBREVIATIONS |= {"AKST": -9, "AKDT": -8, "HST": -10, "BRT": -3, "MSK": 3, "TRT": 3, "SAST": 2, "PKT": 5, "WIB": 7}
ABBREVIATIONS |= {"SGT": 8, "HKT": 8, "MYT": 8, "PHT": 8, "KST": 9, "ACST": 9.5, "ACDT": 10.5}
# What operators call local time with its summer hours.
_PREVAILING = {
    "CET/CEST": "Europe/Brussels",
    "MEZ/MESZ": "Europe/Berlin",
    "EET/EEST": "Europe/Athens",
    "WET/WEST": "Europe/Lisbon",
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "NZST/NZDT": "Pacific/Auckland",
    "ACST/ACDT": "Australia/Adelaide",
    "PST/PDT": "America/Los_Angeles",
    "AEST/AEDT": "Australia/Sydney",
    "EPT": "America/New_York",
    "CPT": "America/Chicago",
    "MPT": "America/Denver",
    "PPT": "America/Los_Angeles",
}
# One zone for each widespread rule on when clocks change.
_CLOCK_RULES = (
    *("Europe/London", "Europe/Brussels", "Europe/Athens"),
    *("America/Chicago", "Australia/Sydney", "Pacific/Auckland"),
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?", re.IGNORECASE)
# The calendar's first and last years cannot be shifted by an offset.
_EARLIEST, _LATEST = -719_000 * DAY, 2_932_000 * DAY


@dataclass(frozen=True)
class Moment:
    """A time on a wall clock. `offset` is how far that clock is ahead of UTC, if that is known."""

    wall: int
    offset: int | None = None
    zone: tzinfo | None = None

    def __str__(self) -> str:
        time = _as_datetime(self.wall)
        if self.offset is not None:
            time = time.replace(tzinfo=fixed(self.offset))
        return time.isoformat(" ", "auto" if self.wall % MINUTE else "minutes")


def fixed(offset: int) -> tzinfo:
    return timezone(timedelta(milliseconds=offset))


def offset_of(text: str) -> int | None:
    """What `+01:00`, `UTC-5` or `CEST` stands for."""
    if found := _OFFSET.fullmatch(text):
        return int(found[1] + "1") * (int(found[2]) * HOUR + int(found[3] or 0) * MINUTE)
    return round(ABBREVIATIONS[text.upper()] * HOUR) if text.upper() in ABBREVIATIONS else None


def zone_named(name: str, span: Span) -> tzinfo:
    if zones := called(name.strip()):
        return zones[0]
    from zoneinfo import available_timezones

    remedy = 'name it like "Europe/Berlin", "America/Chicago", "UTC" or "+10:00"'
    raise error(span, f"unknown time zone '{name[:60]}'", did_you_mean(name, sorted(available_timezones()), remedy))


def zones_in_header(header: str) -> list[tzinfo]:
    """The zones that a header such as `Time (CET/CEST)` may mean, the likeliest first."""
    spaced = re.sub(r"(?<=[a-z])(?=UTC|GMT)", " ", header)
    words = re.findall(r"[A-Z][a-z]+/[A-Z][\w/]+|(?i:UTC|GMT) ?[-+][0-9:]+|[A-Za-z]+(?:/[A-Z]+)?", spaced)
    # On their own, these are more often words than zones.
    named = (called(word) for word in words if word.upper() not in ("Z", "WEST") and word not in ("est", "wet"))
    return next(filter(None, named), [])


def going_by(name: str, zone: tzinfo, wall: int) -> list[tzinfo]:
    """What an abbreviation like CST means in `zone` in the year of `wall`, if it is used there."""
    for month in (1, 7):
        time = _as_datetime(wall).replace(month=month, day=1)
        own = zone.tzname(time) or ""
        if name == own:
            return [timezone(zone.utcoffset(time) or timedelta()), zone]
        if name == own[:1] + "T":
            return [zone]
    return []


def zones_with_clock_changes() -> list[tzinfo]:
    return [zone for name in _CLOCK_RULES for zone in called(name)]


def called(name: str) -> list[tzinfo]:
    from zoneinfo import ZoneInfo

    word = name.upper()
    if (offset := offset_of(name)) is not None:
        # Winter's name is often used all year: in Europe as a rule, elsewhere at times.
        local = [ZoneInfo(key) for pair, key in _PREVAILING.items() if pair.startswith(f"{word}/") and word != "GMT"]
        steady = fixed(offset) if offset else UTC
        return [*local, steady] if word in ("CET", "MEZ", "EET", "WET") else [steady, *local]
    if word in _PREVAILING or "/" in name:
        with suppress(KeyError, ValueError, OSError):
            return [ZoneInfo(_PREVAILING.get(word, name))]
    return []


def wall_offsets(walls: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """The offset of each wall time before and after a change of clocks, which differ only within the change.

    The first is the larger in an hour that comes twice, and the smaller in an hour that is skipped.
    """

    def offsets(times: Ints, fold: int) -> Ints:
        found = (zone.utcoffset(_as_datetime(time).replace(fold=fold)) for time in times.tolist())
        return np.array([(offset or timedelta()) // timedelta(milliseconds=1) for offset in found], dtype=np.int64)

    days, day_of = np.unique(walls // DAY * DAY, return_inverse=True)
    before = offsets(days, 0)[day_of]
    after = before.copy()
    changing = before != offsets(days + DAY, 1)[day_of]
    times, time_of = np.unique(walls[changing], return_inverse=True)
    before[changing] = offsets(times, 0)[time_of]
    after[changing] = offsets(times, 1)[time_of]
    return before, after


def utc_offsets(instants: Ints, zone: tzinfo) -> Ints:
    """How far the zone's clock is ahead at each instant."""
    before, after = (wall_offsets(instants + shift, zone)[0] for shift in (-DAY, DAY))
    for position in np.flatnonzero(before != after).tolist():
        local = _as_datetime(int(instants[position])).replace(tzinfo=UTC).astimezone(zone)
        before[position] = (local.utcoffset() or timedelta()) // timedelta(milliseconds=1)
    return before


def duration(milliseconds: int) -> str:
    size, name = (HOUR, "h") if milliseconds >= HOUR else (MINUTE, "min") if milliseconds >= MINUTE else (SECOND, "s")
    return f"{milliseconds / size:g} {name}"


def _as_datetime(time: int) -> datetime:
    return EPOCH + timedelta(milliseconds=min(max(time, _EARLIEST), _LATEST))
