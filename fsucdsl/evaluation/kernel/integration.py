"""Integrates one case onto the tape with adaptive steps, until it is at rest or shows that it never will be.

Steps end at triggers and at the breakpoints of functions of time. Breakpoints of the states, of which every resource
may have its own, are left to the error control, so that the number of steps does not grow with the resources.
"""

import math

from fsucdsl.evaluation.kernel import compiled, inlined
from fsucdsl.evaluation.kernel.dense_output import cubic, inner_maximum, row_value
from fsucdsl.evaluation.kernel.sparse_lu import solve
from fsucdsl.evaluation.kernel.stages import SAME_TIME, clock_origin, take_step
from fsucdsl.evaluation.kernel.tableau import DENSE, ERROR, GAMMA
from fsucdsl.evaluation.records import (
    DEAD_TIME,
    DRIFTS,
    FAILS,
    LAST,
    OSCILLATES,
    SETTLES,
    STAGES,
    TAPE_FULL,
    TIMER,
    Case,
    Factors,
    Layout,
    Tape,
    Work,
)

_RELATIVE_TOLERANCE = 1e-6  # of a state's largest value so far, in one step
_DEFECT_SHARE = 0.05  # of the defect in the rate at the start, times the step, counts as error
_LATE_LOOSENESS = 20.0  # after the first whole swing, or in a tight integration the fourth, when few peaks are left
_FIRST_STEP = 1e-2  # s
_INSTANT = 1e-10  # s, and later that share of the time: the length of a restart
_SHORTEST = 1e-8  # likewise: a step this short is taken whatever its error
_FOREVER = 1e9  # s
_MOST_GROWTH = 6.0  # of a step over the one before
_AT_REST = 1e-9  # a rate times the time so far, as a share of the state's size
_DRIFTING = 1e-3  # the same at the end of time
_RUNAWAY = 1e16  # times a state's tolerance
# Oscillations are judged by their range in windows of so many steps, in which they must turn this often.
_WINDOW, _LONGEST_WINDOW, _TURNS = 150, 900, 4
_UNRESOLVED = 0.35  # turns in each step: so fast a swing is the method's own, at the size of its tolerance
_PATIENCE = 3  # windows in a row in which an oscillation decays, or does not

# Rows of `Work.statistics`.
SIZE, _LOW, _HIGH, _RANGE, _TURNED = range(5)


@inlined
def integrate(layout: Layout, factors: Factors, case: Case, tape: Tape, work: Work) -> tuple[int, int]:
    """How it ends, and the last step."""
    _reset(layout, tape, work)
    step, length, restart, clock = 0, _FIRST_STEP, True, -1
    end = min(case.duration, _FOREVER)
    trend, turns, coasting, after_rejection = 0, 0, False, False
    window_step, window_turns, oscillates = 0, 0, False
    while tape.time[step] < end * (1.0 - SAME_TIME):
        if step + 2 >= len(tape.time):
            return OSCILLATES if oscillates else TAPE_FULL, step
        now = tape.time[step]
        stop, stopping_clock = _next_breakpoint(layout, case, tape, now, end)
        shortest = _SHORTEST * max(now, 1e-2)
        tried = _INSTANT * max(now, 1.0) if restart else max(length, shortest)
        arrives = now + tried * 1.01 >= stop
        tried = stop - now if arrives else tried
        tape.is_restart[step + 1], tape.clock[step + 1] = restart or coasting, clock if restart else -1
        trigger, error = -1, 0.0
        for shortened in range(2):
            tape.length[step + 1], tape.time[step + 1] = tried, stop if arrives else now + tried
            if not take_step(layout, factors, case, tape, work, step + 1):
                error = math.inf
            elif not shortened:
                error = 0.0 if restart or coasting else _error(layout, factors, case, tape, work, step + 1)
                error /= _LATE_LOOSENESS if turns >= (2 if case.looseness > 1.0 else 2 * _TURNS) else 1.0
                trigger, share = _first_trigger(layout, case, tape, step + 1)
                if error <= 1.0 and share < 1.0:
                    tried, arrives = tried * share, False
                    continue
            break
        if not error <= 1.0 and (tried > shortest * 1.02 or not error < math.inf):
            if restart or tried <= shortest * 1.02:
                return OSCILLATES if oscillates else FAILS, step
            length, after_rejection = tried * max(0.8 * error**-0.33, 0.1) if error < math.inf else 0.1 * tried, True
            continue
        step += 1
        if not restart and not arrives and trigger < 0:
            length = tried * min(0.85 * max(error, 1e-9) ** -0.25, 1.0 if after_rejection else _MOST_GROWTH)
        after_rejection = False
        restart, clock = arrives or trigger >= 0, trigger if trigger >= 0 else stopping_clock
        if trigger >= 0:
            tape.fired[trigger], tape.fired_step[trigger] = tape.time[step], step + 1
        turns += _turned(layout, tape, step)
        motion, size = _note_motion(layout, tape, work, step)
        if not size < _RUNAWAY and tape.time[step] < 1e-4 * _FOREVER:
            return OSCILLATES, step
        if case.duration < math.inf:
            continue
        if motion < _AT_REST and stop == end and not restart and tape.time[step] > 1.0:
            break
        if step - window_step >= (_WINDOW if turns - window_turns >= _TURNS else _LONGEST_WINDOW) and not coasting:
            latest = _oscillation(layout, case, work, max(turns - window_turns, _TURNS))
            if turns - window_turns > _UNRESOLVED * (step - window_step):
                latest = -_PATIENCE
            trend = trend + latest if latest * trend > 0 else latest
            window_step, window_turns, oscillates = step, turns, trend >= _PATIENCE
            # Long implicit Euler steps damp what is left, and reach the equilibrium at once, stable or not.
            coasting = oscillates or (trend <= -_PATIENCE and stop == end)
    if case.duration == math.inf and not is_at_rest(layout, tape, work, step):
        return DRIFTS, step
    return OSCILLATES if oscillates else SETTLES, step


