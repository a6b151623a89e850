"""Which rows of a series give each period: by their numbers, by their order, or by their timestamps."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import Diagnostic, Faults, ModelError, Span, error, listing
from fsucdsl.reading import stamps
from fsucdsl.reading.grid import MOST_FAULTS, shown
from fsucdsl.reading.headers import PERIOD_KEYS, is_number_like, is_unit
from fsucdsl.reading.options import Periods, SeriesOptions
from fsucdsl.reading.tables import Column, Table
from fsucdsl.reading.time_columns import (
    CALENDARS,
    LONGEST_DAY,
    MARKET_WORDS,
    TimeColumns,
    counts_hours,
    says_time,
    stamped_at,
    words_of,
)
from fsucdsl.reading.timeline import Timeline, TimelineReader
from fsucdsl.reading.wall_times import MISSING, commonest, counts_of
from fsucdsl.reading.zones import DAY, HOUR, duration

_HOW = "number the periods 1, 2, 3, ..., or write timestamps such as 2030-01-31 13:00"
# Times that are further apart than this are snapshots, and say nothing of how long a period lasts.
_LONGEST_STEP = 4 * HOUR


@dataclass(frozen=True, eq=False)
class Selection:
    """Row `rows[i]` has the share `weights[i]` in `slots[i]`. Slots count the periods of each series in turn."""

    rows: Ints
    slots: Ints
    weights: Floats
    # Whether each of the rows covers an hour, so that its energy in MWh is its power in MW.
    hourly: bool


@dataclass(frozen=True, eq=False)
class Timing:
    """When the rows of a table hold. `owners` is each row's series, and `labels` names the series in messages."""

    table: Table
    columns: TimeColumns
    owners: Ints
    labels: Sequence[str]
    filled: Flags
    periods: Periods
    options: SeriesOptions
    asked_at: Span
    notes: list[str] = field(default_factory=list)

    @property
    def clock(self) -> Column:
        """The column that messages about time point at."""
        return self.columns.count or self.columns.stamp or self.columns.numbers or self.table.columns[0]

    @property
    def _asks_for_times(self) -> bool:
        return bool(self.periods.start or self.options.starting or self.options.averaged or self.options.held)

    @cached_property
    def timelines(self) -> list[Timeline]:
        """The ways to read its timestamps. There is none if rows are paired with periods by number or by order."""
        columns, options = self.columns, self.options
        reader = TimelineReader(self.table, columns, self.owners, self.filled, self.periods, options, self.notes)
        by_time = self._asks_for_times
        numbered = columns.numbers is not None and self._has_distinct_numbers()
        # One date beside period numbers says nothing about them.
        idle = numbered and columns.stamp and not columns.count and len(set(columns.stamp.cells)) == 1
        if columns.stamp and len(self.table) and not idle:
            timelines = reader.read(columns.stamp)
            if not timelines and not numbered:
                raise ModelError(self.illegible(0))
            if timelines and self._is_unrelated(timelines[0]):
                self.notes.clear()
                how = "by its period numbers" if numbered else "from top to bottom"
                self.note(
                    f"it is read {how}, since the column {shown(columns.stamp.header)} does not step like periods"
                )
                return []
            leads = self._numbers_lead if numbered else self._order_leads
            if timelines and (by_time or not any(map(leads, timelines))):
                return self._checked_for_dates(timelines, columns.stamp)
            if numbered and (agreeing := list(filter(self._agrees_with_numbers, timelines))):
                return agreeing
            self.notes.clear()
            if numbered and timelines and not (columns.count or any(map(self._agrees_with_coarse_times, timelines))):
                self.note(f"it is read by its period numbers, and not by the times under {shown(columns.stamp.header)}")
            if not numbered:
                self.note("its rows give only their day or their hour, so they are read in order, one for each period")
        elif columns.numbers and (length := self._length_of_numbered(columns.numbers)):
            numbers = counts_of(columns.numbers)
            rows = np.flatnonzero(numbers != MISSING)
            begins = (numbers[rows] - (not (numbers == 0).any())) * length
            return [Timeline(rows, begins, begins + length, np.zeros_like(rows), rows, dated=False)]
        if replace(options, filters=(), stamped_by=None) != SeriesOptions() and len(self.table):
            message = f"{self.table.name} has no timestamps, so nothing tells the times of its rows"
            raise error(self.asked_at, message, "add a column of timestamps, or remove the words about time")
        return []

    @cached_property
    def positions(self) -> Ints:
        """Each row's period by its number or else by its order, counted from 0. It is negative if there is none."""
        column = self.columns.numbers
        if column is None:
            return np.arange(len(self.table))
        numbers = counts_of(column)
        # Under the usual headers, a 0 is more likely a mistake about how periods count.
        return numbers - (column.key in PERIOD_KEYS or not (numbers == 0).any())

    @cached_property
    def is_dated_and_numbered(self) -> bool:
        """Whether period numbers can place the rows, should the timestamps beside them be of another day."""
        numbers = self.columns.numbers
        if numbers is None or counts_hours(numbers) or self.columns.count or self._asks_for_times or not self.timelines:
            return False
        return all(map(self._agrees_with_numbers, self.timelines))

    @property
    def advice_on_numbers(self) -> str:
        """How to have rows paired with periods whatever their times, where that may well be meant."""
        if (numbers := self.columns.numbers) and not self._asks_for_times:
            return f'; if {shown(numbers.header)} just numbers the periods, write: stamped by "{numbers.header}"'
        if (stamp := self.columns.stamp) and not says_time(stamp) and not self._asks_for_times:
            return f"; if {shown(stamp.header)} is not the time of the rows, remove it"
        return ""

    def _is_unrelated(self, timeline: Timeline) -> bool:
        """Whether dates or times under some other header are just data, like the day on which a unit was built."""
        columns = self.columns
        if columns.stamp is None or says_time(columns.stamp) or columns.count or len(self.labels) > 1:
            return False
        if replace(self.options, filters=()) != SeriesOptions() or self.periods.start or len(self.table) < 2:
            return False
        if (columns.numbers and not self._has_distinct_numbers()) or self._agrees_with_coarse_times(timeline):
            return False
        steps = np.diff(timeline.begins)
        gaps = np.diff(np.unique(timeline.begins)).astype(np.int64)
        lengths = timeline.ends - timeline.begins
        if commonest(lengths) == self.periods.length or (0 in steps[:1] and self._filter_advice(0, 1)):
            return False
        has_each_period = len(self.table) == self.periods.count
        # Times that stand still, or lie far apart, label the periods if there is a row for each.
        is_label = len(gaps) < len(steps) or (len(gaps) > 0 and gaps.min() > _LONGEST_STEP)
        is_monthly = self.periods.length >= 28 * DAY and commonest(lengths) >= 28 * DAY and (steps > 0).all()
        if (has_each_period and is_label) or is_monthly:
            return True
        # Times of rows are evenly spaced, or at least in order and close together.
        is_steady = len(gaps) > 0 and 2 * (gaps == commonest(gaps)).sum() > len(gaps)
        in_order = max((steps >= 0).mean(), (steps <= 0).mean()) > 0.8 if len(steps) else True
        return not is_steady and not (in_order and (not len(gaps) or np.median(gaps) <= 31 * DAY))

    def _has_distinct_numbers(self) -> bool:
        pairs = (self.positions * len(self.labels) + self.owners)[self.positions >= 0]
        return len(np.unique(pairs)) == len(pairs) and 0 in self.positions

    def _numbers_lead(self, timeline: Timeline) -> bool:
        """Period numbers say outright where a row belongs, unless the times beside them run at another pace."""
        count = self.columns.count
        if self._agrees_with_coarse_times(timeline):
            return True
        if self.columns.numbers and counts_hours(self.columns.numbers):
            return False
        exact = count is not None and not counts_hours(count) and self.positions.max() + 1 == self.periods.count
        step = commonest(timeline.ends - timeline.begins)
        distinct = len(np.unique(timeline.begins)) == len(np.unique(self.positions[timeline.rows]))
        return exact or step == self.periods.length or (distinct and step > max(self.periods.length, _LONGEST_STEP))

    def _agrees_with_numbers(self, timeline: Timeline) -> bool:
        """Whether every row's timestamp is as many periods after the first as its number says."""
        length = self.periods.length
        # Numbers within a date tell their own length only if they fill the day.
        assumed = self.columns.count is not None and timeline.last - timeline.first != DAY
        if assumed or not timeline.dated or timeline.may_be_ending or len(timeline.rows) < len(self.table):
            return False
        in_step = timeline.begins - timeline.first == self.positions * length
        return bool(in_step.all() and (timeline.ends - timeline.begins == length).all())

    def _length_of_numbered(self, column: Column) -> int | None:
        """How long each numbered row of a day lasts, if the header tells."""
        if counts_hours(column):
            return HOUR if self._hours_are_times(column, self._asks_for_times) else None
        words, highest = words_of(column), int(self.positions.max(initial=-1)) + 1
        return DAY // highest if words & MARKET_WORDS and highest in (48, 96, 288) else None

    def _order_leads(self, timeline: Timeline) -> bool:
        return self.columns.numbers is None and len(self.labels) == 1 and self._agrees_with_coarse_times(timeline)

    def _agrees_with_coarse_times(self, timeline: Timeline) -> bool:
        """Whether rows give only their day or their hour, and periods that follow each other fall within those."""
        lengths = timeline.ends - timeline.begins
        positions = self.positions[timeline.rows]
        repeats = len(np.unique(timeline.begins)) < len(np.unique(positions))
        coarse = repeats and commonest(lengths) > self.periods.length
        sparse = self.columns.count is not None and len(positions) > 1 and lengths.max() < self.periods.length
        elapsed = positions * float(self.periods.length)
        fits = (timeline.begins - elapsed).max() < (timeline.ends - elapsed).min()
        return bool((coarse or sparse) and fits and len(positions) == len(self.table))

    def _hours_are_times(self, column: Column, by_time: bool) -> bool:
        """`hour` is also a loose name for a period of any length."""
        numbers = counts_of(column)
        highest = int(numbers.max(initial=-1))
        if highest < 0 or self.options.stamped_by:
            return False
        if self.options.averaged or self.options.held or ((numbers == 0).any() and column.key in PERIOD_KEYS):
            return True
        if highest > LONGEST_DAY:
            return False
        count, length = self.periods.count, self.periods.length
        # A whole day of hours, or just as many as the horizon lasts, is no coincidence.
        are_hours = (highest >= LONGEST_DAY - 2 or highest * HOUR == count * length) and (count > 1 or length > HOUR)
        if length != HOUR and (highest == count or (highest > count and not are_hours)) and not by_time:
            self.note(f"each row of {shown(column.header)} is taken for one period of {duration(self.periods.length)}")
            return False
        return by_time or self.periods.length != HOUR

    def _checked_for_dates(self, timelines: list[Timeline], column: Column) -> list[Timeline]:
        first = int(timelines[0].rows[0])
        if self.columns.count:
            self._note_assumed_count(self.columns.count, timelines[0])
        dates = {stamp.date for stamp, _ in stamps.intervals(column.cells)}
        if (
            len(dates) == 1
            and (short := stamps.SHORT_DATE.match(min(dates)))
            and short[1] != "."
            and timelines[0].dated
        ):
            self.note(f"the date {shown(short[0])} is taken to end with its year")
        if not timelines[0].dated and stamps.interval(column.cells[first])[0].date:
            if self.periods.start or self.options.starting or column.key in PERIOD_KEYS:
                raise ModelError(self.illegible(first))
            self.note(f"dates like {shown(column.cells[first])} cannot be read, so only the times of day are used")
        return timelines

    def _note_assumed_count(self, count: Column, timeline: Timeline) -> None:
        """Part of a day may not show how the whole day is numbered."""
        lengths = timeline.ends - timeline.begins
        if lengths.sum() >= (DAY - HOUR) * len(self.labels) or "settlement" in words_of(count):
            return
        if not counts_hours(count):
            self.note(f"each number under {shown(count.header)} is taken for {duration(int(lengths[0]))}")
        elif not (self.columns.part or self.options.stamped_at or stamped_at(count) or {0, 24} & {*counts_of(count)}):
            self.note(
                f"hour 1 under {shown(count.header)} is taken to begin at midnight; if not, write 'stamped at start'"
            )

    def note(self, text: str) -> None:
        self.notes.append(self.table.note(text))

    def label(self, row: int) -> str:
        """A row's time as the file writes it."""
        columns = self.columns
        parts = (columns.stamp, columns.count, columns.part) if columns.stamp else (self.clock,)
        return shown(" ".join(part.cells[row] for part in parts if part).strip())

    def illegible(self, row: int) -> Diagnostic:
        if fault := self.table.ragged.get(row):
            return fault
        for column in self.table.columns if row == 0 else ():
            if (cell := column.cells[row].strip("[]()")) != "-" and is_unit(cell):
                remedy = "a column's unit belongs in its header, as in 'power [MW]'"
                return self.table.fault(row, column, "this is a row of units", remedy)
        blank = self.label(row) == "''"
        message = "the period is blank" if blank else f"{self.label(row)} is not a period number or a timestamp"
        return self.table.fault(row, self.clock, message, _HOW)

    def refuse_illegible(self, illegible: Ints, used: Ints, complete: bool) -> None:
        """A row with no legible time matters if it stands among those in use, above all data, or if one is missing."""
        leading = illegible == np.arange(len(illegible))
        among = (illegible > used.min(initial=len(self.table))) & (illegible < used.max(initial=-1))
        beside = np.isin(illegible, np.concatenate([used - 1, used + 1])) & (not complete)
        if rows := illegible[leading | among | beside][:MOST_FAULTS].tolist():
            raise ModelError(*map(self.illegible, rows))

    def refuse_repeats(self, rows: Ints, times: Ints, advice: str = "") -> None:
        order = np.lexsort((rows, times, self.owners[rows]))
        rows, times = rows[order], times[order]
        faults = []
        for at in np.flatnonzero((np.diff(times) == 0) & (np.diff(self.owners[rows]) == 0))[:MOST_FAULTS].tolist():
            first, row = int(rows[at]), int(rows[at + 1])
            self._refuse_days_of_no_year(first, row)
            whose, earlier = self.labels[self.owners[row]], self.table.row_number(first)
            message = f"period {self.label(row)}{whose} appears twice, first in row {earlier}"
            remedy = self._filter_advice(first, row) or f"keep one row for each period{advice}"
            faults.append(self.table.fault(row, self.clock, message, remedy))
        if faults:
            raise ModelError(*faults)

    def _refuse_days_of_no_year(self, first: int, second: int) -> None:
        for year, *keys in CALENDARS:
            month, day = map(self.table.column, keys)
            if (
                month
                and day
                and not self.table.column(year)
                and any(own.cells[first] != own.cells[second] for own in (month, day))
            ):
                message = f"{shown(month.header)} and {shown(day.header)} give no date without a year"
                raise error(self.table.span(None, day), message, f"add a column '{year}'")

    def _filter_advice(self, first: int, second: int) -> str:
        times = {column.position for column in self.columns.every}
        for column in (column for column in self.table.columns if column.position not in times):
            if column.cells[first] != column.cells[second] and not is_number_like(column.cells[first] or "0"):
                return f'choose rows after the file\'s name, as in: where "{column.header}" == "{column.cells[first]}"'
        return ""

    def too_few(self, count: int) -> ModelError:
        message = f"{self.table.name} has {count} period{'s' * (count != 1)}, but the horizon has {self.periods.count}"
        return error(self.asked_at, message, "add the missing rows, or shorten the horizon")


