"""Planes that lie below the true peaks, so that a table of them admits every secure schedule."""

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.choice import adaptive
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.peaks import PEAK_ERROR, followed_peaks, peaks
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.table.cases import harmless_peaks
from fsucdsl.reformulation.table.listing import Listing
from fsucdsl.reformulation.table.planes import Planes, planes_of

# Only a case that drifts or jumps has a peak beyond this, and no solver could be trusted with its planes.
_HUGE = 1e8
# An equation that cannot balance makes every peak infinite, so any slope is valid. This one a solver can still take.
_STEEP = 1e3


def planes_below(
    system: System, program: Program, mesh: Discretisation, table: Listing, near: Floats | None
) -> list[Planes]:
    """For each output. Each plane is its value at one time, and some touch the peaks at the schedule `near`.

    Each case is compared with an adaptive mesh at both ends and the middle of its inputs. Where `mesh` overstates,
    only the first instant and the steady state are kept, and where even those are in doubt, nothing.
    """
    count = len(table.period)
    cases = np.tile(table.period, 3), np.concatenate([table.low, (table.low + table.high) / 2, table.high])
    shape = (3, count, len(system.outputs))
    truth = followed_peaks(system, adaptive(mesh.band), *cases).least.reshape(shape)
    taken = peaks(system, mesh, *cases).reshape(shape)
    solved = np.asarray((np.abs(taken) < _HUGE).all(axis=(0, 2)))
    size = np.abs(np.where(solved[:, None], taken, 0.0)).max(axis=0)
    overstated = (taken > truth + PEAK_ERROR * size).any(axis=(0, 2))
    solved &= ~(overstated & system.ends[table.period])
    touched = None if near is None else system.features_at(near)[table.period]
    planes = planes_of(system, mesh, table.period, table.low, table.high, system.inputs, overstated, touched)
    harmless = harmless_peaks(system, program, table.period, table.scales)
    imbalance = _imbalance(system, table)
    return [
        Planes(
            np.concatenate([own.case, imbalance.case]),
            np.concatenate(
                [np.where(solved[own.case], own.level, level[own.case]), level[imbalance.case] + imbalance.level]
            ),
            np.concatenate([own.slope * solved[own.case, None], imbalance.slope]),
        )
        for own, level in zip(planes, harmless.T, strict=True)
    ]


def _imbalance(system: System, table: Listing) -> Planes:
    """Steep planes on the size of what is left, at the first instant, of each equation that has lost its unknowns."""
    equations = slice(len(system.dynamics.equations))
    features = np.where(np.isin(np.arange(len(system.features)), system.inputs), 0.0, table.low)
    base = system.matrices(table.period, features)[:, equations]
    steps = np.eye(len(system.features))[system.inputs]
    slopes = np.stack([system.matrices(table.period, features + step)[:, equations] - base for step in steps], axis=-1)
    read = (base != 0) | slopes.any(axis=-1)
    for number in system.dynamics.numbers("timer"):
        if (end := system.dynamics.signals[number].end) is not None:
            read[end[table.period] > 0, :, number] = False
    case, row = np.nonzero(read[..., 0] & ~read[..., 1:].any(axis=2))
    level = _STEEP * base[case, row, 0]
    slope = _STEEP * slopes[case, row, 0]
    return Planes(np.tile(case, 2), np.concatenate([level, -level]), np.concatenate([slope, -slope]))
