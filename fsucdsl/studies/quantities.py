"""A number with its unit, as given to an option."""

import math
import re

from fsucdsl.base.errors import Span, error
from fsucdsl.base.units import ONE, Unit, parse_unit

_QUANTITY = re.compile(r"\s*((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*([^\W\d]\S*)?\s*")


def read_quantity(text: str, span: Span, remedy: str) -> tuple[float, Unit]:
    """The value in base units, which is not negative, and the unit that it was given in."""
    if found := _QUANTITY.fullmatch(text):
        unit = parse_unit(found[2], span) if found[2] else ONE
        if math.isfinite(value := float(found[1]) * unit.scale):
            return value, unit
    raise error(span, f"cannot use {text[:40]!r}", remedy)
