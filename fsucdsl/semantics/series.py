"""Reads the model's series, all from the same time on."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Faults, ModelError, error
from fsucdsl.base.units import Unit
from fsucdsl.reading.alignment import Calendar, calendar_of
from fsucdsl.reading.options import Filter, Periods, SeriesOptions
from fsucdsl.reading.series import Series, series_in
from fsucdsl.reading.stamps import read_moment
from fsucdsl.reading.zones import zone_named
from fsucdsl.semantics.instances import Tables
from fsucdsl.syntax import tree

# A series as the model writes it, its param's name, and the instances that it is for.
Request = tuple[tree.Series, str, tuple[str, ...] | None]


class SeriesReader:
    """`in_use` are the series that no later value overrides. They decide when period 1 begins."""

    def __init__(self, tables: Tables, periods: Periods, in_use: Iterable[Request], faults: Faults) -> None:
        self.tables = tables
        self.periods = periods
        self.in_use: dict[tuple[int, str, tuple[str, ...] | None], Series] = {}
        self.wanted: set[tuple[int, str, tuple[str, ...] | None]] = set()
        for request in in_use:
            self.wanted.add(_identity(request))
            # A series that cannot be read is reported where it is used.
            with suppress(ModelError):
                series = self._open(request, periods)
                _ = series.timing.timelines
                self.in_use[_identity(request)] = series
        self.calendar = Calendar()
        with faults.collecting():
            self.calendar = calendar_of([series.timing for series in self.in_use.values()], periods)

    def values(self, request: Request, unit: Unit) -> Floats:
        if series := self.in_use.get(_identity(request)):
            return series.values(unit, self.calendar.start)
        if _identity(request) in self.wanted:
            return self._open(request, self.periods).values(unit, self.calendar.start)
        # An overridden series is checked by itself: it may well be of another day.
        alone = Periods(self.periods.count, self.periods.seconds)
        try:
            return self._open(request, self.periods).values(unit, self.periods.start)
        except ModelError as refusal:
            with suppress(ModelError):
                return self._open(request, alone).values(unit, None)
            raise refusal

    @property
    def notes(self) -> Sequence[str]:
        return [*self.calendar.notes, *(note for series in self.in_use.values() for note in series.timing.notes)]

    def _open(self, request: Request, periods: Periods) -> Series:
        node, param, instances = request
        column = node.options.text("column")
        table = self.tables.open(node.path, node.options, whole=False)
        return series_in(table, column.text if column else param, instances, periods, _options(node), node.span)


def _identity(request: Request) -> tuple[int, str, tuple[str, ...] | None]:
    return id(request[0]), request[1], request[2]


def _options(node: tree.Series) -> SeriesOptions:
    zone, starting, stamped, by = (node.options.text(word) for word in ("zone", "starting", "stamped", "stamped by"))
    if stamped and stamped.text not in ("start", "end"):
        raise error(stamped.span, f"a row cannot be stamped at '{stamped.text}'", "write 'start' or 'end'")
    return SeriesOptions(
        zone=zone_named(zone.text, zone.span) if zone else None,
        stamped_at=None if stamped is None else "end" if stamped.text == "end" else "start",
        stamped_by=by.text if by else None,
        averaged=node.options.text("averaged") is not None,
        held=node.options.text("held") is not None,
        starting=read_moment(starting.text, starting.span) if starting else None,
        filters=tuple(Filter(cell.span, column.text, cell.text) for column, cell in node.options.filters),
    )
