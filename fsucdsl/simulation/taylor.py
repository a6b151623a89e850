"""The compiled kernel: steps an explicit system by its Taylor series, and ends a step wherever an element switches.

A step costs a few passes over the terms, and a switch needs no factorisation. Importing this module imports numba.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.simulation.ordering import BOUNDED, CLIPPED, GATE, JUMP, OUTPUT, PLAIN, STOPPED, TIMER, TRIGGER

# Why `advance` has returned.
PAUSED = 0  # it has taken the steps that it was allowed
FINISHED = 1  # the response is at rest for good, or its duration is over
LONG_MODE = 2  # nothing has switched for so many steps that the matrix exponential is cheaper
IRREGULAR = 3  # it slides, cycles or grows, and the verdict needs more than steps

_ORDER = 12
_TOLERANCE = 1e-11  # of a state's size: the last term of its series
_SHARE_OF_MOTION = 1e-2  # the last term against the first, so that errors die away with the motion itself
_SLACK = 1e-11  # of the size of a sum's terms: how far it passes a breakpoint before its element switches
_AT_REST = 1e-13  # of the size of a rate's terms: what is left of it is rounding
_TINY = 1e-14  # in base units: the floor of those tolerances while everything is still zero
_INSTANT = 1e-3  # seconds: a jump or trigger that starts on its threshold and leaves it sooner does so at once
_FIRST_STEP = 1.0  # seconds
_LATEST = 1e7  # seconds: a response that still moves is drifting
_LARGEST = 1e9  # in base units: a state beyond this is running away
_MOST_SWITCHES = 120  # of one element: more suggest a limit cycle
_MOST_JUMPS = 12  # of one jump: more suggest sliding
_INTERVALS = 12  # into which a step is split to look for crossings and peaks

Rows = NDArray[Any]
Signals = NDArray[np.uint32]


class Memory(NamedTuple):
    """What the kernel keeps from call to call, and changes in place.

    `values`, `sizes`, `clocks` and `armed` have an entry for each signal; a size is the largest so far, before terms
    cancel. `sides` and `switches` have one for each row; a side is -1 or 1 at the low or high end, and 0 between.
    `summary` has the first, greatest and last value of each output. `timing` has the time, the length of step to try,
    and the number of steps since a switch.
    """

    values: Floats
    sizes: Floats
    clocks: Floats
    armed: Flags
    sides: Ints
    switches: Ints
    summary: Floats
    timing: Floats


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    rows: Rows,
    signals: Signals,
    weights: Floats,
    states: Ints,
    rates: Ints,
    memory: Memory,
    duration: float,
    patience: int,
    recorded: Ints,
    ends: Floats,
    samples: Floats,
) -> tuple[int, int]:
    """Takes at most one step for each entry of `ends`, and `patience` steps without a switch.

    Gives the reason for returning and the number of panels written: their `ends`, and `samples` of the `recorded`
    signals.
    """
    series = np.zeros((_ORDER + 1, len(memory.values)))
    for signal in range(len(memory.values)):
        series[0, signal] = memory.values[signal]
    windows = np.zeros((len(rows), 3))
    active = np.zeros((len(rows), 3), dtype=np.uint32)
    reaches = np.zeros(len(memory.values))
    polynomial = np.zeros(_ORDER + 1)
    timing = memory.timing
    panels = 0
    for _ in range(len(ends)):
        time = timing[0]
        count, breakpoint_, ramping, switched = _position(rows, signals, weights, series, memory, windows, active)
        timing[2] = 0 if switched else timing[2] + 1
        if switched < 0 or time > _LATEST:
            return IRREGULAR, panels
        if timing[2] > patience:
            return LONG_MODE, panels
        stop = min(breakpoint_, duration)
        resting = not ramping
        for rate in rates:
            resting &= abs(series[0, rate]) <= _AT_REST * memory.sizes[rate]

        if resting:
            order = 0
            length = stop - time if stop < np.inf else _FIRST_STEP
        else:
            length = min(timing[1] or _FIRST_STEP, stop - time)
            order, length = _expand(active[:count], signals, weights, states, rates, series, memory, length, ramping)
        _find_reaches(series, order, length, reaches)
        step, instant = _first_switch(rows, signals, weights, series, order, windows, reaches, length, polynomial)
        timing[0] = stop if step == stop - time else time + step
        timing[1] = max(4 * step, timing[1] / 2)
        finished = timing[0] >= duration or (resting and stop == np.inf)

        if finished or not instant:
            _summarise(rows, signals, weights, series, order, windows, reaches, step, finished, memory, polynomial)
            ends[panels] = timing[0]
            for node in range(samples.shape[1] if len(recorded) else 0):
                for column in range(len(recorded)):
                    place = step * node / (samples.shape[1] - 1)
                    samples[panels, node, column] = _value(series, recorded[column], order, place)
            panels += 1
        regular = _move(rows, states, series, order, step, memory)
        if finished:
            return FINISHED, panels
        if not regular:
            return IRREGULAR, panels
    return PAUSED, panels


@njit(cache=True, error_model="numpy")
def _position(
    rows: Rows, signals: Signals, weights: Floats, series: Floats, memory: Memory, windows: Floats, active: Signals
) -> tuple[int, float, bool, int]:
    """Finds every signal at this instant, and puts each element on the side where its sum lies.

    A row of `windows` gets the sum, and the least and greatest values that it may take without a switch. `active`
    lists the rows that pass their sum on. Gives their number, the next breakpoint in time, whether a timer is rising,
    and the number of switches, which is -1 if an element has switched too often.
    """
    time = memory.timing[0]
    sizes = memory.sizes
    switched = 0
    while True:
        count = 0
        breakpoint_ = np.inf
        ramping = False
        fired = False
        for number in range(len(rows)):
            row = rows[number]
            kind = row.kind
            signal = row.signal
            total = 0.0
            size = 0.0
            for term in range(row.first, row.last):
                total += weights[term] * series[0, signals[term]]
                size += abs(weights[term]) * sizes[signals[term]]
            slack = _SLACK * size + _TINY
            before = side = memory.sides[number]
            least = -np.inf
            greatest = np.inf
            value = total
            if kind == CLIPPED:
                if side * (total - (row.high if side > 0 else row.low)) < -slack / 2:
                    side = 0
                if side == 0:
                    side = 1 if total > row.high + slack / 2 else -1 if total < row.low - slack / 2 else 0
                least = row.high if side > 0 else row.low if side == 0 else least
                greatest = row.low if side < 0 else row.high if side == 0 else greatest
                value = row.high if side > 0 else row.low if side < 0 else total
            elif kind in (STOPPED, JUMP):
                if kind == JUMP:
                    side = 1 if total > slack / 2 or (side > 0 and total >= -slack / 2) else -1
                elif side * total <= -slack / 2 or side == 0:
                    state = series[0, row.state]
                    side = 1 if state >= row.high and total > 0 else -1 if state <= row.low and total < 0 else 0
                least = 0.0 if side > 0 else least
                greatest = 0.0 if side < 0 else greatest
                value = total if side == 0 else 1.0 if kind == JUMP and side > 0 else 0.0
            elif kind in (TIMER, GATE):
                start = memory.clocks[signal] + row.low
                end = memory.clocks[signal] + row.high
                breakpoint_ = min(breakpoint_, start if time < start else end if time < end else np.inf)
                side = -1 if time < start else 0 if kind == GATE else 1 if time >= end else 2
                value = (
                    0.0 if side < 0 else total if side == 0 else 1.0 if side == 1 else (time - start) / (end - start)
                )
                ramping |= side == 2
            elif kind == BOUNDED:
                least = row.low
                greatest = row.high
            elif kind == TRIGGER and memory.clocks[signal] == np.inf and not fired:
                # One that has been below its threshold need only reach it, provided that something else happens then.
                if total > slack / 2 or (memory.armed[signal] and total > -slack and switched > 0):
                    side = 1
                memory.armed[signal] |= total < -slack
                greatest = 0.0
            windows[number, 0] = total
            windows[number, 1] = least - slack
            windows[number, 2] = greatest + slack
            if side != before:
                memory.sides[number] = side
                memory.switches[number] += 1
                switched += 1
                if memory.switches[number] > (_MOST_JUMPS if kind == JUMP else _MOST_SWITCHES):
                    return count, breakpoint_, ramping, -1
            if kind > GATE:
                continue
            series[0, signal] = value
            if kind == PLAIN or side == 0:
                sizes[signal] = max(sizes[signal], size)
                active[count, 0] = signal
                active[count, 1] = row.first
                active[count, 2] = row.last
                count += 1
            else:
                sizes[signal] = max(sizes[signal], abs(value))
                for power in range(1, _ORDER + 1 if side != before else 0):
                    series[power, signal] = 0.0
                if side == 2:
                    series[1, signal] = 1 / (row.high - row.low)
        for number in range(len(rows) if switched else 0):
            if rows[number].kind == TRIGGER and memory.sides[number] and memory.clocks[rows[number].signal] == np.inf:
                memory.clocks[rows[number].signal] = time
                fired = True
        if not fired:
            return count, breakpoint_, ramping, switched


@njit(cache=True, error_model="numpy")
def _expand(
    active: Signals,
    signals: Signals,
    weights: Floats,
    states: Ints,
    rates: Ints,
    series: Floats,
    memory: Memory,
    length: float,
    ramping: bool,
) -> tuple[int, float]:
    """Adds terms to the series until it holds over a length. Gives its order, and the length if that had to shrink."""
    motion = np.inf
    last = 0.0
    for order in range(1, _ORDER + 1):
        terms = series[order]
        last = 0.0
        for number in range(len(states)):
            term = series[order - 1, rates[number]] / order
            terms[states[number]] = term
            last = max(last, abs(term) / (_TOLERANCE * memory.sizes[states[number]] + _TINY))
        for number in range(len(active)):
            total = 0.0
            for place in range(active[number, 1], active[number, 2]):
                total += weights[place] * terms[signals[place]]
            terms[active[number, 0]] = total
        if order == 1 and not ramping:
            motion = _SHARE_OF_MOTION * last
        # A timer shows in the states from the second term on.
        if order > 2 and last * length**order <= min(1.0, motion * length):
            return order, length
    return _ORDER, min(last ** (-1 / _ORDER), (motion / last) ** (1 / (_ORDER - 1)))


@njit(cache=True, error_model="numpy")
def _find_reaches(series: Floats, order: int, length: float, reaches: Floats) -> None:
    """A bound on how far each signal moves within a step."""
    for signal in range(len(reaches)):
        reaches[signal] = 0.0
    for power in range(order, 0, -1):
        for signal in range(len(reaches)):
            reaches[signal] = (reaches[signal] + abs(series[power, signal])) * length


@njit(cache=True, error_model="numpy")
def _first_switch(
    rows: Rows,
    signals: Signals,
    weights: Floats,
    series: Floats,
    order: int,
    windows: Floats,
    reaches: Floats,
    length: float,
    polynomial: Floats,
) -> tuple[float, bool]:
    """How long every sum stays in its window, and whether that time is only the slack of a jump or a trigger."""
    instant = False
    for number in range(len(rows)):
        row = rows[number]
        if row.kind in (PLAIN, OUTPUT):
            continue
        reach = 0.0
        for term in range(row.first, row.last):
            reach += abs(weights[term]) * reaches[signals[term]]
        for edge in (1, 2):
            sign = 2.0 * edge - 3.0
            beyond = sign * (windows[number, 0] - windows[number, edge])
            if beyond + reach <= 0:
                continue
            _sum_series(row.first, row.last, signals, weights, series, order, sign, polynomial)
            polynomial[0] = beyond
            crossing = _climb(polynomial, order, length, 0.0)[0]
            if crossing < length:
                length = crossing
                inside = -min(beyond, _horner(polynomial, order, length / 2)[0])
                on_threshold = inside <= 2 * abs(windows[number, edge])
                instant = row.kind in (JUMP, TRIGGER) and on_threshold and length < _INSTANT
    return length, instant


@njit(cache=True, error_model="numpy")
def _summarise(
    rows: Rows,
    signals: Signals,
    weights: Floats,
    series: Floats,
    order: int,
    windows: Floats,
    reaches: Floats,
    length: float,
    finished: bool,
    memory: Memory,
    polynomial: Floats,
) -> None:
    summary = memory.summary
    for output in range(summary.shape[1]):
        number = len(rows) - summary.shape[1] + output
        row = rows[number]
        if summary[1, output] == -np.inf:
            summary[0, output] = windows[number, 0]
        ceiling = windows[number, 0]
        for term in range(row.first, row.last):
            ceiling += abs(weights[term]) * reaches[signals[term]]
        if finished or ceiling > summary[1, output]:
            _sum_series(row.first, row.last, signals, weights, series, order, 1.0, polynomial)
            summary[1, output] = max(summary[1, output], _climb(polynomial, order, length, np.inf)[1])
            summary[2, output] = _horner(polynomial, order, length)[0]


@njit(cache=True, error_model="numpy")
def _move(rows: Rows, states: Ints, series: Floats, order: int, length: float, memory: Memory) -> bool:
    """Takes the states to the end of a step, and says whether they are still of a sensible size."""
    regular = True
    for state in states:
        value = _value(series, state, order, length)
        series[0, state] = memory.values[state] = value
        memory.sizes[state] = max(memory.sizes[state], abs(value))
        regular &= abs(value) < _LARGEST
    for number in range(len(rows)):
        row = rows[number]
        if row.kind == BOUNDED:
            series[0, row.state] = memory.values[row.state] = min(max(series[0, row.state], row.low), row.high)
    return regular


@njit(inline="always")
def _value(series: Floats, signal: int, order: int, place: float) -> float:
    value = 0.0
    for power in range(order, -1, -1):
        value = value * place + series[power, signal]
    return value


@njit(inline="always")
def _sum_series(
    first: int, last: int, signals: Signals, weights: Floats, series: Floats, order: int, sign: float, result: Floats
) -> None:
    for power in range(order + 1):
        total = 0.0
        for term in range(first, last):
            total += weights[term] * series[power, signals[term]]
        result[power] = sign * total


@njit(cache=True, error_model="numpy")
def _horner(polynomial: Floats, order: int, place: float) -> tuple[float, float]:
    """The value and the slope."""
    value = 0.0
    slope = 0.0
    for power in range(order, -1, -1):
        slope = slope * place + value
        value = value * place + polynomial[power]
    return value, slope


@njit(cache=True, error_model="numpy")
def _climb(polynomial: Floats, order: int, length: float, level: float) -> tuple[float, float]:
    """Where a polynomial first exceeds a level, if it does within the length, and its greatest value before that."""
    bend = 0.0
    for power in range(order, 1, -1):
        bend = (bend + power * abs(polynomial[power])) * length
    slope = polynomial[1] if order else 0.0
    intervals = 1 if bend <= abs(slope) else _INTERVALS
    highest = polynomial[0]
    for interval in range(intervals):
        left = length * interval / intervals
        right = length * (interval + 1) / intervals
        rising = slope >= 0
        value, slope = _horner(polynomial, order, right)
        if rising and slope < 0:
            low = left
            high = right
            for _ in range(24):
                middle = (low + high) / 2
                low, high = (middle, high) if _horner(polynomial, order, middle)[1] >= 0 else (low, middle)
            right = high
            value = max(value, _horner(polynomial, order, right)[0])
        if value > level:
            for _ in range(200):
                middle = (left + right) / 2
                left, right = (left, middle) if _horner(polynomial, order, middle)[0] > level else (middle, right)
                if right - left <= 1e-14 * right:
                    break
            return right, level
        highest = max(highest, value)
    return length, highest
