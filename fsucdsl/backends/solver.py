"""What the search needs of a solver."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.program import Program

# A command ends within this many seconds of its time limit, or within this share of it.
_OVERRUN_SECONDS, _OVERRUN_SHARE = 2.0, 0.05

Verdict = Literal["optimal", "stopped", "infeasible", "unbounded", "failed"]


@dataclass(frozen=True)
class Progress:
    activity: str
    objective: float = math.inf
    bound: float = -math.inf


@dataclass
class Budget:
    """The time left for a solve, which Ctrl-C ends at once, and where to report progress."""

    deadline: float = math.inf
    report: Callable[[Progress], None] = lambda _: None
    started: float = field(default_factory=time.monotonic)
    interrupted: bool = False
    threads: int = 0  # 0 leaves it to the solver
    log: Callable[[str], None] | None = None  # takes a line for each round, and the lines of the solver's own log

    @property
    def remaining(self) -> float:
        return 0.0 if self.interrupted else max(self.deadline - time.monotonic(), 0.0)

    def overrun(self, share: float) -> float:
        """The deadline, put off by a share of what a command may run over."""
        return self.deadline + share * max(_OVERRUN_SECONDS, _OVERRUN_SHARE * (self.deadline - self.started))

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.started


@dataclass(frozen=True, eq=False)
class Outcome:
    """`stopped` is by a limit or an interrupt, with `values` only if a feasible point was found. `failed`
    proves nothing, though it too may have such a point. `message` is how the solver itself says that it ended.

    For a solved linear program, `reduced_costs` and `duals` are the objective's derivatives by the value of each column
    that stands on a bound, and by the right-hand side of each row, in the order of the program's blocks.
    """

    status: Verdict
    values: Floats | None = None
    objective: float = math.inf
    bound: float = -math.inf
    reduced_costs: Floats | None = None
    duals: Floats | None = None
    message: str = ""


@dataclass(frozen=True, eq=False)
class Request:
    """`relaxed` drops integrality. `start` gives some columns and their values. `strict` asks for the tightest
    integrality tolerance. For a quick answer, `effort` limits the nodes searched, and a cost of `enough` ends the
    search. `branching` says that the program is small and its start is good, so that only the proof is left. A solver
    may ignore these three."""

    seconds: float
    gap: float = 0.0
    relaxed: bool = False
    start: tuple[Ints, Floats] | None = None
    strict: bool = False
    effort: int | None = None
    enough: float = -math.inf
    branching: bool = False


class Solver(Protocol):
    def solve(self, program: Program, request: Request) -> Outcome: ...

    def close(self) -> None:
        """Ends any process that it has started."""


def reported(solver: str, outcome: Outcome, own_limit: bool = False) -> Outcome:
    """Gives a failure its sentence, and takes away its bound. `own_limit` says that the request is not what stopped
    the solver, which the user must hear of just as of a failure."""
    message = " ".join(outcome.message.split()).rstrip(".") or "it gave no reason"
    if outcome.status == "failed":
        return replace(outcome, bound=-math.inf, message=f"{solver} failed: {message}")
    if outcome.status == "stopped" and own_limit:
        return replace(outcome, status="failed", message=f"{solver} stopped at a limit of its own: {message}")
    return outcome


def stop_was_asked_for(outcome: Outcome, request: Request, budget: Budget, seconds: float) -> bool:
    """Whether a run that took so many seconds has reached a limit of the request or the budget."""
    out_of_time = budget.interrupted or seconds >= 0.9 * request.seconds
    return out_of_time or request.effort is not None or outcome.objective <= request.enough
