"""Finds the columns of a series that say when, by their content and by their headers."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain, islice, pairwise
from weakref import WeakKeyDictionary

from fsucdsl.reading import stamps
from fsucdsl.reading.headers import PERIOD_KEYS, fold
from fsucdsl.reading.named_zones import holds_zones
from fsucdsl.reading.tables import Column, Table
from fsucdsl.reading.zones import DAY, HOUR, MINUTE, SECOND, zones_in_header

# An hour may be written HE07, and the one that comes twice 2*, 02X, 3A or 3B.
_COUNT = re.compile(r"(?:HE? ?)?(\d{1,9})(?:[.,]0{1,2})? ?[*XAB]?", re.IGNORECASE)
_DIGITS_OF_CLOCK = re.compile(r"^([01][0-9]|2[0-4])([0-5][05])$")
_WORDED_HOUR = re.compile(r"(?:HE?|Hour|Hr|Stunde) ?([0-9]{1,2})|([0-9]{1,2}) ?(?:h|Uhr)", re.IGNORECASE)
_DATE_AND_HOUR = re.compile(r"(.+) ((?:HE? ?)?[0-9]{1,2})", re.IGNORECASE)
_EXPONENT = re.compile(r"[0-9](?:\.[0-9]+)?[eE]\+?0?[0-8]")

# In hours.
LONGEST_DAY = 25
# How many of a column's first cells tell what it holds.
_SAMPLE = 30
_HOUR_WORDS = {"hour", "hours", "hr", "he", "hb", "stunde", "heure", "hora", "ora", "uur", "godzina", "godz"}
_PART_WORDS = {"period", "periode", "periodo", "interval", "sp", "slot", "block", "quarter", "isp", "ptu", "mtu"}
_TIME_WORDS = {*PERIOD_KEYS, "day", "zeit", "uhrzeit", "datum", "fecha", "epoch", "unix", "utc", "minute", "minutes"}
_TIME_WORDS |= {"elapsed"}
_END_WORDS = {"end", "ending", "ended", "he", "ende", "bis", "fin", "to", "until"}
_START_WORDS = {"start", "starting", "begin", "beginning", "hb", "from", "von", "anfang"}
# Columns with these words say when a row was made, not when it holds.
_RECORD_WORDS = {"publish", "published", "issue", "issued", "created", "updated", "modified", "evaluated", "generated"}
_RECORD_WORDS |= {"lastchanged", "posted", "run", "version", "comment", "note"}
# Beside a column with one of these, the time of a forecast is when it was made.
_TARGET_WORDS = {"target", "valid", "delivery"}
MARKET_WORDS = {"settlement", "trading", "quarter", "isp", "ptu", "mtu", "sp"}
_MONTH_WORDS = {"month", "monat", "mois", "mes", "mese", "maand"}
_QUALIFIERS = {"settlement", "delivery", "trading", "trade", "operating", "oper", "opr", "market", "local", "of"}
_GLUED = re.compile("settlement|delivery|trading|interval|period|hour|date|time|day|ending|end|beginning|start|utc")
_ALL_GLUED = re.compile(f"(?:{_GLUED.pattern})++")
_NEVER_TIME = ("name", "value", "sample")
CALENDARS = (
    ("year", "month", "day"),
    ("year", "mo", "dy"),
    ("jahr", "monat", "tag"),
    ("année", "mois", "jour"),
    ("año", "mes", "día"),
)
_REPEAT_FLAGS = ("dstflag", "dst_flag", "repeatedhourflag", "repeated_hour_flag")
_ELAPSED_UNITS = {"h": HOUR, "min": MINUTE, "s": SECOND}


@dataclass(frozen=True, eq=False)
class TimeColumns:
    """`stamp` may be put together from several columns of the table. `every` has all that are about time."""

    every: tuple[Column, ...] = ()
    # Period numbers that run through the whole table.
    numbers: Column | None = None
    stamp: Column | None = None
    # The same times in UTC, where `stamp` is local time.
    utc: Column | None = None
    # The hour or the settlement period within the date in `stamp`, and the minute or interval within that hour.
    count: Column | None = None
    part: Column | None = None
    repeat_flag: Column | None = None
    zone: Column | None = None
    # Settlement periods beside whole timestamps.
    market: Column | None = None
    # Whether `stamp` is a date and a time of day from two columns.
    joined: bool = False
    # Other columns of timestamps that might have been meant.
    rivals: tuple[Column, ...] = ()


# Many params may each take one column of the same wide table.
_FOUND: WeakKeyDictionary[Table, TimeColumns] = WeakKeyDictionary()


def words_of(column: Column) -> set[str]:
    """The words of a header, also where they are joined as in `DeliveryHour` or `DELIVERYHOUR`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.header or column.name).lower())
    return {part for word in words for part in (_GLUED.findall(word) if _ALL_GLUED.fullmatch(word) else [word])}


