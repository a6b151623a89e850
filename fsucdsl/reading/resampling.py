"""Lays stamped rows over the periods of the horizon: one for one, averaged, or held."""

import numpy as np

from fsucdsl.base.arrays import Ints, ragged
from fsucdsl.base.errors import Faults, ModelError, error
from fsucdsl.reading.grid import MOST_FAULTS
from fsucdsl.reading.periods import Selection, Timing
from fsucdsl.reading.timeline import Timeline
from fsucdsl.reading.zones import HOUR, duration, utc_offsets

_ZONE_ADVICE = '; if the clocks change there, name the zone after the file, as in: zone "Europe/Berlin"'


def by_time(timing: Timing, timeline: Timeline, start: int) -> Selection:
    """`start` is the beginning of period 1 on the timeline. Only the rows that the horizon meets are examined."""
    count, length = timing.periods.count, timing.periods.length
    inside = np.flatnonzero((timeline.ends > start) & (timeline.begins < start + count * length))
    inside = inside[np.lexsort((timeline.begins[inside], timing.owners[timeline.rows[inside]]))]
    rows, begins, ends = timeline.rows[inside], timeline.begins[inside] - start, timeline.ends[inside] - start
    gaps = _gaps(timing, timing.owners[rows], begins, ends)
    _refuse_illegible(timing, timeline, rows, complete=not gaps)
    _refuse_skipped(timing, timeline, start)
    timing.refuse_repeats(rows, begins, _advice_on_repeats(timeline, start + begins))
    _refuse_other_spacing(timing, rows, begins, ends)
    if gaps:
        raise _uncovered(timing, timeline, start, gaps)
    hourly = bool((ends - begins == HOUR).all())
    begins, ends = np.maximum(begins, 0), np.minimum(ends, count * length)
    # A row has one share in each period that it meets.
    firsts = begins // length
    met = (ends - 1) // length - firsts + 1
    source, further = ragged(met)
    period = firsts[source] + further
    shares = np.minimum(ends[source], (period + 1) * length) - np.maximum(begins[source], period * length)
    return Selection(rows[source], timing.owners[rows[source]] * count + period, shares / length, hourly)


def _advice_on_repeats(timeline: Timeline, begins: Ints) -> str:
    if (
        timeline.zone
        and len(begins)
        and np.ptp(utc_offsets(np.array([begins.min() - HOUR, begins.max() + HOUR]), timeline.zone))
    ):
        return "; but if this is the hour that comes twice, put that day's rows in order, or give them UTC offsets"
    return _ZONE_ADVICE * (timeline.dated and not timeline.zoned)


def _gaps(timing: Timing, owners: Ints, begins: Ints, ends: Ints) -> list[tuple[int, int, int]]:
    """Each series' first place where one row ends and the next does not begin, as (series, end, beginning)."""
    stop = timing.periods.count * timing.periods.length
    edges = np.searchsorted(owners, np.arange(len(timing.labels) + 1))
    found = []
    for owner in range(len(timing.labels)):
        own = slice(edges[owner], edges[owner + 1])
        reached = np.append(0, np.minimum(ends[own], stop))
        resumed = np.append(np.maximum(begins[own], 0), stop)
        found += [(owner, int(reached[at]), int(resumed[at])) for at in np.flatnonzero(reached != resumed)[:1]]
    return found


def _refuse_illegible(timing: Timing, timeline: Timeline, used: Ints, complete: bool) -> None:
    # A row at a time that its zone skips is legible. It is often there with no value.
    illegible = np.setdiff1d(np.arange(len(timing.table)), timeline.legible)
    timing.refuse_illegible(illegible, used, complete)
    # In a file that runs backwards the last row may be the earliest, which decides where the horizon begins.
    backwards = timeline.begins[0] > timeline.begins[-1] and not (timing.periods.start or timing.options.starting)
    for row in illegible[(illegible > timeline.rows[-1]) & timing.filled[illegible] & backwards][:1].tolist():
        raise ModelError(timing.illegible(row))


def _refuse_skipped(timing: Timing, timeline: Timeline, start: int) -> None:
    remedy = 'if the file keeps standard time all year, give its offset after its name, as in: zone "+01:00"'
    for row, begin in timeline.skipped:
        if start <= begin < start + timing.periods.count * timing.periods.length:
            message = f"{timing.label(row)} does not exist in {timeline.zone}, because the clocks go forward"
            raise ModelError(timing.table.fault(row, timing.clock, message, remedy))
    for row, _ in timeline.skipped[:1]:
        timing.note(f"it has a value at {timing.label(row)}, a time that does not exist in {timeline.zone}; {remedy}")


def _refuse_other_spacing(timing: Timing, rows: Ints, begins: Ints, ends: Ints) -> None:
    length, options = timing.periods.length, timing.options
    lengths = ends - begins
    stop = timing.periods.count * length
    astride = (np.maximum(begins, 0) % length != 0) | (np.minimum(ends, stop) % length != 0)
    after_name = "after the file's name, or change the horizon's period"
    for wrong, remedy in (
        ((lengths < length) & (not options.averaged), f"to take each period's mean, write 'averaged' {after_name}"),
        ((lengths > length) & (not options.held), f"to keep a value for several periods, write 'held' {after_name}"),
    ):
        for at in np.flatnonzero(wrong)[:1].tolist():
            row, span = int(rows[at]), duration(int(lengths[at]))
            message = f"{timing.label(row)} lasts {span}"
            if at + 1 < len(rows) and begins[at + 1] == ends[at]:
                message = f"{timing.label(int(rows[at + 1]))} is {span} after {timing.label(row)}"
                row = int(rows[at + 1])
            message += f", but a period lasts {duration(length)}"
            raise ModelError(timing.table.fault(row, timing.clock, message, remedy + timing.advice_on_numbers))
    for row in rows[astride & (not options.averaged)][:1].tolist():
        remedy = "start the horizon on one of the file's times with 'from', or write 'averaged' after the file's name"
        message = f"{timing.label(row)} begins or ends in the middle of a period"
        raise ModelError(timing.table.fault(row, timing.clock, message, remedy))


def _uncovered(timing: Timing, timeline: Timeline, start: int, gaps: list[tuple[int, int, int]]) -> ModelError:
    table, length = timing.table, timing.periods.length
    stop = start + timing.periods.count * length
    if start == timeline.first and timeline.last < stop and not timing.periods.start:
        if all(start + reached >= timeline.last for _, reached, _ in gaps):
            return timing.too_few((timeline.last - start) // length)
    elif start < timeline.first or timeline.last < stop:
        first, last, begin, end = map(timeline.shown, (timeline.first, timeline.last, start, stop))
        message = f"{table.name} runs from {first} to {last}, but the horizon from {begin} to {end}"
        remedy = "add the missing rows, or change the horizon"
        if timeline.first - start == timeline.ends[0] - timeline.begins[0]:
            remedy = f"if its stamps are the ends of intervals, write 'stamped at end' after its name; or {remedy}"
        return error(timing.asked_at, message, remedy)
    faults = Faults()
    for owner, reached, resumed in gaps[:MOST_FAULTS]:
        earlier, later = (timeline.shown(start + time) for time in sorted((reached, resumed)))
        message = f"{'no row' if reached < resumed else 'more than one row'} from {earlier} to {later}"
        may_be_clocks = abs(resumed - reached) == HOUR and timeline.dated and not timeline.zoned
        remedy = "give one row for each time" + _ZONE_ADVICE * may_be_clocks
        faults.add(table.span(None, timing.clock), message + timing.labels[owner], remedy)
    return ModelError(*faults.found)
