"""Finds each output's peak on the tape."""

import math

from fsucdsl.base.arrays import Floats
from fsucdsl.evaluation.kernel import compiled
from fsucdsl.evaluation.kernel.dense_output import cubic, inner_maximum, row_value
from fsucdsl.evaluation.records import ALWAYS, INITIALLY, LAST, STAGES, Case, Layout, Tape, Work

# A step is searched if one of its ends is within this share of the output's range from the highest end.
_PROMISING = 0.03
# So is one that is this share of the time so far, since a response to ramps is integrated exactly in one step.
_LONG = 0.2
# Where a breakpoint was crossed, a peak inside the step must rise this many times above its error estimate.
_CREDIBLE = 2.0
# A peak at a restart, to within this share, is taken there, so that it moves with the breakpoint.
_TIE = 1e-7


@compiled
def _is_clipped(layout: Layout, case: Case, tape: Tape, output: int, step: int) -> bool:
    """Whether an output rests on its own ceiling somewhere in a step. A polynomial would overshoot that kink."""
    row, ceiling, highest = layout.unknowns + output, case.ceiling[output], -math.inf
    for point in range(STAGES + 1):
        own, stage = (step - 1, LAST) if point == STAGES else (step, point)
        value = 0.0
        for term in range(layout.row_start[row], layout.row_start[row + 1]):
            value += case.coefficient[term] * tape.signals[own, stage, layout.term_signal[term]]
        highest = max(highest, value)
    return bool(abs(highest - ceiling) <= _TIE * (abs(ceiling) + 1.0))


@compiled
def find_peaks(layout: Layout, case: Case, tape: Tape, work: Work, last: int, unstable: bool, peak: Floats) -> None:
    """Also notes in `work` where each lies. An `unstable` case is followed only until an output turns back above its
    ceiling, since the gradient of a later peak says little."""
    row_start, term_signal, ends = layout.row_start, layout.term_signal, work.ends
    outputs = len(layout.when)
    for step in range(1, last + 1):
        for output in range(outputs):
            row = layout.unknowns + output
            ends[step, output] = row_value(row_start, term_signal, case.coefficient, tape.signals, row, step)
    # Triggers that fire at once take a restart each.
    first = 1
    while first < last and tape.is_restart[first + 1]:
        first += 1
    for output in range(outputs):
        best, place = first if layout.when[output] == INITIALLY else last, 1.0
        height = ends[best, output]
        if layout.when[output] == ALWAYS:
            until, height, lowest = last, -math.inf, math.inf
            for step in range(first, last + 1):
                value = ends[step, output]
                if value > height or (tape.is_restart[step] and value >= height - _TIE * abs(height)):
                    best, height = step, value
                elif unstable and height > case.ceiling[output]:
                    until = step
                    break
                lowest = min(lowest, value)
            threshold = height - _PROMISING * min(height - lowest, abs(height) + abs(ends[first, output]))
            for step in range(first + 1, until + 1):
                is_long = tape.length[step] > _LONG * tape.time[step]
                if not tape.is_restart[step] and (
                    is_long or max(ends[step - 1, output], ends[step, output]) >= threshold
                ):
                    row = layout.unknowns + output
                    if tape.switched[step] and _is_clipped(layout, case, tape, output, step):
                        continue
                    a, b, c, d, error = cubic(row_start, term_signal, case.coefficient, tape.signals, row, step)
                    x = inner_maximum(b, c, d)
                    inner = a + x * (b + x * (c + x * d))
                    if x < 1.0 and inner > height + (_CREDIBLE * error if tape.switched[step] else 0.0):
                        best, place, height = step, x, inner
        work.peak_step[output], work.peak_place[output], peak[output] = best, place, height
