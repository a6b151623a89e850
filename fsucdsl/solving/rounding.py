"""A quick schedule from a relaxation: keep the decisions that it leaves whole, and search briefly among the rest."""

from collections.abc import Callable

import numpy as np

from fsucdsl.backends.solver import Request
from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.binding.program import Program
from fsucdsl.solving.search import Search, rounded

_ATTEMPTS, _NODES = 5, 200
_WHOLE_WITHIN = 1e-6
# The search ends once it is within this share of the gap, which leaves room for the true cost to differ a little.
_SHARE_OF_GAP = 0.55


def round_off(
    search: Search, relaxed: Floats, deciding: Flags, master: Callable[[], Program], finish: Callable[[Floats], object]
) -> None:
    """Only the `deciding` columns are ever fixed. `finish` makes a schedule of a candidate, or learns why it cannot."""
    program = search.formulation.program
    whole = rounded(program, relaxed)
    settled = deciding & program.integer & (np.abs(relaxed[: program.width] - whole) < _WHOLE_WITHIN)
    choices = _ever_fewer(program, settled, whole)
    for _ in range(_ATTEMPTS):
        search.report("rounding the relaxation")
        own, enough = master(), search.bound + _SHARE_OF_GAP * search.gap * abs(search.bound)
        padding = (0, own.width - program.width)
        request = Request(search.budget.remaining, max(0.5 * search.gap, 5e-4), effort=_NODES, enough=enough)
        outcome = search.solve(own.fixing(np.pad(choices[0], padding), np.pad(whole, padding)), request)
        if outcome.values is not None:
            finish(outcome.values)
        else:
            del choices[0]
        if search.best or not choices:
            return


def _ever_fewer(program: Program, settled: Flags, whole: Floats) -> list[Flags]:
    """What to fix at each try. Decisions at their lower bound are the likelier to be needed after all, so those are
    freed: first next to a change, then for every instance that the relaxation uses at all, then everywhere."""
    steady, raised = _away_from_change(program, settled, whole), whole > program.lower
    series = np.cumsum(np.diff(program.period, prepend=-2) != 1)
    unused = ~np.isin(series, series[raised | ~settled])
    return [settled & (steady | raised), steady & (raised | unused), steady & raised]


def _away_from_change(program: Program, settled: Flags, whole: Floats) -> Flags:
    """Those that are settled at the same value in the periods before and after, which are the adjacent columns."""
    differs = (np.diff(program.period) == 1) & ((np.diff(whole) != 0) | ~settled[1:] | ~settled[:-1])
    steady: Flags = settled & ~np.append(differs, False) & ~np.append(False, differs)
    return steady
