"""An event in the form that every method works from.

Decisions reach the equations only through a few `features`, such as a sum of capacities. Each limit becomes a
`Demand` on the peak of one `Output`, and limits that differ only by a factor share their output.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.base.units import tolerance
from fsucdsl.binding.dynamics import ELEMENTS, OBSERVERS, Dynamics, Limit
from fsucdsl.binding.linear import NO_COLUMN, NO_SIGNAL, Linear
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.compression import compressed
from fsucdsl.discretisation.corners import interpolated
from fsucdsl.discretisation.factoring import factored, leading
from fsucdsl.semantics.model import When

# The share of the check's tolerance that the compiler allows itself for rounding.
_SLACK = 0.1


@dataclass(frozen=True, eq=False)
class Output:
    """Its peak is its greatest value over all time, or its value at the start, or at the end."""

    when: When
    value: Linear


@dataclass(frozen=True, eq=False)
class Demand:
    """A limit as `scale * peak + rest <= 0`, in base units, for the periods where it is `enforced`.

    In each period `scale` is a constant or a multiple of one discrete column, and is never negative.
    """

    limit: Limit
    output: int
    scale: Linear
    rest: Linear
    enforced: Flags

    @property
    def slack(self) -> float:
        return _SLACK * tolerance(self.limit.unit)

    @property
    def tolerance(self) -> float:
        """The greatest excess that the check passes."""
        return tolerance(self.limit.unit)

    @property
    def is_plain(self) -> bool:
        """Whether this just bounds the peak by data."""
        return self.scale.is_data and self.rest.is_data

    def excess(self, peaks: Floats, values: Floats) -> Floats:
        """By period, given the peaks as (period, output)."""
        scale = self.scale.value(values)
        return scale * np.where(scale > 0, peaks[:, self.output], 0.0) + self.rest.value(values)


@dataclass(frozen=True, eq=False)
class Feature:
    """A sum of discrete or of continuous columns. A gain multiplies an unknown trajectory; the rest are inputs."""

    value: Linear
    discrete: bool
    is_gain: bool


@dataclass(frozen=True, eq=False)
class Slots:
    """Entry (row, signal) of the system's matrix gets `factor[period]` times a feature, or times 1 for feature -1."""

    row: Ints
    signal: Ints
    feature: Ints
    factor: Floats


@dataclass(frozen=True, eq=False)
class System:
    """`dynamics` is the reduced event. Its matrix has a column for each signal, and these rows in order: the equations,
    each element's argument, each element's trigger, each observer's argument, and the outputs. Stops and dead times
    have a column but no row, so a system that has them gives exact rows, but cannot be integrated.
    """

    dynamics: Dynamics
    outputs: tuple[Output, ...]
    demands: tuple[Demand, ...]
    features: tuple[Feature, ...]
    slots: Slots
    is_approximate: bool = False  # its corners are interpolated, so its peaks prove nothing

    @cached_property
    def rates(self) -> list[int]:
        return self.dynamics.numbers("rate")

    @cached_property
    def states(self) -> list[int]:
        return [self.dynamics.signals[rate].state for rate in self.rates]

    @cached_property
    def elements(self) -> list[int]:
        return self.dynamics.numbers(*ELEMENTS)

    @cached_property
    def observers(self) -> list[int]:
        return self.dynamics.numbers(*OBSERVERS)

    @cached_property
    def unknowns(self) -> list[int]:
        """What each instant's equations determine, given the states."""
        return [*self.rates, *self.dynamics.numbers("algebraic"), *self.elements]

    @cached_property
    def argument_rows(self) -> slice:
        return slice(len(self.dynamics.equations), len(self.unknowns))

    @cached_property
    def trigger_rows(self) -> slice:
        return slice(len(self.unknowns), len(self.unknowns) + len(self.elements))

    @cached_property
    def output_rows(self) -> slice:
        first = self.trigger_rows.stop + len(self.observers)
        return slice(first, first + len(self.outputs))

    @cached_property
    def periods(self) -> Ints:
        """Those in which the event is enforced."""
        return np.flatnonzero(self.dynamics.enforced)

    @cached_property
    def ends(self) -> Flags:
        """By period: whether the event has a duration, so that its end stands in for the steady state."""
        return np.isfinite(self.dynamics.duration)

    @cached_property
    def longest_duration(self) -> float:
        """The longest that is finite, or else zero."""
        return float(self.dynamics.duration[self.ends].max(initial=0.0))

    @cached_property
    def inputs(self) -> list[int]:
        """The continuous features."""
        return [number for number, feature in enumerate(self.features) if not feature.discrete]

    @property
    def is_discrete(self) -> bool:
        """Whether discrete decisions alone settle the trajectories."""
        return not self.inputs

    def features_at(self, values: Floats) -> Floats:
        """As (period, feature)."""
        table = np.array([feature.value.value(values) for feature in self.features])
        return table.reshape(len(self.features), self.dynamics.periods).T

    def feature_range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        ranges = np.array([feature.value.range(lower, upper) for feature in self.features])
        least, greatest = ranges.reshape(len(self.features), 2, self.dynamics.periods).transpose(1, 2, 0)
        return least, greatest

    def matrices(self, periods: Ints, features: Floats) -> Floats:
        """One matrix for each case, which is a period with values of the features."""
        slots, shape = self.slots, (self.output_rows.stop, len(self.dynamics.signals))
        amounts = slots.factor[periods] * np.column_stack([features, np.ones(len(periods))])[:, slots.feature]
        entries = (np.arange(len(periods))[:, None] * shape[0] + slots.row) * shape[1] + slots.signal
        return sum_by(entries.ravel(), amounts.ravel(), len(periods) * shape[0] * shape[1]).reshape(-1, *shape)


