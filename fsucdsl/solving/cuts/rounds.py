"""The rounds of the cuts method: settle the relaxation, round it to a first schedule, then open the search up."""

import math, os, time
from functools import partial

import numpy as np

from fsucdsl.backends.solver import Outcome, Request
from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.binding.program import Builder, Program
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.reformulation.exact import exact_rows
from fsucdsl.reformulation.formulation import CompiledEvent
from fsucdsl.solving.cuts.dispatch import dispatch
from fsucdsl.solving.cuts.master import EventColumns
from fsucdsl.solving.cuts.tangents import Tangents
from fsucdsl.solving.search import Search, rounded

P = lambda k, d: float(os.environ.get(k, d))
def log(search, *a):
    if os.environ.get("LOG"): print(f"{search.budget.elapsed:6.2f} {time.process_time():6.2f}", *a, flush=True)

_RELAXED_REACH = (2.0, 0.5, 0.15, 0.05, 0.02, 0.02, 0.02, 0.02, 0.02, 0.02, 0.02, 0.02)
_WIDE_REACH = 20.0
_MOST_ROUNDS = 200


def search_with_cuts(search: Search) -> None:
    search.report("solving without the dynamics")
    plain = search.solve_linear(search.formulation.program, search.budget.remaining)
    search.infeasible = plain.status == "infeasible"
    log(search, "plain", plain.objective)
    if plain.values is None:
        return
    search.bound = search.proven_bound = plain.objective
    rounds = _Rounds(search)
    rounds.visit(plain.values)
    if (relaxed := rounds.relax()) is not None:
        rounds.round_off(relaxed)
    rounds.open_up()