def count_in(cell: str) -> int | None:
    if found := _COUNT.fullmatch(cell):
        return int(found[1])
    return int(float(cell)) if _EXPONENT.fullmatch(cell) and float(cell).is_integer() else None


def counts_hours(column: Column) -> bool:
    return _is_named(column, _HOUR_WORDS) or column.unit == "h"


def stamped_at(column: Column) -> str | None:
    """The end of its interval that a header names."""
    words = words_of(column)
    return "start" if words & _START_WORDS else "end" if words & _END_WORDS else None


def find_time_columns(table: Table, known: Collection[str] = ()) -> TimeColumns:
    """`known` are the folded names of columns that hold something else."""

    def is_free(column: Column, names: Collection[str]) -> bool:
        return column.key not in names and fold(column.header) not in names

    if table not in _FOUND:
        _FOUND[table] = _among([column for column in table.columns if is_free(column, _NEVER_TIME)])
    positions = {column.position for column in _FOUND[table].every}
    if all(is_free(column, known) for column in table.columns if column.position in positions):
        return _FOUND[table]
    return _among([column for column in table.columns if is_free(column, {*known, *_NEVER_TIME})])


def stamped_by(table: Table, chosen: Column, found: TimeColumns) -> TimeColumns | None:
    """The time columns if `chosen` is to tell the time, with the date or hour that it needs; or None if it cannot."""
    timed = {own.position: _shape(own) for own in filter(None, map(_as_stamps, table.columns))}
    own = [column for column in table.columns if column.position in {other.position for other in found.every}]
    if (shape := timed.get(chosen.position)) is None:
        beside = []
    else:
        beside = [column for column in own if timed.get(column.position) not in (shape, "both")]
        beside = [column for column in beside if shape != "both" or column.position not in timed]
    # Under the first of the usual headers, nothing outranks it.
    header = " ".join(word for word in re.split("[ _]", chosen.header) if word.lower() not in _RECORD_WORDS)
    key = "period" if shape is None else "timestamp"
    named = replace(chosen, key=key, header=header or key)
    times = _among([named, *(column for column in beside if column is not chosen and column.key != "period")])
    if not (times.stamp or _holds_counts(chosen)):
        return None
    return replace(times, every=(*found.every, chosen))


def says_time(column: Column) -> bool:
    """Whether a header suggests that its column tells when each row holds."""
    vocabulary = _TIME_WORDS | _HOUR_WORDS | _PART_WORDS | _END_WORDS | _START_WORDS | _TARGET_WORDS
    return column.key in PERIOD_KEYS or _is_named(column, vocabulary)


def _among(every: Sequence[Column]) -> TimeColumns:
    zones = list(filter(holds_zones, every))
    found = _without_zones([column for column in every if column not in zones])
    return replace(found, every=(*found.every, *zones), zone=zones[0]) if zones and found.stamp else found


