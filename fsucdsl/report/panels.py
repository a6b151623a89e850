"""What one pair of axes shows for one run, apart from how it is drawn."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.results.curves.collect import merged
from fsucdsl.results.document import Document

_MOST_NAMED = 8
Style = Literal["on_off", "stack", "steps", "bars", "limit", "trace", "pool"]


@dataclass(frozen=True, eq=False)
class Run:
    """`path` is where it was read from, if it was."""

    name: str
    path: Path | None
    document: Document
    curves: Document | None

    @property
    def stamps(self) -> tuple[str, ...]:
        return tuple(printable(stamp) for stamp in self.document.get("timestamps", ()))


@dataclass(frozen=True, eq=False)
class Panel:
    """`rows` are series by period, named like "Type[instance]", or single numbers for bars.

    A trace or a pool has `moments` instead, which are entries of curves.json by period, and its `subject` in them.
    Panels of several runs stand side by side if they have the same title and unit.
    """

    title: str
    unit: str
    style: Style
    rows: dict[str, Floats] = field(default_factory=dict)
    moments: dict[int, Document] = field(default_factory=dict)
    subject: tuple[str, ...] = ()
    remark: str = ""
    # When each period begins, if the run says.
    stamps: tuple[str, ...] = ()


def legible(panels: Sequence[Panel | None]) -> list[Panel | None]:
    """Cuts down what no legend could name, the same way for every run."""
    sizes: dict[str, float] = defaultdict(float)
    for name, row in (item for panel in panels if panel for item in panel.rows.items()):
        sizes[name] += float(np.nansum(np.abs(row)))
    order = sorted(sizes, key=lambda name: -sizes[name])
    return [panel and _legible(panel, order, [name for name in order if sizes[name]]) for panel in panels]


def _legible(panel: Panel, order: list[str], used: list[str]) -> Panel:
    some = next(iter(panel.rows.values()), np.zeros(0))
    if panel.style == "stack":
        rows = merged({name: np.nan_to_num(panel.rows.get(name, np.zeros_like(some))) for name in order}, _MOST_NAMED)
        return replace(panel, rows={name: row for name, row in rows.items() if row.any() or name in panel.rows})
    if panel.style == "on_off" and len(order) > 2 * _MOST_NAMED:
        rows = {name: panel.rows.get(name, np.zeros_like(some)) for name in used or order[:1]}
        idle = len(panel.rows.keys() - rows.keys())
        return replace(panel, rows=rows, remark=f"{idle} more are never on" if idle else "")
    return panel


def printable(text: str, most: int = 60) -> str:
    """A user's name as a label: XML cannot hold control characters, and a figure has only so much room."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= most else f"{text[: most * 2 // 3]}…{text[-(most // 3 - 1) :]}"


def short_names(names: Sequence[str]) -> dict[str, str]:
    """From "Type[instance]" to the instance alone, unless two types share it."""
    instances = [name.partition("[")[2].removesuffix("]") or name for name in names]
    counts = Counter(instances)
    return {
        name: printable(own if counts[own] == 1 and not own.isdecimal() else name, 30)
        for name, own in zip(names, instances, strict=True)
    }
