"""The values of declared names. Each is worked out for all its instances at once, and kept."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import error
from fsucdsl.binding import elements
from fsucdsl.binding.decisions import declare_columns
from fsucdsl.binding.evaluator import Evaluator, blaming, untimed_if_possible
from fsucdsl.binding.frames import Frame, NeedsPeriod
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.uncertainty import declare_uncertain
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Contribution, Expr, Read, Scope, Symbol
from fsucdsl.semantics.values import Kind, Nature

_IN_PROGRESS = object()


@dataclass(frozen=True)
class Stored:
    """A value for each point of a symbol's frame; if `timed`, for each point and then each period."""

    value: Linear
    timed: bool

    def at(self, points: Ints, frame: Frame, horizon: int) -> Linear:
        return self.value.take(points * horizon + frame.periods if self.timed else points)


@dataclass(frozen=True)
class _Plain:
    """By instance of a param: the number of its assignment, or -1, and its value once that is `known` to be plain data
    that is the same in every period. Most are, and each event reads them again."""

    source: Ints
    values: Floats
    known: Flags


def read(view: Evaluator, expr: Read, frame: Frame) -> Linear:
    symbol = expr.symbol
    keys = [view.data(key, frame) for key in expr.keys]
    known = ~np.isnan(np.sum([np.zeros(frame.size), *keys], axis=0))
    if not known.all():
        points = np.flatnonzero(known)
        return read(view, expr, frame.take(points)).gathered(points, frame.size) + np.where(known, 0.0, np.nan)
    definition = view.space.model.definitions[symbol]
    if isinstance(definition, model.Param | model.Var | model.Uncertain) or (view.sees_all and not symbol.scope.event):
        return _lookup(replace(view, event=None, trips=-1), expr, keys, frame)
    if not symbol.scope.event:
        return _lookup(view, expr, keys, frame)
    events = keys[len(symbol.scope.binders) - 1]
    parts = []
    for event in np.unique(events):
        points = np.flatnonzero(events == event)
        part = _lookup(inside(view, int(event)), expr, [key[points] for key in keys], frame.take(points))
        parts.append(part.gathered(points, frame.size))
    return Linear.sum(parts)


def inside(view: Evaluator, event: int) -> Evaluator:
    """The view from inside one event instance."""
    if view.event == event:
        return view
    if ("trips", event) not in view.space.memory:
        view.space.memory["trips", event] = _tripped(view, event)
    return replace(view, event=event, trips=view.space.memory["trips", event])


def _tripped(view: Evaluator, event: int) -> int:
    trips = event_param(view, event, "trips")
    tripped = int(np.nan_to_num(trips[0], nan=-1))
    if len(trips) > 1 or (tripped >= 0 and view.space.model.instance(tripped)[0].is_event):
        kind, position = view.space.model.instance(event)
        raise error(kind.spans[position], "an event trips one unit, the same in every period", "write 'trips = G1'")
    return tripped


def event_param(view: Evaluator, event: int, name: str) -> Floats:
    kind, position = view.space.model.instance(event)
    symbol = next(
        symbol
        for symbol in view.space.model.definitions
        if symbol.built_in == name and symbol.scope.binders[0].over is kind
    )
    value = _param(replace(view, event=None, trips=-1, strict=False), symbol, np.array([position]))
    if not value.value.is_data:
        raise error(kind.spans[position], f"'{name}' must be data", "give it a plain value")
    return value.value.constant


def whole_param(view: Evaluator, symbol: Symbol) -> Floats:
    """A param that is data, with a row for each instance and one column, or one a period. NaN where it is not given."""
    view = replace(view, event=None, trips=-1, strict=False)
    count = frame_of(view, symbol).size
    return _param(view, symbol, np.arange(count)).value.constant.reshape(count, -1)


def views(view: Evaluator, scope: Scope) -> list[Evaluator]:
    """The views in which a statement of this scope is evaluated."""
    if scope.is_empty:
        return []
    if not scope.event or not isinstance(kind := scope.event.over, Kind):
        return [view]
    return [inside(view, kind.first + position) for position in range(len(kind.instances))]


