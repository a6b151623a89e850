"""What the methods note down as they work, for `fsuc explain`. No solve reads any of it."""

from dataclasses import dataclass

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Span
from fsucdsl.base.units import ONE, Unit
from fsucdsl.binding.chance import Inequalities


@dataclass(frozen=True, eq=False)
class BigM:
    """Binaries switch values that lie from `low` to `high`: the `columns`, or else peaks in `unit`."""

    name: str
    span: Span
    low: Floats
    high: Floats
    columns: Ints | None = None
    unit: Unit = ONE


@dataclass(frozen=True, eq=False)
class Margin:
    """By entry of a chance constraint: the `amount` held back, in base units, and the safety `factor`, which is NaN
    where there is no standard deviation for it to multiply."""

    part: Inequalities
    span: Span
    amount: Floats
    factor: Floats
    radius: Floats
