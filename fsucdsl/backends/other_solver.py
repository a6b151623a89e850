"""Any solver that linopy finds. It runs in a process of its own, where it cannot print into our output, and where it
can be ended if it ignores Ctrl-C or the time limit."""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Outcome, Request
from fsucdsl.base.arrays import Floats, sum_by
from fsucdsl.base.errors import Source, Span, did_you_mean, error
from fsucdsl.binding.program import Program

_SPAN = Span(Source("--solver"))
# How long a solver may take to hand over its best point, after Ctrl-C and after its time limit.
_AFTER_INTERRUPT, _AFTER_LIMIT = 2.0, 5.0
_FEASIBLE = 1e-4


class OtherSolver:
    """The search's relaxations stay with HiGHS, since they need a warm basis and duals."""

    def __init__(self, name: str, budget: Budget) -> None:
        self.name, self.budget, self.highs = name, budget, Highs(budget)
        self.worker = _Worker()
        available = self.worker.answers.get()
        if not isinstance(available, list):
            raise error(_SPAN, f"linopy did not start, and '{name}' needs it", "install linopy again, or use highs")
        if name not in available:
            self.worker.end()
            hint = did_you_mean(name, available, "install its Python package, or choose another")
            raise error(_SPAN, f"no solver '{name}' is installed; there are: {', '.join(available)}", hint)

    def solve(self, program: Program, request: Request) -> Outcome:
        if request.relaxed or not program.width:
            return self.highs.solve(program, request)
        if not self.worker.end.alive:
            self.worker = _Worker()
        self.worker.send((self.name, program, request))
        outcome = self._answer(request.seconds)
        if outcome.status == "unbounded":
            costless = self.solve(Program(program.columns, program.rows), request) if program.costs else None
            return Outcome(
                "infeasible" if not costless else "unbounded" if costless.values is not None else costless.status
            )
        if outcome.values is not None and not _feasible(program, outcome.values):
            # At a limit, some solvers hand over zeros or a point of the relaxation.
            return Outcome("stopped")
        return outcome if outcome.values is None else replace(outcome, objective=program.cost(outcome.values))

    def _answer(self, seconds: float) -> Outcome:
        give_up = time.monotonic() + seconds + _AFTER_LIMIT
        while time.monotonic() < give_up:
            try:
                answer = self.worker.answers.get(timeout=0.2)
            except queue.Empty:
                continue
            except KeyboardInterrupt:
                if self.budget.interrupted:
                    self.worker.end()
                    raise
                self.budget.interrupted, give_up = True, time.monotonic() + _AFTER_INTERRUPT
                self.worker.interrupt()
                continue
            if isinstance(answer, Outcome):
                return answer
            if isinstance(answer, str) and not self.budget.interrupted:
                raise error(_SPAN, f"{self.name} failed: {answer}", "check its installation and licence, or use highs")
        self.worker.end()
        return Outcome("stopped")


def _feasible(program: Program, values: Floats) -> bool:
    allowance = _FEASIBLE * np.maximum(np.abs(values), 1.0)
    within = (values >= program.lower - allowance) & (values <= program.upper + allowance)
    if not (within & (~program.integer | (np.abs(values - np.round(values)) <= _FEASIBLE))).all():
        return False
    for rows in program.rows:
        size = sum_by(rows.body.row, np.abs(rows.body.coefficient) * allowance[rows.body.column], len(rows.body))
        if (rows.excess(values) > size + _FEASIBLE).any():
            return False
    return True


class _Worker:
    """Its first answer lists the solvers. Each later one is an `Outcome`, or the text of a failure."""

    def __init__(self) -> None:
        folder = tempfile.mkdtemp(prefix="fsuc-")
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "fsucdsl.backends.other_worker", folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        )
        self.end = weakref.finalize(self, _end, self.process, folder)
        self.answers: queue.Queue[Any] = queue.Queue()
        threading.Thread(target=_listen, args=(self.process.stdout, self.answers), daemon=True).start()

    def send(self, job: object) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):
            pickle.dump(job, self.process.stdin)
            self.process.stdin.flush()

    def interrupt(self) -> None:
        with suppress(OSError, ValueError):
            self.process.send_signal(signal.SIGINT)


def _listen(stream: IO[bytes], answers: "queue.Queue[Any]") -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            answers.put(pickle.load(stream))
    answers.put("its process ended")


def _end(process: "subprocess.Popen[bytes]", folder: str) -> None:
    process.kill()
    process.wait()
    with suppress(OSError):
        assert process.stdin is not None
        process.stdin.close()
    shutil.rmtree(folder, ignore_errors=True)