def _lookup(view: Evaluator, expr: Read, keys: list[Floats], frame: Frame) -> Linear:
    symbol, definition = expr.symbol, view.space.model.definitions[expr.symbol]
    own = frame_of(view, symbol)
    points, found = own.locate([key.astype(np.int64) for key in keys], frame.size)
    for key in keys:
        found &= key == np.floor(key)
    view.refuse(~found, frame, expr.span, f"'{symbol.name}' has no such index", f"see its range at {symbol.span}")
    if isinstance(definition, model.Let):
        return _let(view, symbol, definition.value, points, frame)
    if not isinstance(definition, model.Param):
        value = stored(view, symbol).at(points, frame, view.horizon)
        return (
            value
            if view.values is None or not isinstance(definition, model.Var)
            else Linear.of(value.value(view.values))
        )
    plain = _plain_values(view, symbol)
    if plain.known[points].all():
        value = Linear.of(plain.values[points])
    else:
        wanted, place = np.unique(points, return_inverse=True)
        value = _param(view, symbol, wanted).at(place, frame, view.horizon)
    remedy = f"give it one, or guard this with 'where given({symbol.name})'"
    return view.missing(value, np.isnan(value.constant), frame, expr.span, f"'{symbol.name}' has no value", remedy)


def frame_of(view: Evaluator, symbol: Symbol) -> Frame:
    memory, key = view.space.memory, ("frame", symbol, view.event)
    if key not in memory:
        with blaming(symbol.span):
            memory[key] = view.frame_of(symbol.scope, view.space.model.definitions[symbol].domain.binders)
    frame: Frame = memory[key]
    return frame


def stored(view: Evaluator, symbol: Symbol) -> Stored:
    """The whole value of a decision, pool, trajectory or uncertain value."""
    definition = view.space.model.definitions[symbol]
    depends_on_values = isinstance(definition, model.Pool) and definition.nature
    memory, key = view.memory if depends_on_values else view.space.memory, (symbol, view.event)
    if key not in memory:
        frame, view = frame_of(view, symbol), replace(view, strict=False)
        with blaming(symbol.span):
            match definition:
                case model.Var():
                    memory[key] = Stored(declare_columns(view, symbol, definition, frame), not definition.once)
                case model.Trajectory():
                    memory[key] = Stored(elements.declare_unknowns(view, symbol, definition, frame), True)
                case model.Uncertain():
                    memory[key] = Stored(declare_uncertain(view, symbol, definition, frame), True)
                case model.Pool():
                    memory[key] = _pool(view, symbol, definition, frame)
    found: Stored = memory[key]
    return found


def _plain_values(view: Evaluator, symbol: Symbol) -> _Plain:
    if ("plain", symbol) not in view.space.memory:
        definition = view.space.model.definitions[symbol]
        assert isinstance(definition, model.Param)
        source = np.full(frame_of(view, symbol).size, -1)
        for number, assignment in enumerate(definition.assignments):
            source[assignment.instances] = number
        view.space.memory["plain", symbol] = _Plain(source, np.full(len(source), np.nan), source < 0)
    plain: _Plain = view.space.memory["plain", symbol]
    return plain


def _param(view: Evaluator, symbol: Symbol, wanted: Ints) -> Stored:
    """The values of some instances. Others are not touched, so one instance may take its value from another."""
    definition = view.space.model.definitions[symbol]
    assert isinstance(definition, model.Param)
    parts, plain = [], _plain_values(view, symbol)
    sources = plain.source[wanted]
    for number in np.unique(sources[sources >= 0]).tolist():
        assignment, own = definition.assignments[number], np.flatnonzero(sources == number)
        part = _assigned(view, symbol, definition, assignment)
        parts.append((own, np.searchsorted(assignment.instances, wanted[own]), part))
        if not definition.nature and not part.timed and part.value.is_data:
            plain.values[assignment.instances] = part.value.constant
            plain.known[assignment.instances] = True
    timed = any(part.timed for _, _, part in parts)
    periods = np.arange(view.horizon if timed else 1)
    absent = np.full((len(wanted), len(periods)), np.nan)
    values = []
    for own, place, part in parts:
        absent[own] = 0.0
        source = place[:, None] * view.horizon + periods if part.timed else place[:, None] + 0 * periods
        values.append(
            part.value.take(source.ravel()).gathered((own[:, None] * len(periods) + periods).ravel(), absent.size)
        )
    return Stored(Linear.sum([Linear.of(absent.ravel()), *values]), timed)


