"""The peak of each output, for any number of cases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.discretisation.bernstein import basis, subdivision
from fsucdsl.discretisation.march import ACCURACY, Discretisation, Splines, march
from fsucdsl.discretisation.observers import observed_peaks
from fsucdsl.discretisation.support import UNDETERMINED
from fsucdsl.discretisation.system import System

_ENTRIES_AT_ONCE = 1_000_000
_SAMPLES = 33
# Only a mass of zero or an unstable scheme gives more, and no solver could take it as a coefficient.
_MEANINGLESS = 1e14
# Above the marching error, so that the peak of an adaptive spline errs on the safe side.
_SAFETY = 10 * ACCURACY
# An adaptive peak lies within this share of the true one.
PEAK_ERROR = 2 * _SAFETY
# A case has come to rest where the steady state is, if the two are within this share of its size.
_AT_STEADY_STATE = 1e-3
# Only a segment across a jump is as short as this share of the time, and its error is not controlled.
_ACROSS_A_JUMP = 1e-8


@dataclass(frozen=True, eq=False)
class FollowedPeaks:
    """`least` is (case, output). Where a case is `known`, these are its peaks. Any other was given up on: they are then
    the greatest values that it was seen to reach, or minus infinity."""

    least: Floats
    known: Flags


def peaks(system: System, discretisation: Discretisation, periods: Ints, features: Floats) -> Floats:
    """As (case, output); infinite where a case was given up on, which does not show that it fails.

    A system with stops or dead times cannot be integrated here, so its peaks are unknown: NaN.
    """
    if system.dynamics.numbers(*UNDETERMINED):
        return np.full((len(periods), len(system.outputs)), np.nan)
    found = [np.zeros((0, len(system.outputs)))]
    for batch in _batches(system, discretisation, len(periods)):
        splines = march(system, discretisation, periods[batch], features[batch])
        found.append(peaks_of(system, discretisation, splines, periods[batch]))
    return np.concatenate(found)


def followed_peaks(system: System, discretisation: Discretisation, periods: Ints, features: Floats) -> FollowedPeaks:
    """For an adaptive discretisation."""
    least = np.zeros((len(periods), len(system.outputs)))
    known = np.zeros(len(periods), dtype=bool)
    for batch in _batches(system, discretisation, len(periods)):
        splines = march(system, discretisation, periods[batch], features[batch])
        found = peaks_of(system, discretisation, splines, periods[batch])
        known[batch] = np.isfinite(found).all(axis=1) & (_ends_at_steady_state(splines) | system.ends[periods[batch]])
        least[batch] = np.where(known[batch, None], found, _reached(system, splines, ~known[batch]))
    return FollowedPeaks(least, known)


def _batches(system: System, discretisation: Discretisation, count: int) -> Iterator[slice]:
    per_case = system.output_rows.stop * (len(system.dynamics.signals) + 20) + 4 * len(discretisation.segments or ())
    at_once = max(1, _ENTRIES_AT_ONCE // per_case)
    return (slice(start, start + at_once) for start in range(0, count, at_once))


def _ends_at_steady_state(splines: Splines) -> Flags:
    last = splines.first.copy()
    last[splines.case] = splines.coefficients[..., -1]
    size = np.abs(splines.first)
    np.fmax.at(size, splines.case, np.abs(splines.coefficients).max(axis=2))
    # A row that never moves is only rounding, so it is measured against the largest.
    size = np.maximum(size, ACCURACY * size.max(axis=1, keepdims=True, initial=0.0))
    with np.errstate(invalid="ignore"):
        return np.asarray((np.abs(last - splines.steady) <= _AT_STEADY_STATE * size).all(axis=1))


def _reached(system: System, splines: Splines, wanted: Flags) -> Floats:
    """As (case, output): lower bounds on the peaks of the wanted cases, from as far as they were followed."""
    own = slice(len(system.observers), None)
    when = np.array([output.when for output in system.outputs], dtype=str)
    first = np.where(np.isfinite(splines.first[:, own]), splines.first[:, own], -np.inf)
    usable = wanted[splines.case] & (splines.length > _ACROSS_A_JUMP * np.maximum(splines.start, 1.0))
    usable &= np.isfinite(splines.coefficients).all(axis=(1, 2))
    coefficients = splines.coefficients[usable][:, own]
    highest = first.copy()
    for point in basis(coefficients.shape[-1] - 1, np.linspace(0, 1, _SAMPLES)):
        np.fmax.at(highest, splines.case[usable], coefficients @ point)
    reached = np.select([when == "initially", when == "finally"], [first, -np.inf], highest)
    return np.where(splines.weights.any(axis=2), -np.inf, reached)


def peaks_of(system: System, discretisation: Discretisation, splines: Splines, periods: Ints) -> Floats:
    own = slice(len(system.observers), None)
    first, steady = splines.first[:, own], splines.steady[:, own]
    when = np.array([output.when for output in system.outputs], dtype=str)
    with np.errstate(all="ignore"):
        ends = np.maximum(first, steady)
        highest, coefficients = ends.copy(), splines.coefficients[:, own]
        np.fmax.at(highest, splines.case, coefficients[..., -1])
        # A polynomial stays below its greatest coefficient, so most segments need no closer look.
        tops = coefficients.max(axis=2)
        promising = (tops > highest[splines.case]) & (when == "always")
        tops[promising] = segment_peaks(coefficients[promising], discretisation.subdivisions)
        np.fmax.at(highest, splines.case, tops)
        if discretisation.segments is None:
            # The two ends are exact. A spline that passes one by no more than its own error has not passed it.
            size = size_until(splines, own, tops >= highest[splines.case], highest)
            highest = np.where(highest - ends <= _SAFETY * size, ends, highest)
        result = np.select([when == "initially", when == "finally"], [first, steady], highest)
        for output in np.flatnonzero(splines.weights.any(axis=(0, 2))) if splines.settled.any() else ():
            result[:, output] = observed_peaks(system, splines, periods, int(output))
    return np.where(splines.settled[:, None] & (np.abs(result) < _MEANINGLESS), result, np.inf)


def size_until(splines: Splines, rows: slice, is_top: Flags, peak: Floats) -> Floats:
    """How large each row has been by its first top segment. What comes later adds nothing to the error there."""
    start, when = splines.start[:, None], np.full(peak.shape, np.inf)
    size: Floats = np.abs(peak)
    np.minimum.at(when, splines.case, np.where(is_top, start, np.inf))
    early = np.where(start <= when[splines.case], np.abs(splines.coefficients[:, rows]).max(axis=2), 0.0)
    np.fmax.at(size, splines.case, early)
    return size


def segment_peaks(coefficients: Floats, subdivisions: int | None) -> Floats:
    """The bound max(J c), or with no subdivisions given, the greatest value of the polynomial itself."""
    degree, flat = coefficients.shape[-1] - 1, coefficients.reshape(-1, coefficients.shape[-1])
    points = basis(degree, np.linspace(0, 1, _SAMPLES)) if subdivisions is None else subdivision(degree, subdivisions)
    parts = np.array_split(flat, 1 + len(flat) * len(points) // _ENTRIES_AT_ONCE)
    found = [_summit(part @ points.T) if subdivisions is None else (part @ points.T).max(axis=1) for part in parts]
    return np.concatenate(found).reshape(coefficients.shape[:-1])


def _summit(samples: Floats) -> Floats:
    """The greatest sample, raised to the top of the parabola through its neighbours where that lies between them."""
    rows, middle = np.arange(len(samples)), np.clip(samples.argmax(axis=1), 1, _SAMPLES - 2)
    left, centre, right = (samples[rows, middle + offset] for offset in (-1, 0, 1))
    slope, bend = (right - left) / 2, 2 * centre - left - right
    curved = (np.abs(slope) < bend) & (bend > 1e-10 * np.abs(centre))
    top = centre + slope**2 / (2 * np.where(curved, bend, 1.0)) + _SAFETY * np.abs(centre)
    summits: Floats = np.where(curved, top, samples.max(axis=1))
    return summits
