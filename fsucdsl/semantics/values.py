"""What is known of an expression without data: its type, and what it depends on."""

import enum
from dataclasses import dataclass
from typing import Literal

from fsucdsl.base.errors import Span
from fsucdsl.base.units import ONE, Dimension, Unit, usual_unit


@dataclass(frozen=True, eq=False)
class Kind:
    """A `unit` or `event` type. Instances of all types are numbered in one sequence; this type's start at `first`."""

    name: str
    span: Span
    is_event: bool
    instances: tuple[str, ...]
    spans: tuple[Span, ...]
    first: int


class Nature(enum.Flag):
    DATA = 0
    DISCRETE = enum.auto()
    CONTINUOUS = enum.auto()
    CLOCK = enum.auto()  # a known function of the time since the event
    UNKNOWN = enum.auto()  # a trajectory that the equations determine
    UNCERTAIN = enum.auto()
    DECISION = DISCRETE | CONTINUOUS
    TRAJECTORY = CLOCK | UNKNOWN

    def __str__(self) -> str:
        if self & Nature.TRAJECTORY:
            return "a trajectory"
        return "an uncertain value" if self & Nature.UNCERTAIN else "a decision" if self else "data"


@dataclass(frozen=True)
class ValueType:
    """A number with no `dimension` is a bare 0, which fits any unit. A reference with no `kind` is to any unit."""

    sort: Literal["number", "integer", "flag", "text", "reference"]
    dimension: Dimension | None = ONE.dimension
    declared: Unit | None = None
    kind: Kind | None = None

    @property
    def is_numeric(self) -> bool:
        return self.sort in ("number", "integer", "flag")

    @property
    def unit(self) -> Unit:
        """The unit for results and messages."""
        return self.declared or usual_unit(self.dimension or ONE.dimension)

    def __str__(self) -> str:
        if self.sort == "reference":
            return f"a {self.kind.name if self.kind else 'unit'}"
        if self.sort in ("flag", "text"):
            return "a condition" if self.sort == "flag" else "text"
        return "a pure number" if self.dimension in (None, ONE.dimension) else f"in {self.unit}"


def measured(unit: Unit) -> ValueType:
    return ValueType("number", unit.dimension, unit)


def reference(kind: Kind | None) -> ValueType:
    return ValueType("reference", kind=kind)


PURE = ValueType("number")
ZERO = ValueType("number", None)
INTEGER = ValueType("integer")
FLAG = ValueType("flag")
TEXT = ValueType("text")
