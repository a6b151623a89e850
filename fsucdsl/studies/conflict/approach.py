"""Limits that fail only together with other constraints: their tangents at the schedule that comes nearest."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Request
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.reformulation.formulation import Formulation
from fsucdsl.solving.lazy import LazyPool
from fsucdsl.studies.conflict.events import MUST_SETTLE, described
from fsucdsl.studies.conflict.reach import Reacher
from fsucdsl.studies.conflict.suspects import Suspect
from fsucdsl.studies.tangents import Tangents, sizes_of

_MOST_ROUNDS = 40
# With at most this many, over all events and periods, every limit gets a tangent.
_FEW_LIMITS = 500
_SHARE_OF_TIME = 0.6
# As shares of a limit: a miss that counts, and the most room that is sought below a ceiling.
_MISSED, _MOST_SPARE = 1e-5, 0.3
_WORTH_OF_SPARE = 0.01
# The miss is known once a round changes it by less than this share.
_STALLED = 0.01


def tangent_suspects(formulation: Formulation, reachers: list[Reacher], budget: Budget) -> list[Suspect]:
    """None if a schedule seems to exist. The rows prove nothing, since a peak need not be convex."""
    approach = _Approach(formulation, reachers, budget)
    ways = [True] if formulation.is_large or not formulation.program.integer.any() else [True, False]
    if not any(approach.misses(relaxed) for relaxed in ways):
        return []
    return [suspect for tangents in approach.events for suspect in _suspects(tangents)]


class _Approach:
    """Kelley's method, for the least sum over the periods of the worst miss."""

    def __init__(self, formulation: Formulation, reachers: list[Reacher], budget: Budget) -> None:
        self.program, self.periods = formulation.program, formulation.problem.periods
        self.budget, self.until = budget, budget.elapsed + _SHARE_OF_TIME * budget.remaining
        self.solver, self.lazy = Highs(budget), LazyPool(formulation.problem.lazy)
        self.events: list[Tangents] = []
        for own in reachers:
            program, start = own.event.program, own.best_start
            self.events.append(Tangents(own.event.evaluator, start, sizes_of(program, start)))
        for tangents, own in zip(self.events, reachers, strict=True):
            tangents.watched |= sum(event.enforced.size for event in self.events) <= _FEW_LIMITS
            tangents.visit(own.best_start)
        self.scales = [event.typical_sizes() for event in self.events]

    def misses(self, relaxed: bool) -> bool:
        """Whether the least miss is positive, at a schedule where no tangent overstates."""
        last = 0.0
        for _ in range(_MOST_ROUNDS):
            outcome = self.solver.solve(
                self._elastic(), Request(max(self.until - self.budget.elapsed, 0.0), 1e-3, relaxed)
            )
            if self.budget.elapsed >= self.until:
                raise TimeoutError
            if outcome.values is None:
                break
            if self.lazy.add_broken(outcome.values):
                continue
            miss = float(outcome.values[self.program.width :][: self.periods].sum())
            error = max(event.visit(outcome.values).max() for event in self.events)
            misled = any(event.misled for event in self.events)
            if miss > _MISSED and abs(miss - last) <= _STALLED * miss and not misled:
                return True
            if error <= _MISSED:
                break
            last = 0.0 if misled else miss
        return False

    def _elastic(self) -> Program:
        builder, span = Builder(self.program.with_rows(*self.lazy.rows)), self.events[0].event.dynamics.span
        miss = builder.add_columns("miss", span, Labels(self.periods), 0.0).linear
        # With no miss, any vertex would do. This keeps the search among responses that settle.
        spare = builder.add_columns("spare", span, Labels(self.periods), 0.0, _MOST_SPARE).linear
        builder.costs = {"miss": (miss - spare * _WORTH_OF_SPARE).total()}
        for tangents, scale in zip(self.events, self.scales, strict=True):
            planes, event = tangents.planes, tangents.event
            period, is_ceiling = tangents.periods[planes.case], np.isin(planes.output, np.flatnonzero(event.is_ceiling))
            body = tangents.rows() * (1 / scale[planes.output]) - miss.take(period) + spare.take(period) * is_ceiling
            builder.add_rows(f"{event.dynamics.name} tangents", span, Labels(len(body)), body, "<=")
        return builder.program


def _suspects(tangents: Tangents) -> Iterator[Suspect]:
    dynamics, planes, body = tangents.event.dynamics, tangents.planes, tangents.rows()
    for output in np.unique(planes.output).tolist():
        own = np.flatnonzero(planes.output == output)
        periods = tangents.periods[planes.case[own]]
        labels = Labels.by_period(periods, dynamics.periods)
        if output >= len(dynamics.limits):
            rows = Rows(dynamics.name, dynamics.span, labels, body.take(own), "<=")
            yield Suspect("response", rows, MUST_SETTLE, measured=False, proven=False)
            continue
        limit = dynamics.limits[output]
        rows = Rows(limit.rule, limit.span, labels, body.take(own), "<=", limit.unit)
        yield described(Suspect("limit", rows, measured=False, instance=limit.instance, proven=False), limit, periods)
