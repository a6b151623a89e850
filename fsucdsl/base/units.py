"""Physical units. Values are held in base units (MW, s, Hz, m, one of each currency) and converted at the edges."""

import re
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

from fsucdsl.base.errors import Span, did_you_mean, error
from fsucdsl.base.files import shipped

_FACTOR = r"(?:[^\W\d]+|%|1)(?:\^-?\d)?"
_PRODUCT = rf"{_FACTOR}(?:[*/]{_FACTOR})*"
_GROUP = rf"(?:{_FACTOR}|\({_PRODUCT}\)(?:\^-?\d)?)"
_WELL_FORMED = re.compile(rf"{_GROUP}(?:[*/]{_GROUP}){{0,7}}")
_LONGEST = 40
_FAMILIAR = ("1", "MW", "h", "Hz", "MWh", "Hz/s", "MW/Hz", "MW/h", "MW*s/Hz", "1/Hz", "m/s", "N", "kg", "N/m", "N*s/m")
_CURRENCIES = ("USD", "EUR", "GBP")


@dataclass(frozen=True)
class Dimension:
    """Powers of the base units, sorted by name."""

    powers: tuple[tuple[str, Fraction], ...] = ()

    def __mul__(self, other: "Dimension") -> "Dimension":
        powers = dict(self.powers)
        for base, power in other.powers:
            powers[base] = powers.get(base, Fraction(0)) + power
        return Dimension(tuple(sorted((base, power) for base, power in powers.items() if power)))

    def __pow__(self, exponent: Fraction | int) -> "Dimension":
        return Dimension(tuple((base, power * exponent) for base, power in self.powers if exponent))

    def __truediv__(self, other: "Dimension") -> "Dimension":
        return self * other**-1


@dataclass(frozen=True)
class Unit:
    """`scale` is the size of one of this unit in base units."""

    text: str
    scale: float
    dimension: Dimension

    def __str__(self) -> str:
        return self.text


def _base(name: str) -> Unit:
    return Unit(name, 1.0, Dimension(((name, Fraction(1)),)))


ONE = Unit("1", 1.0, Dimension())
SECOND = _base("s")
MEGAWATT = _base("MW")
MONEY = tuple(_base(currency).dimension for currency in _CURRENCIES)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry(str(shipped("grammar") / "units.txt"))


@cache
def unit_names() -> tuple[str, ...]:
    definitions = (shipped("grammar") / "units.txt").read_text(encoding="utf-8")
    return tuple(re.findall(r"^(\w+) =", definitions, flags=re.MULTILINE))


@cache
def _known_unit(text: str) -> Unit:
    quantity = _registry().Quantity(1.0, text.replace("%", "percent")).to_root_units()
    powers = tuple(sorted((base, Fraction(power)) for base, power in quantity.unit_items()))
    return Unit(text, float(quantity.magnitude), Dimension(powers))


def parse_unit(text: str, span: Span) -> Unit:
    if text == "1":
        return ONE
    for name in re.findall(r"[^\W\d]\w*", text):
        if name not in unit_names():
            advice = "put spaces around '*' or '/' after a unit" if name != text else "see grammar/units.txt"
            raise error(span, f"unknown unit '{name}'", did_you_mean(name, unit_names(), advice))
    if len(text) > _LONGEST or not _WELL_FORMED.fullmatch(text) or re.search(r"(?<![-^])1\^|\^-?0", text):
        raise error(span, f"cannot read the unit '{text}'", "write it like MW/Hz, USD/MW^2/h or 1/s, with no spaces")
    return _known_unit(text)


@cache
def usual_unit(dimension: Dimension) -> Unit:
    """The unit in which people would state a value of this dimension."""
    priced = [f"{money}{per}" for money in _CURRENCIES for per in ("", "/h", "/MWh", "/MW", "/MW^2/h")]
    for text in (*_FAMILIAR, *priced):
        if (unit := ONE if text == "1" else _known_unit(text)).dimension == dimension:
            return unit

    def spelled(sign: int) -> list[str]:
        powers = [(base, sign * power) for base, power in dimension.powers if sign * power > 0]
        return [base if power == 1 else f"{base}^{power}" for base, power in powers]

    return Unit("/".join(["*".join(spelled(1)) or "1", *spelled(-1)]), 1.0, dimension)


def tolerance(unit: Unit) -> float:
    """By how much a limit stated in `unit` may be passed, in base units: 1e-3 MW for power, else 1e-5 of the unit."""
    if unit.dimension == MEGAWATT.dimension:
        return 1e-3 * min(unit.scale, 1.0)
    return 1e-5 * min(unit.scale, usual_unit(unit.dimension).scale)
