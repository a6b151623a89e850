"""Any solver but HiGHS. It runs in a process of its own, where it cannot print into our output or crash us, and where
it can be ended if it ignores Ctrl-C or the time limit."""

import math
import os
import pickle
import shutil
import sys
import time
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from fsucdsl.backends.commands import COMMANDS, Command
from fsucdsl.backends.export import write_for_solver
from fsucdsl.backends.highs import Highs
from fsucdsl.backends.libraries import LIBRARIES
from fsucdsl.backends.option_names import options_for
from fsucdsl.backends.options import SolverOptions, refusal
from fsucdsl.backends.process import Process
from fsucdsl.backends.solver import Budget, Outcome, Request, reported, stop_was_asked_for
from fsucdsl.base.arrays import Floats, sum_by
from fsucdsl.base.errors import Source, Span, did_you_mean, error
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.program import Columns, Program, Rows

_SPAN = Span(Source("--solver"))
_FEASIBLE = 1e-4
_TRIAL_SECONDS = 60.0


class OtherSolver:
    """The search's relaxations stay with HiGHS, since they need a warm basis and duals."""

    def __init__(self, name: str, budget: Budget, options: SolverOptions = ()) -> None:
        self.name = name
        self.budget = budget
        self.options = options
        self.highs = Highs(budget)
        self.process: Process | None = None
        try:
            self._require_installed()
            self._require_options()
        except BaseException:
            self.close()
            raise

    def solve(self, program: Program, request: Request) -> Outcome:
        if request.relaxed or not program.width:
            return self.highs.solve(program, request)
        started = time.monotonic()
        outcome = self._solve(program, request)
        asked = stop_was_asked_for(outcome, request, self.budget, time.monotonic() - started)
        return reported(self.name, outcome, own_limit=bool(self.options) and not asked)

    def close(self) -> None:
        if self.process:
            self.process.close()
        self.process = None

    def _require_installed(self) -> None:
        if self.name in COMMANDS and shutil.which(COMMANDS[self.name].executable):
            return
        if self.name in LIBRARIES and find_spec(LIBRARIES[self.name][0]):
            return
        available = self._ask_worker(None, math.inf)
        if self.budget.interrupted:
            raise KeyboardInterrupt
        if isinstance(available, Outcome):
            message = f"linopy did not start, and '{self.name}' needs it: {available.message}"
            raise error(_SPAN, message, "install linopy again, or use highs")
        if self.name not in available:
            hint = did_you_mean(self.name, available, "install it, or choose another")
            raise error(_SPAN, f"no solver '{self.name}' is installed; there are: {', '.join(available)}", hint)

    def _require_options(self) -> None:
        """Only the solver knows its options, so they are tried on a trivial program, one more at a time."""

        def complaint(count: int) -> str | None:
            outcome = self._run(_trial(), Request(_TRIAL_SECONDS), self.options[:count])
            if self.budget.interrupted:
                raise KeyboardInterrupt
            return " ".join(outcome.message.split()) if outcome.status == "failed" else None

        if not self.options or complaint(len(self.options)) is None:
            return
        unaided = complaint(0)
        for count, (key, value) in enumerate(self.options, 1):
            # What it also says with no option is not an option's fault, and the solve will report it.
            if (reason := complaint(count)) not in (None, unaided):
                raise refusal(self.name, key, value, str(reason))

    def _solve(self, program: Program, request: Request) -> Outcome:
        deadline = time.monotonic() + request.seconds
        outcome = self._run(program, request, self.options)
        if outcome.status in ("infeasible", "unbounded") and (self.budget.interrupted or time.monotonic() >= deadline):
            # CBC, and some of linopy's readers, also say so of a run that was stopped before it had a point.
            return Outcome("stopped")
        if outcome.status == "unbounded":
            # It may not tell infeasible from unbounded, but with no costs only the first is possible.
            if not program.costs:
                return Outcome("infeasible")
            costless = self._solve(Program(program.columns, program.rows), request)
            return outcome if costless.values is not None else Outcome(costless.status, message=costless.message)
        if outcome.values is not None and _feasible(program, outcome.values):
            return replace(outcome, objective=program.cost(outcome.values))
        if outcome.status == "optimal":
            return Outcome("failed", message="what it calls optimal does not satisfy the constraints")
        # At a limit, some solvers hand over zeros or a point of the relaxation.
        return outcome if outcome.values is None else Outcome(outcome.status, message=outcome.message)

    def _run(self, program: Program, request: Request, options: SolverOptions) -> Outcome:
        try:
            if self.name in COMMANDS:
                return self._run_command(COMMANDS[self.name], program, request, options)
            outcome: Outcome = self._ask_worker((self.name, program, request, options), request.seconds)
            return outcome
        except TimeoutError:
            raise
        except OSError as failure:
            self.close()
            return Outcome("failed", message=f"it could not be run: {failure}")

    def _run_command(self, command: Command, program: Program, request: Request, options: SolverOptions) -> Outcome:
        process = self.process = Process(self.budget)
        try:
            source, answer = process.folder / "program.mps", process.folder / "answer.txt"
            write_for_solver(program, source)
            arguments = command.arguments(source, answer, options_for(self.name, request) | dict(options))
            process.start([command.executable, *arguments])
            process.send(b"", last=True)
            process.wait(request.seconds)
            # A file that was being written at a crash may be cut short.
            text = answer.read_text(errors="replace") if process.status == 0 and answer.exists() else ""
            try:
                outcome = command.read(text, "\n".join(process.lines), program.width)
            except (ValueError, IndexError):
                return Outcome("failed", message="its answer cannot be read")
            return outcome or _unanswered(process)
        finally:
            self.close()

    def _ask_worker(self, job: object, seconds: float) -> Any:
        process = self.process or Process(self.budget)
        answer = process.folder / "answer.pickle"
        if self.process is None:
            self.process = process
            environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
            process.start([sys.executable, "-P", "-u", "-m", "fsucdsl.backends.other_worker", str(answer)], environment)
        answer.unlink(missing_ok=True)
        process.send(pickle.dumps(job))
        process.wait(seconds, answer.exists)
        if answer.exists():
            return pickle.loads(answer.read_bytes())
        outcome = _unanswered(process)
        self.close()
        return outcome


def _unanswered(process: Process) -> Outcome:
    return Outcome("stopped") if process.interrupted else Outcome("failed", message=process.ending())


def _feasible(program: Program, values: Floats) -> bool:
    if len(values) != program.width:
        return False
    allowance = _FEASIBLE * np.maximum(np.abs(values), 1.0)
    within = (values >= program.lower - allowance) & (values <= program.upper + allowance)
    if not (within & (~program.integer | (np.abs(values - np.round(values)) <= _FEASIBLE))).all():
        return False
    for rows in program.rows:
        size = sum_by(rows.body.row, np.abs(rows.body.coefficient) * allowance[rows.body.column], len(rows.body))
        if (rows.excess(values) > size + _FEASIBLE).any():
            return False
    return True


def _trial() -> Program:
    """A program that any solver answers at once."""
    column = Columns("x", _SPAN, Labels(1), 0, np.zeros(1), np.ones(1), np.ones(1), integer=True)
    row = Rows("floor", _SPAN, Labels(1), column.linear, ">=")
    return Program((column,), (row,), {"cost": column.linear})