@inlined
def is_at_rest(layout: Layout, tape: Tape, work: Work, last: int) -> bool:
    return _note_motion(layout, tape, work, last)[0] <= _DRIFTING


@compiled
def _reset(layout: Layout, tape: Tape, work: Work) -> None:
    signals = tape.signals.shape[2]
    for signal in range(signals):
        tape.signals[0, LAST, signal] = 1.0 if signal == signals - 1 else 0.0
    tape.time[0], tape.length[0], tape.is_restart[0] = 0.0, 0.0, True
    for output in range(len(tape.fired)):
        tape.fired[output], tape.fired_step[output] = math.inf, -1
    for element in range(len(work.side)):
        work.side[element], tape.gain[0, LAST, element] = 0, 0.0
    for measure in range(len(work.statistics)):
        for state in range(len(layout.state)):
            work.statistics[measure, state] = 0.0
    work.factored_gain[len(work.side)] = 0.0


@compiled
def _next_breakpoint(layout: Layout, case: Case, tape: Tape, now: float, end: float) -> tuple[float, int]:
    """With the trigger whose clock it is on, or -1."""
    soonest, clock = end, -1
    for element in range(len(layout.kind)):
        if layout.kind[element] >= TIMER:
            origin = clock_origin(layout, tape, element)
            for time in (origin + case.start[element], origin + case.end[element]):
                if now * (1.0 + SAME_TIME) < time < soonest:
                    soonest, clock = time, layout.trigger[element]
    return soonest, clock


@compiled
def _error(layout: Layout, factors: Factors, case: Case, tape: Tape, work: Work, step: int) -> float:
    """The greatest error of a state over its tolerance. It is filtered by the stage's matrix, which leaves nothing
    of a state that is stiff, has no mass or rests on a stop."""
    unknowns, states, elements = layout.unknowns, len(layout.state), len(layout.kind)
    signals, vector, estimate = tape.signals, work.vector, work.stage_states[0]
    for state in range(states):
        embedded, defect = 0.0, tape.length[step] * signals[step - 1, LAST, unknowns + state]
        for stage in range(STAGES):
            distance = signals[step, stage, layout.state[state]] - signals[step - 1, LAST, layout.state[state]]
            embedded += ERROR[stage] * distance
            defect -= DENSE[stage, 0] * distance
        # No stage sees a breakpoint early in the step, but the rate that they imply for its start is then wrong.
        estimate[state] = embedded + (math.copysign(_DEFECT_SHARE * defect, embedded) if tape.switched[step] else 0.0)
    for row in range(unknowns):
        total = 0.0
        for term in range(layout.row_start[row], layout.row_start[row + 1]):
            if unknowns <= layout.term_signal[term] < unknowns + states:
                total += case.coefficient[term] * estimate[layout.term_signal[term] - unknowns]
        vector[row] = total / (GAMMA * tape.length[step]) * (-tape.gain[step, LAST, row] if row < elements else 1.0)
    solve(factors, work.matrix, vector)
    # The embedded method does not see the error of interpolating a dead time within the step.
    skipped = 0.0
    for element in range(elements):
        if layout.kind[element] == DEAD_TIME:
            skipped = max(skipped, 0.1 * case.start[element] * tape.gain[step, LAST, element])
    worst = 0.0
    for state in range(states):
        position = layout.state[state]
        size = max(work.statistics[SIZE, state], abs(signals[step, LAST, position]))
        before, after = signals[step - 1, LAST, unknowns + state], signals[step, LAST, unknowns + state]
        missed = abs(vector[position])
        # A step across a breakpoint can end right and yet misplace a peak within it.
        if tape.switched[step] and position >= layout.first_shared and before * after < 0.0:
            missed = max(missed, abs(estimate[state]))
        error = (missed + skipped * abs(after - before)) / (layout.tolerance[state] + _RELATIVE_TOLERANCE * size)
        if not error <= worst:
            worst = error if error == error else math.inf
    return worst / case.looseness


