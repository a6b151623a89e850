"""Bounds on the spline coefficients of any sum of signals, over the secure cases. Every big-M comes from here.

For a known combination the coefficients are affine in the continuous inputs, so one solve for each input gives their
exact range.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.bernstein import subdivision
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.segment import INSTANT, Cases
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.bigm.cases import Trials

Phase = Literal["first", "window", "steady"]

# Room for rounding, as a share of a trajectory's size; and for what a sample misses, of its size and of its range.
_ROUNDING, _UNSEEN_SIZE, _UNSEEN_RANGE = 1e-4, 0.15, 0.3
# Few sampled cases lie right on a limit, so those that break one by this share count as secure.
_LENIENCE = 0.25
_SMALLEST_SIZE = 1e-3
_APART = 1e6
_NET = 8


@dataclass(frozen=True, eq=False)
class Range:
    """Values lie from `low` to `high`, and are about as large as `size`, which is positive."""

    low: Floats
    high: Floats
    size: Floats

    @staticmethod
    def joined(parts: list["Range"]) -> "Range":
        fields = ([part.low for part in parts], [part.high for part in parts], [part.size for part in parts])
        return Range(*(np.concatenate([np.zeros(0), *(array.ravel() for array in field)]) for field in fields))


@dataclass(frozen=True, eq=False)
class Envelope:
    """One period's secure cases. `signals` is (variant, case, segment, signal, coefficient) for each phase, where
    variant 0 has every input at its lower bound and each other has one raised. `times` are the segments' ends.

    `peaks` bounds each output, and `summits` says, as (output, point), which of the window's subdivided coefficients
    can be its highest. A case is `sudden` if a state jumps at the first instant, for want of any mass.
    """

    times: Floats
    signals: dict[Phase, Floats]
    peaks: Range
    summits: Flags
    complete: bool
    sudden: bool

    def range(self, phase: Phase, weights: Floats) -> Range:
        """For sums of signals given as (sum, signal), as (sum, segment, coefficient)."""
        low, high = self._extremes(phase, weights)
        window = (low, high) if phase == "window" else self._extremes("window", weights)
        overall = np.abs(window).max(axis=(0, 2, 3))[:, None, None]
        size = np.maximum(np.abs([low, high]).max(axis=(0, 3))[..., None], _SMALLEST_SIZE * overall)
        return _widened(low, high, size, self.complete)

    def _extremes(self, phase: Phase, weights: Floats) -> tuple[Floats, Floats]:
        low, high = _over_inputs(np.tensordot(self.signals[phase], weights, (3, 1)))
        return low.min(axis=0).transpose(2, 0, 1), high.max(axis=0).transpose(2, 0, 1)


def envelopes_of(
    system: System, program: Program, discretisation: Discretisation, trials: list[Trials]
) -> dict[int, Envelope]:
    kindest = [
        np.where(demand.enforced, demand.rest.range(program.lower, program.upper)[0] - demand.slack, -np.inf)
        for demand in system.demands
    ]
    room = -np.array(kindest).reshape(len(system.demands), system.dynamics.periods)
    with np.errstate(all="ignore"):
        return {own.period: _envelope(system, discretisation, own, room[:, own.period]) for own in trials}


def _envelope(system: System, discretisation: Discretisation, trials: Trials, room: Floats) -> Envelope:
    inputs = system.inputs
    features = np.tile(trials.low, (1 + len(inputs), 1, 1))
    for variant, number in enumerate(inputs, 1):
        features[variant, :, number] = trials.high[:, number]
    shape = features.shape[:2]
    cases = Cases.at_rest(system, np.full(shape[0] * shape[1], trials.period), np.concatenate(list(features)))
    times, found = _marched(cases, discretisation, trials.period)
    signals = {phase: values.reshape(*shape, *values.shape[1:]) for phase, values in found.items()}
    outputs = cases.matrices[:, system.output_rows].reshape(
        *shape, 1, len(system.outputs), len(system.dynamics.signals)
    )
    heights = {phase: outputs @ values for phase, values in signals.items()}
    heights["window"] = (
        heights["window"] @ subdivision(discretisation.scheme.degree, discretisation.subdivisions or 0).T
    )
    least, greatest, size = _peaks(system, heights)

    solved = np.all([np.isfinite(values).all(axis=(0, 2, 3, 4)) for values in signals.values()], axis=0)
    moved = {phase: np.abs(values[:, :, :, system.states]).max(axis=(0, 2, 4)) for phase, values in signals.items()}
    reach = moved["window"].max(axis=1, initial=0.0, keepdims=True)
    settles = solved & ((moved["steady"] <= _APART * reach) | (reach == 0)).all(axis=1)
    sudden = (moved["first"] > moved["window"] / _APART + reach / _APART**2).any(axis=1)
    demanded = trials.scales * least[:, [demand.output for demand in system.demands]]
    room = room if trials.complete else room + _LENIENCE * np.abs(room)
    # With no secure case the limits' own rows make the program infeasible, whatever the bounds are.
    kept = _first_of(settles & (demanded <= room).all(axis=1), settles, solved)
    signals = {
        phase: np.nan_to_num(
            values[:, _first_of(kept & ~sudden, kept) if phase == "first" else kept], posinf=0, neginf=0
        )
        for phase, values in signals.items()
    }
    least, greatest, size = (np.nan_to_num(part[kept], posinf=0, neginf=0) for part in (least, greatest, size))
    peaks = _widened(least.min(axis=0), greatest.max(axis=0), size.max(axis=0), trials.complete)
    summits = _summits(heights["window"][:, _first_of(solved)], trials.complete)
    if system.ends[trials.period]:
        final = np.array([output.when == "finally" for output in system.outputs], dtype=bool)
        summits[final] = np.arange(summits.shape[1]) == summits.shape[1] - 1
    return Envelope(times, signals, peaks, summits, trials.complete, bool((kept & sudden).any()))


def _marched(cases: Cases, discretisation: Discretisation, period: int) -> tuple[Floats, dict[Phase, Floats]]:
    """The segments' ends, and every signal as (case, segment, signal, coefficient). `march` keeps the outputs only."""
    system, scheme, band, size = cases.system, discretisation.scheme, discretisation.band, len(cases.time)
    assert band is not None
    first = cases.consistent(INSTANT)
    cases.states, cases.active = np.tile(band.states[period], (size, 1)), np.tile(band.active[period], (size, 1))
    times, window = [0.0], []
    for boundary in np.minimum(np.cumsum(discretisation.segments or ()), cases.duration[0]).tolist():
        while times[-1] * (1 + 1e-10) < boundary:
            times.append(min(boundary, float(cases.next_breakpoint()[0])))
            length = times[-1] - times[-2]
            window.append(cases.solve(scheme, np.full(size, length)))
            cases.states = cases.states + length * (window[-1][:, system.rates] @ scheme.end)
            cases.time[:] = times[-1]
    steady = cases.at_end(switching=False)
    if system.ends[period] and (not scheme.degree or any(output.when == "finally" for output in system.outputs)):
        # A last segment of no length holds the values at the very end.
        times.append(times[-1])
        window.append(np.repeat(steady, scheme.degree + 1, axis=2))
    return np.array(times), {"first": first[:, None], "window": np.stack(window, axis=1), "steady": steady[:, None]}


