"""Finds the time at which period 1 begins, so that all stamped series of a model are read from the same time on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.errors import ModelError, error
from fsucdsl.reading import zones
from fsucdsl.reading.options import Periods
from fsucdsl.reading.periods import Selection, Timing, by_number
from fsucdsl.reading.resampling import by_time
from fsucdsl.reading.timeline import NAME_A_ZONE, Timeline
from fsucdsl.reading.zones import Moment

_NAME_A_ZONE = 'name the zone after the file, as in: zone "Europe/Berlin"; or after the horizon\'s start'


@dataclass(frozen=True)
class Calendar:
    """`start` is the beginning of period 1, and `stamps` that of each period if its date is known."""

    start: Moment | None = None
    stamps: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def calendar_of(series: Sequence[Timing], periods: Periods) -> Calendar:
    """With no start stated, period 1 begins at the first time that every dated series has."""
    stamped = [timing for timing in series if timing.timelines and not timing.options.starting]
    stamped = _without_numbered_of_other_times(stamped)
    dated = [timing for timing in stamped if timing.timelines[0].dated]
    _refuse_unclear_zones(dated)
    if periods.start:
        return _from_stated(dated, periods.start, periods)
    if not dated:
        return Calendar(next(iter(_common_starts(stamped)), None))
    zoned = [timing for timing in dated if timing.timelines[0].zoned]
    starts = _common_starts(zoned or dated)
    if not starts:
        _refuse_disjoint(zoned or dated)
        starts = [max((_first(timing.timelines[0]) for timing in zoned or dated), key=_order)]
    notes = []
    for timing in (timing for timing in dated if zoned and timing not in zoned):
        starts = [start for start in starts if any(_first(own).wall == start.wall for own in timing.timelines)]
        if not starts:
            raise _one_has_no_zone(zoned[0], timing)
        notes.append(timing.table.note(f"it names no time zone, and is taken to be in that of {zoned[0].table.title}"))
    leader = (zoned or dated)[0]
    if len(starts) > 1:
        note = leader.table.note("its dates may have the day or the month first, so results carry no timestamps")
        return Calendar(starts[0], (), (*notes, note))
    timeline = _fitting(leader, starts[0])[0]
    stamps = _stamps(timeline, starts[0], periods)
    if early := [timing for timing in dated if (own := _fitting(timing, starts[0])[0]).first < own.instant(starts[0])]:
        notes.append(early[0].table.note(f"it is read from {stamps[0]} on, the first time that every series has"))
    return Calendar(starts[0], stamps, tuple(notes))


def _refuse_unclear_zones(dated: Sequence[Timing]) -> None:
    for timing in dated:
        name = timing.timelines[0].unclear_zone
        for other in dated if name else ():
            if other.timelines[0].zoned or other.timelines[0].unclear_zone not in ("", name):
                message = f"'{name}' does not tell which time zone {timing.table.name} is in, so it cannot be aligned"
                raise error(timing.asked_at, f"{message} with {other.table.name}", NAME_A_ZONE)


def _without_numbered_of_other_times(stamped: list[Timing]) -> list[Timing]:
    """A series with both period numbers and timestamps is aligned if it can be. Otherwise its numbers count."""
    kept = [timing for timing in stamped if not timing.is_dated_and_numbered]
    for timing in (timing for timing in stamped if timing.is_dated_and_numbered):
        dated = [other for other in kept if other.timelines[0].dated]
        alike = all(other.timelines[0].zoned == timing.timelines[0].zoned for other in dated)
        if not dated or (alike and _common_starts([*dated, timing])):
            kept.append(timing)
    return [timing for timing in stamped if timing in kept]


def select(timing: Timing, start: Moment | None) -> Selection:
    """The rows of a series for each period. With no `start`, it is read from its own first time on."""
    if not timing.timelines:
        return by_number(timing)
    first = timing.timelines[0]
    if timing.is_dated_and_numbered and not _is_aligned(timing, start):
        if start and all(_first(timeline).wall != start.wall for timeline in timing.timelines):
            timing.note(f"it is read by its period numbers, from {first.shown(first.first)}, but period 1 is {start}")
        return by_number(timing)
    stated = timing.options.starting or (start and timing.periods.start)
    start = timing.options.starting or start
    if first.may_be_ending:
        doubt = "its days run from just after midnight to midnight, so its stamps may be the ends of intervals"
        remedy = "write 'stamped at end' or 'stamped at start' after the file's name"
        if stated:
            raise error(timing.asked_at, f"{timing.table.name}: {doubt}", remedy)
        timing.note(f"{doubt}. They are taken for beginnings; {remedy}")
    if start and not stated and not first.dated and not _covers(timing, first, start):
        timing.note(f"it has no dates, and its first time, {first.shown(first.first)}, is taken for period 1")
        start = None
    if (
        stated
        and not first.dated
        and first.last - first.first > max(zones.DAY, timing.periods.count * timing.periods.length)
    ):
        timing.note("it has several days but no dates, so it is read from its first day on")
    if start is None:
        return by_time(timing, first, first.first)
    selections, refusals = [], []
    for timeline in _fitting(timing, start):
        try:
            selections.append(by_time(timing, timeline, timeline.instant(start)))
        except ModelError as refusal:
            refusals.append(refusal)
    if not selections:
        raise refusals[0]
    if not np.array_equal(selections[0].rows, selections[-1].rows):
        row = int(first.rows[-1])
        message = f"{timing.label(row)} is ambiguous: the day or the month may come first"
        raise ModelError(timing.table.fault(row, timing.clock, message, "write dates as 2030-01-31"))
    return selections[0]


def _is_aligned(timing: Timing, start: Moment | None) -> bool:
    return start is not None and timing.timelines[0].zoned == (start.offset is not None) and covers(timing, start)


def covers(timing: Timing, start: Moment) -> bool:
    """Whether a stamped series spans the horizon from `start` on."""
    return any(_covers(timing, timeline, start) for timeline in timing.timelines)


def _covers(timing: Timing, timeline: Timeline, start: Moment) -> bool:
    return timeline.first <= timeline.instant(start) <= timeline.last - timing.periods.count * timing.periods.length


def _fitting(timing: Timing, start: Moment) -> list[Timeline]:
    """The readings of the dates that span the horizon, or else the one that comes nearest."""
    nearest = min(timing.timelines, key=lambda timeline: abs(timeline.first - timeline.instant(start)))
    return [timeline for timeline in timing.timelines if _covers(timing, timeline, start)] or [nearest]


def _first(timeline: Timeline) -> Moment:
    return timeline.moment(timeline.first)


def _order(moment: Moment) -> int:
    return moment.wall - (moment.offset or 0)


def _common_starts(series: Sequence[Timing]) -> list[Moment]:
    firsts = {_order(first): first for timing in reversed(series) for first in map(_first, timing.timelines)}
    return [firsts[key] for key in sorted(firsts) if all(covers(timing, firsts[key]) for timing in series)]


def _from_stated(dated: Sequence[Timing], start: Moment, periods: Periods) -> Calendar:
    if start.zone is not None:
        instants = _order(start) + np.arange(periods.count) * periods.length
        offsets = zones.utc_offsets(instants, start.zone)
        pairs = zip((instants + offsets).tolist(), offsets.tolist(), strict=True)
        return Calendar(start, tuple(str(Moment(*pair)) for pair in pairs))
    if not dated:
        return Calendar(start, tuple(str(Moment(start.wall + at * periods.length)) for at in range(periods.count)))
    leader = next((timing for timing in dated if timing.timelines[0].zoned), dated[0])
    timeline = _fitting(leader, start)[0]
    for timing in dated if timeline.zoned else ():
        own = _fitting(timing, start)[0]
        if not own.zoned:
            raise _one_has_no_zone(leader, timing)
        if own.instant(start) != timeline.instant(start):
            message = f"{leader.table.name} and {timing.table.name} are in different time zones, and {start} names none"
            raise error(timing.asked_at, message, f'write the horizon\'s start like: from "{start}" zone "UTC"')
    stamps = _stamps(timeline, start, periods)
    zone = timeline.zone or zones.fixed(start.wall - timeline.instant(start))
    notes = [f"The horizon's start names no time zone, so it is in that of {leader.table.title}: {zone}."]
    return Calendar(start, stamps, tuple(notes) if timeline.zoned else ())


def _stamps(timeline: Timeline, start: Moment, periods: Periods) -> tuple[str, ...]:
    return tuple(map(str, timeline.moments(timeline.instant(start) + np.arange(periods.count) * periods.length)))


def _one_has_no_zone(zoned: Timing, other: Timing) -> ModelError:
    message = f"{other.table.name} names no time zone, so it cannot be aligned with {zoned.table.name}, which does"
    return error(other.asked_at, message, _NAME_A_ZONE)


def _refuse_disjoint(series: Sequence[Timing]) -> None:
    """Names two series that share too little time. One that is too short by itself is reported when it is read."""
    late = max(series, key=lambda timing: _order(_first(timing.timelines[0])))
    start = _first(late.timelines[0])
    for early in (timing for timing in series if not covers(timing, start)):
        lines = (early.timelines[0], late.timelines[0])
        if lines[0].first < lines[0].instant(start):
            spans = [f"from {line.shown(line.first)} to {line.shown(line.last)}" for line in lines]
            shared = max(0, lines[0].last - lines[0].instant(start)) // early.periods.length
            verdict = (
                f"share only {shared} of the horizon's {early.periods.count} periods" if shared else "do not overlap"
            )
            message = f"{early.table.name} runs {spans[0]}, and {late.table.name} {spans[1]}: they {verdict}"
            remedy = f'give both the same times; or, to use other times on purpose, write: starting "{start}"'
            if lines[0].instant(start) - lines[0].first == early.periods.length:
                remedy = f"if these stamps are the ends of intervals, write 'stamped at end'; or else {remedy}"
            raise error(late.asked_at, message, remedy)
