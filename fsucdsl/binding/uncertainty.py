"""Uncertain values, bound to data. In a `Linear` outside events, the signals are their errors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import Span
from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.linear import Linear
from fsucdsl.semantics.model import Expr, Samples, Symbol, Uncertain
from fsucdsl.semantics.values import Kind

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Draws:
    """In the sample with `numbers[k]`, entry i's error is its scale times `table[rows[i], k]`."""

    numbers: Ints
    table: Floats
    rows: Ints


@dataclass(frozen=True, eq=False)
class Errors:
    """How the entries of one `uncertain` declaration depart from their centres. They are signals `start` onwards.

    `scale` is the standard deviation, or with `draws`, what multiplies the table's values.
    """

    name: str
    span: Span
    start: int
    family: str
    scale: Floats
    radius: Floats
    draws: Draws | None = None

    @property
    def signals(self) -> slice:
        return slice(self.start, self.start + len(self.scale))


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """All uncertain values. Each array has an entry for each signal; signal 0 stands for none.

    `root` times its transpose is the correlation matrix. Without one, nothing is correlated.
    """

    errors: tuple[Errors, ...] = ()
    root: csr_array | None = None

    @cached_property
    def scale(self) -> Floats:
        return np.concatenate([[0.0], *(errors.scale for errors in self.errors)])

    @cached_property
    def radius(self) -> Floats:
        return np.concatenate([[0.0], *(errors.radius for errors in self.errors)])

    @cached_property
    def has_moments_only(self) -> Flags:
        return self._each([errors.family == "moments" for errors in self.errors]) > 0

    @cached_property
    def sample_sets(self) -> list[tuple[int, ...]]:
        """The distinct lists of sample numbers. Values with the same list are drawn together."""
        return list(dict.fromkeys(tuple(errors.draws.numbers.tolist()) for errors in self.errors if errors.draws))

    @cached_property
    def sample_set(self) -> Ints:
        """A position in `sample_sets`, counted from 1, or 0 for a value that has no samples."""
        sets = self.sample_sets
        return self._each([sets.index(tuple(e.draws.numbers.tolist())) + 1 if e.draws else 0 for e in self.errors])

    def _each(self, values: list[int]) -> Ints:
        return np.repeat([0, *values], [1, *(len(errors.scale) for errors in self.errors)]).astype(np.int64)


def errors_of(view: Evaluator) -> list[Errors]:
    declared: list[Errors] = view.space.memory.setdefault("errors", [])
    return declared


def declare_uncertain(view: Evaluator, symbol: Symbol, uncertain: Uncertain, own: Frame) -> Linear:
    frame, declared = own.over_periods(view.horizon)[0], errors_of(view)

    def numbers(expr: Expr | None, signed: bool = False) -> Floats:
        if expr is None:
            return np.zeros(frame.size)
        values = view.numbers(expr, frame)
        view.refuse(np.isinf(values), frame, expr.span, "this cannot be infinite", "check its data")
        view.refuse((values < 0) & (not signed), frame, expr.span, "this cannot be negative", "check its data")
        return values

    draws = _draws(uncertain.samples, frame) if uncertain.samples else None
    centre, scale = numbers(uncertain.mean, signed=True), numbers(uncertain.deviation, signed=draws is not None)
    start = 1 + sum(len(errors.scale) for errors in declared)
    declared.append(
        Errors(symbol.qualified, symbol.span, start, uncertain.family, scale, numbers(uncertain.radius), draws)
    )
    return Linear.of_signals(start + np.arange(frame.size)) + centre


def _draws(samples: Samples, frame: Frame) -> Draws:
    instances, periods, count = samples.values.shape
    owners = (keys - binder.over.first for binder, keys in frame.keys.items() if isinstance(binder.over, Kind))
    rows = (next(owners) if instances > 1 else 0) * periods + frame.periods % periods
    return Draws(samples.numbers, samples.values.reshape(-1, count), rows)