def _peaks(system: System, heights: dict[Phase, Floats]) -> tuple[Floats, Floats, Floats]:
    """As (case, output): bounds on the peak from below and from above, and the output's size."""
    when = np.array([output.when for output in system.outputs], dtype=str)
    tops = {phase: np.array([end.max(axis=(1, 3)) for end in _over_inputs(own)]) for phase, own in heights.items()}
    always = np.max(list(tops.values()), axis=0)
    least, greatest = np.select([when == "initially", when == "finally"], [tops["first"], tops["steady"]], always)
    return least, greatest, np.max([np.abs(heights["window"]).max(axis=(0, 2, 4)), abs(least), abs(greatest)], axis=0)


def _summits(heights: Floats, complete: bool) -> Flags:
    """A point needs no row if in every case, secure or not, another is at least as high for all inputs."""
    variants, cases, segments, outputs, points = heights.shape
    heights = heights.transpose(0, 1, 3, 2, 4).reshape(variants, cases, outputs, segments * points)
    highest, places = (
        sum(_over_inputs(heights), np.zeros(1)).argmax(axis=2, keepdims=True),
        np.arange(segments * points),
    )
    above = _over_inputs(heights - np.take_along_axis(heights, highest[None], axis=3))[1] > 0
    summits: Flags = (above | (places == highest)).any(axis=0)
    if not complete:
        # A case outside the sample may peak a little earlier or later, or far away, where a coarse net catches it.
        first, last = summits.argmax(axis=1), len(places) - 1 - summits[:, ::-1].argmax(axis=1)
        reach = max(points // _NET, 1)
        summits = (places >= first[:, None] - reach) & (places <= last[:, None] + reach) | (
            places % points % reach == 0
        )
    return summits


def _over_inputs(variants: Floats) -> tuple[Floats, Floats]:
    if len(variants) == 1:
        return variants[0], variants[0]
    rises = variants[1:] - variants[0]
    return variants[0] + np.minimum(rises, 0).sum(axis=0), variants[0] + np.maximum(rises, 0).sum(axis=0)


def _widened(low: Floats, high: Floats, size: Floats, complete: bool) -> Range:
    margin = _ROUNDING * size if complete else _UNSEEN_SIZE * size + _UNSEEN_RANGE * (high - low)
    return Range(low - margin, high + margin, np.broadcast_to(np.where(size > 0, size, 1.0), low.shape))


def _first_of(*candidates: Flags) -> Flags:
    return next((flags for flags in candidates if flags.any()), np.ones(len(candidates[0]), dtype=bool))
