"""Runs the kernel: loads it beside other work, gives it its scratch space, and shares batches among the cores."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.base.deadline import check_time
from fsucdsl.base.threads import KERNEL_THREAD
from fsucdsl.evaluation.records import STAGES, TAPE_FULL, Batch, Factors, Layout, Tape, Work

if TYPE_CHECKING:
    from fsucdsl.evaluation.kernel.batches import Kernel

# The room on the tape, in steps. Few cases need more than the first, and one that passes the last does not settle.
_TAPE_STEPS = (1024, 16384)
_MOST_TAPE_BYTES = 400_000_000
# One call takes about this many terms times passes, some hundredths of a second, so that the clock is looked at often.
_WORK_PER_CALL = 20_000
_CASE_FIELDS = ("coefficient", "start", "end", "suppressed", "ceiling", "duration", "seed", "weight")
_RESULT_FIELDS = ("ending", "peak", "fired", "gradient")

Job = tuple[Layout, Factors, int, Batch]


@cache
def start_loading() -> "Future[Kernel]":
    """Importing Numba takes a moment, and the first use on a machine compiles the kernel. A thread does both."""
    loaded: Future[Kernel] = Future()

    def load() -> None:
        try:
            from fsucdsl.evaluation.kernel.batches import evaluate_batch

            _run(evaluate_batch, _empty_job())
            loaded.set_result(evaluate_batch)
        except BaseException as failure:
            loaded.set_exception(failure)

    threading.Thread(target=load, name=KERNEL_THREAD, daemon=True).start()
    return loaded


def is_loading() -> bool:
    return any(thread.name == KERNEL_THREAD for thread in threading.enumerate())


def run(jobs: Sequence[Job]) -> None:
    """Fills in the results of each job's batch. A job is a layout, its factors, their number of entries and a batch."""
    while not wait([start_loading()], timeout=0.1).done:
        check_time()
    kernel, pieces = start_loading().result(), list[Job]()
    for layout, factors, entries, batch in jobs:
        size = max(_WORK_PER_CALL // ((len(layout.term_signal) + 20) * (1 + batch.gradient.shape[1])), 1)
        starts = range(0, len(batch.ending), size)
        pieces += [(layout, factors, entries, part_of(batch, slice(first, first + size))) for first in starts]
    _each(lambda piece: _run(kernel, piece), pieces)


def _each(work: Callable[[Job], None], pieces: list[Job]) -> None:
    check_time()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if len(pieces) <= 1:
        return work(pieces[0]) if pieces else None
    pool = ThreadPoolExecutor(min(cores, len(pieces)))
    try:
        for _ in pool.map(work, pieces):
            check_time()
    finally:
        pool.shutdown(cancel_futures=True)


def part_of(batch: Batch, cases: slice | Ints) -> Batch:
    return batch._replace(**{name: getattr(batch, name)[cases] for name in (*_CASE_FIELDS, *_RESULT_FIELDS)})


def _run(kernel: "Kernel", job: Job) -> None:
    layout, factors, entries, batch = job
    signals = layout.unknowns + len(layout.state) + 1
    most = max(_MOST_TAPE_BYTES // (3 * 8 * STAGES * signals), 2 * _TAPE_STEPS[0])
    kernel(layout, factors, batch, *_scratch(layout, entries, _TAPE_STEPS[0]))
    for steps in _TAPE_STEPS[1:]:
        if len(longer := np.flatnonzero(batch.ending == TAPE_FULL)):
            again = part_of(batch, longer)
            kernel(layout, factors, again, *_scratch(layout, entries, min(steps, most)))
            for name in _RESULT_FIELDS:
                getattr(batch, name)[longer] = getattr(again, name)


def _scratch(layout: Layout, entries: int, steps: int) -> tuple[Tape, Work]:
    states, elements, outputs = len(layout.state), len(layout.kind), len(layout.when)
    shape = steps, STAGES, layout.unknowns + states + 1
    tape = Tape(
        signals=np.empty(shape),
        gain=np.empty((steps, STAGES, elements)),
        time=np.empty(steps),
        length=np.empty(steps),
        is_restart=np.empty(steps, dtype=bool),
        switched=np.empty(steps, dtype=bool),
        clock=np.empty(steps, dtype=np.int64),
        fired=np.empty(outputs),
        fired_step=np.empty(outputs, dtype=np.int64),
    )
    work = Work(
        matrix=np.empty(entries),
        factored_gain=np.empty(elements + 1),
        level=np.empty(elements),
        side=np.empty(elements, dtype=np.int64),
        vector=np.empty(layout.unknowns),
        weights=np.empty(STAGES + 1),
        stage_states=np.empty((STAGES, states)),
        statistics=np.empty((5, states)),
        ends=np.empty((steps, outputs)),
        peak_step=np.empty(outputs, dtype=np.int64),
        peak_place=np.empty(outputs),
        adjoint=np.zeros(shape),
        clock_adjoint=np.empty(outputs),
    )
    return tape, work


def _empty_job() -> Job:
    """No cases, in arrays of the right types."""
    index, whole, table = np.zeros(0, dtype=np.uint32), np.zeros(0, dtype=np.int64), np.zeros((0, 0))
    layout = Layout(0, 0, index, index, index, index, whole, whole, whole, np.zeros(0), 0.0)
    cases = table, table, table, table > 0, table, np.zeros(0), 1.0
    batch = Batch(*cases, table.astype(np.int64), table, 0, whole, table, table, np.zeros((0, 0, 0)))
    return layout, Factors(*[index] * len(Factors._fields)), 0, batch