def _without_zones(columns: Sequence[Column]) -> TimeColumns:
    timed = list(filter(None, map(_as_stamps, columns)))
    timed += _from_calendar(columns)
    # Beside an hour, minutes are a part of it, and not a time of their own.
    if any(map(counts_hours, columns)):
        timed = [column for column in timed if column.key != "minute"]
    taken = {column.position for column in timed}
    counters = [column for column in columns if column.position not in taken and _holds_counts(column)]
    named = [column for column in counters if _is_named(column, _HOUR_WORDS | _PART_WORDS)]
    keyed = [column for key in PERIOD_KEYS for column in columns if column.key == key]
    calendar = [column for column in counters if column.key in ("minute", *chain(*CALENDARS)) and timed]
    flag = next((column for column in columns if column.key in _REPEAT_FLAGS), None)
    found = _stamps_among(timed, named, counters)
    numbers = next((column for column in keyed[:1] if column.position not in taken), found.numbers)
    if found.stamp is None and (clock := _from_hour_and_minute(named, counters)):
        found = TimeColumns(stamp=clock)
        numbers = None if numbers in named else numbers
        calendar += [column for column in counters if column.key == "minute"]
    if found.stamp is None and numbers and (months := _from_months(numbers)):
        found, numbers = TimeColumns(stamp=months), None
    if numbers is None and found.stamp is None:
        numbers = next((column for column in keyed if column.position not in taken), next(iter(keyed), None))
        if numbers is None:
            found = TimeColumns(stamp=next(_last_resorts(columns, named, timed), None))
            numbers = None if found.stamp else next(filter(_numbers_periods, named), None)
    used = (*timed, *keyed, *calendar, *(named if found.stamp else ()), numbers, found.count, found.part, flag)
    used += (found.stamp,)
    every = {column.position: column for column in used if column}
    market = next((column for column in named if words_of(column) & MARKET_WORDS and not found.count), None)
    return replace(found, every=tuple(every.values()), numbers=numbers, repeat_flag=flag, market=market)


def _last_resorts(columns: Sequence[Column], named: list[Column], timed: list[Column]) -> Iterator[Column]:
    """What tells the time only if nothing else does."""
    yield from filter(None, map(_as_times_of_day, named))
    yield from filter(None, map(_from_worded_hours, columns))
    yield from filter(None, map(_from_months, columns))
    # When a row was made is when it holds, if rows are made like clockwork.
    for column in timed:
        clocks = [stamp.clock or 0 for stamp, _ in map(stamps.interval, dict.fromkeys(_sample(column)))]
        steps = {(later - earlier) % DAY for earlier, later in pairwise(clocks)}
        if len(clocks) > 2 and len(steps) == 1 and steps != {0}:
            yield column


def _numbers_periods(column: Column) -> bool:
    """Several rows may belong to one block, such as the peak hours."""
    groups_rows = words_of(column) & {"block", "slot"} and len(set(column.cells)) < len(column.cells)
    return _counts_through(column) and not groups_rows


def _stamps_among(timed: list[Column], named: list[Column], counters: list[Column]) -> TimeColumns:
    ranked = sorted((column for column in timed if not words_of(column) & _RECORD_WORDS), key=_rank)
    shapes = [(column, _shape(column)) for column in ranked]
    dates, clocks, whole = ([column for column, own in shapes if own == shape] for shape in ("date", "clock", "both"))
    # The time that a forecast was made is the same in every row.
    whole = [column for column in whole if _varies(column) or _is_named(column, _TIME_WORDS)]
    if whole and (_varies(whole[0]) or not (clocks or named)):
        return _with_utc(whole)
    if clocks and (dates or _varies(clocks[0]) or clocks[0].key in PERIOD_KEYS):
        return TimeColumns(stamp=_joined(dates[0], clocks[0]) if dates else clocks[0], joined=bool(dates))
    if not dates:
        return TimeColumns()
    date = dates[0]
    if all(map(_has_hour, _sample(date))):
        return _split_at_hour(date)
    restarting = (column for column in counters if _restarts_daily(column, date))
    count = min(named, key=lambda column: not counts_hours(column), default=None) or next(restarting, None)
    # One date under any other header may be when the table was made.
    if not (_varies(date) or _is_named(date, _TIME_WORDS) or (count in named and count and _counts_through(count))):
        return TimeColumns()
    if count is None:
        return TimeColumns(stamp=date)
    if _runs_past_its_day(count, date):
        return TimeColumns(numbers=count, stamp=date)
    parts = (column for column in counters if column.key == "minute" or (column in named and column is not count))
    part = next((column for column in parts if counts_hours(count) and _divides_hours(column, count)), None)
    return TimeColumns(stamp=date, count=count, part=part)