class _Rounds:
    def __init__(self, search: Search) -> None:
        self.search, formulation = search, search.formulation
        program, builder = formulation.program, Builder(formulation.program)
        self.events = {
            number: Tangents(event, program, _settled(event, program))
            for number, event in enumerate(formulation.events)
            if len(event.system.periods)
        }
        expansions = Expansions(builder, formulation.problem.periods)
        self.columns = [EventColumns(builder, expansions, tangents) for tangents in self.events.values()]
        self.base = builder.program
        self.history = []
        self.seen: set[bytes] = set()

    def master(self, reach: float | None, margin: float = 0.0) -> Program:
        rows = []
        for (number, tangents), columns in zip(self.events.items(), self.columns, strict=True):
            tangents.tighten(self.search.repairs.demands(number))
            own = self._one_step(tangents) if reach is None else np.full(tangents.latest.peaks.shape, reach)
            rows += columns.rows(own, margin)
        return self.search.repairs.applied(self.base.with_rows(*rows))

    def _one_step(self, tangents: Tangents) -> Floats:
        """How far a peak can move, as a share of itself, when a few discrete decisions change."""
        system, latest, step = tangents.system, tangents.latest, np.where(self.base.step > 0, self.base.step, 1.0)
        moves = np.zeros((system.dynamics.periods, len(system.features)))
        for number, feature in enumerate(system.features):
            if feature.discrete:
                np.maximum.at(moves[:, number], feature.value.row, np.abs(feature.value.coefficient) * step[feature.value.column])
        with np.errstate(all="ignore"):
            shares = (np.abs(latest.slopes) * moves[system.periods, None]).max(axis=2, initial=0.0) / np.abs(latest.peaks)
        shares = np.nan_to_num(shares, nan=1.0, posinf=1.0)
        return np.minimum(P("A", 0.03) + P("B", 1) * shares + P("C", 20) * shares**2, _WIDE_REACH)

    def visit(self, values: Floats) -> float:
        """The worst share by which the solution passes a ceiling."""
        return max(float(tangents.breach(tangents.visit(values)).max()) for tangents in self.events.values())

    def relax(self) -> Floats | None:
        search, outcome, last = self.search, Outcome("stopped"), math.inf
        for reach in _RELAXED_REACH:
            search.report("collecting cuts on the relaxation")
            outcome = search.solve_linear(self.master(reach), search.budget.remaining)
            if outcome.status == "infeasible":
                outcome = search.solve_linear(self.master(_WIDE_REACH), search.budget.remaining)
            if outcome.values is None:
                return None
            log(search, "lp", reach, outcome.objective, len(search.lazy.rows))
            breach = self.visit(outcome.values)
            self.history.append(outcome.values)
            log(search, "  visited", breach, [t.wanted.sum(axis=(1, 2)) for t in self.events.values()])
            if reach == _RELAXED_REACH[-1] and breach < 2e-3 and abs(outcome.objective - last) < P("T", 3e-4) * abs(outcome.objective):
                break
            last = outcome.objective
        search.bound = max(search.bound, outcome.objective)
        self.reduced = outcome.reduced_costs
        for tangents in self.events.values():
            tangents.prune(P("PR", 0.01))
        return outcome.values

    def round_off(self, relaxed: Floats) -> None:
        """A small search among the decisions that the relaxation leaves in doubt."""
        search, base = self.search, self.base
        read = np.zeros(base.width, dtype=bool)
        for tangents in self.events.values():
            for feature in tangents.system.features:
                read[feature.value.column] = True
        whole = np.pad(rounded(search.formulation.program, relaxed), (0, base.width - search.formulation.program.width))
        doubt = np.any([np.abs(v[:base.width] - whole) > 1e-6 for v in self.history[-int(P("H", 1)):]], axis=0)
        doubt = _spread(base, doubt, int(P("S", 1)))
        fixed = read & base.integer & ~doubt
        log(search, "free", (read & base.integer & doubt).sum(), "of", read.sum())
        for attempt in range(6):
            search.report("rounding the relaxation")
            master = self.master(None, P("M", 1e-3)).fixing(fixed, whole)
            outcome = search.solve(master, Request(search.budget.remaining, P("G", 0.2) * search.gap, start=search.start(), effort=int(P("E", 200))))
            log(search, "sub", outcome.status, outcome.objective, outcome.bound)
            if outcome.values is None:
                return
            self.try_candidate(outcome.values)
            if search.best:
                return

    def try_candidate(self, values: Floats) -> bool:
        """Whether anything was learnt."""
        search, program = self.search, self.search.formulation.program
        values = rounded(program, values)
        known, rejected = len(search.lazy.rows), search.rejected
        search.lazy.add_broken(values)
        breach = self.visit(values)
        log(search, "  breach", breach)
        search.finish(partial(dispatch, search, self.events, values))
        log(search, "  best", search.best and search.best.cost)
        key = b"".join(np.round(t.system.features_at(values), 6).tobytes() for t in self.events.values())
        new, _ = key not in self.seen, self.seen.add(key)
        return new or len(search.lazy.rows) > known or search.rejected is not rejected

    def open_up(self) -> None:
        search = self.search
        for _ in range(_MOST_ROUNDS):
            if search.closed(search.bound) or not search.budget.remaining:
                return
            search.report("searching with cuts")
            search.master = master = self.master(None)
            outcome = search.solve(master, Request(search.budget.remaining, 0.7 * search.gap, start=search.start()))
            log(search, "mip", outcome.status, outcome.objective, outcome.bound)
            if outcome.values is None:
                return
            search.bound = max(search.bound, outcome.bound)
            if search.closed(search.bound) or not self.try_candidate(outcome.values):
                return


def _spread(program: Program, doubt: Flags, periods: int) -> Flags:
    """Also the same decisions in the neighbouring periods, which are the neighbouring columns."""
    follows = np.diff(program.period) == 1
    for _ in range(periods):
        doubt = doubt | np.append(doubt[1:] & follows, False) | np.append(False, doubt[:-1] & follows)
    return doubt


def _settled(event: CompiledEvent, program: Program) -> Flags:
    settled = np.zeros((len(event.system.demands), event.dynamics.periods), dtype=bool)
    for row in exact_rows(event.system, program):
        settled[row.demand] = row.found & (event.system.demands[row.demand].limit.when != "always")
    return settled
