"""Whether a discretisation may be trusted to cut off nothing that is secure."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.band import first_moves
from fsucdsl.discretisation.choice import adaptive, probes_among
from fsucdsl.discretisation.march import Discretisation
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.discretisation.segment import Cases
from fsucdsl.discretisation.system import System

# A chosen mesh is itself allowed this share of a peak.
_ALLOWANCE = 5e-4
_ROUNDING = 1e-6


def is_faithful(
    system: System, program: Program, discretisation: Discretisation, periods: Ints, low: Floats, high: Floats
) -> bool:
    """`low` and `high` are the features of the cases, and differ only in the continuous inputs.

    A clock that starts at the dead band is wrong for a trajectory that never leaves the band, leaves it on the other
    side or comes back into it. So some cases are solved both ways, each at both ends and the middle of its inputs.
    """
    band = discretisation.band
    if system.is_approximate or not discretisation.accurate or (band and not band.exact):
        return False
    if not band or not band.states.any() or not len(periods):
        return True
    some = probes_among(len(periods))
    variants = [low[some]] if system.is_discrete else [low[some], (low + high)[some] / 2, high[some]]
    periods, shape = periods[some], (len(variants), len(some), len(system.outputs))
    cases = np.tile(periods, len(variants)), np.concatenate(variants)
    edges = band.states[cases[0]]
    if (first_moves(Cases.at_rest(system, *cases)) * edges < -_ROUNDING * edges**2).any():
        return False
    true, banded = (peaks(system, adaptive(start), *cases).reshape(shape) for start in (None, band))
    return not _cuts_off(system, program, periods, true, banded)


def _cuts_off(system: System, program: Program, periods: Ints, true: Floats, banded: Floats) -> bool:
    """Whether a peak, as (variant, case, output), is overstated where a limit feels it, in a case that may pass."""
    secure, felt = np.isfinite(true).all(axis=2), np.zeros(true.shape[:2], dtype=bool)
    size = np.abs(np.where(np.isfinite(true), true, 0.0)).max(axis=0)
    for demand in system.demands:
        scales, rests = (
            np.array(part.range(program.lower, program.upper))[:, periods] for part in (demand.scale, demand.rest)
        )
        real, taken, enforced = true[..., demand.output], banded[..., demand.output], demand.enforced[periods]
        with np.errstate(invalid="ignore"):
            secure &= ~enforced | (np.minimum(scales[0] * real, scales[1] * real) + rests[0] <= demand.slack)
            overstated = scales[1] * (taken - real - _ALLOWANCE * size[:, demand.output]) > demand.slack
            felt |= enforced & overstated & (scales[1] * taken + rests[1] > demand.slack)
    return bool((felt.any(axis=0) & secure.any(axis=0)).any())