@compiled
def _first_trigger(layout: Layout, case: Case, tape: Tape, step: int) -> tuple[int, float]:
    """The trigger that fires first in a step, or -1, and at which share of the step."""
    first, earliest = -1, 1.0
    for element in range(len(layout.kind)):
        output = layout.trigger[element]
        if output < 0 or case.suppressed[output] or tape.fired[output] < math.inf:
            continue
        row = layout.unknowns + output
        if tape.is_restart[step]:
            if row_value(layout.row_start, layout.term_signal, case.coefficient, tape.signals, row, step) > 0.0:
                return output, 1.0
            continue
        a, b, c, d, _ = cubic(layout.row_start, layout.term_signal, case.coefficient, tape.signals, row, step)
        low, high = 0.0, inner_maximum(b, c, d)
        if a + high * (b + high * (c + high * d)) <= 0.0:
            high = 1.0
        if a + high * (b + high * (c + high * d)) > 0.0:
            for _ in range(30):
                middle = (low + high) / 2
                if a + middle * (b + middle * (c + middle * d)) > 0.0:
                    high = middle
                else:
                    low = middle
            if high <= earliest:
                first, earliest = output, high
    return first, earliest


@compiled
def _turned(layout: Layout, tape: Tape, step: int) -> bool:
    """Whether the state that is eliminated last, and so is the most widely shared, turned back in a step."""
    for state in range(len(layout.state)):
        if layout.state[state] == layout.unknowns - 1:
            rate = layout.unknowns + state
            return bool(tape.signals[step, LAST, rate] * tape.signals[step - 1, LAST, rate] < 0.0)
    return False


@compiled
def _note_motion(layout: Layout, tape: Tape, work: Work, step: int) -> tuple[float, float]:
    """The fastest motion, as a share of its state's size in the time so far, and the largest state in tolerances."""
    motion = largest = 0.0
    statistics = work.statistics
    for state in range(len(layout.state)):
        value, rate = tape.signals[step, LAST, layout.state[state]], tape.signals[step, LAST, layout.unknowns + state]
        statistics[SIZE, state] = max(statistics[SIZE, state], abs(value))
        statistics[_LOW, state] = min(statistics[_LOW, state], value)
        statistics[_HIGH, state] = max(statistics[_HIGH, state], value)
        statistics[_TURNED, state] += rate * tape.signals[step - 1, LAST, layout.unknowns + state] < 0.0
        motion = max(motion, abs(rate) * tape.time[step] / (statistics[SIZE, state] + 1e4 * layout.tolerance[state]))
        largest = max(largest, abs(value) / layout.tolerance[state])
    return motion, largest


@compiled
def _oscillation(layout: Layout, case: Case, work: Work, turns: int) -> int:
    """Closes a window. Gives 1 if an oscillation lasts, -1 if all of them decay, and 0 if there is none."""
    statistics, verdict = work.statistics, 0
    decaying = math.exp(-math.pi * layout.least_damping * turns)
    for state in range(len(layout.state)):
        width = statistics[_HIGH, state] - statistics[_LOW, state]
        noise = 100 * case.looseness * (layout.tolerance[state] + _RELATIVE_TOLERANCE * statistics[SIZE, state])
        if statistics[_TURNED, state] >= _TURNS and width > noise:
            verdict = 1 if verdict == 1 or width > decaying * statistics[_RANGE, state] else -1
        statistics[_RANGE, state], statistics[_TURNED, state] = width, 0.0
        statistics[_LOW, state], statistics[_HIGH, state] = math.inf, -math.inf
    return verdict
