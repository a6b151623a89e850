"""Evaluates checked expressions over frames."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import Diagnostic, ModelError, Span, error
from fsucdsl.binding.frames import Frame, NeedsPeriod
from fsucdsl.binding.linear import Linear, TooLarge
from fsucdsl.binding.program import Builder
from fsucdsl.semantics.library import in_model, is_library
from fsucdsl.semantics.model import (
    Aggregate,
    Apply,
    Binder,
    Constant,
    Domain,
    Expr,
    Let,
    Local,
    Model,
    Param,
    Read,
    Scope,
    Symbol,
    parts,
)
from fsucdsl.semantics.values import Kind

Result = TypeVar("Result")
# Takes a pool, the points of its value and that value, and gives what to add at those points.
Probe = Callable[["Evaluator", Symbol, Frame, Linear], Linear]


@dataclass(eq=False)
class Workspace:
    """What all evaluations of one model share. Once it is `closed`, no more columns may be added.

    `probe`, if given, may add to the value of each pool. `omitted` marks, for each event that omits any, the
    instances that take no part in it.
    """

    model: Model
    read: Callable[["Evaluator", Read, Frame], Linear]
    operations: Mapping[str, Callable[["Evaluator", Apply, Frame], Linear]]
    probe: "Probe | None" = None
    omitted: Mapping[int, Flags] = field(default_factory=dict)
    builder: Builder = field(default_factory=Builder)
    memory: dict[Any, Any] = field(default_factory=dict)
    closed: bool = False


@dataclass(frozen=True, eq=False)
class Evaluator:
    """A view of the model.

    With `values`, decisions are numbers. With `event`, the view is from inside that event instance, which does not
    see the unit that it `trips`, nor those that it omits. A missing value spreads as NaN until it is used; a `strict`
    view raises its cause.
    """

    space: Workspace
    values: Floats | None = None
    event: int | None = None
    trips: int = -1
    strict: bool = False
    memory: dict[Any, Any] = field(default_factory=dict)

    @property
    def horizon(self) -> int:
        return self.space.model.horizon.periods

    @property
    def sees_all(self) -> bool:
        return self.trips < 0 and self.event not in self.space.omitted

    def __call__(self, expr: Expr, frame: Frame) -> Linear:
        if not frame.size:
            return Linear.zeros(0)
        match expr:
            case Constant():
                return Linear.of(np.full(frame.size, expr.value))
            case Local():
                return Linear.of(frame.keys[expr.binder])
            case Read():
                return self.space.read(self, expr, frame)
            case Apply():
                return self.space.operations[expr.operation](self, expr, frame)
            case Aggregate():
                return self._aggregate(expr, frame)
        raise AssertionError(expr)

    def data(self, expr: Expr, frame: Frame) -> Floats:
        value = self(expr, frame)
        if not value.is_data:
            raise error(expr.span, "this must be data, but a param in it is given a decision", "give that param data")
        return value.constant

    def defined(self, expr: Expr, frame: Frame) -> Linear:
        """The value where it is put to use, so that it may not be missing."""
        value = self(expr, frame)
        for point in np.flatnonzero(value.undefined())[:1]:
            alone = frame.take(np.array([point]))
            replace(self, strict=True)(expr, alone)
            if is_library(expr.span) and (found := self._infinite_input(expr, alone)):
                message = f"'{found[0]}' is infinite, but the library needs a finite value"
                raise error(found[1], message, "give it one, however large")
            raise self._error_at(alone, 0, expr.span, "this has no finite value", "check its data for inf and 0")
        return value

    def numbers(self, expr: Expr, frame: Frame) -> Floats:
        values = self.data(expr, frame)
        return self.defined(expr, frame).constant if np.isnan(values).any() else values

    def whole(self, expr: Expr, frame: Frame) -> Ints:
        values = self.numbers(expr, frame)
        self.refuse(np.abs(values) > limits.ENTRIES, frame, expr.span, "this index is too large", "check its data")
        self.refuse(np.abs(values - np.round(values)) > 1e-9, frame, expr.span, "this is not whole", "use floor(...)")
        return np.round(values).astype(np.int64)

    def refuse(self, bad: Flags, frame: Frame, span: Span, message: str, remedy: str) -> None:
        if bad.any():
            raise self._error_at(frame, int(np.argmax(bad)), span, message, remedy)

    def _error_at(self, frame: Frame, point: int, span: Span, message: str, remedy: str) -> ModelError:
        """One that arises in the library is placed at the instance for which it does."""
        fault = Diagnostic(span, message + self.aside(frame, point), remedy)
        for binder in [binder for binder in frame.keys if isinstance(binder.over, Kind)][:1]:
            kind, position = self.space.model.instance(int(frame.keys[binder][point]))
            fault = in_model(fault, kind.spans[position])
        return ModelError(fault)

    def _infinite_input(self, expr: Expr, point: Frame) -> tuple[str, Span] | None:
        """A param that the expression reads and that the model makes infinite, with where it does."""
        for part in (part for part in parts(expr) if isinstance(part, Read)):
            definition = self.space.model.definitions[part.symbol]
            is_own = all(isinstance(key, Local) and key.binder in point.keys for key in part.keys)
            if is_own and isinstance(definition, Let) and (found := self._infinite_input(definition.value, point)):
                return found
            if is_own and isinstance(definition, Param) and np.isinf(self(part, point).constant).any():
                given = [own.span for own in definition.assignments if not is_library(own.span)]
                if len(given) == 1:
                    return part.symbol.name, given[0]
        return None

    def missing(self, value: Linear, bad: Flags, frame: Frame, span: Span, message: str, remedy: str) -> Linear:
        if self.strict:
            self.refuse(bad, frame, span, message, remedy)
        return replace(value, constant=np.where(bad, np.nan, value.constant))

    def aside(self, frame: Frame, point: int) -> str:
        return frame.take(np.array([point])).labels(self.horizon).aside(0)

    def expand(self, binders: tuple[Binder, ...], frame: Frame) -> tuple[Frame, Ints]:
        """The frame with more binders, and each new point's origin."""
        origins = np.arange(frame.size)
        for binder in binders:
            if isinstance(binder.over, Kind):
                first, counts = np.full(frame.size, binder.over.first), np.full(frame.size, len(binder.over.instances))
            else:
                first, last = (self.whole(bound, frame) for bound in binder.over)
                counts = np.maximum(last - first + 1, 0)
            frame, origin, copy = frame.repeated(counts)
            frame, origins = replace(frame, keys={**frame.keys, binder: first[origin] + copy}), origins[origin]
        return frame, origins

    def frame_of(self, scope: Scope, binders: tuple[Binder, ...]) -> Frame:
        """All points of a scope's binders and of further ones; inside an event, only that event's."""
        frame, _ = self.expand(scope.binders, Frame())
        if scope.event and self.event is not None:
            frame = frame.take(np.flatnonzero(frame.keys[scope.event] == self.event))
        try:
            return self.expand(binders[len(scope.binders) :], frame)[0]
        except NeedsPeriod:
            varying = next(binder.over[1] for binder in binders if not isinstance(binder.over, Kind))
            raise error(varying.span, "an index range cannot differ by period", "use 'where' for that") from None

    def selected(self, where: Expr | None, frame: Frame, leaving_out: tuple[Binder, ...] = ()) -> Ints:
        """The points where a condition holds, less those at which one of some binders is tripped or omitted."""
        keep = np.ones(frame.size, dtype=bool)
        for binder in (binder for binder in leaving_out if isinstance(binder.over, Kind)):
            keep &= frame.keys[binder] != self.trips
            if self.event is not None and self.event in self.space.omitted:
                keep &= ~self.space.omitted[self.event][frame.keys[binder]]
        points = np.flatnonzero(keep)
        return points if where is None else points[self.numbers(where, frame.take(points)) != 0]

    def over(self, scope: Scope, domain: Domain, timed: bool) -> Frame:
        """The points of a statement."""
        frame = self.frame_of(scope, domain.binders)
        try:
            frame = frame.take(self.selected(domain.where, frame, domain.binders))
        except NeedsPeriod:
            if not timed:
                raise
            frame = frame.over_periods(self.horizon)[0]
            return frame.take(self.selected(domain.where, frame, domain.binders))
        return frame.over_periods(self.horizon)[0] if timed else frame

    def _aggregate(self, expr: Aggregate, frame: Frame) -> Linear:
        inner, origin = self.expand(expr.domain.binders, frame)
        points = self.selected(expr.domain.where, inner, expr.domain.binders)
        body, origin = self(expr.body, inner.take(points)), origin[points]
        if expr.operation == "sum":
            return body.gathered(origin, frame.size)
        combine, start = _FOLDS[expr.operation]
        result = np.full(frame.size, start)
        combine.at(result, origin, body.constant)
        empty = (np.bincount(origin, minlength=frame.size) == 0) & np.isinf(start)
        return self.missing(Linear.of(result), empty, frame, expr.span, "this runs over nothing", "guard it with 'if'")


_FOLDS: dict[str, tuple[np.ufunc, float]] = {
    "min": (np.minimum, np.inf),
    "max": (np.maximum, -np.inf),
    "all": (np.minimum, 1.0),
    "any": (np.maximum, 0.0),
}


def untimed_if_possible(attempt: Callable[[bool], Result]) -> Result:
    """What does not differ by period is worked out once."""
    try:
        return attempt(False)
    except NeedsPeriod:
        return attempt(True)


@contextmanager
def blaming(span: Span) -> Iterator[None]:
    """Turns the faults that arise deep in an evaluation into errors at the statement being bound."""
    try:
        with np.errstate(all="ignore"):
            yield
    except TooLarge as passed:
        limit = str(passed) or f"{limits.ENTRIES:,} entries or {limits.TERMS:,} terms"
        raise error(
            span, f"this expands past the limit of {limit}", "use fewer periods, instances or indices"
        ) from None
    except NeedsPeriod:
        message = "this holds for the whole horizon, but uses a value that differs by period"
        raise error(span, message, "use total(x) or at(x, period)") from None
    except RecursionError:
        raise error(span, "definitions depend on each other too deeply", "shorten the chain") from None