def system_of(dynamics: Dynamics, program: Program) -> System:
    """`program` says which columns are discrete, and gives their bounds."""
    discrete = program.discrete
    fewer_corners = interpolated(dynamics)
    reduced = compressed(factored(fewer_corners, discrete))
    outputs: dict[tuple[str, bytes], tuple[int, Output]] = {}
    demands = []
    for limit, own in zip(dynamics.limits, reduced.limits, strict=True):
        value = (own.value * limit.sign).simplified()
        scale, shape = _split_scale(value.signal_part(), discrete & (program.lower >= 0) & np.isfinite(program.upper))
        number, _ = outputs.setdefault((limit.when, shape.key()), (len(outputs), Output(limit.when, shape)))
        rest = (value.static_part() - limit.bound * limit.sign).simplified()
        demands.append(Demand(limit, number, scale, rest, limit.active & dynamics.enforced))
    listed = tuple(output for _, output in outputs.values())
    features, slots = _slots(reduced, list(_rows(reduced, listed)), discrete)
    return System(reduced, listed, tuple(demands), features, slots, fewer_corners is not dynamics)


def _split_scale(moving: Linear, can_scale: Flags) -> tuple[Linear, Linear]:
    column, periods = np.full(len(moving), NO_COLUMN), np.arange(len(moving))
    column[moving.row] = moving.column
    if (column[moving.row] != moving.column).any() or not can_scale[column[column != NO_COLUMN]].all():
        column[:] = NO_COLUMN
    else:
        moving = replace(moving, column=np.full_like(moving.column, NO_COLUMN))
    size = np.zeros(len(moving))
    np.maximum.at(size, moving.row, np.abs(moving.coefficient))
    shape = moving * (1.0 / np.where(size > 0, size, 1.0))
    return Linear.of_terms(len(moving), periods, column, size).simplified(), shape


def _rows(dynamics: Dynamics, outputs: tuple[Output, ...]) -> Iterator[Linear | None]:
    elements = [dynamics.signals[number] for number in dynamics.numbers(*ELEMENTS)]
    for equation in dynamics.equations:
        yield equation.body * (1.0 / equation.unit.scale)
    yield from (element.argument for element in elements)
    yield from (element.trigger for element in elements)
    yield from (dynamics.signals[number].argument for number in dynamics.numbers(*OBSERVERS))
    yield from (output.value for output in outputs)


def _slots(dynamics: Dynamics, rows: list[Linear | None], discrete: Flags) -> tuple[tuple[Feature, ...], Slots]:
    numbers: dict[bytes, int] = {}
    features: list[Feature] = []
    slots: list[tuple[int, int, int, Floats]] = []
    for row, body in enumerate(rows):
        for signal in [] if body is None else sorted({NO_SIGNAL, *body.signal.tolist()}):
            assert body is not None
            coefficient = body.coefficient_of(signal)
            if coefficient.constant.any():
                slots.append((row, signal, -1, coefficient.constant))
            for is_discrete in (True, False):
                part = coefficient.variable_part().terms(discrete[coefficient.column] == is_discrete)
                if part.is_data:
                    continue
                factor = _typical(part)
                value = (part * (1.0 / factor)).simplified()
                if (number := numbers.setdefault(value.key(), len(features))) == len(features):
                    features.append(Feature(value, is_discrete, False))
                if dynamics.signals[signal].kind not in ("one", "timer"):
                    features[number] = replace(features[number], is_gain=True)
                slots.append((row, signal, number, factor))
    row_of, signal_of, feature_of = (np.array([slot[k] for slot in slots], dtype=np.int64) for k in range(3))
    factors = np.array([slot[3] for slot in slots]).reshape(len(slots), dynamics.periods).T
    return tuple(features), Slots(row_of, signal_of, feature_of, factors)


def _typical(part: Linear) -> Floats:
    """Each entry's coefficient of greatest size, so that a feature has coefficients of at most 1."""
    return leading(part.terms(np.argsort(-np.abs(part.coefficient), kind="stable")))
