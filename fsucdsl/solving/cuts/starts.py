"""Guesses at a secure schedule, whatever it costs: solutions of the model's own rows with much on and loose caps."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Request
from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program
from fsucdsl.solving.cuts.candidates import Candidates
from fsucdsl.solving.cuts.limits import Limits
from fsucdsl.solving.cuts.perspective import nonlinear_blocks
from fsucdsl.solving.search import Search

_ROUGH_GAP = 0.02
# The reward for each third of a cap's range, beside 1 for a decision that is on. It falls, so that all caps get some.
_CAP_REWARDS = (0.6, 0.1, 0.02)
# The events that are searched for caps. Further ones seldom have others.
_EVENTS = 3


def secure_starts(search: Search, limits: Limits, candidates: Candidates) -> Iterator[tuple[Floats, Flags]]:
    """Each is values for the columns, and the slots that a dispatch should hold. The first has the most on.

    That may leave no room to turn down, and a high gain may need more reserve than there is. So the second puts the
    caps first, and takes the lowest of every decision that has many steps.
    """
    direction = np.zeros(limits.slots.count)
    for event in limits.events[:_EVENTS]:
        for cap in (cap for block in nonlinear_blocks(limits, event.dynamics) for cap in block.caps):
            direction[cap.slot] = cap.direction
    is_cap, reward = direction != 0, np.zeros(limits.slots.count)
    reward[candidates.listed] = 1.0
    # Caps that are held would leave no room for the decisions that must cover a peak, so those are loosened too.
    for static in (event.laid_out.static for event in limits.events[:_EVENTS] if is_cap.any()):
        covers = np.append(limits.continuous & ~is_cap, False)[static.slot]
        direction[static.slot[covers]] = -np.sign(static.factor.sum(axis=0))[covers]
    if (values := _solution(search, _rewarding(limits, reward, direction))) is None:
        return
    yield values, is_cap
    stepped = candidates.listed[(candidates.levels > 2).any(axis=0)]
    if is_cap.any() or len(stepped):
        reward[stepped] = -1.0
        reward *= _CAP_REWARDS[-1] if is_cap.any() else 1.0
        if (values := _solution(search, _rewarding(limits, reward, direction))) is not None:
            yield values, np.zeros(limits.slots.count, dtype=bool)


def _rewarding(limits: Limits, reward: Floats, direction: Floats) -> Program:
    """The model's rows, with a `reward` for each slot's whole range, and one for moving each cap in its `direction`."""
    builder, columns = Builder(replace(limits.program, costs={})), limits.slots.columns
    ranged = (columns >= 0) & np.isfinite(limits.upper - limits.lower) & (limits.width > 0)
    tightest = np.where(direction < 0, limits.upper, limits.lower)[ranged]
    shares = (Linear.of_columns(columns[ranged]) - tightest) * (1 / limits.width[ranged])
    slot = np.nonzero(ranged)[1]
    builder.costs["on"] = (shares * -reward[slot]).total()
    loosened = (shares * direction[slot]).take(np.flatnonzero(direction[slot]))
    for number, worth in enumerate(_CAP_REWARDS):
        part = builder.add_columns("loosened", limits.span, Labels(len(loosened)), 0.0, 1 / len(_CAP_REWARDS)).linear
        builder.costs[f"loose{number}"] = (part * -worth).total()
        loosened -= part
    builder.add_rows("loosened", limits.span, Labels(len(loosened)), loosened, ">=")
    return builder.program


def _solution(search: Search, program: Program) -> Floats | None:
    search.report("looking for the most secure commitment")
    if (relaxed := search.solve_linear(program, search.seconds_to_search).values) is None:
        return None
    # With no true costs to guide it, the solver is slow to search. So what the relaxation has fully on is kept.
    at_top = program.integer & (relaxed >= program.upper - 1e-6)
    for tried in (program.fixing(at_top, program.upper), program):
        outcome = search.solve(tried, Request(search.seconds_to_search, _ROUGH_GAP))
        while outcome.values is not None and search.lazy.add_broken(outcome.values):
            outcome = search.solve(tried, Request(search.seconds_to_search, _ROUGH_GAP))
        if outcome.status != "infeasible":
            return outcome.values
    search.prove(math.inf)
    return None
