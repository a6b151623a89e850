"""The stretch of time that each row of a series covers, through changes of the clocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from fsucdsl.base.arrays import Flags, Ints
from fsucdsl.base.errors import ModelError, error, listing
from fsucdsl.reading import days, zones
from fsucdsl.reading.grid import shown
from fsucdsl.reading.named_zones import NamedZone, named_zone, offsets_in
from fsucdsl.reading.options import Periods, SeriesOptions
from fsucdsl.reading.tables import Column, Table
from fsucdsl.reading.time_columns import TimeColumns, stamped_at, words_of
from fsucdsl.reading.wall_times import MISSING, WallTimes, commonest, counts_of, wall_times
from fsucdsl.reading.zones import DAY, HOUR, Moment

# AEMO stamps the end of each interval, in market time.
_AEMO_KEYS = ("settlementdate", "interval_datetime")
_AEMO_ZONE = zones.fixed(10 * HOUR)
# So many equal steps in a row are a change of resolution, and not missing rows.
_STEADY_STEPS = 3
NAME_A_ZONE = 'name the zone after the file, as in: zone "America/Chicago" or zone "+08:00"'


@dataclass(frozen=True, eq=False)
class Timeline:
    """`begins` and `ends` are in UTC if `zoned`, and otherwise on a steady clock of their own."""

    rows: Ints
    begins: Ints
    ends: Ints
    # How far the file's wall clock is ahead of `begins`.
    offsets: Ints
    # `rows`, and those at a time that the zone skips.
    legible: Ints
    dated: bool = True
    zoned: bool = False
    # Without `zoned`, a zone says only when the clocks change.
    zone: tzinfo | None = None
    # Each row that has a value at a time that the zone skips, with its beginning.
    skipped: tuple[tuple[int, int], ...] = ()
    # Whole days that begin one step after midnight, with nothing to say which end is stamped.
    may_be_ending: bool = False
    # The file's name for its zone, if that does not tell which it is.
    unclear_zone: str = ""

    @property
    def first(self) -> int:
        return int(self.begins.min())

    @property
    def last(self) -> int:
        return int(self.ends.max())

    def instant(self, moment: Moment) -> int:
        """Where a time falls on this timeline: by UTC if both know it, and otherwise by the wall clock."""
        if not self.dated:
            return self.first + (moment.wall - self.moment(self.first).wall) % DAY
        if self.zoned and moment.offset is not None:
            return moment.wall - moment.offset
        if self.zone:
            return moment.wall - int(zones.wall_offsets(np.array([moment.wall]), self.zone)[0][0])
        nearest = np.lexsort((self.begins, np.abs(self.begins + self.offsets - moment.wall)))[0]
        return moment.wall - int(self.offsets[nearest])

    def moments(self, instants: Ints) -> list[Moment]:
        if self.zone:
            offsets = zones.utc_offsets(instants, self.zone)
        else:
            order = np.argsort(self.begins)
            offsets = self.offsets[order[np.maximum(np.searchsorted(self.begins[order], instants, "right") - 1, 0)]]
        pairs = zip(instants.tolist(), offsets.tolist(), strict=True)
        return [Moment(instant + offset, offset if self.zoned else None) for instant, offset in pairs]

    def moment(self, instant: int) -> Moment:
        return self.moments(np.array([instant]))[0]

    def shown(self, instant: int) -> str:
        text = str(self.moment(instant))
        return text if self.dated else text.partition(" ")[2]


@dataclass(frozen=True, eq=False)
class TimelineReader:
    """`owners` is the series that each row belongs to, and `filled` says which rows have a value."""

    table: Table
    columns: TimeColumns
    owners: Ints
    filled: Flags
    periods: Periods
    options: SeriesOptions
    notes: list[str]

    def read(self, column: Column) -> list[Timeline]:
        """One timeline, or two if either the day or the month may come first. None if no time is legible."""
        readings = self._wall_times(column)
        if self.columns.utc and (universal := self._wall_times(self.columns.utc)):
            pairs = [paired for local in readings for utc in universal if (paired := _with_offsets(local, utc))]
            column, readings = (column, pairs) if pairs else (self.columns.utc, universal)
        if self.columns.rivals:
            others = listing(shown(rival.header) for rival in self.columns.rivals)
            remedy = f'To choose, write: stamped by "{self.columns.rivals[0].header}"'
            self._note(f"times are taken from the column {shown(column.header)}, and not from {others}. {remedy}")
        return [self._timeline(reading, column) for reading in readings]

    def _wall_times(self, column: Column) -> list[WallTimes]:
        readings = wall_times(self.columns, column, self.owners, self.periods.length, self.options.stamped_at)
        return [self._past_midnight(reading, column) for reading in readings]

    def _past_midnight(self, times: WallTimes, column: Column) -> WallTimes:
        """Moves the rows that keep their date after midnight to the next day."""
        last = days.last_clock_past_midnight(times, self.owners[times.rows]) if times.dated else None
        if last is None:
            return times
        clock = self.columns.count or column
        said = self.options.stamped_at or stamped_at(clock)
        doubt = f"its times pass midnight within one date, and run on to {str(Moment(last))[11:]}"
        # One day alone may just be out of order.
        if (
            not np.ptp(times.midnights)
            and not (said == "end" and not last)
            and not words_of(column) & {"gas", "trading"}
        ):
            if self.columns.joined or times.counted:
                self._note(f"{doubt}. They are read as dated; if they are of the next day, write its date")
            return times
        if last >= DAY // 2:
            message = f"{doubt}, so the date may be that of the day's beginning or of its end"
            raise error(self.table.span(None, clock), message, "give each row its own date on the calendar")
        self._note(f"{doubt}. Those after midnight are taken to be of the next day")
        clocks = times.clocks + DAY * (times.clocks <= last)
        # Among hours that are numbered from 1, a last 0 stands for 24.
        if times.counted and times.lengths is not None and not last and said != "start":
            clocks = clocks - times.lengths
        return replace(times, clocks=clocks)

    def _ends_of_market_periods(self, times: WallTimes) -> str | None:
        """Settlement period 1 begins on the hour in any zone, so its number shows which end is stamped."""
        if (market := self.columns.market) is None or times.lengths is not None or len(times.rows) < 2:
            return None
        step, numbers = commonest(np.abs(np.diff(times.walls))), counts_of(market)[times.rows]
        if not 0 < step < HOUR or numbers.min() < 1 or ((times.walls - numbers * step) % HOUR).any():
            return None
        self._note(f"its times are taken for the ends of intervals, as the numbers under {shown(market.header)} show")
        return "end"

    def _with_zone_column(self, times: WallTimes) -> WallTimes:
        """Zones that differ from row to row give each row its offset."""
        if self.columns.zone is None or times.counted or self.options.zone or (times.offsets != MISSING).any():
            return times
        offsets = np.array([MISSING if own is None else own for own in offsets_in(self.columns.zone)])[times.rows]
        return replace(times, offsets=offsets) if (offsets != MISSING).all() and np.ptp(offsets) else times

    def _note(self, text: str) -> None:
        self.notes.append(self.table.note(text))

    def _timeline(self, times: WallTimes, column: Column) -> Timeline:
        if not zones.zones_in_header(column.header):
            times = self._with_zone_column(times)
        has_offset = times.offsets != MISSING
        if has_offset.any() and not has_offset.all():
            first, odd = (int(times.rows[at]) for at in (0, np.argmax(has_offset != has_offset[0])))
            message = f"{shown(column.cells[odd])} is unlike {shown(column.cells[first])}: only one has a time zone"
            raise ModelError(self.table.fault(odd, column, message, "write all in one form"))
        offsets = np.where(has_offset, times.offsets, 0)
        steady = times.walls - offsets
        from_aemo = column.key in _AEMO_KEYS and not times.counted and bool(times.clocks.any())
        said = self.options.stamped_at or stamped_at(column) or ("end" if from_aemo else None)
        said = said or self._ends_of_market_periods(times)
        if not said and times.lengths is None and days.are_month_ends(times.walls):
            self._note("each row is taken to hold until the end of its date, which is the last of a month")
            said = "end"
        to_midnight = _runs_to_midnight(times.walls)
        # A day that has 24:00 and no 00:00 is stamped at the ends.
        shown_as_ending = (times.clocks.max() == DAY and times.clocks.min() > 0) or (to_midnight and not times.dated)
        ending = times.lengths is None and (said == "end" if said else bool(shown_as_ending))
        lengths = times.lengths
        if lengths is None:
            shares_a_day = not times.clocks.any() and len(times.rows) > self.owners.max() + 1
            lengths = _inferred_lengths(-steady if ending else steady, DAY if shares_a_day else self.periods.length)
        begins = steady - lengths * ending
        if times.lengths is None and not offsets.any() and (months := days.whole_months(steady, ending)):
            begins, lengths = months
        elif ending and times.dated and not times.clocks.any():
            self._note("a date alone is its midnight, so each row is taken to end as its date begins")
        doubtful = to_midnight and not said and not ending and times.lengths is None
        plain = Timeline(times.rows, begins, begins + lengths, offsets, times.rows, times.dated, may_be_ending=doubtful)
        if has_offset.all() or not times.dated:
            return replace(plain, zoned=times.dated)
        if self.options.zone:
            return self._in_zone(plain, times, [self.options.zone])
        named = named_zone(self.table, column, self.columns.zone)
        if named.in_title:
            self._note(f"its times are taken to be in {named.name}, as its title says")
        if named.name and not named.candidates:
            return self._in_unclear_zone(plain, times, named, column)
        return self._in_zone(plain, times, [*named.candidates] or [_AEMO_ZONE] * from_aemo)

    def _in_unclear_zone(self, plain: Timeline, times: WallTimes, named: NamedZone, column: Column) -> Timeline:
        """A name like CST does no harm until the file must be aligned with a time in a known zone."""
        start = self.options.starting or self.periods.start
        if start is None or start.zone is None:
            return replace(self._in_zone(plain, times, []), unclear_zone=named.name)
        if candidates := zones.going_by(named.name, start.zone, start.wall):
            return self._in_zone(plain, times, candidates)
        message = f"{shown(named.name)} does not tell which time zone this is"
        raise error(self.table.span(None, column), message, NAME_A_ZONE)

    def _in_zone(self, plain: Timeline, times: WallTimes, candidates: list[tzinfo]) -> Timeline:
        start = self.options.starting or self.periods.start
        if not candidates and start and start.zone and start.zone.utcoffset(None) is None:
            candidates = [start.zone]
        if candidates:
            local = (own for zone in candidates for own in self._localised(plain, times, zone))
            return replace(min(local, key=self._breaks), zoned=True)
        # A day of 25 numbered hours has no break, but runs into the next.
        breaks = self._breaks(plain) + int(times.counted and times.clocks.max() >= DAY)
        if not breaks:
            return plain
        local = (own for zone in zones.zones_with_clock_changes() for own in self._localised(plain, times, zone))
        best = min((own for own in local if np.ptp(own.offsets)), key=self._breaks, default=plain)
        if best is plain or self._breaks(best) >= breaks:
            return plain
        change = best.shown(int(best.begins[best.offsets != best.offsets[best.begins.argmin()]].min()))[:10]
        self._note(f"read as local time, since the clocks change on {change}. Write 'zone \"...\"' to name its zone")
        return best

    def _localised(self, plain: Timeline, times: WallTimes, zone: tzinfo) -> Iterator[Timeline]:
        """On a day when clocks change, some files label rows by the clock, and others count on from midnight."""
        anchors = times.midnights if times.counted else times.walls
        lengths = plain.ends - plain.begins
        for walls in [plain.begins, anchors][: 1 + (not np.array_equal(anchors, plain.begins))]:
            before, after = zones.wall_offsets(walls, zone)
            begins = plain.begins - np.where(self._second_time(plain.rows, walls, before > after), after, before)
            ends = begins + lengths
            if (long := lengths > 2 * HOUR).any():
                ends[long] = plain.ends[long] - zones.wall_offsets(plain.ends[long], zone)[0]
            exists = (before >= after) | (before < after).all()
            skipped = ~exists & self.filled[plain.rows]
            distinct, inverse = np.unique(begins[exists], return_inverse=True)
            yield replace(
                plain,
                rows=plain.rows[exists],
                begins=begins[exists],
                ends=ends[exists],
                offsets=zones.utc_offsets(distinct, zone)[inverse],
                zone=zone,
                skipped=tuple(zip(plain.rows[skipped].tolist(), begins[skipped].tolist(), strict=True)),
            )

    def _second_time(self, rows: Ints, walls: Ints, twice: Flags) -> Flags:
        """Which rows are in the second of two hours with the same name: by their flag, or else by their order."""
        flag = self.columns.repeat_flag
        second = np.zeros(len(rows), dtype=bool)
        if flag and twice.any():
            flagged = np.array([flag.cells[row].lower() in ("y", "yes", "true", "1") for row in rows.tolist()])
            # A flag that is also set at other times marks summer time instead.
            if flagged.any() and not (flagged & ~twice).any():
                return flagged
        owners, dates = self.owners[rows], walls // DAY
        for owner, date in set(zip(owners[twice].tolist(), dates[twice].tolist(), strict=True)):
            own = np.flatnonzero((owners == owner) & (dates == date))
            steps = np.diff(walls[own])
            direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
            if (direction * steps > -HOUR).all():
                repeated = own[twice[own]][::direction]
                second[repeated] = True
                second[repeated[np.unique(walls[repeated], return_index=True)[1]]] = False
        return second

    def _breaks(self, timeline: Timeline) -> int:
        """How often a row with a value does not begin where the one before it ends."""
        kept = self.filled[timeline.rows]
        owners, begins, ends = self.owners[timeline.rows][kept], timeline.begins[kept], timeline.ends[kept]
        order = np.lexsort((begins, owners))
        broken = (begins[order][1:] != ends[order][:-1]) & (np.diff(owners[order]) == 0)
        return int(broken.sum()) + len(timeline.skipped)


def _with_offsets(local: WallTimes, utc: WallTimes) -> WallTimes | None:
    if not np.array_equal(local.rows, utc.rows):
        return None
    offsets = local.walls - utc.walls
    return replace(local, offsets=offsets) if np.abs(offsets).max() <= 14 * HOUR and np.ptp(offsets) <= HOUR else None


def _runs_to_midnight(walls: Ints) -> bool:
    distinct = np.unique(walls)
    if len(distinct) < 2 or distinct[-1] % DAY:
        return False
    return bool(distinct[0] % DAY == distinct[1] - distinct[0] <= HOUR)


def _typical(gaps: Ints) -> int:
    """The commonest gap, or the middle one if none comes twice."""
    return commonest(gaps) if len(np.unique(gaps)) < len(gaps) else int(np.sort(gaps)[(len(gaps) - 1) // 2])


def _inferred_lengths(times: Ints, otherwise: int) -> Ints:
    """Each row lasts until the next, unless that is further off than is usual there: then rows are missing."""
    distinct, inverse = np.unique(times, return_inverse=True)
    if len(distinct) < 2:
        return np.full(len(times), otherwise)
    gaps = np.diff(distinct)
    firsts = np.flatnonzero(np.diff(gaps, prepend=0))
    run_lengths = np.diff(firsts, append=len(gaps))
    steady = np.repeat(run_lengths >= _STEADY_STEPS, run_lengths)
    latest = np.maximum.accumulate(np.where(steady, np.arange(len(gaps)), -1))
    usual = np.where(latest < 0, gaps[steady.argmax()] if steady.any() else _typical(gaps), gaps[latest])
    # Months differ by up to three days, days by an hour, and the readings of a meter by a little.
    slack = np.where(usual >= 28 * DAY, 3 * DAY + HOUR, np.where(usual >= DAY - HOUR, 2 * HOUR, usual // 4))
    lengths = np.append(np.where(gaps <= usual + slack, gaps, usual), usual[-1])
    return lengths[inverse]
