"""Makes an event's signals: its unknowns, and the piecewise-linear elements that its functions are built from."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.base.errors import error
from fsucdsl.binding.dynamics import Signal, SignalKind
from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.linear import NO_SIGNAL, Linear, TooLarge
from fsucdsl.semantics.model import Apply, Expr, Symbol, Trajectory

# An initial value and a bound that are equal may differ by this much once their units are converted.
_ROUNDING = 1e-9


@dataclass
class Signals:
    """One event's signals so far. Equal elements are shared, so a hundred equal dead bands are one."""

    listed: list[Signal]
    shared: dict[object, int] = field(default_factory=dict)

    def number(self, signal: Signal, key: object) -> int:
        if key not in self.shared:
            self.shared[key] = len(self.listed)
            self.listed.append(signal)
        return self.shared[key]


def signals_of(view: Evaluator) -> Signals:
    assert view.event is not None
    kind, position = view.space.model.instance(view.event)
    fresh = Signals([Signal("one", "1", kind.spans[position])])
    signals: Signals = view.space.memory.setdefault(("signals", view.event), fresh)
    return signals


def declare_unknowns(view: Evaluator, symbol: Symbol, trajectory: Trajectory, own: Frame) -> Linear:
    scope, signals = symbol.scope, signals_of(view)
    points = view.selected(trajectory.domain.where, own, scope.binders)
    _require_few(len(points))
    frame, numbers = own.take(points), []
    kind: SignalKind = "state" if trajectory.initial else "algebraic"
    for point in range(frame.size):
        name = instance_name(view, frame, point, scope.within_event(symbol.qualified))
        owner = int(frame.keys[scope.unit][point]) if scope.unit else -1
        numbers.append(signals.number(Signal(kind, name, symbol.span, trajectory.type.unit, owner), (symbol, point)))
    timed, origin = frame.over_periods(view.horizon)
    value = Linear.of_signals(np.array(numbers, dtype=np.int64)[origin])
    if trajectory.initial:
        value += view.defined(trajectory.initial, timed)
    if trajectory.lower and trajectory.upper:
        _declare_stops(view, numbers, value, (trajectory.lower, trajectory.upper), timed)
    return value.gathered(points[origin] * view.horizon + timed.periods, own.size * view.horizon)


def _declare_stops(view: Evaluator, states: list[int], value: Linear, bounds: tuple[Expr, Expr], frame: Frame) -> None:
    """A stop for each state and each side that is ever finite. `frame` has every period of each state in turn."""
    signals = signals_of(view)
    low, high = (view.defined(bound, frame) for bound in bounds)
    if (low.constant == -np.inf).all() and (high.constant == np.inf).all():
        return
    crossed = _surely_positive(low - high)
    view.refuse(crossed, frame, bounds[0].span, "the lower bound is above the upper one", "check their data")
    for side, bound, beyond in (("lower", bounds[0], low - value), ("upper", bounds[1], value - high)):
        outside = _surely_positive(beyond.static_part())
        remedy = "start the state between its bounds"
        view.refuse(outside, frame, bound.span, "the initial value lies beyond this bound", remedy)
        finite = beyond.constant != -np.inf
        if not finite.any():
            continue
        beyond = replace(beyond.terms(finite[beyond.row]), constant=np.where(finite, beyond.constant, -1.0))
        for number, argument in zip(states, beyond.simplified().chunks(view.horizon), strict=True):
            if not argument.is_data:
                state = signals.listed[number]
                stop = replace(state, kind="stop", name=f"{side}_stop({state.name})", state=number, argument=argument)
                signals.number(stop, (side, number))


def _surely_positive(x: Linear) -> Flags:
    is_data = np.bincount(x.simplified().row, minlength=len(x)) == 0
    positive: Flags = (x.constant == np.inf) | (is_data & (x.constant > _ROUNDING))
    return positive


def instance_label(view: Evaluator, frame: Frame, point: int) -> str:
    """The keys of a point apart from its event and period, like 'G1' or 'G1,2'."""
    labels = []
    for binder, values in frame.keys.items():
        if isinstance(binder.over, tuple):
            labels.append(str(values[point]))
        elif values[point] != view.event:
            labels.append(binder.over.instances[values[point] - binder.over.first])
    return ",".join(labels)