def _has_hour(cell: str) -> bool:
    return (found := _DATE_AND_HOUR.fullmatch(cell)) is not None and stamps.is_date(found[1])


def _split_at_hour(column: Column) -> TimeColumns:
    """Cells like `2030-01-31 HE14` are a date and a numbered hour."""
    parts = [found.groups() if (found := _DATE_AND_HOUR.fullmatch(cell)) else (cell, "") for cell in column.cells]
    dates, hours = zip(*parts, strict=True)
    in_hours = all((count_in(hour) or 0) <= LONGEST_DAY for hour in set(hours))
    count = replace(column, cells=hours, unit="h" if in_hours else None)
    return TimeColumns(stamp=replace(column, cells=dates), count=count)


def _rank(column: Column) -> tuple[bool, int, bool, bool, bool]:
    key = PERIOD_KEYS.index(column.key) if column.key in PERIOD_KEYS else len(PERIOD_KEYS)
    return (
        not _varies(column),
        key,
        not words_of(column) & _TARGET_WORDS,
        stamped_at(column) == "end",
        not _is_utc(column),
    )


def _with_utc(whole: list[Column]) -> TimeColumns:
    """A pair of local time and UTC gives both the instants and the clock that people go by."""
    first = whole[0]
    alike = [column for column in whole[1:] if stamped_at(column) == stamped_at(first) and _varies(column)]
    partner = next((column for column in alike if _is_utc(column) != _is_utc(first)), None)
    if partner is None:
        return TimeColumns(stamp=first, rivals=tuple(column for column in alike if column.cells != first.cells))
    return TimeColumns(stamp=partner, utc=first) if _is_utc(first) else TimeColumns(stamp=first, utc=partner)


def _is_utc(column: Column) -> bool:
    return list(map(str, zones_in_header(column.header))) == ["UTC"]


def _is_named(column: Column, vocabulary: set[str]) -> bool:
    """Whether a header is about time alone: `Delivery Hour` is, and `cost per hour` is not."""
    words = words_of(column) - _QUALIFIERS - {"the", "no", "number", "index", "id", *_ELAPSED_UNITS}
    allowed = vocabulary | _TIME_WORDS | _END_WORDS | _START_WORDS
    return bool(words & vocabulary) and all(word in allowed or zones_in_header(word.upper()) for word in words)


def _sample(column: Column) -> list[str]:
    return list(islice(filter(None, column.cells), _SAMPLE))


def _holds_counts(column: Column) -> bool:
    sample = _sample(column)
    return 2 * sum(count_in(cell) is not None for cell in sample) > len(sample)


def _varies(column: Column) -> bool:
    return len(column.cells) == 1 or any(cell != column.cells[0] for cell in column.cells)


def _as_stamps(column: Column) -> Column | None:
    """The column with its times written out, if it holds times."""
    sample = _sample(column)
    if not sample:
        return None
    if 2 * sum(map(stamps.looks_like_time, sample)) >= len(sample):
        if stamps.SHORT_DATE.match(sample[0]) and stamps.has_year_first(column.cells):
            column = replace(column, cells=tuple(stamps.SHORT_DATE.sub(r"20\g<0>", cell) for cell in column.cells))
        return _filled_down(column) if 2 * column.cells.count("") > len(column.cells) else column
    named = _is_named(column, _TIME_WORDS | _HOUR_WORDS)
    written = stamps.from_numbers(sample)
    if written and (named or _is_evenly_spaced(written) or _repeats_day_numbers(column)):
        return replace(column, cells=tuple(stamps.from_numbers(column.cells) or ()))
    if all(map(_DIGITS_OF_CLOCK.fullmatch, sample)) and any(cell[0] == "0" for cell in sample):
        return replace(column, cells=tuple(_DIGITS_OF_CLOCK.sub(r"\1:\2", cell) for cell in column.cells))
    if stamps.are_clocks_with_points(sample, named):
        return replace(column, cells=tuple(cell.replace(".", ":") for cell in column.cells))
    return _from_elapsed(column) if named else None


