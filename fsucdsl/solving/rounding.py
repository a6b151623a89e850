"""A quick schedule from a relaxation: keep the decisions that it leaves whole, and search briefly among the rest."""

from collections.abc import Callable

import numpy as np

from fsucdsl.backends.solver import Request
from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.program import Program
from fsucdsl.solving.search import Search, rounded

_ATTEMPTS, _NODES = 7, 200
_REACHES = (1, 3, 12)
_WHOLE_WITHIN = 1e-6
# The search ends once it is within this share of the gap, which leaves room for the true cost to differ a little.
_SHARE_OF_GAP = 0.55
# Among so few decisions, in a master with few columns of its own, it is quick, and goes on to this share or gap.
_FEW_FREE, _QUICK_SHARE_OF_GAP, _QUICK_GAP = 220, 0.15, 1.5e-4


def round_off(
    search: Search,
    relaxed: Floats,
    deciding: Flags,
    master: Callable[[], Program],
    finish: Callable[[Floats], object],
    attempts: int = _ATTEMPTS,
) -> None:
    """Only the `deciding` columns are ever fixed. `finish` makes a schedule of a candidate, or learns why it cannot."""
    program = search.formulation.program
    whole = rounded(program, relaxed)
    deciding = deciding & program.integer
    settled = deciding & (np.abs(relaxed[: program.width] - whole) < _WHOLE_WITHIN)
    choices = _ever_fewer(program, settled, deciding & ~settled, whole)
    for _ in range(attempts):
        search.report("rounding the relaxation")
        own = master()
        is_quick = (deciding & ~choices[0]).sum() <= _FEW_FREE and own.width < 1.2 * program.width
        share = _QUICK_SHARE_OF_GAP if is_quick else _SHARE_OF_GAP
        enough = search.bound + share * search.gap * abs(search.bound)
        padding = (0, own.width - program.width)
        gap = _QUICK_GAP if is_quick else max(0.5 * search.gap, 5e-4)
        request = Request(search.seconds_to_search, gap, effort=_NODES, enough=enough)
        outcome = search.solve(own.fixing(np.pad(choices[0], padding), np.pad(whole, padding)), request)
        if outcome.values is not None:
            finish(outcome.values)
        else:
            del choices[0]
        if not choices or (search.incumbent and not _misled(search, outcome.objective)):
            return


def _misled(search: Search, promised: float) -> bool:
    """Whether the candidate's cost in the master would have closed the gap, which its true cost leaves open."""
    return not search.closed() and promised - search.bound <= _SHARE_OF_GAP * search.gap * abs(promised)


def _ever_fewer(program: Program, settled: Flags, fractional: Flags, whole: Floats) -> list[Flags]:
    """What to fix at each try. Decisions at their lower bound are the likelier to be needed after all, so those are
    freed: next to a change, then ever further from a fraction, whose rounding may tie up many periods, then for every
    instance that the relaxation uses at all, then everywhere."""
    steady, raised = _away_from_change(program, settled, whole), whole > program.lower
    series = np.cumsum(np.diff(program.period, prepend=-2) != 1)
    distance = _periods_from(fractional, series)
    unused = ~np.isin(series, series[raised | ~settled])
    near = [settled & (raised | (steady & (distance > reach))) for reach in _REACHES]
    return [*near, steady & (raised | unused), steady & raised]


def _periods_from(marked: Flags, series: Ints) -> Floats:
    """How far each column is from the nearest marked one of its own series."""
    column = np.arange(len(marked))
    before = np.maximum.accumulate(np.where(marked, column, 0))
    after = np.minimum.accumulate(np.where(marked, column, len(marked) - 1)[::-1])[::-1]
    nearest = np.stack([before, after])
    distances = np.where(marked[nearest] & (series[nearest] == series), np.abs(nearest - column), np.inf)
    least: Floats = distances.min(axis=0)
    return least


def _away_from_change(program: Program, settled: Flags, whole: Floats) -> Flags:
    """Those that are settled at the same value in the periods before and after, which are the adjacent columns."""
    differs = (np.diff(program.period) == 1) & ((np.diff(whole) != 0) | ~settled[1:] | ~settled[:-1])
    steady: Flags = settled & ~np.append(differs, False) & ~np.append(False, differs)
    return steady