def instance_name(view: Evaluator, frame: Frame, point: int, name: str) -> str:
    return f"{name}[{label}]" if (label := instance_label(view, frame, point)) else name


def by_instance(view: Evaluator, frame: Frame, value: Linear) -> list[Linear]:
    """One expression for each group of the frame, with an entry for every period."""
    first, group = frame.groups()
    _require_few(len(first))
    spread = value.gathered(group * view.horizon + frame.periods, len(first) * view.horizon)
    return list(spread.simplified().chunks(view.horizon))


def _require_few(trajectories: int) -> None:
    if trajectories > limits.TRAJECTORIES:
        raise TooLarge(f"{limits.TRAJECTORIES:,} trajectories in one statement")


def _element(view: Evaluator, call: Apply, frame: Frame, kind: SignalKind, **parts: Linear | None) -> Linear:
    signals = signals_of(view)
    given = {name: part for name, part in parts.items() if part is not None}
    if any(signals.listed[n].kind == "integral" for part in given.values() for n in np.unique(part.signal)):
        remedy = "use it directly in a limit, or declare a state whose der(...) is its argument"
        raise error(call.span, f"'{call.operation}' cannot take an integral", remedy)
    broken = np.any([part.undefined() for part in given.values()], axis=0)
    points = np.flatnonzero(~broken)
    present = frame.take(points)
    split = {name: by_instance(view, present, part.take(points)) for name, part in given.items()}
    numbers = []
    for values in zip(*split.values(), strict=True):
        own = dict(zip(split, values, strict=True))
        times = [own[name].constant if name in own else None for name in ("start", "end")]
        signal = Signal(
            kind, call.operation, call.span, call.type.unit, -1, 0, own.get("argument"), own.get("trigger"), *times
        )
        numbers.append(signals.number(signal, (kind, *((name, part.key()) for name, part in own.items()))))
    value = Linear.of_signals(np.array(numbers, dtype=np.int64)[present.groups()[1]])
    return value.gathered(points, frame.size) + np.where(broken, np.nan, 0.0)


def _corner(
    view: Evaluator, call: Apply, frame: Frame, kind: SignalKind, x: Linear, wanted: Floats | None = None
) -> Linear:
    """A hinge or a jump of x, where `wanted` is not zero. Where x is plain data, so is the result."""
    x = x.simplified()
    varies = (np.bincount(x.row, minlength=len(x)) > 0) & (x.constant != -np.inf)
    plain = np.maximum(x.constant, 0.0) if kind == "hinge" else np.heaviside(x.constant, 0.0)
    needed = np.ones(len(x), dtype=bool) if wanted is None else wanted != 0
    result = Linear.of(np.where(needed & ~varies, plain, 0.0))
    if len(points := np.flatnonzero(needed & varies)):
        result += _element(view, call, frame.take(points), kind, argument=x.take(points)).gathered(points, len(x))
    return result


