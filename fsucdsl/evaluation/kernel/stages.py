"""One step. Each stage is a piecewise-linear system, solved by trying sides of the breakpoints until they agree."""

from fsucdsl.base.arrays import Floats
from fsucdsl.evaluation.kernel import compiled
from fsucdsl.evaluation.kernel.dense_output import cubic, locate, row_value
from fsucdsl.evaluation.kernel.sparse_lu import factorise, solve
from fsucdsl.evaluation.kernel.tableau import COUPLING, GAMMA, NODES
from fsucdsl.evaluation.records import (
    DEAD_TIME,
    GATE,
    HINGE,
    JUMP,
    LAST,
    STAGES,
    STOP,
    Case,
    Factors,
    Layout,
    Tape,
    Work,
)

# A stop is a hinge this steep, and a jump a ramp this steep, so that no pivot is zero. The error is their reciprocal.
_STEEP = 1e9
# An argument this small beside its terms is rounding, and moves nothing across a breakpoint.
_ROUNDING = 1e-14
# After so many trials with every wrong side changed at once, which can cycle, only the first is changed.
_BOLD_TRIALS = 12
_MOST_TRIALS = 60
# The side of a stop that may not let go before the step ends.
_HELD = 2
# Times this close, relative to their size, are the same.
SAME_TIME = 1e-12


@compiled
def clock_origin(layout: Layout, tape: Tape, element: int) -> float:
    """When an element's clock read zero, which is infinite until its trigger fires."""
    return 0.0 if layout.trigger[element] < 0 else float(tape.fired[layout.trigger[element]])


@compiled
def refactorise(
    layout: Layout, factors: Factors, coefficient: Floats, gain: Floats, diagonal_length: float, work: Work
) -> None:
    """Factorises a stage's matrix, unless `work` holds it already. Its unknowns are the states' increments."""
    elements = len(gain)
    same = work.factored_gain[elements] == diagonal_length
    for element in range(elements):
        same &= work.factored_gain[element] == gain[element]
        work.factored_gain[element] = gain[element]
    if same:
        return
    work.factored_gain[elements] = diagonal_length
    matrix, per_second = work.matrix, 1.0 / diagonal_length
    for entry in range(len(matrix)):
        matrix[entry] = 1.0 if entry < elements else 0.0
    for row in range(layout.unknowns):
        factor = -gain[row] if row < elements else 1.0
        for term in range(layout.row_start[row], layout.row_start[row + 1]):
            scale = per_second if layout.term_signal[term] >= layout.unknowns else 1.0
            matrix[layout.term_entry[term]] += factor * scale * coefficient[term]
    factorise(factors, matrix)


@compiled
def take_step(layout: Layout, factors: Factors, case: Case, tape: Tape, work: Work, step: int) -> bool:
    """Fills in the step whose length and kind are on the tape. False if no sides agree."""
    unknowns, states, elements = layout.unknowns, len(layout.state), len(layout.kind)
    restart, vector = tape.is_restart[step], work.vector
    diagonal_length = tape.length[step] * (1.0 if restart else GAMMA)
    tape.switched[step] = False
    for stage in range(LAST if restart else 0, STAGES):
        signals, gain = tape.signals[step, stage], tape.gain[step, stage]
        _set_elements(layout, case, tape, work, step, stage)
        for trial in range(_MOST_TRIALS + 1):
            if trial == _MOST_TRIALS:
                return False
            for signal in range(unknowns + states):
                signals[signal] = 0.0
            signals[unknowns + states] = 1.0
            for state in range(states):
                start = tape.signals[step - 1, LAST, layout.state[state]]
                for earlier in range(0 if restart else stage):
                    start += COUPLING[stage, earlier] * work.stage_states[earlier, state]
                signals[layout.state[state]] = start
            for row in range(unknowns):
                known = 0.0
                for term in range(layout.row_start[row], layout.row_start[row + 1]):
                    known += case.coefficient[term] * signals[layout.term_signal[term]]
                vector[row] = work.level[row] + gain[row] * known if row < elements else -known
            refactorise(layout, factors, case.coefficient, gain, diagonal_length, work)
            solve(factors, work.matrix, vector)
            for row in range(unknowns):
                signals[row] += vector[row]
            for state in range(states):
                work.stage_states[stage, state] = vector[layout.state[state]]
                signals[unknowns + state] = vector[layout.state[state]] / diagonal_length
            if not _change_sides(layout, case.coefficient, tape, work, step, stage, trial < _BOLD_TRIALS):
                break
            tape.switched[step] = True
        # A rejected step may have changed the sides already.
        for element in range(elements):
            tape.switched[step] |= layout.kind[element] <= STOP and gain[element] != tape.gain[step - 1, LAST, element]
    return True


