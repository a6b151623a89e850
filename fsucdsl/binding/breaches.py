"""A rule that a schedule breaks, though that has no bearing on its being secure."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.base.errors import Span
from fsucdsl.base.units import Unit
from fsucdsl.binding.labels import Labels

BreachKind = Literal["warning", "constraint", "bound"]


@dataclass(frozen=True)
class Breach:
    """`labels` are the entries that break it, the worst first. `text` is a sentence for the user."""

    kind: BreachKind
    name: str
    span: Span
    labels: Labels
    text: str = ""

    @staticmethod
    def among(
        kind: BreachKind, name: str, span: Span, labels: Labels, broken: Flags, excess: Floats
    ) -> "Breach | None":
        entries = np.flatnonzero(broken)
        worst_first = entries[np.argsort(-excess[entries], kind="stable")]
        return Breach(kind, name, span, labels.take(worst_first)) if len(entries) else None

    def saying(self, about_the_worst: str) -> "Breach":
        others = self.labels.size - 1
        more = f", and likewise in {others:,} more case{'s' * (others > 1)}" if others else ""
        return replace(self, text=f"{about_the_worst}{more}.")


def amount(value: float, unit: Unit) -> str:
    """Of a value in that unit."""
    return f"{value + 0.0:.6g} {unit}".removesuffix(" 1")
