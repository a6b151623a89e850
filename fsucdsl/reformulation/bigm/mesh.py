"""The mesh of the bigm method, where each coefficient costs a product for every decision."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.band import BandStart
from fsucdsl.discretisation.bernstein import bernstein
from fsucdsl.discretisation.choice import band_of, common_mesh
from fsucdsl.discretisation.march import Discretisation, march
from fsucdsl.discretisation.peaks import peaks, peaks_of, segment_peaks
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.bigm.cases import Trials

# For the accuracy of a chosen mesh this degree needs the fewest coefficients: 16 on the standard cases, where cubics
# need 40 to 96.
_DEGREE, _SUBDIVISIONS = 7, 5
_MANY_OUTPUTS, _PROBES = 16, 32
_LOWEST, _LOOSEST = -2e-4, 5e-4
_SHORT = "with so many limits the window is kept short; peaks that come late and barely count are left to the check"


def mesh_of(system: System, program: Program, trials: list[Trials]) -> Discretisation:
    band, mesh = band_of(system, program), system.dynamics.mesh
    assert band is not None
    periods = np.tile(np.repeat(system.periods, [len(own.low) for own in trials]), 2)
    probes = np.concatenate([*(own.high for own in trials), *((own.low + own.high) / 2 for own in trials)])
    left_open = mesh.segments is None and mesh.degree is None and mesh.subdivisions is None and not system.ends.any()
    if left_open and len(system.outputs) > _MANY_OUTPUTS and not all(own.complete for own in trials):
        some = np.random.default_rng(0).permutation(len(periods))[:_PROBES]
        if short := _short_mesh(system, band, periods[some], probes[some]):
            return short
    return common_mesh(system, band, periods, probes, _DEGREE)


def _short_mesh(system: System, band: BandStart, periods: Ints, features: Floats) -> Discretisation | None:
    """Among many outputs, some pass their steady state by a hair and very late. A window that waited for those would
    make the program several times larger, so they are left to the check."""
    accurate = Discretisation(bernstein(_DEGREE), band=band)
    splines = march(system, accurate, periods, features)
    truth = peaks_of(system, accurate, splines, periods)
    size = np.full(truth.shape, np.finfo(float).tiny)
    np.fmax.at(size, splines.case, np.abs(splines.coefficients).max(axis=2))
    with np.errstate(all="ignore"):
        inner = truth + _LOWEST * size > np.maximum(splines.first, splines.steady)
        near = segment_peaks(splines.coefficients, None) >= (truth + _LOWEST / 2 * size)[splines.case]
        reached = np.full(truth.shape, np.inf)
        np.minimum.at(reached, splines.case, np.where(near, (splines.start + splines.length)[:, None], np.inf))
        if not len(ends := reached[inner & np.isfinite(reached)]):
            return None
        for count in range(1, 5):
            for shares in (np.linspace(1, count, count), 2.5 ** np.arange(count)):
                segments = tuple((ends.max() * shares / shares.sum()).tolist())
                candidate = Discretisation(accurate.scheme, segments, _SUBDIVISIONS, band, _SHORT)
                error = ((peaks(system, candidate, periods, features) - truth) / size)[splines.settled]
                if ((error >= _LOWEST) & (error <= _LOOSEST)).all():
                    return candidate
    return None
