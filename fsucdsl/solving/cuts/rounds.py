"""The rounds of the cuts method: settle the relaxation, round it to a first schedule, then open the search up."""

import math, os, time
from functools import partial

import numpy as np

from fsucdsl.backends.solver import Outcome, Request
from fsucdsl.base.arrays import Floats
from fsucdsl.binding.program import Builder, Program
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.solving.cuts.dispatch import dispatch
from fsucdsl.solving.cuts.master import EventColumns
from fsucdsl.solving.cuts.tangents import Tangents
from fsucdsl.solving.exclusion import exclude
from fsucdsl.solving.search import Search, rounded

P = lambda k, d: float(os.environ.get(k, d))
def log(search, *a):
    if os.environ.get("LOG"): print(f"{search.budget.elapsed:6.2f} {time.process_time():6.2f}", *a, flush=True)

# How far from their latest values the peaks may go, as a share, in each round on the relaxation.
_RELAXED_REACH = eval(os.environ.get("R", "(0.3, 0.05)")) + (0.02,) * 12
_WIDE_REACH = 50.0
_RELAXED_ACCURACY, _CANDIDATE_ACCURACY = P("RA", 1e-3), 1e-5
_SETTLED_BREACH, _SETTLED_COST = 2e-3, P("T", 7e-4)
# A first schedule aims this far inside each ceiling, so that the error of the cuts does not cost another round.
_FIRST_MARGIN = 1e-3
_ROUNDING_ATTEMPTS, _ROUNDING_NODES = 5, 200
_MOST_IDLE_ROUNDS = 25


def search_with_cuts(search: Search) -> None:
    search.report("solving without the dynamics")
    search.master = search.formulation.program
    plain = search.solve_linear(search.master, search.budget.remaining)
    search.infeasible = plain.status == "infeasible"
    log(search, "plain", plain.objective)
    if plain.values is None:
        return
    search.bound = search.proven_bound = plain.objective
    rounds = _Rounds(search, plain.values)
    if (relaxed := rounds.relax()) is not None:
        rounds.round_off(relaxed)
    rounds.open_up()
    if not search.best and search.budget.remaining:
        rounds.start_afresh()


