"""The kernel's way in: integrates a batch of cases, and differentiates what is asked for."""

import hashlib
from collections.abc import Callable
from pathlib import Path

from numba import njit

from fsucdsl.evaluation.kernel import OPTIONS, compiled, inlined
from fsucdsl.evaluation.kernel.adjoint import seed_row, sweep
from fsucdsl.evaluation.kernel.integration import integrate, is_at_rest
from fsucdsl.evaluation.kernel.peaks import find_peaks
from fsucdsl.evaluation.records import (
    DRIFTS,
    FAILS,
    FINALLY,
    LAST,
    OSCILLATES,
    Batch,
    Case,
    Factors,
    Layout,
    Tape,
    Work,
)

Kernel = Callable[[Layout, Factors, Batch, Tape, Work], None]
# The final value of a response that ran away. It passes no limit, so it makes no cut.
_UNKNOWN = -1e30


@compiled
def _drifting_state(layout: Layout, tape: Tape, last: int) -> int:
    """The position of the state that is furthest from rest, in its own tolerances."""
    furthest, distance = 0, 0.0
    for state in range(len(layout.state)):
        own = abs(tape.signals[last, LAST, layout.unknowns + state]) / layout.tolerance[state]
        if own > distance:
            furthest, distance = int(layout.state[state]), own
    return furthest


@inlined
def _evaluate(layout: Layout, factors: Factors, batch: Batch, tape: Tape, work: Work, number: int) -> None:
    case = Case(
        batch.coefficient[number],
        batch.start[number],
        batch.end[number],
        batch.suppressed[number],
        batch.ceiling[number],
        batch.duration[number],
        batch.looseness,
    )
    ending, last = integrate(layout, factors, case, tape, work)
    batch.ending[number] = ending
    if ending >= FAILS:
        return
    outputs = len(layout.when)
    find_peaks(layout, case, tape, work, last, ending == OSCILLATES, batch.peak[number])
    if ending == OSCILLATES and not is_at_rest(layout, tape, work, last):
        for output in range(outputs):
            if layout.when[output] == FINALLY:
                batch.peak[number, output] = _UNKNOWN
    drifting = _drifting_state(layout, tape, last)
    drift = tape.signals[last, LAST, drifting] if ending == DRIFTS else 0.0
    batch.peak[number, outputs] = abs(drift)
    for output in range(outputs):
        batch.fired[number, output] = tape.fired[output]
    for place in range(batch.gradient.shape[1]):
        in_family = place < 2 * batch.families
        seed = place // 2 if in_family else place - batch.families
        gradient, latest = batch.gradient[number, place], 0
        for output in range(outputs):
            if batch.seed[number, output] == seed:
                step, share = work.peak_step[output], work.peak_place[output]
                weight = batch.weight[number, output]
                seed_row(layout, case, tape, work, layout.unknowns + output, step, share, weight, gradient)
                latest = max(latest, step)
        if batch.seed[number, outputs] == seed:
            work.adjoint[last, LAST, drifting] += 1.0 if drift > 0.0 else -1.0
            latest = last
        free = layout.first_shared if in_family and place % 2 else layout.unknowns
        sweep(layout, factors, case, tape, work, latest, free, gradient)


def _cached_kernel() -> Kernel:
    # Numba's cache notices a change to this file only. It is also keyed by a closure, so that holds the other files.
    folder = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in (*sorted(folder.glob("*.py")), folder.parent / "records.py"))
    version = int.from_bytes(hashlib.sha256(sources).digest()[:4])

    def evaluate_batch(layout: Layout, factors: Factors, batch: Batch, tape: Tape, work: Work) -> None:
        for number in range(len(batch.ending) if version >= 0 else 0):
            _evaluate(layout, factors, batch, tape, work, number)

    try:
        kernel: Kernel = njit(cache=True, nogil=True, **OPTIONS)(evaluate_batch)
    except RuntimeError:
        # There is no folder in which a cache may be written.
        kernel = njit(nogil=True, **OPTIONS)(evaluate_batch)
    return kernel


evaluate_batch = _cached_kernel()
