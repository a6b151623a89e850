"""A system in the standard library's terms, as each importer gives it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Span, listing
from fsucdsl.reading.grid import cleaned

# A number, a flag, a name, a series, or nothing.
Value = float | bool | str | Floats | None


@dataclass
class Record:
    """One instance. `origin` is its place in the source, and `technology` whatever the source says about its kind."""

    name: str
    origin: Span
    values: dict[str, Value]
    technology: str = ""

    def peak(self, param: str) -> float:
        return float(np.max(np.asarray(self.values[param], dtype=float)))


@dataclass
class Case:
    """`statements` are further lines of the model. `usual_frequency` is in Hz, as where the format is at home."""

    title: str
    origin: Span
    periods: int = 1
    hours: float = 1.0
    usual_frequency: float = 60.0
    records: dict[str, list[Record]] = field(default_factory=lambda: defaultdict(list))
    statements: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def add(self, kind: str, name: str, origin: Span, technology: str = "", **values: Value) -> Record:
        self.records[kind].append(record := Record(name, origin, values, technology))
        return record

    def leave_out(self, what: str, names: Iterable[str]) -> None:
        if found := list(names):
            self.left_out.append(f"{what}: {listing(found)}.")

    def assume(self, what: str, names: Iterable[str]) -> None:
        if found := list(names):
            self.assumed.append(f"{what}: {listing(found)}.")

    def add_cost_points(self, unit: Record, points: Sequence[tuple[float, float]]) -> None:
        """From (MW, USD/h) in rising order. A straight line needs no points."""
        if len(points) <= 2 and (len(points) == 1 or points[0][0] < points[1][0]):
            (low, at_low), (high, at_high) = points[0], points[-1]
            slope = (at_high - at_low) / (high - low) if high > low else 0.0
            unit.values |= {"cost_fixed": at_low - slope * low, "cost_linear": slope}
            return
        unit.values["cost_linear"] = 0.0
        for number, (power, cost) in enumerate(points, 1):
            follows = f"{unit.name}/{number - 1}" if number > 1 else None
            name = f"{unit.name}/{number}"
            self.add("CostPoint", name, unit.origin, generator=unit.name, power=power, fuel_cost=cost, follows=follows)

    def add_start_costs(self, unit: Record, costs: Iterable[tuple[float, float]]) -> None:
        """From (hours offline, USD), the hottest first. Of two at the same time, the colder holds."""
        (_, paid), *colder = sorted(dict(costs).items())
        unit.values["startup_cost"] = paid
        for number, (offline, cost) in enumerate(colder, 1):
            if offline <= max(unit.peak("min_down"), self.hours):
                unit.values["startup_cost"] = cost
            elif cost != paid:
                name = f"{unit.name}/{number}"
                self.add("ColdStart", name, unit.origin, generator=unit.name, offline=offline, extra_cost=cost - paid)
            paid = cost

    def named(self, originals: Sequence[str]) -> list[str]:
        """`table_names`, with a note of those that had to change."""
        names = table_names(originals)
        changed = (f"{old!r} as {new!r}" for old, new in zip(originals, names, strict=True) if old != new)
        self.assume("Names that a table cannot hold or tell apart are written otherwise", changed)
        return names


def table_names(originals: Sequence[str]) -> list[str]:
    """Distinct names that a table gives back unchanged."""
    printable = ["".join(c if c.isprintable() else " " for c in name) for name in originals]
    # The leading letter keeps an apostrophe from being taken for a guard against formulas.
    plain = [cleaned([f"x{name.strip()}"])[0][1:].strip() or "unnamed" for name in printable]
    reserved, names = {new for old, new in zip(originals, plain, strict=True) if old == new}, dict[str, None]()
    for original, wanted in zip(originals, plain, strict=True):
        name, copy = wanted, 1
        while name in names or (name != original and name in reserved):
            name = f"{wanted}_{(copy := copy + 1)}"
        names[name] = None
    return list(names)


def quoted(name: str) -> str:
    """A name as text in a model."""
    return '"' + name.replace("\\", "\\\\").replace('"', '\\"') + '"'