def _filled_down(column: Column) -> Column | None:
    """A date may stand only in the first row of its day, as it does in merged cells."""
    if not column.cells[0] or _shape(column) != "date":
        return column if column.key in PERIOD_KEYS else None
    return replace(column, cells=tuple(accumulate(column.cells, lambda above, cell: cell or above)))


def _is_evenly_spaced(written: Sequence[str]) -> bool:
    """Numbers under any other header are times only if they advance like a clock, by up to an hour."""
    times = []
    for stamp, _ in map(stamps.interval, dict.fromkeys(written)):
        if (day := stamps.day_number(stamp.date, "ymd")) is None:
            return False
        times.append(day * DAY + (stamp.clock or 0))
    steps = {abs(later - earlier) for earlier, later in pairwise(times)}
    if all(":" not in cell for cell in written):
        return steps <= {DAY} and len(times) < len(written)
    return len(times) > 2 and len(steps) == 1 and min(steps) % MINUTE == 0 and 0 < min(steps) <= HOUR


def _repeats_day_numbers(column: Column) -> bool:
    """A spreadsheet's days that follow each other, each in several rows."""
    days = sorted(int(cell) for cell in set(column.cells) if re.fullmatch("[0-9]{5}", cell))
    return len(days) > 1 and days[-1] - days[0] < len(days) <= len(column.cells) / 2


def _from_elapsed(column: Column) -> Column | None:
    """Times such as 0, 0.25, 0.5 under `time [h]`, or a spreadsheet's fractions of a day."""
    try:
        values = [float(cell.replace(",", ".")) for cell in column.cells]
    except ValueError:
        return None
    distinct = sorted(set(values))
    if not all(0 <= value < 1e6 for value in distinct) or all(b - a == 1 for a, b in pairwise(distinct)):
        return None
    size = _ELAPSED_UNITS.get(column.unit or "") or (MINUTE if words_of(column) & {"minute", "minutes"} else None)
    if size is None and not all(value.is_integer() for value in distinct):
        size = HOUR if counts_hours(column) else DAY if distinct[-1] <= 1 else None
    if size is None:
        return None
    seconds = (round(value * size / SECOND) for value in values)
    return replace(column, cells=tuple(f"{at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}" for at in seconds))


def _from_calendar(columns: Sequence[Column]) -> Iterator[Column]:
    by_key = {column.key: column for column in columns}
    for keys in (keys for keys in CALENDARS if by_key.keys() >= set(keys)):
        dates = zip(*(by_key[key].cells for key in keys), strict=True)
        yield replace(by_key[keys[-1]], cells=tuple(map("-".join, dates)), header="day")


def _from_hour_and_minute(named: list[Column], counters: list[Column]) -> Column | None:
    hours = next(filter(counts_hours, named), None)
    minutes = next((column for column in counters if column.key == "minute" and _varies(column)), None)
    if hours is None or minutes is None or min(_counts(hours)) > 0:
        return None
    return replace(hours, cells=tuple(map("{}:{:0>2}".format, hours.cells, minutes.cells)))


def _from_worded_hours(column: Column) -> Column | None:
    """Cells like `Hour 7` or `7 h`, under any header."""
    if not all(map(_WORDED_HOUR.fullmatch, _sample(column))):
        return None
    numbers = (found[1] or found[2] if (found := _WORDED_HOUR.fullmatch(cell)) else cell for cell in column.cells)
    hours = replace(column, cells=tuple(numbers), unit="h")
    return _as_times_of_day(hours) if len(_counts(hours)) > 2 and _counts_through(hours) else None


