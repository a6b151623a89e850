"""What a method makes of a problem."""

from dataclasses import dataclass
from typing import Literal

from fsucdsl.base.arrays import Flags
from fsucdsl.base.errors import ModelError
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.records import BigM, Margin

Method = Literal["table", "cuts", "bigm"]
_MANY_DISCRETE = 2000


class Unsuitable(ModelError):
    """A method cannot express this model, though another may."""


@dataclass(frozen=True, eq=False)
class IntegratedEvent:
    """One that has no splines, since they cannot express it or would take too long. It is only ever integrated."""

    dynamics: Dynamics
    faithful: bool = True


@dataclass(frozen=True, eq=False)
class CompiledEvent:
    """`bodies` has, for each demand, a linear expression by period that is at least `scale * peak + rest` at every
    solution and can equal it. It is empty where the method keeps the event out of the program.

    The event is `faithful` if its rows cut off nothing that the discretised equations allow. `cases` says, in
    words, which cases the method solved to write them. `unknown` of those were given up on, and kept as if secure.
    `rows` names the blocks of rows that the method added.
    """

    dynamics: Dynamics
    system: System
    discretisation: Discretisation
    bodies: tuple[Linear, ...] = ()
    faithful: bool = True
    cases: str = ""
    big_ms: tuple[BigM, ...] = ()
    unknown: int = 0
    rows: tuple[str, ...] = ()

    @property
    def is_relaxation(self) -> bool:
        """Whether its rows cut off nothing that the declared equations allow."""
        return not self.rows or (self.faithful and self.discretisation.follows_each_case)


@dataclass(frozen=True, eq=False)
class Formulation:
    """`program` begins with the problem's own columns. The problem's lazy rows are not in it.

    `reason` says why the method was taken. `exact[event][period, limit]` says whether a row of the program is that
    limit.
    """

    problem: Problem
    method: Method
    program: Program
    events: tuple[CompiledEvent | IntegratedEvent, ...]
    reason: str = ""
    big_ms: tuple[BigM, ...] = ()
    margins: tuple[Margin, ...] = ()
    exact: tuple[Flags, ...] = ()

    @property
    def is_faithful(self) -> bool:
        return all(event.faithful for event in self.events)

    @property
    def is_relaxation(self) -> bool:
        """Whether the program admits every secure schedule, so that its bound is proven."""
        return self.is_faithful and all(own.is_relaxation for own in self.events if isinstance(own, CompiledEvent))

    @property
    def suits_cuts(self) -> bool:
        """Whether an event is enforced, and none has a written mesh, which `cuts` would ignore."""
        enforced = [event.dynamics for event in self.events if event.dynamics.enforced.any()]
        return bool(enforced) and all(event.mesh.segments is None for event in enforced)

    @property
    def is_large(self) -> bool:
        return bool(self.problem.program.discrete.sum() > _MANY_DISCRETE)
