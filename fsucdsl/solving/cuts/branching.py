"""Branches on triggers. A cut that is made on one side of a trigger says nothing of the other side.

So a candidate that makes a cut stays on the side where it made it, and a new candidate takes the other. That one
inherits every cut that still holds for it, so a combination's candidates are the leaves of a branch-and-bound tree.
"""

from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Ints, ragged
from fsucdsl.solving.cuts.candidates import Candidates
from fsucdsl.solving.cuts.limits import REQUIRED, SUPPRESSED
from fsucdsl.solving.cuts.pool import Cuts
from fsucdsl.solving.cuts.separation import Verdict


def branch(candidates: Candidates, evaluated: Ints, verdict: Verdict, cuts: Cuts) -> Cuts:
    """Adds the new candidates, and gives the cuts of all. The last of the `cuts` are those of the `verdict`."""
    limits, readings = candidates.limits, verdict.readings
    event_of = limits.event_of[limits.triggers]
    point, trigger = np.nonzero(verdict.to_branch)
    if not len(point):
        return cuts
    # Within an event, triggers are taken in the order in which they fired, and then by how nearly they did.
    nearness = (readings.excess / readings.size)[:, limits.triggers]
    order = np.lexsort((-nearness[point, trigger], readings.fired[point, trigger], event_of[trigger], point))
    point, trigger = point[order], trigger[order]
    parent, event, fired = evaluated[point], event_of[trigger], np.isfinite(readings.fired[point, trigger])
    branches = np.zeros((len(parent), len(event_of)), dtype=np.int64)
    for child, (own, at) in enumerate(zip(parent.tolist(), trigger.tolist(), strict=True)):
        branches[child] = candidates.branch[own]
        branches[child, at] = SUPPRESSED if fired[child] else REQUIRED
        candidates.branch[own, at] = REQUIRED if fired[child] else SUPPRESSED
    children = candidates.add_branches(parent, branches)

    # An earlier cut on a limit was made while a trigger that is now near was still far away.
    cut_event, is_new = limits.event_of[cuts.output], np.arange(len(cuts)) >= len(cuts) - verdict.new_cuts
    count = len(limits.events)
    outdated = np.isin(cuts.problem * count + cut_event, parent * count + event)
    outdated &= ~is_new & ~np.isin(cuts.output, limits.triggers)
    by_problem = np.flatnonzero(~outdated)[np.argsort(cuts.problem[~outdated], kind="stable")]
    first, end = (np.searchsorted(cuts.problem[by_problem], parent, side) for side in ("left", "right"))
    heir, place = ragged(end - first)
    source = by_problem[first[heir] + place]
    holds = ~is_new[source] | (cut_event[source] < event[heir])
    return cuts.keeping(~outdated) + replace(cuts.take(source[holds]), problem=children[heir[holds]])
