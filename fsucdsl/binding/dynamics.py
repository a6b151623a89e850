"""One event's equations and limits, for all periods, in base units.

Every expression here is a `Linear` with one entry a period, whose terms are `coefficient * column * signal`.
A signal's number is its position in `Dynamics.signals`. Every state starts at zero: where the model gives it
another initial value, each expression that reads the state has that value added.
"""

from dataclasses import dataclass
from typing import Literal

from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.base.errors import Span
from fsucdsl.base.units import ONE, Unit
from fsucdsl.binding.linear import Linear
from fsucdsl.semantics.model import Sense, When

SignalKind = Literal[
    "one", "state", "rate", "algebraic", "hinge", "jump", "timer", "gate", "stop", "dead_time", "delay", "integral"
]
UNKNOWNS = ("state", "algebraic")
ELEMENTS = ("hinge", "jump", "timer", "gate")
OBSERVERS = ("delay", "integral")


@dataclass(frozen=True, eq=False)
class Signal:
    """A function of the time t since the event.

    one        the constant 1, always signal 0
    state      determined by the equations, continuous, and zero at t = 0
    rate       the derivative of the state numbered `state`
    algebraic  determined by the equations at each instant
    hinge      max(argument, 0)
    jump       1 where argument > 0, else 0
    timer      0 until its clock reads `start`, rising straight to 1 at `end`; if these are equal, 1 from then on
    gate       0 until its clock reads `start`, and `argument` from then on
    stop       what holds the state numbered `state` at a non-windup limit. It is never negative, its argument (the
               state's distance beyond the limit) is never positive, and one of the two is always zero
    dead_time  like `delay`, but read by an equation or an element; `start` is positive wherever it is read
    delay      the argument at t - `start`; before the event, the argument with every signal but `one` at zero
    integral   the integral of the argument from 0 to min(t, `start`)

    A clock reads t, or with a `trigger`, the time since that first reached zero from below (at once, if it starts
    above); until then the signal is 0. `start` and `end` have one value a period. Arguments and triggers use
    earlier elements only. No equation, element or observer reads an observer (a delay or an integral).
    `owner` is the number of the unit instance that declared an unknown, or -1.
    """

    kind: SignalKind
    name: str
    span: Span
    unit: Unit = ONE
    owner: int = -1
    state: int = 0
    argument: Linear | None = None
    trigger: Linear | None = None
    start: Floats | None = None
    end: Floats | None = None

    @property
    def inputs(self) -> list[Linear]:
        return [part for part in (self.argument, self.trigger) if part is not None]


@dataclass(frozen=True, eq=False)
class Equation:
    """`body` is zero at all times."""

    name: str
    span: Span
    owner: int
    body: Linear
    unit: Unit


@dataclass(frozen=True, eq=False)
class Limit:
    """`value` is at most, or at least, `bound`, which has no signals, in the periods where the limit is `active`.

    `rule` is the name of the statement, like "trip.Thermal.covered"; `instance` says which of its copies this is.
    A limit that only warns has a `message`.
    """

    rule: str
    instance: str
    span: Span
    when: When
    value: Linear
    sense: Sense
    bound: Linear
    active: Flags
    unit: Unit
    message: str = ""

    @property
    def name(self) -> str:
        return f"{self.rule}[{self.instance}]" if self.instance else self.rule

    @property
    def sign(self) -> float:
        """1 for an upper limit and -1 for a lower one."""
        return 1.0 if self.sense == "<=" else -1.0


@dataclass(frozen=True, eq=False)
class Trace:
    """A trajectory worth plotting: one of the event's own unknowns, or what one instance adds to its `pool`."""

    name: str
    value: Linear
    unit: Unit
    pool: str = ""


@dataclass(frozen=True)
class Mesh:
    """A discretisation as the user wrote it. With no `segments`, the compiler chooses them."""

    scheme: str = "bernstein"
    degree: int | None = None
    segments: tuple[float, ...] | None = None
    subdivisions: int | None = None


@dataclass(frozen=True, eq=False)
class Dynamics:
    """There are as many equations as unknowns. Where not `enforced`, limits are simulated and reported only.

    `duration` has one value a period. Where it is finite, limits hold up to that time, `finally` is read there, and the
    response need not settle. `watches` are limits that only warn, so the check alone reads them. If they need
    signals of their own, they are the limits of a separate system, `watched`, so that they hinder no method.
    """

    name: str
    span: Span
    signals: tuple[Signal, ...]
    equations: tuple[Equation, ...]
    limits: tuple[Limit, ...]
    traces: tuple[Trace, ...]
    enforced: Flags
    mesh: Mesh
    duration: Floats
    watches: tuple[Limit, ...] = ()
    watched: "Dynamics | None" = None

    @property
    def periods(self) -> int:
        return len(self.enforced)

    def numbers(self, *kinds: str) -> list[int]:
        return [number for number, signal in enumerate(self.signals) if signal.kind in kinds]

    @property
    def drivers(self) -> list[Linear]:
        """Every expression that shapes the trajectories."""
        return [*(equation.body for equation in self.equations), *(x for signal in self.signals for x in signal.inputs)]
