"""A frame lists the points at which an expression is wanted. Every evaluation works on a whole frame at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Flags, Ints, ragged
from fsucdsl.binding.labels import PERIOD, Axis, Labels
from fsucdsl.binding.linear import TooLarge
from fsucdsl.semantics.model import Binder
from fsucdsl.semantics.values import Kind


class NeedsPeriod(Exception):
    """The value differs by period, but the frame has none. Whoever can, tries again with periods."""


@dataclass(frozen=True, eq=False)
class Frame:
    """Each binder's value at each point: an instance's number or an index. Periods count from 0."""

    size: int = 1
    keys: Mapping[Binder, Ints] = field(default_factory=dict)
    period: Ints | None = None

    @property
    def periods(self) -> Ints:
        if self.period is None:
            raise NeedsPeriod
        return self.period

    def take(self, points: Ints) -> "Frame":
        keys = {binder: values[points] for binder, values in self.keys.items()}
        return Frame(len(points), keys, None if self.period is None else self.period[points])

    def repeated(self, counts: Ints) -> tuple["Frame", Ints, Ints]:
        """Each point `counts` times; also each new point's origin, and which copy it is."""
        # Each index takes memory of its own, so a point with very many counts for more.
        if counts.sum(dtype=float) * max(1.0, len(self.keys) / 4) > limits.ENTRIES:
            raise TooLarge
        origin, copy = ragged(counts)
        return self.take(origin), origin, copy

    def over_periods(self, horizon: int) -> tuple["Frame", Ints]:
        frame, origin, period = self.repeated(np.full(self.size, horizon))
        return replace(frame, period=period), origin

    def labels(self, horizon: int) -> Labels:
        axes: list[Axis] = []
        for binder, values in self.keys.items():
            name = binder.name
            while name in (PERIOD, *(axis.name for axis in axes)):
                name += "_"
            if isinstance(binder.over, Kind):
                axes.append(Axis(name, binder.over.instances, values - binder.over.first))
            else:
                indices, codes = np.unique(values, return_inverse=True)
                axes.append(Axis(name, indices.tolist(), codes))
        if self.period is not None:
            axes.append(Axis(PERIOD, range(1, horizon + 1), self.period))
        return Labels(self.size, tuple(axes))

    def groups(self) -> tuple[Ints, Ints]:
        """Points that differ only in period form a group. Gives each group's first point and each point's group."""
        _, first, group = np.unique(
            self._code(list(self.keys.values()), self.size), return_index=True, return_inverse=True
        )
        return first, group

    def locate(self, keys: Sequence[Ints], size: int) -> tuple[Ints, Flags]:
        """Where some keys stand in this frame, which has no periods, and whether they stand there at all."""
        if not self.size:
            return np.zeros(size, dtype=np.int64), np.zeros(size, dtype=bool)
        position = np.minimum(np.searchsorted(self._codes, self._code(keys, size)), self.size - 1)
        found = np.ones(size, dtype=bool)
        for own, wanted in zip(self.keys.values(), keys, strict=True):
            found &= own[position] == wanted
        return position, found

    @cached_property
    def _codes(self) -> Ints:
        return self._code(list(self.keys.values()), self.size)

    def _code(self, keys: Sequence[Ints], size: int) -> Ints:
        code = np.zeros(size, dtype=np.int64)
        for own, values in zip(self.keys.values(), keys, strict=True):
            if self.size:
                code = code * (own.max() - own.min() + 1) + values - own.min()
        return code
