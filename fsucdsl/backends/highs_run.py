"""One run of HiGHS, which ends at Ctrl-C or its time limit, and what its status means."""

import math
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from fsucdsl.backends.solver import Budget, Outcome, Progress, Verdict
from fsucdsl.base.isolation import Failed, isolated
from fsucdsl.base.memory import OUT_OF_MEMORY
from fsucdsl.base.threads import SOLVER_THREAD

# HiGHS looks at the clock only now and then. This is how long it gets to notice that its time is up.
_PATIENCE = 0.6
_PAUSE = 0.2
_Status = highspy.HighsModelStatus
# Any other status is a failure: an error in loading, presolve, the solve or postsolve, no memory, or "Unknown".
_VERDICTS: dict[highspy.HighsModelStatus, Verdict] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "unbounded",
    _Status.kTimeLimit: "stopped",
    _Status.kIterationLimit: "stopped",
    _Status.kSolutionLimit: "stopped",
    _Status.kObjectiveBound: "stopped",
    _Status.kObjectiveTarget: "stopped",
    _Status.kInterrupt: "stopped",
    _Status.kHighsInterrupt: "stopped",  # type: ignore[attr-defined]
}
# A line of the log, the bound so far, a better point, or the end of the run.
_News = str | float | tuple[Any, float] | Outcome


def run_linear(highs: highspy.Highs, budget: Budget, seconds: float) -> Outcome:
    """Gives the status alone. The solution and the basis stay in `highs`, so this runs in our own process."""
    return _follow(_news(highs, seconds, linear=True, logged=False), budget)


def run_search(highs: highspy.Highs, budget: Budget, seconds: float, isolate: bool, final_bound_only: bool) -> Outcome:
    """With `isolate` it runs in a copy of this process, which can be ended at once and may crash."""

    def work() -> Iterator[_News]:
        return _news(highs, seconds, linear=False, logged=budget.log is not None)

    news = isolated(work, time.monotonic() + seconds + 2 * _PATIENCE) if isolate else work()
    return _follow(news, budget, final_bound_only)


def _follow(news: Any, budget: Budget, final_bound_only: bool = False) -> Outcome:
    """A run that is cut short, however that happens, leaves its best point."""
    best = Outcome("stopped")
    # A candidate in hand is still dispatched after Ctrl-C.
    already_interrupted = budget.interrupted
    try:
        with closing(news):
            for item in news:
                if isinstance(item, Outcome):
                    lost_point = item.values is None and item.status in ("stopped", "failed")
                    return replace(best, status=item.status, message=item.message) if lost_point else item
                if isinstance(item, tuple):
                    best = replace(best, values=item[0], objective=item[1])
                elif isinstance(item, float):
                    best = best if final_bound_only else replace(best, bound=item)
                    budget.report(Progress("", best.objective, item))
                elif budget.log:
                    budget.log(f"  | {item}")
                if budget.interrupted and not already_interrupted:
                    break
    except KeyboardInterrupt:
        if budget.interrupted:
            raise
        budget.interrupted = True
    except TimeoutError:
        pass
    except Failed as crash:
        return replace(best, status="failed", message=str(crash).replace("the work", "its process"))
    return best


def _news(highs: highspy.Highs, seconds: float, linear: bool, logged: bool) -> Iterator[_News]:
    """Runs HiGHS in a thread, since Python cannot take Ctrl-C during a library call. Closing this stops the run."""
    news: queue.SimpleQueue[_News] = queue.SimpleQueue()
    bound = -math.inf
    unwanted = threading.Event()

    def on_pause(event: Any) -> None:
        nonlocal bound
        bound = event.data_out.mip_dual_bound
        event.interrupt(unwanted.is_set())

    def on_point(event: Any) -> None:
        news.put((np.array(event.data_out.mip_solution), event.data_out.objective_function_value))

    def work() -> None:
        try:
            highs.run()
            news.put(_outcome(highs, linear))
        except Exception as failure:
            news.put(Outcome("failed", message=OUT_OF_MEMORY if isinstance(failure, MemoryError) else str(failure)))

    if linear:
        highs.cbIpmInterrupt.clear()  # type: ignore[no-untyped-call]
        highs.cbIpmInterrupt.subscribe(lambda event: event.interrupt(unwanted.is_set()))
    else:
        highs.cbMipInterrupt.subscribe(on_pause)
        highs.cbMipImprovingSolution.subscribe(on_point)
    if logged:
        highs.setOptionValue("output_flag", True)
        highs.cbLogging.subscribe(lambda event: news.put(event.message.rstrip()))
    # The time limit counts all runs of one instance together.
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    give_up = time.monotonic() + seconds + _PATIENCE
    thread = threading.Thread(target=work, name=SOLVER_THREAD, daemon=True)
    try:
        thread.start()
        while time.monotonic() < give_up:
            try:
                yield (item := news.get(timeout=_PAUSE))
                if isinstance(item, Outcome):
                    return
                if isinstance(item, str):
                    continue
            except queue.Empty:
                pass
            yield bound
    finally:
        if thread.is_alive():
            unwanted.set()
            # Presolve and the simplex method read this as they go. A callback in its place would wait for Python's
            # lock each time, which is slow while another thread is busy.
            highs.setOptionValue("time_limit", 0.0)
            thread.join(_PATIENCE)


def _outcome(highs: highspy.Highs, linear: bool) -> Outcome:
    status = highs.getModelStatus()
    message = OUT_OF_MEMORY if status == _Status.kMemoryLimit else highs.modelStatusToString(status)
    outcome = Outcome(_VERDICTS.get(status, "failed"), message=message)
    if linear or outcome.status in ("infeasible", "unbounded"):
        return outcome
    info = highs.getInfo()
    if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        return Outcome("failed", message="its optimum is not feasible") if outcome.status == "optimal" else outcome
    values = np.array(highs.getSolution().col_value)
    return replace(outcome, values=values, objective=info.objective_function_value, bound=info.mip_dual_bound)