def by_number(timing: Timing) -> Selection:
    """The rows of a table that has period numbers, or no column of time at all."""
    table, count = timing.table, timing.periods.count
    column = timing.columns.numbers
    timing = replace(timing, columns=TimeColumns(timing.columns.every, column))
    positions = timing.positions
    if column is None:
        _refuse_empty_rows(timing)
        _note_other_order(timing)
    for row in np.flatnonzero(positions == -1)[:1].tolist():
        message = f"{timing.label(row)} is not a period: periods count from 1"
        raise ModelError(table.fault(row, timing.clock, message, "add 1 to every period number"))
    used = np.flatnonzero((positions >= 0) & (positions < count))
    slots = timing.owners[used] * count + positions[used]
    given = np.zeros((len(timing.labels), count), dtype=bool)
    given.flat[slots] = True
    timing.refuse_illegible(np.flatnonzero(positions < 0), used, bool(given.all()))
    timing.refuse_repeats(used, positions[used])
    if (highest := int(positions.max(initial=-1)) + 1) < count:
        raise timing.too_few(highest)
    faults = Faults()
    for owner in np.flatnonzero(~given.all(axis=1))[:MOST_FAULTS]:
        missing = listing(map(str, np.flatnonzero(~given[owner]) + 1))
        remedy = f"give each of the periods 1 to {count} a row"
        faults.add(table.span(None, timing.clock), f"no row for period {missing}{timing.labels[owner]}", remedy)
    faults.raise_any()
    if timing.periods.start and highest > count:
        timing.note(f"it has no timestamps, so the first {count} of its {highest} periods are used")
    order = np.argsort(slots)
    return Selection(used[order], slots[order], np.ones(len(used)), timing.periods.length == HOUR)


def _note_other_order(timing: Timing) -> None:
    """Under an unknown header, 3, 2, 1 may be period numbers or just data."""
    first, *others = timing.table.columns
    ordered = tuple(str(row + 1) for row in range(len(first.cells)))
    if others and len(ordered) > 2 and first.cells != ordered and set(first.cells) == set(ordered):
        timing.note(f"it is read from top to bottom. If {shown(first.header)} numbers the periods, call it 'period'")


def _refuse_empty_rows(timing: Timing) -> None:
    table, count = timing.table, timing.periods.count
    if len(table) != count:
        # An empty row may be a period whose value was left out, and skipping it would shift the rest.
        for row in range(min(len(table), count)):
            if table.row_number(row) > table.row_number(row - 1) + 1:
                message = "the row above is empty or a comment, and may be a period with no value"
                remedy = "fill or delete that row, or add a 'period' column"
                raise ModelError(table.fault(row, table.columns[0], message, remedy))
