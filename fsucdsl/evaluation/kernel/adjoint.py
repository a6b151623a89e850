"""The gradient of a weighted sum of peaks by every coefficient, in one backward pass over the tape."""

from fsucdsl.base.arrays import Floats
from fsucdsl.evaluation.kernel import compiled, inlined
from fsucdsl.evaluation.kernel.dense_output import cubic, locate, set_weights
from fsucdsl.evaluation.kernel.sparse_lu import solve_transposed
from fsucdsl.evaluation.kernel.stages import SAME_TIME, clock_origin, refactorise
from fsucdsl.evaluation.kernel.tableau import COUPLING, GAMMA, NODES
from fsucdsl.evaluation.records import DEAD_TIME, LAST, STAGES, TIMER, Case, Factors, Layout, Tape, Work


@compiled
def seed_row(
    layout: Layout,
    case: Case,
    tape: Tape,
    work: Work,
    row: int,
    step: int,
    place: float,
    weight: float,
    gradient: Floats,
) -> None:
    """Adds `weight` times a row's value, at a share of a step, to what is being differentiated."""
    set_weights(work.weights, place)
    for point in range(STAGES + 1):
        if work.weights[point] != 0.0:
            own, stage = (step - 1, LAST) if point == STAGES else (step, point)
            share = weight * work.weights[point]
            for term in range(layout.row_start[row], layout.row_start[row + 1]):
                work.adjoint[own, stage, layout.term_signal[term]] += share * case.coefficient[term]
                gradient[term] += share * tape.signals[own, stage, layout.term_signal[term]]


@inlined
def sweep(
    layout: Layout, factors: Factors, case: Case, tape: Tape, work: Work, last: int, free: int, gradient: Floats
) -> None:
    """From the step `last` back to the event, leaving `work.adjoint` at zero. The unknowns from `free` on are held."""
    unknowns, states, elements = layout.unknowns, len(layout.state), len(layout.kind)
    vector, start_adjoint = work.vector, work.stage_states
    for output in range(len(work.clock_adjoint)):
        work.clock_adjoint[output] = 0.0
    for step in range(last, 0, -1):
        restart = tape.is_restart[step]
        diagonal_length = tape.length[step] * (1.0 if restart else GAMMA)
        for stage in range(LAST, LAST - 1 if restart else -1, -1):
            adjoint, signals, gain = work.adjoint[step, stage], tape.signals[step, stage], tape.gain[step, stage]
            for row in range(unknowns):
                vector[row] = adjoint[row]
            for state in range(states):
                total = adjoint[unknowns + state] / diagonal_length
                for later in range(stage + 1, STAGES):
                    total += COUPLING[later, stage] * start_adjoint[later, state]
                vector[layout.state[state]] += total
            refactorise(layout, factors, case.coefficient, gain, diagonal_length, work)
            solve_transposed(factors, work.matrix, vector, free)
            for row in range(unknowns):
                multiplier = vector[row] * (gain[row] if row < elements else -1.0)
                for term in range(layout.row_start[row], layout.row_start[row + 1]):
                    gradient[term] += multiplier * signals[layout.term_signal[term]]
                    adjoint[layout.term_signal[term]] += multiplier * case.coefficient[term]
            for state in range(states):
                start_adjoint[stage, state] = adjoint[layout.state[state]]
                work.adjoint[step - 1, LAST, layout.state[state]] += adjoint[layout.state[state]]
            for signal in range(len(adjoint)):
                adjoint[signal] = 0.0
            _through_levels(layout, case, tape, work, step, stage, gradient)
        if restart and step > 1 and tape.clock[step] >= 0:
            _through_breakpoint(layout, case, tape, work, step, step == last, gradient)
    for signal in range(work.adjoint.shape[2]):
        work.adjoint[0, LAST, signal] = 0.0


@compiled
def _through_levels(
    layout: Layout, case: Case, tape: Tape, work: Work, step: int, stage: int, gradient: Floats
) -> None:
    """A dead time reads the past, and a ramp that is rising reads its clock."""
    before = tape.time[step - 1]
    now = before + NODES[stage] * tape.length[step]
    for element in range(len(layout.kind)):
        if layout.kind[element] == DEAD_TIME:
            past, place = locate(tape, step, now - case.start[element] - SAME_TIME * now)
            weight = work.vector[element] * (1.0 - tape.gain[step, stage, element])
            seed_row(layout, case, tape, work, element, past, place, weight, gradient)
        elif layout.kind[element] == TIMER and layout.trigger[element] >= 0:
            clock = before * (1.0 + SAME_TIME) - clock_origin(layout, tape, element)
            if case.start[element] <= clock < case.end[element]:
                slope = 1.0 / (case.end[element] - case.start[element])
                work.clock_adjoint[layout.trigger[element]] -= work.vector[element] * slope


@compiled
def _through_breakpoint(
    layout: Layout, case: Case, tape: Tape, work: Work, step: int, holds_peak: bool, gradient: Floats
) -> None:
    """If a breakpoint comes later, the rates before it act for longer. Where the trigger fired, all that its time is
    worth passes to the trigger's own value."""
    trigger = tape.clock[step]
    for state in range(len(layout.state)):
        rate = layout.unknowns + state
        change = tape.signals[step - 1, LAST, rate] - (0.0 if holds_peak else tape.signals[step, LAST, rate])
        work.clock_adjoint[trigger] += work.stage_states[LAST, state] * change
    if tape.fired_step[trigger] == step and not tape.is_restart[step - 1]:
        row = layout.unknowns + trigger
        _, b, c, d, _ = cubic(layout.row_start, layout.term_signal, case.coefficient, tape.signals, row, step - 1)
        speed = (b + 2 * c + 3 * d) / tape.length[step - 1]
        if speed > 0.0:
            seed_row(layout, case, tape, work, row, step - 1, 1.0, -work.clock_adjoint[trigger] / speed, gradient)
