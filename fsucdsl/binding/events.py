"""Binds one event instance: its equations, limits and mesh."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Span, error
from fsucdsl.binding.dynamics import Dynamics, Equation, Limit, Mesh, Trace
from fsucdsl.binding.elements import by_instance, instance_label, instance_name, signals_of
from fsucdsl.binding.evaluator import Evaluator, blaming
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.stops import starting_within_stops
from fsucdsl.binding.structure import well_posed
from fsucdsl.binding.symbols import contributed, event_param, frame_of, stored
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Apply, Expr, Scope
from fsucdsl.semantics.values import Nature

_EULER_WINDOW = 30.0


def bind_event(view: Evaluator) -> Dynamics:
    assert view.event is not None
    kind, position = view.space.model.instance(view.event)
    name, span = kind.instances[position], kind.spans[position]
    equations: list[Equation] = []
    bounds: list[Limit] = []
    for rule in view.space.model.rules:
        with blaming(rule.span):
            if isinstance(rule, model.Equation) and _belongs(view, rule.scope):
                equations += _equations(view, rule)
            elif isinstance(rule, model.Limit) and _belongs(view, rule.scope):
                bounds += _limits(view, rule, name)
    watches: list[Limit] = []
    for watch in view.space.model.watches:
        if watch.when and _belongs(view, watch.scope):
            rule = model.Limit(
                watch.name, watch.span, watch.scope, watch.domain, watch.when, watch.value, watch.sense, watch.bound
            )
            with blaming(rule.span):
                watches += [replace(limit, message=watch.message) for limit in _limits(view, rule, name)]
    with blaming(span):
        traces = tuple(_traces(view))
        enforced = np.broadcast_to(event_param(view, view.event, "enforced") != 0, view.horizon)
        mesh = _mesh(view, view.space.model.discretizations.get(view.event))
        duration = _duration(view, span)
    signals = tuple(signals_of(view).listed)
    bounds += starting_within_stops(signals, view.space.builder, name)
    dynamics = Dynamics(
        name, span, signals, tuple(equations), tuple(bounds), traces, enforced, mesh, duration, tuple(watches)
    )
    empty_factor = partial(_empty_factor, view)
    tidy = well_posed(dynamics, empty_factor)
    if len(tidy.watches) == len(watches):
        return tidy
    apart = replace(dynamics, limits=dynamics.watches, watches=(), traces=())
    return replace(tidy, watches=(), watched=well_posed(apart, empty_factor))


def _empty_factor(view: Evaluator) -> str:
    """A pool that multiplies a rate in some equation, and to which nothing is added in this event."""
    checked = view.space.model
    equations = (rule for rule in checked.rules if isinstance(rule, model.Equation) and _belongs(view, rule.scope))
    for product in (part for rule in equations for part in model.parts(rule.body) if _is_call(part, "multiply")):
        factors = list(model.parts(product))
        if not any(_is_call(factor, "der") for factor in factors):
            continue
        for symbol in (factor.symbol for factor in factors if isinstance(factor, model.Read)):
            if isinstance(checked.definitions[symbol], model.Pool):
                value = stored(view, symbol).value
                entries = (np.bincount(value.row, minlength=len(value)) > 0) | (value.constant != 0)
                fed = entries.reshape(frame_of(view, symbol).size, -1).any(axis=1)
                if not fed.all():
                    return instance_name(view, frame_of(view, symbol), int(np.argmin(fed)), symbol.qualified)
    return ""


def _is_call(expr: Expr, operation: str) -> bool:
    return isinstance(expr, Apply) and expr.operation == operation


def _duration(view: Evaluator, span: Span) -> Floats:
    assert view.event is not None
    given = np.broadcast_to(event_param(view, view.event, "duration"), view.horizon)
    if (given <= 0).any():
        raise error(span, "an event's duration must be positive", "give it a time like 30 s, or leave it out")
    return np.where(np.isnan(given), np.inf, given)


def _belongs(view: Evaluator, scope: Scope) -> bool:
    if not scope.event or view.event is None or scope.is_empty:
        return False
    return scope.event.over is view.space.model.instance(view.event)[0]


def _equations(view: Evaluator, rule: model.Equation) -> Iterator[Equation]:
    frame = view.over(rule.scope, rule.domain, timed=True)
    first, group = frame.groups()
    partial = np.bincount(group, minlength=len(first))[group] < view.horizon
    view.refuse(partial, frame, rule.span, "an equation must hold in every period", "use 'if' inside it, not 'where'")
    body = view.defined(rule.body, frame)
    view.refuse(np.isinf(body.constant), frame, rule.span, "this equation has an infinite term", "check its data")
    for point, own in zip(first, by_instance(view, frame, body), strict=True):
        name = instance_name(view, frame, point, rule.scope.within_event(rule.name))
        owner = int(frame.keys[rule.scope.unit][point]) if rule.scope.unit else -1
        yield Equation(name, rule.span, owner, own, rule.body.type.unit)


def _limits(view: Evaluator, rule: model.Limit, event: str) -> Iterator[Limit]:
    frame = view.over(rule.scope, rule.domain, timed=True)
    if not frame.size:
        return
    # An infinite bound is the usual way to write "no limit" in a table.
    unlimited = np.inf if rule.sense == "<=" else -np.inf
    frame = frame.take(np.flatnonzero(view.defined(rule.bound, frame).constant != unlimited))
    sides = [view.defined(side, frame) for side in (rule.value, rule.bound)]
    view.refuse(np.isinf(sides[0].constant - sides[1].constant), frame, rule.span, "this is infinite", "check its data")
    split = [by_instance(view, frame, part) for part in (*sides, Linear.of(np.ones(frame.size)))]
    name = f"{event}.{rule.scope.within_event(rule.name)}"
    for point, value, bound, present in zip(frame.groups()[0], *split, strict=True):
        label, active = instance_label(view, frame, point), present.constant > 0
        yield Limit(name, label, rule.span, rule.when, value, rule.sense, bound, active, rule.value.type.unit)


def _traces(view: Evaluator) -> Iterator[Trace]:
    for symbol, definition in view.space.model.definitions.items():
        if not _belongs(view, symbol.scope):
            continue
        name, unit = symbol.scope.within_event(symbol.qualified), definition.type.unit
        if isinstance(definition, model.Trajectory):
            frame, values = frame_of(view, symbol), stored(view, symbol).value.simplified().chunks(view.horizon)
            for point, value in enumerate(values):
                if not value.is_data:
                    yield Trace(instance_name(view, frame, point, name), value, unit)
        elif isinstance(definition, model.Pool) and definition.nature & Nature.TRAJECTORY:
            for contribution in definition.contributions:
                source = contribution.scope.unit.name if contribution.scope.unit else f"line {contribution.span.line}"
                for frame, entries, amount in contributed(view, contribution, timed=True):
                    for point, value in zip(frame.groups()[0], by_instance(view, frame, amount), strict=True):
                        pool = instance_name(view, frame_of(view, symbol), entries[point], name)
                        yield Trace(instance_name(view, frame, point, source), value, unit, pool)


def _mesh(view: Evaluator, written: model.Discretization | None) -> Mesh:
    if written is None:
        return Mesh()

    def count(name: str, least: int, most: int) -> int | None:
        if (expr := written.options.get(name)) is None:
            return None
        if not least <= (value := int(view.whole(expr, Frame())[0])) <= most:
            raise error(expr.span, f"'{name}' must be from {least} to {most}", "choose a value in that range")
        return value

    def lengths(expr: Expr) -> Floats:
        items = expr.arguments if isinstance(expr, Apply) and expr.operation == "list" else (expr,)
        values = np.concatenate([view.numbers(item, Frame()) for item in items])
        if not ((values > 0) & np.isfinite(values)).all():
            raise error(expr.span, "a length of time here must be positive", "check each value")
        return values

    if written.scheme == "euler":
        if "step" not in written.options:
            raise error(written.span, "'euler' needs a step", "write euler(step = 0.1 s, window = 30 s)")
        step = lengths(written.options["step"])[0]
        window = lengths(written.options["window"])[0] if "window" in written.options else _EULER_WINDOW
        if step > window:
            raise error(written.span, "the step is longer than the window", "shorten it, or give a longer window")
        steps = _few_enough(np.ceil(window / step - 1e-9), written.span)
        return Mesh("euler", 0, (float(step),) * steps, 0)
    segments = tuple(lengths(written.options["segments"]).tolist()) if "segments" in written.options else None
    _few_enough(len(segments or ()), written.span)
    return Mesh("bernstein", count("degree", 1, limits.DEGREE), segments, count("subdivisions", 0, limits.SUBDIVISIONS))


def _few_enough(segments: float, span: Span) -> int:
    if segments > limits.SEGMENTS:
        raise error(span, f"a mesh has at most {limits.SEGMENTS:,} segments", "make them longer")
    return int(segments)
