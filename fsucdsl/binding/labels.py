"""The user's names for the entries of a block of columns or rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Ints

PERIOD = "period"


@dataclass(frozen=True, eq=False)
class Axis:
    """Entry i of the block has the label `labels[codes[i]]`."""

    name: str
    labels: Sequence[str] | Sequence[int]
    codes: Ints


@dataclass(frozen=True, eq=False)
class Labels:
    """No two entries have the same codes on every axis."""

    size: int
    axes: tuple[Axis, ...] = ()

    @staticmethod
    def by_period(periods: Ints, horizon: int, within: str | None = None) -> "Labels":
        """Entries by period (counted from 0), and numbered within each period on an axis called `within`."""
        if within is not None and (periods < 0).any():
            return Labels(len(periods), (Axis(within, range(1, len(periods) + 1), np.arange(len(periods))),))
        period_axis = Axis(PERIOD, range(1, horizon + 1), periods)
        if within is None:
            return Labels(len(periods), (period_axis,))
        order, counts = np.argsort(periods, kind="stable"), np.bincount(periods, minlength=horizon)
        rank = np.empty_like(periods)
        rank[order] = np.arange(len(periods)) - (np.cumsum(counts) - counts)[periods[order]]
        return Labels(len(periods), (Axis(within, range(1, int(counts.max(initial=0)) + 1), rank), period_axis))

    @property
    def periods(self) -> Ints:
        """Each entry's period, counted from 0, or -1 where it holds for the whole horizon."""
        return next((axis.codes for axis in self.axes if axis.name == PERIOD), np.full(self.size, -1))

    def take(self, entries: Ints | Flags) -> "Labels":
        size = len(np.arange(self.size)[entries])
        return Labels(size, tuple(replace(axis, codes=axis.codes[entries]) for axis in self.axes))

    def describe(self, entry: int) -> str:
        """Like 'G1, period 3'."""
        pairs = [(axis.name, axis.labels[axis.codes[entry]]) for axis in self.axes]
        return ", ".join(label if isinstance(label, str) else f"{name} {label}" for name, label in pairs)

    def aside(self, entry: int) -> str:
        return f" ({self.describe(entry)})" if self.axes else ""