def _assigned(view: Evaluator, symbol: Symbol, definition: model.Param, assignment: model.Assignment) -> Stored:
    memory, given = view.memory if definition.nature else view.space.memory, assignment.value
    if memory.get(assignment) is _IN_PROGRESS:
        raise error(assignment.span, f"'{symbol.name}' is defined by itself", "give it a value that does not use it")
    if assignment not in memory:
        frame = frame_of(view, symbol).take(assignment.instances)

        def attempt(timed: bool) -> Stored:
            points = frame.over_periods(view.horizon)[0] if timed else frame
            if isinstance(given, Expr):
                value = replace(view, strict=False).defined(given, points).simplified()
            elif given.shape[1] > 1 and not timed:
                raise NeedsPeriod
            else:
                value = Linear.of(np.broadcast_to(given, (frame.size, given.shape[1])).ravel())
            _require_sort(view, symbol, definition, assignment, value.constant, points)
            return Stored(value, timed)

        memory[assignment] = _IN_PROGRESS
        try:
            with blaming(assignment.span):
                memory[assignment] = untimed_if_possible(attempt)
        finally:
            if memory[assignment] is _IN_PROGRESS:
                del memory[assignment]
    found: Stored = memory[assignment]
    return found


def _require_sort(
    view: Evaluator, symbol: Symbol, definition: model.Param, source: model.Assignment, values: Floats, frame: Frame
) -> None:
    if definition.type.sort == "flag":
        view.refuse(
            (values != 0) & (values != 1), frame, source.span, f"'{symbol.name}' is a flag", "write true or false"
        )
    if definition.type.sort == "integer":
        view.refuse(values != np.round(values), frame, source.span, f"'{symbol.name}' must be whole", "round it")


def _let(view: Evaluator, symbol: Symbol, expr: Expr, points: Ints, frame: Frame) -> Linear:
    """Only the entries asked for are worked out, each once: a lazy row may need one flow of thousands."""
    own, horizon = frame_of(view, symbol), view.horizon
    memory = view.memory if expr.nature else view.space.memory

    def attempt(timed: bool) -> Linear:
        if not timed and (symbol, "timed") in view.space.memory:
            raise NeedsPeriod
        length, key = horizon if timed else 1, (symbol, view.event, timed, view.strict)
        entries = points * length + (frame.periods if timed else 0)
        known, values = memory.get(key) or (entries[:0], Linear.zeros(0))
        if len(known) < own.size * length and len(new := np.unique(entries[~np.isin(entries, known)])):
            at = replace(own.take(new // length), period=new % length if timed else None)
            try:
                fresh = view(expr, at).simplified()
            except NeedsPeriod:
                view.space.memory[symbol, "timed"] = True
                raise
            order = np.argsort(known := np.concatenate([known, new]), kind="stable")
            known, values = memory[key] = known[order], Linear.stack([values, fresh]).take(order)
        return Linear.take(values, entries if len(known) == own.size * length else np.searchsorted(known, entries))

    return untimed_if_possible(attempt) if frame.period is not None else attempt(False)


def _pool(view: Evaluator, symbol: Symbol, definition: model.Pool, own: Frame) -> Stored:
    def attempt(timed: bool) -> Stored:
        length = view.horizon if timed else 1
        parts = [Linear.zeros(own.size * length)]
        for contribution in definition.contributions:
            for frame, points, value in contributed(view, contribution, timed):
                parts.append(value.gathered(points * length + (frame.periods if timed else 0), own.size * length))
        total = Linear.sum(parts).simplified()
        if probe := view.space.probe:
            total += probe(view, symbol, own.over_periods(view.horizon)[0] if timed else own, total)
        return Stored(total, timed)

    return attempt(True) if definition.nature & Nature.TRAJECTORY else untimed_if_possible(attempt)


def contributed(view: Evaluator, contribution: Contribution, timed: bool) -> Iterator[tuple[Frame, Ints, Linear]]:
    """What a `+=` adds: its points, the entry of the pool that each goes to, and the amount."""
    pool = contribution.target.symbol
    for source in [view] if pool.scope.event else views(view, contribution.scope):
        frame = source.over(contribution.scope, contribution.domain, timed)
        keys = [source.whole(key, frame) for key in contribution.target.keys]
        points, found = frame_of(view, pool).locate(keys, frame.size)
        frame = frame.take(np.flatnonzero(found))
        yield frame, points[found], source.defined(contribution.value, frame)
