"""The stretch of time that each row of a series covers, through changes of the clocks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from fsucdsl.base.arrays import Flags, Ints
from fsucdsl.base.errors import ModelError, listing
from fsucdsl.reading import zones
from fsucdsl.reading.grid import shown
from fsucdsl.reading.options import Periods, SeriesOptions
from fsucdsl.reading.tables import Column, Table
from fsucdsl.reading.time_columns import TimeColumns, stamped_at
from fsucdsl.reading.wall_times import MISSING, WallTimes, commonest, wall_times
from fsucdsl.reading.zones import DAY, HOUR, Moment

# AEMO stamps the end of each interval, in market time.
_AEMO_KEYS = ("settlementdate", "interval_datetime")
_AEMO_ZONE = zones.fixed(10 * HOUR)
# So many equal steps in a row are a change of resolution, and not missing rows.
_STEADY_STEPS = 3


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
            self._note(f"times are taken from the column {shown(column.header)}, and not from {others}")
        return [self._timeline(reading, column) for reading in readings]

    def _wall_times(self, column: Column) -> list[WallTimes]:
        return wall_times(self.columns, column, self.owners, self.periods.length, self.options.stamped_at)

    def _note(self, text: str) -> None:
        self.notes.append(self.table.note(text))

    def _timeline(self, times: WallTimes, column: Column) -> Timeline:
        has_offset = times.offsets != MISSING
        if has_offset.any() and not has_offset.all():
            first, odd = (int(times.rows[at]) for at in (0, np.argmax(has_offset != has_offset[0])))
            message = f"{shown(column.cells[odd])} is unlike {shown(column.cells[first])}: only one has a time zone"
            raise ModelError(self.table.fault(odd, column, message, "write all in one form"))
        offsets = np.where(has_offset, times.offsets, 0)
        steady = times.walls - offsets
        from_aemo = column.key in _AEMO_KEYS and not times.counted and bool(times.clocks.any())
        said = self.options.stamped_at or stamped_at(column) or ("end" if from_aemo else None)
        to_midnight = _runs_to_midnight(times.walls)
        # A day that has 24:00 and no 00:00 is stamped at the ends.
        shown_as_ending = (times.clocks.max() == DAY and times.clocks.min() > 0) or (to_midnight and not times.dated)
        ending = times.lengths is None and (said == "end" if said else bool(shown_as_ending))
        lengths = times.lengths
        if lengths is None:
            shares_a_day = not times.clocks.any() and len(times.rows) > self.owners.max() + 1
            lengths = _inferred_lengths(-steady if ending else steady, DAY if shares_a_day else self.periods.length)
        begins = steady - lengths * ending
        doubtful = to_midnight and not said and not ending and times.lengths is None
        plain = Timeline(times.rows, begins, begins + lengths, offsets, times.rows, times.dated, may_be_ending=doubtful)
        if has_offset.all() or not times.dated:
            return replace(plain, zoned=times.dated)
        stated = [self.options.zone] if self.options.zone else zones.zones_in_header(column.header)
        return self._in_zone(plain, times, stated or [_AEMO_ZONE] * from_aemo)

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
        owners = self.owners[rows]
        for owner in np.unique(owners[twice]):
            own = np.flatnonzero(owners == owner)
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
    usual = np.where(latest < 0, gaps[steady.argmax()] if steady.any() else commonest(gaps), gaps[latest])
    # Months differ by up to three days, and days by an hour.
    slack = np.where(usual >= 28 * DAY, 3 * DAY + HOUR, np.where(usual >= DAY - HOUR, 2 * HOUR, 0))
    lengths = np.append(np.where(gaps <= usual + slack, gaps, usual), usual[-1])
    return lengths[inverse]
