"""Chooses how to discretise an event where the model leaves that open."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsucdsl.base import limits
from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.band import BandStart, band_start, obstacle
from fsucdsl.discretisation.bernstein import FORWARD_EULER, bernstein, radau
from fsucdsl.discretisation.march import Discretisation, Splines, march
from fsucdsl.discretisation.peaks import peaks, peaks_of, segment_peaks, size_until
from fsucdsl.discretisation.system import System

_ADAPTIVE_DEGREE = 7
_PAPER_DEGREE, _PAPER_SUBDIVISIONS = 3, 1
_LOOSEST, _LOWEST = 4e-4, -2e-5
_PROBES = 64
_JUMP = 1e-7  # s
# Segments that add up to a duration may fall short of it by this share.
_ROUNDING = 1e-10


def feature_box(system: System, program: Program) -> tuple[Floats, Floats]:
    """The range of each feature, as (period, feature), with a unit of room where it has no bound."""
    least, greatest = system.feature_range(program.lower, program.upper)
    least = np.where(np.isfinite(least), least, np.minimum(greatest - 1.0, 0.0))
    return least, np.where(np.isfinite(greatest), greatest, np.maximum(2 * least, least + 1.0))


def adaptive(band: BandStart | None) -> Discretisation:
    return Discretisation(radau(_ADAPTIVE_DEGREE), band=band)


def probes_among(count: int) -> Ints:
    return np.random.default_rng(0).permutation(count)[:_PROBES]


def band_of(system: System, program: Program) -> BandStart | None:
    return None if obstacle(system) else band_start(system, np.mean(feature_box(system, program), axis=0))


def for_known_cases(system: System, program: Program) -> Discretisation:
    """For methods that evaluate one known case at a time. A mesh that the user wrote is kept as written."""
    mesh = system.dynamics.mesh
    if mesh.segments is None:
        scheme = radau(max(mesh.degree, _PAPER_DEGREE) if mesh.degree else _ADAPTIVE_DEGREE)
        reason = "the model gives no segments, and each case is solved by itself"
        return Discretisation(scheme, None, mesh.subdivisions, reason=reason)
    band = band_of(system, program)
    return _as_written(system, band if band and band.exact else None)


def _as_written(system: System, band: BandStart | None) -> Discretisation:
    mesh = system.dynamics.mesh
    scheme = FORWARD_EULER if mesh.scheme == "euler" else bernstein(mesh.degree or _PAPER_DEGREE)
    subdivisions = _PAPER_SUBDIVISIONS if mesh.subdivisions is None else mesh.subdivisions
    assert mesh.segments is not None
    segments, reason = mesh.segments, "it is kept as written in 'discretize'"
    if (short := system.longest_duration * (1 - _ROUNDING) - sum(segments)) > 0:
        length = max(segments[-1], short / limits.SEGMENTS)
        segments += (length,) * math.ceil(short / length)
        reason += ", and its last segment is repeated up to the event's duration"
    return Discretisation(scheme, segments, subdivisions, band, reason)


def common_mesh(system: System, band: BandStart, periods: Ints, features: Floats, degree: int) -> Discretisation:
    """One linear discretisation for all cases: the coarsest whose bounds lie within 0.05 % above the true peaks of
    some of the given cases. A mesh that the user wrote is kept as written."""
    mesh = system.dynamics.mesh
    if mesh.segments is not None:
        return _as_written(system, band)
    probes = probes_among(len(periods))
    periods, features, accurate = periods[probes], features[probes], adaptive(band)
    splines = march(system, accurate, periods, features)
    truth = peaks_of(system, accurate, splines, periods)
    if (lost := _jumps_past_a_limit(system, splines, periods, truth)).any() and not lost.all():
        return common_mesh(system, band, periods[~lost], features[~lost], degree)
    if (jumps := _jumps(splines)).any() and not jumps.all():
        others = common_mesh(system, band, periods[~jumps], features[~jumps], degree)
        return replace(others, reason=f"{others.reason}, leaving out those in which a state jumps", accurate=False)
    tops = segment_peaks(splines.coefficients, None)
    inner = truth > np.maximum(splines.first, splines.steady)
    holds_peak = (tops >= truth[splines.case]) & inner[splines.case]
    ends = (splines.start + splines.length)[holds_peak.any(axis=1)]
    window = 1.2 * ends.max() if len(ends) else float(np.median(splines.length)) if len(splines.length) else 1.0
    window = system.longest_duration if system.ends.all() else max(window, system.longest_duration)
    size = size_until(splines, slice(None), holds_peak, truth)
    scheme = bernstein(mesh.degree or degree)
    # A segment fitted to a jump would be so short that no solver could take its coefficients.
    shortest = splines.length[(splines.start == 0) & (splines.length >= _JUMP)].min(initial=window)
    for segments in _graded(window, shortest):
        for subdivisions in range(1, 6) if mesh.subdivisions is None else (mesh.subdivisions,):
            candidate = Discretisation(scheme, segments, subdivisions, band)
            judged = candidate if mesh.subdivisions is None else replace(candidate, subdivisions=None)
            with np.errstate(all="ignore"):
                error = ((peaks(system, judged, periods, features) - truth) / size)[splines.settled]
            if (error < _LOWEST).any():
                break
            if not (error > _LOOSEST).any():
                reason = f"it is the coarsest tried that is within 0.05 % of the true peaks of {len(probes)} cases"
                return replace(candidate, reason=f"all cases need one linear mesh, and {reason}")
    reason = "no mesh tried came within 0.05 % of the true peaks, and this is the finest"
    return replace(candidate, reason=reason, accurate=False)


def refined(mesh: Discretisation) -> Discretisation:
    """A common mesh with each segment halved, whose peaks are values of the splines rather than bounds on them."""
    halves = tuple(length / 2 for length in mesh.segments or () for _ in range(2))
    return Discretisation(radau(_ADAPTIVE_DEGREE), halves, band=mesh.band)


def _jumps(splines: Splines) -> Flags:
    """By case: whether a state jumps at the start."""
    return np.isin(np.arange(len(splines.settled)), splines.case[(splines.start == 0) & (splines.length < _JUMP)])


def _jumps_past_a_limit(system: System, splines: Splines, periods: Ints, truth: Floats) -> Flags:
    """No mesh can follow a state that jumps for want of any mass, and none needs to where the case fails anyway."""
    fails = np.zeros(len(periods), dtype=bool)
    for demand in (demand for demand in system.demands if demand.is_plain):
        with np.errstate(invalid="ignore"):
            excess = demand.scale.constant[periods] * truth[:, demand.output] + demand.rest.constant[periods]
        fails |= demand.enforced[periods] & (excess > demand.slack)
    return _jumps(splines) & fails


def _graded(window: float, first: float) -> Iterator[tuple[float, ...]]:
    """Ever finer meshes whose early segments are the shortest, since that is where things change fastest."""
    for count in (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64):
        for shares in (np.linspace(1, min(count, 4), count), np.geomspace(first, window, count)):
            yield tuple((window * shares / shares.sum()).tolist())
