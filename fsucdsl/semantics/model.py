"""The checked model: every name resolved, every expression typed, and all quantities in base units."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Span
from fsucdsl.reading.zones import Moment
from fsucdsl.semantics.values import Kind, Nature, ValueType

Sense = Literal["<=", ">=", "=="]
When = Literal["always", "initially", "finally"]


@dataclass(frozen=True, eq=False)
class Binder:
    """An index that runs over a type's instances, or over the whole numbers between two bounds."""

    name: str
    over: "Kind | tuple[Expr, Expr]"


@dataclass(frozen=True, eq=False)
class Scope:
    """Where a statement stands: at the top level, in a unit, in an event, or in a unit during an event."""

    unit: Binder | None = None
    event: Binder | None = None

    @cached_property
    def binders(self) -> tuple[Binder, ...]:
        return tuple(binder for binder in (self.unit, self.event) if binder)

    @cached_property
    def is_empty(self) -> bool:
        """Whether one of its types has no instances, as most of a library's have."""
        return any(isinstance(binder.over, Kind) and not binder.over.instances for binder in self.binders)

    def qualified(self, name: str) -> str:
        return ".".join([*(binder.name for binder in self.binders), name])

    def within_event(self, qualified: str) -> str:
        """A qualified name without the event's type, for where the event's instance stands in front."""
        own = qualified.removeprefix(self.qualified(""))
        return f"{self.unit.name}.{own}" if self.unit else own


@dataclass(frozen=True, eq=False)
class Symbol:
    """`built_in` names a param that every event has. It differs from `name` if the model uses that word itself."""

    name: str
    scope: Scope
    span: Span
    built_in: str = ""

    @property
    def qualified(self) -> str:
        return self.scope.qualified(self.name)


@dataclass(frozen=True, eq=False)
class Expr:
    span: Span
    type: ValueType
    nature: Nature


@dataclass(frozen=True, eq=False)
class Constant(Expr):
    value: float


@dataclass(frozen=True, eq=False)
class Local(Expr):
    binder: Binder


@dataclass(frozen=True, eq=False)
class Read(Expr):
    """A symbol's value, with one key for each binder of its definition."""

    symbol: Symbol
    keys: tuple[Expr, ...]


@dataclass(frozen=True, eq=False)
class Apply(Expr):
    operation: str
    arguments: tuple[Expr, ...]


@dataclass(frozen=True)
class Domain:
    binders: tuple[Binder, ...] = ()
    where: Expr | None = None


@dataclass(frozen=True, eq=False)
class Aggregate(Expr):
    operation: str
    domain: Domain
    body: Expr


def parts(expr: Expr) -> Iterator[Expr]:
    """The expression and all within it, without following names."""
    yield expr
    inner = expr.arguments if isinstance(expr, Apply) else (expr.body,) if isinstance(expr, Aggregate) else ()
    for part in inner:
        yield from parts(part)


@dataclass(frozen=True, eq=False)
class Rule:
    """A statement that holds for each point of its domain, whose binders begin with the scope's."""

    name: str
    span: Span
    scope: Scope
    domain: Domain


@dataclass(frozen=True, eq=False)
class Contribution(Rule):
    target: Read
    value: Expr


@dataclass(frozen=True, eq=False)
class Definition:
    type: ValueType
    nature: Nature
    domain: Domain


@dataclass(frozen=True, eq=False)
class Assignment:
    """A value for some instances of a param. An array has a row for each (or one) and a column a period (or one)."""

    span: Span
    instances: Ints
    value: Expr | Floats


@dataclass(frozen=True, eq=False)
class Param(Definition):
    """No instance is in two assignments. One that is in none has no value."""

    assignments: tuple[Assignment, ...]


@dataclass(frozen=True, eq=False)
class Var(Definition):
    once: bool
    lower: Expr | None
    upper: Expr | None
    step: Expr | None


@dataclass(frozen=True, eq=False)
class Let(Definition):
    value: Expr


@dataclass(frozen=True, eq=False)
class Pool(Definition):
    contributions: tuple[Contribution, ...]


@dataclass(frozen=True, eq=False)
class Trajectory(Definition):
    """A state may have non-windup limits, `lower` and `upper`: both or neither."""

    initial: Expr | None
    lower: Expr | None = None
    upper: Expr | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    """`values` is by instance (or one for all), period (or one for all) and sample. Each sample has a number."""

    numbers: Ints
    values: Floats


@dataclass(frozen=True, eq=False)
class Uncertain(Definition):
    """`radius` is that of a Wasserstein ball around the distribution, in standard deviations.

    With `samples`, the value is `mean` plus `deviation` times a sample.
    """

    family: str
    mean: Expr
    deviation: Expr
    radius: Expr | None
    samples: Samples | None = None


@dataclass(frozen=True, eq=False)
class Constraint(Rule):
    """`body` is the left side less the right."""

    body: Expr
    sense: Sense
    lazy: bool


@dataclass(frozen=True, eq=False)
class Chance(Rule):
    """Every body is at most zero, on its own domain within the rule's, jointly with probability `level`."""

    bodies: tuple[tuple[Domain, Expr], ...]
    level: Expr


@dataclass(frozen=True, eq=False)
class Equation(Rule):
    body: Expr


@dataclass(frozen=True, eq=False)
class Limit(Rule):
    when: When
    value: Expr
    sense: Sense
    bound: Expr


@dataclass(frozen=True, eq=False)
class Cost(Rule):
    value: Expr
    once: bool


@dataclass(frozen=True, eq=False)
class Requirement(Rule):
    condition: Expr
    message: str


@dataclass(frozen=True, eq=False)
class Watch(Rule):
    """A warning: it binds nothing, and is judged on the schedule. With a `when`, it is a limit on a trajectory.

    A plain condition is held as `value >= 1`.
    """

    when: When | None
    value: Expr
    sense: Sense
    bound: Expr
    message: str


@dataclass(frozen=True, eq=False)
class Omission(Rule):
    """The instances that the domain's last binder runs over take no part in the event."""


@dataclass(frozen=True, eq=False)
class Fixing(Rule):
    target: Read
    value: Expr


@dataclass(frozen=True, eq=False)
class Correlation(Rule):
    first: Expr
    second: Expr
    value: Expr


@dataclass(frozen=True)
class Discretization:
    span: Span
    scheme: str
    options: Mapping[str, Expr]


@dataclass(frozen=True)
class Horizon:
    """`start` is as the model states it. `stamps` are the beginnings of the periods, if it or its series date them."""

    periods: int = 1
    seconds: float = 3600.0
    span: Span | None = None
    start: Moment | None = None
    stamps: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Model:
    """`discretizations` is by event instance number. A text value is held as its position in `texts`."""

    horizon: Horizon
    kinds: tuple[Kind, ...]
    definitions: Mapping[Symbol, Definition]
    rules: tuple[Rule, ...]
    discretizations: Mapping[int, Discretization]
    texts: tuple[str, ...]
    # What a user should know about how the tables were read.
    notes: tuple[str, ...] = ()
    watches: tuple[Watch, ...] = ()
    omissions: tuple[Omission, ...] = ()
    # Those that read the bounds of decisions, and so have to wait for them.
    late_requirements: tuple[Requirement, ...] = ()

    def instance(self, number: int) -> tuple[Kind, int]:
        kind = next(kind for kind in self.kinds if 0 <= number - kind.first < len(kind.instances))
        return kind, number - kind.first

    def symbol(self, qualified: str) -> Symbol:
        return next(symbol for symbol in self.definitions if symbol.qualified == qualified)