def _extreme(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    arguments = sorted((view(argument, frame) for argument in call.arguments), key=lambda x: not x.signal.any())
    if arguments[0].is_data and all(argument.is_data for argument in arguments):
        fold = np.min if call.operation == "min" else np.max
        return Linear.of(fold([argument.constant for argument in arguments], axis=0))
    sign = -1.0 if call.operation == "min" else 1.0
    result = arguments[0]
    for other in arguments[1:]:
        result += _corner(view, call, frame, "hinge", (other - result) * sign) * sign
    return result


def _clip(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    x, low, high = (view(argument, frame) for argument in call.arguments)
    return x - _corner(view, call, frame, "hinge", x - high) + _corner(view, call, frame, "hinge", low - x)


def _magnitude(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    x = view(call.arguments[0], frame)
    return _corner(view, call, frame, "hinge", x) + _corner(view, call, frame, "hinge", -x)


def _deadband(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    x, band = view(call.arguments[0], frame), view.data(call.arguments[1], frame)
    view.refuse(band < 0, frame, call.arguments[1].span, "a dead band cannot be negative", "give its half-width")
    result: Linear = x * (band == 0)
    for side in (1.0, -1.0):
        result += _corner(view, call, frame, "hinge", x * side - band, band) * side
        if call.operation == "stepped_deadband":
            result += _corner(view, call, frame, "jump", x * side - band, band) * (side * band)
    return result


def _table(view: Evaluator, call: Apply, frame: Frame) -> list[tuple[Floats, Floats]]:
    columns = [view.data(argument, frame) for argument in call.arguments[1:]]
    return list(zip(columns[: len(columns) // 2], columns[len(columns) // 2 :], strict=True))


def _curve(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    x, points = view(call.arguments[0], frame), _table(view, call, frame)
    slopes = [np.zeros(frame.size)]
    for (x0, y0), (x1, y1) in pairwise(points):
        view.refuse(x1 <= x0, frame, call.span, "the knees of a curve must rise", "list them in order, each once")
        slopes.append((y1 - y0) / (x1 - x0))
    bends = [after - before for before, after in pairwise([*slopes, slopes[0]])]
    knees = (
        _corner(view, call, frame, "hinge", x - knee, bend) * bend
        for (knee, _), bend in zip(points, bends, strict=True)
    )
    return Linear.sum([Linear.of(points[0][1]), *knees])


def _clocked(
    view: Evaluator, call: Apply, frame: Frame, start: Floats, end: Floats, gated: Linear | None = None
) -> Linear:
    disordered = (start < 0) | (end < start) | np.isinf(end)
    view.refuse(disordered, frame, call.span, "times must be finite, not negative, and in order", "check their data")
    trigger = view(call.arguments[0], frame) if call.arguments[0].nature else None
    kind: SignalKind = "timer" if gated is None else "gate"
    return _element(
        view, call, frame, kind, argument=gated, trigger=trigger, start=Linear.of(start), end=Linear.of(end)
    )


def _ramp(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    return _clocked(view, call, frame, view.data(call.arguments[1], frame), view.data(call.arguments[-1], frame))


def _profile(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    points = _table(view, call, frame)
    pieces = pairwise([(points[0][0], np.zeros(frame.size)), *points])
    return Linear.sum([_clocked(view, call, frame, t0, t1) * (y1 - y0) for (t0, y0), (t1, y1) in pieces])


def _after(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    start, x = view.data(call.arguments[1], frame), view(call.arguments[2], frame)
    return _clocked(view, call, frame, start, start, x)


def _observer(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    x, duration = view(call.arguments[0], frame), view.data(call.arguments[1], frame)
    view.refuse((duration < 0) | np.isinf(duration), frame, call.span, "this duration is impossible", "check its data")
    if call.operation == "integral":
        return _element(view, call, frame, "integral", argument=x, start=Linear.of(duration))
    # Whether this is a dead time shows only once all of its readers are known.
    at_once, later = np.flatnonzero(duration == 0), np.flatnonzero(duration != 0)
    result = x.take(at_once).gathered(at_once, len(x))
    if len(later):
        start = Linear.of(duration[later])
        delayed = _element(view, call, frame.take(later), "delay", argument=x.take(later), start=start)
        result += delayed.gathered(later, len(x))
    return result


def _derivative(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    x, signals = view(call.arguments[0], frame), signals_of(view)
    rates = np.arange(len(signals.listed))
    for number in np.unique(x.signal[x.signal != NO_SIGNAL]).tolist():
        state = signals.listed[number]
        if state.kind != "state":
            raise error(call.span, f"'der' needs states, but '{state.name}' is not one", "declare a 'state' for it")
        rate = replace(state, kind="rate", name=f"der({state.name})", state=number, unit=call.type.unit)
        rates[number] = signals.number(rate, ("rate", number))
    moving = x.signal_part()
    return replace(moving, signal=rates[moving.signal]) + np.where(x.undefined(), np.nan, 0.0)


OPERATIONS: dict[str, Callable[[Evaluator, Apply, Frame], Linear]] = {
    "min": _extreme,
    "max": _extreme,
    "abs": _magnitude,
    "clip": _clip,
    "deadband": _deadband,
    "stepped_deadband": _deadband,
    "curve": _curve,
    "step": _ramp,
    "ramp": _ramp,
    "profile": _profile,
    "after": _after,
    "delay": _observer,
    "integral": _observer,
    "der": _derivative,
}