def _from_months(column: Column) -> Column | None:
    """Cells like `2030-01` or `Jan-30`. The second could also be a day, so the months must differ."""
    if not _is_named(column, _MONTH_WORDS | _TIME_WORDS):
        return None
    firsts = list(map(stamps.first_of_month, _sample(column)))
    if not all(firsts) or len({(first or "")[5:] for first in firsts}) < min(len(set(firsts)), 12):
        return None
    return (
        replace(column, cells=tuple(stamps.first_of_month(cell) or cell for cell in column.cells)) if firsts else None
    )


def _shape(column: Column) -> str:
    """A spreadsheet's date cell has the time 00:00, so a column with no other time holds dates."""
    sample = [stamp for stamp, _ in map(stamps.interval, _sample(column))]
    if 2 * sum(bool(stamp.date) for stamp in sample) <= len(sample):
        return "clock"
    timed = any(stamp.clock for stamp in sample) or any(stamp.clock for stamp, _ in stamps.intervals(column.cells))
    return "both" if timed else "date"


def _joined(date: Column, clock: Column) -> Column:
    days = (stamp.date for stamp, _ in stamps.intervals(date.cells))
    cells = tuple(f"{day} {time}" if day and time else "" for day, time in zip(days, clock.cells, strict=True))
    return replace(clock, cells=cells, header=f"{clock.header} {date.header}")


def _counts(column: Column) -> list[int]:
    return sorted({count for count in map(count_in, set(column.cells)) if count is not None})


def _counts_through(column: Column) -> bool:
    """Whether a column holds every number from 0 or 1 up to its last."""
    counts = _counts(column)
    return len(counts) > 1 and counts[0] <= 1 and counts[-1] - counts[0] < len(counts)


def _as_times_of_day(column: Column) -> Column | None:
    """Hours from 1 to 24 or from 0 to 23, as intervals."""
    counts = _counts(column)
    if not counts_hours(column) or len(counts) < 2 or counts[-1] > 24:
        return None
    first = int(counts[0] > 0 and (stamped_at(column) != "start" or counts[-1] == 24))
    step = min(later - earlier for earlier, later in pairwise(counts))
    # Other numbers of hours, such as durations, follow no pattern.
    if (step > 1 and len(counts) < 3) or 2 * len(counts) * step <= counts[-1] - counts[0] + step:
        return None
    written = {count: f"{count - first:02}:00 - {count - first + step:02}:00" for count in counts}
    cells = (cell if (count := count_in(cell)) is None else written[count] for cell in column.cells)
    return replace(column, cells=tuple(cells))


def _runs_past_its_day(count: Column, date: Column) -> bool:
    """Whether numbers run on through the table, instead of beginning again with each date."""
    pairs = [(at, day) for day, cell in zip(date.cells, count.cells, strict=True) if (at := count_in(cell)) is not None]
    dates = dict(pairs)
    if not _counts_through(count) or len(set(pairs)) > len(dates):
        return False
    first, last = (stamps.interval(dates[at])[0].date for at in (min(dates), max(dates)))
    if first == last:
        return counts_hours(count) and max(dates) > LONGEST_DAY
    days = ((stamps.day_number(first, order), stamps.day_number(last, order)) for order in stamps.ORDERS)
    in_order = list(dates) in (sorted(dates), sorted(dates, reverse=True))
    return in_order or all(one < other for one, other in days if one is not None and other is not None)


def _restarts_daily(column: Column, date: Column) -> bool:
    """Whether a column counts the rows of each date, from 0 or 1."""
    by_date: dict[str, set[str]] = {}
    for day, cell in zip(date.cells, column.cells, strict=True):
        by_date.setdefault(day, set()).add(cell)
    fullest = max(by_date.values(), key=len)
    return len(fullest) > 2 and _counts_through(replace(column, cells=tuple(fullest)))


def _divides_hours(column: Column, hours: Column) -> bool:
    """Whether a column counts within each hour, rather than through the day."""
    if column.key == "minute":
        return True
    pairs = set(zip(hours.cells, column.cells, strict=True))
    return len(pairs) > len(set(hours.cells)) and (len(pairs) > len(set(column.cells)) or not _varies(hours))
