"""A rolling horizon: solve a window, keep its first periods, and move on. docs/rolling.md is its manual."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from fsucdsl.backends.solver import Budget, Progress
from fsucdsl.base.arrays import Floats
from fsucdsl.base.deadline import time_limit
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.base.interrupts import deferring_interrupts
from fsucdsl.base.units import ONE, SECOND
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Program
from fsucdsl.pipeline import Options, solve_problem
from fsucdsl.reformulation.formulation import Formulation, Method
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.semantics.model import Horizon
from fsucdsl.solving.solution import Solution, Status, checked
from fsucdsl.studies.quantities import read_quantity
from fsucdsl.studies.rolling.checkpoint import Checkpoint, Done, remove_checkpoint
from fsucdsl.studies.rolling.timeline import Timeline, timeline_of
from fsucdsl.studies.rolling.window import Window

_BROKEN_BY = 1e-3
# The check of the whole schedule is given this much of one window's time.
_CHECK_SHARE = 0.2
# It may also take this share of what a command may run over its time limit.
_OVERRUN = 0.5
_RESUME = " Run the same command to go on from there."


@dataclass(frozen=True)
class Plan:
    """In periods. The last window is the first to reach the end of the horizon, and all of it is kept."""

    horizon: int
    window: int
    step: int

    @property
    def count(self) -> int:
        return 1 + -(-(self.horizon - self.window) // self.step)

    def bounds(self, number: int) -> tuple[int, int]:
        return number * self.step, min(number * self.step + self.window, self.horizon)

    def name(self, number: int) -> str:
        if number == self.count:
            return "the check of the whole schedule"
        start, stop = self.bounds(number)
        return f"window {number + 1} of {self.count} (periods {start + 1} to {stop})"


def solve_rolling(
    problem: Problem, options: Options, budget: Budget, window: str | None, step: str | None, out: Path | None
) -> Solution:
    """`window` and `step` are counts of periods or durations.

    With `out`, finished windows are kept in that folder. The caller removes them once it has saved the result.
    """
    return _Run(problem, _plan(problem.model.horizon, window, step), options, budget, out).solve()


def _plan(horizon: Horizon, window: str | None, step: str | None) -> Plan:
    if window is None:
        raise error(Span(Source("--step")), "a step needs a window", 'add one, like --window "36 h"')
    length = _periods(window, "--window", horizon)
    stride = length if step is None else _periods(step, "--step", horizon)
    if stride > length:
        raise error(Span(Source("--step")), "the step is longer than the window", "shorten it, or lengthen --window")
    return Plan(horizon.periods, min(length, horizon.periods), min(stride, horizon.periods))


def _periods(text: str, option: str, horizon: Horizon) -> int:
    span, remedy = Span(Source(option)), 'give a count of periods, like 24, or a duration, like "36 h"'
    value, unit = read_quantity(text, span, remedy)
    if unit is not ONE and unit.dimension != SECOND.dimension:
        raise error(span, f"{text!r} is not a duration", remedy)
    count = value if unit is ONE else value / horizon.seconds
    if not 0.5 < count < 1e15 or abs(count - round(count)) > 1e-9 * count:
        remedy = f"give one or more whole periods of {horizon.seconds / 60:g} min"
        raise error(span, f"{text!r} is {count:g} periods", remedy)
    return round(count)


class _Run:
    def __init__(self, problem: Problem, plan: Plan, options: Options, budget: Budget, out: Path | None) -> None:
        self.plan, self.options, self.budget = plan, options, budget
        budget.report(Progress("compiling"))
        self.timeline = timeline_of(problem)
        # Of all methods, `cuts` adds the least to a program, and the check needs no more.
        self.whole = reformulate(problem, "cuts")
        self.checkpoint = Checkpoint(out, self.timeline, (plan, options))
        self.done, self.notes = self.checkpoint.read()
        self.master: Program | None = None
        self.cut_short = 0

    def solve(self) -> Solution:
        try:
            return self._solve_windows()
        except KeyboardInterrupt:
            self.budget.interrupted = True
            return self._unfinished(len(self.done.methods), None)

    def _solve_windows(self) -> Solution:
        for number in range(len(self.done.methods), self.plan.count):
            if not self.budget.remaining:
                return self._unfinished(number, None)
            window = Window(self.timeline, self.done.values, *self.plan.bounds(number))
            try:
                found = self._solve_window(window.problem(), number)
            except TimeoutError:
                return self._unfinished(number, None)
            self.master = found.master or found.formulation.program
            self.budget.interrupted |= found.interrupted
            stopped_early = self.budget.interrupted and number + 1 < self.plan.count
            if not found.schedule or not found.schedule.secure or stopped_early:
                return self._unfinished(number, found)
            if found.failure and not any(found.failure in note for note in self.notes):
                self.notes.append(f"In {self.plan.name(number)}, {found.failure}.")
            self.cut_short += found.status != "optimal"
            with deferring_interrupts():
                self.done = Done(window.merged(found.schedule.values), (*self.done.methods, found.formulation.method))
                if not self.budget.interrupted:
                    self.checkpoint.write(self.done)
        return self._finished()

    def _solve_window(self, problem: Problem, number: int) -> Solution:
        """In an equal share of the time left. If that finds nothing, later windows are of no use, so it takes more."""

        def report(news: Progress) -> None:
            self.budget.report(replace(news, activity=news.activity and f"{self.plan.name(number)}: {news.activity}"))

        share = 1 / (self.plan.count - number + _CHECK_SHARE)
        compiled: Problem | Formulation = problem
        while True:
            seconds = share * self.budget.remaining
            own = Budget(time.monotonic() + seconds, report, threads=self.budget.threads, log=self.budget.log)
            found = solve_problem(compiled, self.options, own)
            secure = found.schedule is not None and found.schedule.secure
            had_time = own.elapsed < 0.9 * seconds or share == 1
            if secure or had_time or found.status == "infeasible" or own.interrupted:
                return found
            compiled, share = found.formulation, min(3 * share, 1.0)

    def _unfinished(self, number: int, found: Solution | None) -> Solution:
        name, infeasible = self.plan.name(number), found is not None and found.status == "infeasible"
        resume = _RESUME if self.checkpoint.path and number else ""
        if self.budget.interrupted:
            note = f"Interrupted in {name}.{resume}"
        elif not infeasible and not self.budget.remaining:
            note = f"The time limit was reached in {name}.{resume}"
        elif number:
            note = f"No schedule was found for {name} after the choices of earlier ones. "
            note += "Try a longer --window, or a shorter --step."
        else:
            note = f"Already {name} is infeasible." if infeasible else f"No secure schedule was found for {name}."
        method = found.formulation.method if found else self.options.method
        return self._solution("infeasible" if infeasible and not number else "no_solution", [note], method)

    def _finished(self) -> Solution:
        self.budget.report(Progress("checking the whole schedule"))
        plan, values, methods = self.plan, self.timeline.program.completed(self.done.values), Counter(self.done.methods)
        method = methods.most_common(1)[0][0]
        if broken := list(_broken(self.timeline, values)):
            if self.checkpoint.path:
                remove_checkpoint(self.checkpoint.path.parent)
            return self._solution("no_solution", broken, method)
        padded = np.pad(values, (0, self.whole.program.width - len(values)), constant_values=np.nan)
        try:
            with time_limit(self.budget.overrun(_OVERRUN)):
                schedule = checked(self.whole, padded)
        except TimeoutError:
            note = (
                f"The time limit was reached in the check of the whole schedule.{_RESUME * bool(self.checkpoint.path)}"
            )
            return self._solution("no_solution", [note], method)
        notes = [
            f"Rolling horizon: {plan.count} window{'s' * (plan.count > 1)} of {plan.window} periods, in steps of "
            f"{plan.step}. No bound is claimed for the whole horizon."
        ]
        if len(methods) > 1:
            notes.append(f"Windows by method: {', '.join(f'{name} {count}' for name, count in methods.items())}.")
        if self.cut_short:
            notes.append(f"{self.cut_short} of the windows stopped before reaching the gap.")
        solution = self._solution("feasible", notes, method)
        return replace(solution, schedule=schedule, first_secure=solution.seconds if schedule.secure else None)

    def _solution(self, status: Status, notes: list[str], method: str) -> Solution:
        return Solution(
            self.whole if method == "auto" else replace(self.whole, method=cast(Method, method)),
            status,
            notes=(*self.notes, *notes),
            interrupted=self.budget.interrupted,
            seconds=self.budget.elapsed,
            master=self.master,
        )


def _broken(timeline: Timeline, values: Floats) -> Iterator[str]:
    """Judges the joined schedule by the whole problem's rows, none of which a window has cut."""
    program, horizon = timeline.program, timeline.problem.periods
    found = [(rows.name, rows.labels, rows.excess(values)) for rows in program.rows]
    found += [(lazy.name, lazy.frame.labels(horizon), lazy.excess(values)) for lazy in timeline.lazy]
    for name, labels, excess in found:
        for entry in np.flatnonzero(~(excess <= _BROKEN_BY))[:1]:
            yield f"Joined together, the windows break the constraint '{name}'{labels.aside(entry)}."