class _Rounds:
    """`exhausted` lists candidates whose true cost is known, though the master goes on underrating them."""

    def __init__(self, search: Search, values: Floats) -> None:
        self.search, formulation = search, search.formulation
        self.program, builder = formulation.program, Builder(formulation.program)
        enforced = {number: event for number, event in enumerate(formulation.events) if len(event.system.periods)}
        self.events = {number: Tangents(event, self.program, values) for number, event in enforced.items()}
        self.visit(values, _RELAXED_ACCURACY)
        expansions = Expansions(builder, formulation.problem.periods)
        self.columns = [EventColumns(builder, expansions, tangents) for tangents in self.events.values()]
        self.base = builder.program
        self.seen: set[bytes] = set()
        self.exhausted: list[Floats] = []

    def master(self, reach: float | None = None, margin: float = 0.0) -> Program:
        """With no `reach`, the peaks may go as far as a few discrete decisions can move them."""
        builder = Builder(self.base)
        for (number, tangents), columns in zip(self.events.items(), self.columns, strict=True):
            tangents.tighten(self.search.repairs.demands(number))
            own = _reach(tangents, self.program) if reach is None else np.full(tangents.latest.peaks.shape, reach)
            builder.rows += columns.rows(own, margin)
        for values in self.exhausted:
            exclude(builder, "tried", self.columns[0].span, np.flatnonzero(self.program.integer), values)
        master = self.search.repairs.applied(builder.program)
        self.search.master = master.with_rows(*self.search.lazy.rows)
        return master

    def visit(self, values: Floats, accuracy: float) -> dict[int, Floats]:
        return {number: tangents.visit(values, accuracy) for number, tangents in self.events.items()}

    def relax(self) -> Floats | None:
        """Successive linearisation in a shrinking region. Its last cost is the first estimate of the bound."""
        search, outcome, last = self.search, Outcome("stopped"), math.inf
        for reach in _RELAXED_REACH:
            search.report("collecting cuts on the relaxation")
            outcome = search.solve_linear(self.master(reach), search.budget.remaining)
            if outcome.status == "infeasible":
                outcome = search.solve_linear(self.master(_WIDE_REACH), search.budget.remaining)
            if outcome.values is None:
                return None
            log(search, "lp", reach, outcome.objective, len(search.lazy.rows))
            breach = max(own.max() for own in self.visit(outcome.values, _RELAXED_ACCURACY).values())
            if math.isinf(breach) and reach != _RELAXED_REACH[0]:
                return None
            for tangents in self.events.values():
                tangents.prune(P("PR", 0.02))
            log(search, "  visited", breach, [t.wanted["peak"].sum() for t in self.events.values()])
            steady = abs(outcome.objective - last) <= _SETTLED_COST * abs(outcome.objective)
            if reach == _RELAXED_REACH[-1] and breach < _SETTLED_BREACH and steady:
                search.bound = max(search.bound, outcome.objective)
                break
            last = outcome.objective
        return outcome.values

    def round_off(self, relaxed: Floats) -> None:
        """A short search among those of the events' decisions that the relaxation leaves in doubt."""
        search, whole = self.search, rounded(self.program, relaxed)
        fixed = np.zeros(self.program.width, dtype=bool)
        for tangents in self.events.values():
            fixed[tangents.scatter.columns] = True
        fixed &= self.program.integer & (np.abs(relaxed[: len(whole)] - whole) < 1e-6)
        log(search, "fixed", fixed.sum())
        for attempt in range(_ROUNDING_ATTEMPTS):
            search.report("rounding the relaxation")
            master = self.master(margin=_FIRST_MARGIN * (1 + attempt))
            extra = (0, master.width - len(whole))
            enough = search.bound + P("N", 0.55) * search.gap * abs(search.bound)
            request = Request(search.budget.remaining, max(0.5 * search.gap, 1e-3), effort=_ROUNDING_NODES, enough=enough)
            outcome = search.solve(master.fixing(np.pad(fixed, extra), np.pad(whole, extra)), request)
            log(search, "sub", outcome.status, outcome.objective, outcome.bound)
            if outcome.status == "infeasible":
                # A decision at its lower bound is the likelier to be needed after all.
                fixed &= (whole > self.program.lower) & (attempt == 0)
                continue
            if outcome.values is None:
                return
            self.try_candidate(outcome.values)
            if search.best:
                return

    def open_up(self) -> None:
        search, idle, reach = self.search, 0, None
        while idle < _MOST_IDLE_ROUNDS and search.budget.remaining and not self.done():
            search.report("searching with cuts")
            best, idle = search.best, idle + 1
            enough = search.bound + 0.8 * search.gap * abs(search.bound) if idle == 1 else -math.inf
            request = Request(search.budget.remaining, 0.7 * search.gap, start=search.start(), enough=enough)
            outcome = search.solve(self.master(reach), request)
            log(search, "mip", outcome.status, outcome.objective, outcome.bound)
            if outcome.status == "infeasible" and reach is None:
                reach = _WIDE_REACH
            elif outcome.status == "infeasible" and best:
                search.bound = best.cost
            elif outcome.values is None:
                return
            else:
                search.bound = max(search.bound, outcome.bound)
                self.try_candidate(outcome.values)
                idle = idle if search.best is best else 0

    def done(self) -> bool:
        """Where each decision is a large step, a closed gap counts only once the best schedule's neighbours bear the
        cuts out."""
        search = self.search
        if not search.best or not search.closed(search.bound):
            return False
        coarse = [tangents for tangents in self.events.values() if tangents.has_few_decisions]
        if sum(tangents.contradicted_near(search.best.values) for tangents in coarse):
            search.bound = search.proven_bound
        return search.closed(search.bound)

    def start_afresh(self) -> None:
        """Tangents may have cut off every schedule, so only the program without them can prove that there is none."""
        search = self.search
        search.report("dropping the cuts")
        outcome = search.solve(self.program, Request(search.budget.remaining, max(search.gap, 0.05)))
        search.infeasible, search.bound = outcome.status == "infeasible", search.proven_bound
        if outcome.values is not None:
            for tangents in self.events.values():
                tangents.forget()
            self.seen.clear()
            self.open_up()

    def try_candidate(self, values: Floats) -> None:
        search, values = self.search, rounded(self.program, values)
        search.lazy.add_broken(values)
        key = values[self.program.integer].astype(np.int64).tobytes()
        breaches = self.visit(values, _CANDIDATE_ACCURACY)
        log(search, "  breach", [b.max() for b in breaches.values()])
        for number, breach in breaches.items():
            system = self.events[number].system
            # Cuts have failed to remove these, and with no continuous feature, no dispatch can mend them.
            if all(feature.discrete for feature in system.features):
                hopeless = np.isinf(breach) | ((breach > 0) & (key in self.seen))
                search.repairs.excluded += [(number, int(period), values) for period in system.periods[hopeless]]
        if key in self.seen:
            self.exhausted.append(values)
        self.seen.add(key)
        search.finish(partial(dispatch, search, self.events, values))
        log(search, "  best", search.best and search.best.cost)


def _reach(tangents: Tangents, program: Program) -> Floats:
    """As (enforced period, output). It grows with the square of the largest step, so that coarse systems have no region."""
    system, latest, step = tangents.system, tangents.latest, np.where(program.step > 0, program.step, 1.0)
    moves = np.zeros((system.dynamics.periods, len(system.features)))
    for number, feature in enumerate(system.features):
        if feature.discrete:
            np.maximum.at(moves[:, number], feature.value.row, np.abs(feature.value.coefficient) * step[feature.value.column])
    with np.errstate(all="ignore"):
        shares = (np.abs(latest.slopes) * moves[system.periods, None]).max(axis=2, initial=0.0) / np.abs(latest.peaks)
    shares = np.nan_to_num(shares, nan=1.0, posinf=1.0)
    continuous = any(not feature.discrete for feature in system.features)
    least = 1.0 if tangents.has_few_decisions else P("AC", 0.15) if continuous else P("A", 0.03)
    return np.minimum(least + P("B", 0.7) * shares + P("C", 15) * shares**2, _WIDE_REACH)
