"""What a model says about how a series is to be read."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

from fsucdsl.base.errors import Span
from fsucdsl.reading.zones import SECOND, Moment


@dataclass(frozen=True)
class Periods:
    """The horizon. `start` is there only if the model states it."""

    count: int
    seconds: float
    start: Moment | None = None

    @property
    def length(self) -> int:
        """Of one period, in milliseconds, and within what 64 bits hold for a whole horizon."""
        return min(max(1, round(self.seconds * SECOND)), 2**44)


@dataclass(frozen=True)
class Filter:
    """Keeps the rows that have `cell` in `column`."""

    span: Span
    column: str
    cell: str


@dataclass(frozen=True)
class SeriesOptions:
    zone: tzinfo | None = None
    stamped_at: Literal["start", "end"] | None = None
    stamped_by: str | None = None
    averaged: bool = False
    held: bool = False
    starting: Moment | None = None
    filters: tuple[Filter, ...] = ()
