"""Turns a commitment into a checked schedule: linear programs over the horizon, with cuts until all limits hold."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.backends.solver import Outcome
from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.program import Builder
from fsucdsl.evaluation.records import SETTLES
from fsucdsl.solving.cuts.limits import Limits, Points
from fsucdsl.solving.cuts.pool import MISSED, Cuts, penalty, slot_expressions
from fsucdsl.solving.cuts.separation import Separator, Verdict
from fsucdsl.solving.cuts.settings import SETTINGS
from fsucdsl.solving.search import Search, rounded
from fsucdsl.solving.solution import Schedule

# After a fault in the check, a period's cuts move inside by this share of their scale, and by ten times more each time.
_FIRST_RETREAT = 1e-5
# Likewise after a check that took too long.
_SLOW_RETREAT = 1e-3


@dataclass(frozen=True, eq=False)
class Dispatched:
    """`schedule` is secure, and is the incumbent if that is no dearer. With none, `failed` has the periods at fault.

    The problems of `cuts` are periods. `duals` are those of the last linear program, whose first rows are the model's.
    """

    schedule: Schedule | None
    failed: Flags
    cuts: Cuts
    duals: Floats | None


@dataclass(frozen=True, eq=False)
class Start:
    """What is known of a candidate's periods already: their `cuts`, and the `branch` of each.

    `held` marks slots that are to stay near their values. A `rough` dispatch seeks security, and not the least cost.
    A `local` one starts from the incumbent, and looks for a cheaper dispatch in a trust region around it.
    """

    cuts: Cuts | None = None
    branch: Ints | None = None
    held: Flags | None = None
    rough: bool = False
    local: bool = False


def dispatch(search: Search, limits: Limits, candidate: Floats, start: Start | None = None) -> Dispatched:
    started = search.budget.elapsed
    found = _Dispatch(search, limits, rounded(search.formulation.program, candidate), start or Start()).run()
    search.finishing_seconds = max(search.finishing_seconds, search.budget.elapsed - started)
    return found


class _Dispatch:
    """`overshoot[period, output]` moves that output's cuts inside."""

    def __init__(self, search: Search, limits: Limits, values: Floats, start: Start) -> None:
        self.search, self.limits, self.values = search, limits, values
        self.program = search.formulation.program
        self.periods = np.arange(limits.periods)
        self.branch = limits.at(values).branch if start.branch is None else start.branch
        self.separator = Separator(limits, exploring=False, cuts=start.cuts)
        self.first_overshoot = SETTINGS.rough_overshoot if start.rough else SETTINGS.first_overshoot
        self.overshoot = np.zeros(limits.enforced.shape)
        self.retreat = np.zeros(limits.periods)
        # Cuts would take very many rounds to pin down crowded decisions, so those too stay near where they start.
        held = limits.crowded if start.held is None else limits.crowded | start.held
        is_held = np.isin(np.arange(len(values)), limits.slots.columns[:, held])
        radius = np.where(is_held, SETTINGS.trust_region * np.abs(values), np.inf)
        self.local = start.local
        if start.local:
            point, moving = limits.slots.gather(values), limits.continuous & limits.shaping.any(axis=0) & ~held
            own = (limits.slots.columns >= 0) & moving
            radius[limits.slots.columns[own]] = (SETTINGS.local_step * (np.abs(point) + 0.1 * limits.width))[own]
            self.separator.last_secure.update(enumerate(point))
        lower, upper = np.clip([values - radius, values + radius], self.program.lower, self.program.upper)
        self.held = self.program.with_bounds(lower, upper)
        self.duals: Floats | None = None

    def run(self) -> Dispatched:
        search, limits = self.search, self.limits
        search.lazy.add_broken(self.values)
        if (hopeless := self.separator.separate(self.periods, self._points(), everything=True).hopeless).any():
            return self._result(None, hopeless)
        failed, secure, repairs = np.ones(limits.periods, dtype=bool), None, 0
        stuck = np.zeros(limits.periods, dtype=np.int64)
        for number in range(SETTINGS.dispatch_rounds):
            outcome, missed = self._solve()
            if outcome.values is None:
                break
            cost = self.program.cost(self.values)
            # Further cuts only raise the cost. Those of a new commitment may be too strict, so it gets some room.
            room = (-0.1 if self.local else 5.0) * search.gap * abs(search.cost)
            if search.incumbent and cost > search.cost + room and not missed.any():
                return self._result(search.incumbent)
            verdict = self.separator.separate(self.periods, self._points())
            search.report("dispatch", f"cost {cost:,.2f}, worst violation {verdict.violation.max():.2e}")
            failed = ~verdict.holds
            if not failed.any():
                schedule = search.offer_briefly(self.values, limits.compiled(verdict.readings))
                if schedule is None:
                    self.retreat, repairs = np.maximum(10 * self.retreat, _SLOW_RETREAT), repairs + 2
                    failed[:] = True
                elif schedule.secure:
                    secure = schedule
                    if not verdict.corrected.any():
                        break
                else:
                    failed, repairs = self._repair(schedule, verdict), repairs + 1
            stuck = np.where(missed & failed & ~verdict.corrected, stuck + 1, 0)
            if repairs > SETTINGS.most_repairs or stuck.max() > 1:
                failed = failed if repairs > SETTINGS.most_repairs else stuck > 0
                break
            self._move_inside(verdict, number)
        return self._result(secure, failed)

    def _result(self, schedule: Schedule | None, failed: Flags | None = None) -> Dispatched:
        failed = np.zeros(self.limits.periods, dtype=bool) if schedule or failed is None else failed
        return Dispatched(schedule, failed, self.separator.cuts, self.duals)

    def _points(self) -> Points:
        return replace(self.limits.at(self.values), branch=self.branch)

    def _solve(self) -> tuple[Outcome, Flags]:
        """Moves to the optimum under the cuts so far. Also gives the periods that cannot meet theirs."""
        limits, cuts, builder = self.limits, self.separator.cuts, Builder(self.held)
        labels = Labels.by_period(self.periods, limits.periods)
        miss = builder.add_columns(f"{limits.name}.miss", limits.span, labels, 0.0)
        builder.costs[miss.name] = (miss.linear * penalty(self.program, limits.periods)).total()
        inside = self.overshoot[cuts.problem, cuts.output] + self.retreat[cuts.problem] * cuts.scale
        body = replace(cuts, body=cuts.body + inside).rows(slot_expressions(limits.slots.columns), limits.slots.count)
        labels = Labels.by_period(cuts.problem, limits.periods, "cut")
        builder.add_rows(f"{limits.name}.cut", limits.span, labels, body - miss.linear.take(cuts.problem), "<=")
        outcome = self.search.dispatch(builder.program, self.values)
        if outcome.values is None:
            return outcome, np.ones(limits.periods, dtype=bool)
        self.values, self.duals = outcome.values[: self.program.width], outcome.duals
        return outcome, outcome.values[miss.numbers] > MISSED

    def _move_inside(self, verdict: Verdict, number: int) -> None:
        readings = verdict.readings
        small = self.first_overshoot * SETTINGS.overshoot_growth**number * readings.size
        passed = self.limits.enforced & (readings.excess > SETTINGS.accepted_excess * self.limits.tolerance)
        passed &= (readings.excess < small) & (readings.ending == SETTLES)[:, self.limits.event_of]
        self.overshoot += np.where(passed, readings.excess, 0.0)

    def _repair(self, schedule: Schedule, verdict: Verdict) -> Flags:
        """Tightens each limit that failed the check by what the integration missed. Gives the periods that failed."""
        limits, failed = self.limits, np.zeros(self.limits.periods, dtype=bool)
        for number, own in zip(limits.numbers, limits.outputs, strict=True):
            check = schedule.checks[number]
            broken = ~check.holds & check.dynamics.enforced
            unexplained = broken & np.array([bool(fault) for fault in check.faults])
            for output, limit in enumerate(check.limits, own.start):
                missed = limit.excess - verdict.readings.excess[:, output]
                small = missed < 0.01 * verdict.readings.size[:, output]
                limits.margin[:, output] += np.where(broken & limit.failed & small, missed, 0.0)
                unexplained |= broken & limit.failed & ~small
            self.retreat[unexplained] = np.maximum(10 * self.retreat[unexplained], _FIRST_RETREAT)
            failed |= broken
        self.separator.separate(self.periods, self._points(), everything=True)
        return failed