@compiled
def _set_elements(layout: Layout, case: Case, tape: Tape, work: Work, step: int, stage: int) -> None:
    """Each element's gain and level, from the time or from the side that it was last on."""
    before, gain = tape.time[step - 1], tape.gain[step, stage]
    now = before + NODES[stage] * tape.length[step]
    for element in range(len(gain)):
        kind = layout.kind[element]
        if kind <= STOP:
            gain[element], work.level[element] = _on_side(kind, work.side[element])
        elif kind == DEAD_TIME:
            then = now - case.start[element]
            # What happened within this very step is interpolated between its start and this stage.
            gain[element] = max((then - before) / (now - before), 0.0)
            past, place = locate(tape, step, then - SAME_TIME * now)
            if place == 1.0:
                value = row_value(layout.row_start, layout.term_signal, case.coefficient, tape.signals, element, past)
            else:
                a, b, c, d, _ = cubic(
                    layout.row_start, layout.term_signal, case.coefficient, tape.signals, element, past
                )
                value = a + place * (b + place * (c + place * d))
            work.level[element] = (1.0 - gain[element]) * value
        else:
            origin = clock_origin(layout, tape, element)
            started = before * (1.0 + SAME_TIME) >= origin + case.start[element]
            gain[element] = 1.0 if started and kind == GATE else 0.0
            work.level[element] = 1.0 if started and kind != GATE else 0.0
            if started and before * (1.0 + SAME_TIME) < origin + case.end[element]:
                work.level[element] = (now - origin - case.start[element]) / (case.end[element] - case.start[element])


@compiled
def _on_side(kind: int, side: int) -> tuple[float, float]:
    if side == 0:
        return 0.0, 0.0
    if kind == JUMP and side == 1:
        return 0.0, 1.0
    return (1.0 if kind == HINGE else _STEEP), 0.0


@compiled
def _change_sides(
    layout: Layout, coefficient: Floats, tape: Tape, work: Work, step: int, stage: int, all_: bool
) -> bool:
    """Moves the elements that are on the wrong side of their breakpoint, and says whether there were any."""
    signals, gain = tape.signals[step, stage], tape.gain[step, stage]
    ends_step = stage == LAST and not tape.is_restart[step]
    changed = False
    for element in range(len(gain)):
        kind, side = layout.kind[element], work.side[element]
        if kind > STOP or (kind == STOP and side == _HELD and ends_step):
            continue
        argument = gross = 0.0
        for term in range(layout.row_start[element], layout.row_start[element + 1]):
            part = coefficient[term] * signals[layout.term_signal[term]]
            argument += part
            gross += abs(part)
        noise = _ROUNDING * gross
        if side == 0:
            side = (2 if kind == JUMP else 1) if argument > noise else 0
            if (
                side == 0
                and kind == STOP
                and ends_step
                and _has_bounced(layout, coefficient, tape, step, element, argument)
            ):
                side = _HELD
        elif kind != JUMP:
            side = 0 if argument < -noise else 1
        elif side == 1:
            side = 2 if argument < 1.0 / _STEEP - noise else 1
        else:
            side = 0 if argument < -noise else 1 if argument > 1.0 / _STEEP + noise else 2
        if side != work.side[element]:
            work.side[element], changed = side, True
            gain[element], work.level[element] = _on_side(kind, side)
            if not all_:
                break
    return changed


@compiled
def _has_bounced(layout: Layout, coefficient: Floats, tape: Tape, step: int, element: int, argument: float) -> bool:
    """Whether a state met its stop within a step, and ends just short of it while still rising. It is then held at the
    stop, since the method's negative weights could otherwise throw it back in every step."""
    met = False
    for stage in range(LAST):
        met |= tape.gain[step, stage, element] > 0.0
    for term in range(layout.row_start[element], layout.row_start[element + 1] if met else 0):
        for state in range(len(layout.state)):
            if layout.state[state] == layout.term_signal[term]:
                argument += tape.length[step] * coefficient[term] * tape.signals[step, LAST, layout.unknowns + state]
    return met and argument > 0.0
