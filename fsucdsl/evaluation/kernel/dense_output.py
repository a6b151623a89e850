"""A row's value between the ends of the steps on the tape."""

import math

from fsucdsl.base.arrays import Floats
from fsucdsl.evaluation.kernel import compiled
from fsucdsl.evaluation.kernel.tableau import DENSE, ERROR
from fsucdsl.evaluation.records import LAST, STAGES, Indices, Tape


@compiled
def cubic(
    row_start: Indices, term_signal: Indices, coefficient: Floats, signals: Floats, row: int, step: int
) -> tuple[float, float, float, float, float]:
    """The row as a polynomial in the share of a step, from the constant term up, and the estimate of its error."""
    first = linear = square = cube = error = 0.0
    for term in range(row_start[row], row_start[row + 1]):
        before = signals[step - 1, LAST, term_signal[term]]
        first += coefficient[term] * before
        for stage in range(STAGES):
            distance = coefficient[term] * (signals[step, stage, term_signal[term]] - before)
            linear += DENSE[stage, 0] * distance
            square += DENSE[stage, 1] * distance
            cube += DENSE[stage, 2] * distance
            error += ERROR[stage] * distance
    return first, linear, square, cube, abs(error)


@compiled
def row_value(
    row_start: Indices, term_signal: Indices, coefficient: Floats, signals: Floats, row: int, step: int
) -> float:
    """At the end of a step."""
    value = 0.0
    for term in range(row_start[row], row_start[row + 1]):
        value += coefficient[term] * signals[step, LAST, term_signal[term]]
    return value


@compiled
def inner_maximum(linear: float, square: float, cube: float) -> float:
    """Where a cubic has a local maximum inside (0, 1), or else 1."""
    discriminant = square * square - 3.0 * cube * linear
    if discriminant <= 0.0:
        return 1.0
    place = linear / (math.sqrt(discriminant) - square)
    return place if 0.0 < place < 1.0 else 1.0


@compiled
def locate(tape: Tape, steps: int, time: float) -> tuple[int, float]:
    """The step, of the first `steps`, that holds a time, and the share of it."""
    low, high = 0, steps - 1
    while low < high:
        middle = (low + high) // 2
        if tape.time[middle] < time:
            low = middle + 1
        else:
            high = middle
    if tape.is_restart[low]:
        return low, 1.0
    return low, min(1.0 - (tape.time[low] - time) / tape.length[low], 1.0)


@compiled
def set_weights(weights: Floats, place: float) -> None:
    """Of each stage, and last of the step's start, in the value at a share of the step."""
    weights[STAGES] = 0.0 if place == 1.0 else 1.0
    for stage in range(STAGES):
        if place == 1.0:
            weights[stage] = 1.0 if stage == LAST else 0.0
        else:
            weights[stage] = place * (DENSE[stage, 0] + place * (DENSE[stage, 1] + place * DENSE[stage, 2]))
            weights[STAGES] -= weights[stage]
