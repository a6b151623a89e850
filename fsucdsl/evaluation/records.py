"""The arrays that the kernel reads and writes. They are named tuples, since Numba takes no dataclasses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsucdsl.base.arrays import Flags, Floats, Ints

# Unsigned, so that compiled loops need not test for a negative index.
Indices = NDArray[np.uint32]

# Kinds of element.
HINGE, JUMP, STOP, TIMER, GATE, DEAD_TIME = range(6)
# When an output is read.
INITIALLY, ALWAYS, FINALLY = range(3)
# How an integration ends.
SETTLES, DRIFTS, OSCILLATES, FAILS, TAPE_FULL = range(5)

STAGES = 5
LAST = STAGES - 1


class Factors(NamedTuple):
    """The pattern of a sparse LU factorisation with its pivots on the diagonal, in order.

    Entry p of the storage is pivot p. The entries below that pivot are `lower_entry[i]`, in the rows `lower_row[i]`,
    for i from `lower_start[p]` to `lower_start[p + 1]`; those to its right are listed likewise. `updated` has the entry
    that each pair of the two changes, pivot after pivot.
    """

    lower_start: Indices
    lower_row: Indices
    lower_entry: Indices
    upper_start: Indices
    upper_column: Indices
    upper_entry: Indices
    updated: Indices


class Layout(NamedTuple):
    """An event as sparse rows of terms, each a coefficient times one entry of the vector of signals.

    That vector has the unknowns in pivot order (elements first, and from `first_shared` on the shared states), then the
    states' rates, and last the constant 1. There is a row for each unknown, which for an element is its argument, and
    then one for each output. The last outputs are the triggers.
    """

    unknowns: int
    first_shared: int
    row_start: Indices
    term_signal: Indices
    term_entry: Indices  # in the storage of the factors, or one past its end for a constant term
    state: Indices  # each state's position among the unknowns
    kind: Ints  # by element
    trigger: Ints  # by element: the output that starts its clock, or -1
    when: Ints  # by output
    tolerance: Floats  # by state: the absolute error allowed in one step
    least_damping: float  # the damping ratio below which a swing counts as lasting


class Case(NamedTuple):
    """One period at given decisions."""

    coefficient: Floats  # by term
    start: Floats  # by element
    end: Floats  # by element
    suppressed: Flags  # by output: a trigger that is kept from firing
    ceiling: Floats  # by output: its limit
    duration: float
    looseness: float  # a factor on the tolerances


class Tape(NamedTuple):
    """Every step taken. Step 0 is the state before the event.

    A restart is one implicit Euler step of almost no length, which gives the values just after a discontinuity. It uses
    the last stage only.
    """

    signals: Floats  # (step, stage, signal)
    gain: Floats  # (step, stage, element): the factor on the element's argument
    time: Floats  # by step: when it ends
    length: Floats
    is_restart: Flags
    switched: Flags  # by step: whether a breakpoint was crossed in it
    clock: Ints  # by restart: the trigger whose clock caused it, or -1
    fired: Floats  # by output: when the trigger fired, or infinity
    fired_step: Ints  # by output: the restart at which it did


class Work(NamedTuple):
    """Scratch space."""

    matrix: Floats  # the factors' storage
    factored_gain: Floats  # by element: what `matrix` was factorised for, and last the step's length
    level: Floats  # by element: what it adds to its gain times its argument
    side: Ints  # by element: 0 below its breakpoint, 1 above, and for a jump 2 on it
    vector: Floats  # by unknown
    weights: Floats  # of the values within a step
    stage_states: Floats  # (stage, state)
    statistics: Floats  # (measure, state)
    ends: Floats  # (step, output)
    peak_step: Ints  # by output
    peak_place: Floats  # by output: the share of that step
    adjoint: Floats  # like `Tape.signals`
    clock_adjoint: Floats  # by output: the derivative by the trigger's firing time


class Batch(NamedTuple):
    """The fields of `Case` for many cases, with the gradients that are wanted and the space for all results.

    A seed is a weighted sum of outputs. The first `families` seeds each give two gradients, the second with the shared
    signals held. The output after the last stands for the state that drifts furthest.
    """

    coefficient: Floats
    start: Floats
    end: Floats
    suppressed: Flags
    ceiling: Floats
    duration: Floats
    looseness: float
    seed: Ints  # (case, output), or -1
    weight: Floats  # (case, output)
    families: int
    ending: Ints  # by case
    peak: Floats  # (case, output)
    fired: Floats  # (case, output)
    gradient: Floats  # (case, gradient, term)
