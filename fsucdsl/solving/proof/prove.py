"""The order of the proof: separate the periods, give each its target, and let them branch side by side."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from fsucdsl.backends.solver import Outcome, Request
from fsucdsl.base.arrays import Floats
from fsucdsl.base.deadline import check_time
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.formulation import CompiledEvent, Formulation
from fsucdsl.simulation.response import one_thread
from fsucdsl.solving.proof.boxes import Tree
from fsucdsl.solving.proof.features import Directions, columns_read
from fsucdsl.solving.proof.linear_event import why_not_linear
from fsucdsl.solving.proof.periods import Separated
from fsucdsl.solving.proof.settings import SETTINGS
from fsucdsl.solving.search import Search

# The targets add up to this share of the gap below the incumbent, so that rounding cannot leave the gap open.
_SHARE_OF_GAP = 0.999


def prove(search: Search, relaxed: Outcome, is_settled: bool, few_decisions: bool) -> None:
    """After a search by cuts. `relaxed` is a solved linear program whose first rows are the model's.

    If it `is_settled`, it knows the dynamics, and its cost in each period is about the least that can be proven.
    Unasked, a bound is only raised where periods have `few_decisions`, and with a modest effort.
    """
    assert relaxed.values is not None
    if search.incumbent and not (search.must_prove or few_decisions):
        return
    systems, reasons = provable(search.formulation)
    if search.must_prove:
        search.forget_estimate()
    is_small = search.formulation.program.integer.sum() <= SETTINGS.few_integers
    if is_small or (search.must_prove and not (systems and search.formulation.is_large)):
        _bound_without_dynamics(search)
    if not search.incumbent:
        prove_infeasible(search, relaxed.values)
        return
    if systems and relaxed.duals is not None and not search.closed(search.proven_bound):
        unlimited = math.inf if math.isfinite(search.budget.deadline) else SETTINGS.most_boxes
        reference = relaxed.values if is_settled else search.incumbent.values
        prove_bound(
            search, systems, relaxed.duals, reference, unlimited if search.must_prove else SETTINGS.modest_boxes
        )
    if search.must_prove and not search.closed():
        search.notes.append(_shortfall(reasons, bool(search.budget.remaining)))


def _shortfall(reasons: list[str], has_time: bool) -> str:
    if reasons:
        more = f" So it is with {len(reasons) - 1} more." * (len(reasons) > 1)
        return f"No tight proof applies, since the event {reasons[0]}.{more} The bound knows only its exact rows."
    if not has_time:
        return "The proof was not finished."
    return "The proof ended short of the gap. It treats periods apart, so a cheaper schedule need not exist."


def _bound_without_dynamics(search: Search) -> None:
    """A short search of the model's own rows, with its integers, gives more than their linear relaxation."""
    if search.formulation.program.integer.any() and not search.closed(search.proven_bound):
        search.report("bounding without the dynamics")
        request = Request(search.budget.remaining, search.gap, effort=SETTINGS.plain_nodes, branching=True)
        outcome = search.solve(search.formulation.program, request)
        search.prove(math.inf if outcome.status == "infeasible" else min(outcome.bound, search.cost))


def provable(formulation: Formulation) -> tuple[list[System], list[str]]:
    """The events that join the proof, and a sentence on each of the others. Leaving one out only weakens the bound."""
    systems, reasons, features = list[System](), list[str](), set[bytes]()
    for event in (event for event in formulation.events if event.dynamics.enforced.any()):
        system = event.system if isinstance(event, CompiledEvent) else None
        reason = why_not_linear(event.dynamics, system, formulation.program)
        if system and not reason:
            together = features | {feature.value.key() for feature in system.features}
            if len(together) <= SETTINGS.most_features:
                systems, features = [*systems, system], together
                continue
            reason = "depends on too many different sums of decisions, beside the events before it"
        reasons.append(f"'{event.dynamics.name}' {reason}")
    return systems, reasons


def prove_bound(search: Search, systems: list[System], prices: Floats, values: Floats, boxes: float) -> None:
    """Raises the proven bound towards the incumbent's cost less the gap, in at most so many boxes."""
    base = search.formulation.program
    program, priced = base.with_rows(*search.lazy.rows), sum(len(rows.body) for rows in base.rows)
    duals = np.zeros(sum(len(rows.body) for rows in program.rows))
    duals[:priced] = prices[:priced]
    separated, reference = Separated(program, duals), values[: base.width]
    trees = _trees(search, separated, systems, reference)
    least = np.array([tree.bound for tree in trees])
    local = np.array([tree.costs[: tree.width] @ tree.directions.reference for tree in trees])
    if not np.isfinite(least.sum() + separated.constant):
        return
    wanted = search.cost - _SHARE_OF_GAP * search.gap * abs(search.cost) - separated.constant
    for tree, target in zip(trees, _targets(least, local, wanted), strict=True):
        tree.target = float(target)
    while True:
        search.prove(min(separated.constant + sum(tree.bound for tree in trees), search.cost))
        open_ = [tree for tree in trees if not tree.is_done]
        used = sum(tree.boxes for tree in trees)
        search.report("proof", f"{used:,} boxes, {len(open_)} periods open")
        if not open_ or used >= boxes or not search.budget.remaining:
            return
        _advance(search, open_, min(SETTINGS.boxes_per_turn, math.ceil(min(boxes - used, 1e9) / len(open_))))


def _targets(least: Floats, local: Floats, total: float) -> Floats:
    """Each period gives up the same amount of its `local` cost, but goes no lower than its proven `least`."""
    room = np.sort(np.maximum(local - least, 0.0))
    given_up = np.cumsum(room) + room * np.arange(len(room))[::-1]
    spare = np.maximum(local, least).sum() - total
    each = np.interp(spare, np.append(0.0, given_up), np.append(0.0, room)) if spare > 0 else spare / len(room)
    targets: Floats = np.maximum(np.maximum(local, least) - each, least)
    return targets


def prove_infeasible(search: Search, reference: Floats) -> None:
    """One period in which no box holds a secure point is enough."""
    if search.infeasible or not (systems := provable(search.formulation)[0]):
        return
    program: Program = replace(search.formulation.program.with_rows(*search.lazy.rows), costs={})
    separated = Separated(program, np.zeros(sum(len(rows.body) for rows in program.rows)))
    trees = _trees(search, separated, systems, reference[: program.width])
    while (open_ := [tree for tree in trees if not tree.is_done]) and search.budget.remaining:
        if any(tree.bound == math.inf for tree in trees) or sum(x.boxes for x in trees) > SETTINGS.infeasibility_boxes:
            break
        search.report("proof of infeasibility", f"{len(open_)} periods open")
        _advance(search, open_, SETTINGS.boxes_per_turn // 5)
    if any(tree.bound == math.inf for tree in trees):
        search.prove(math.inf)


def _trees(search: Search, separated: Separated, systems: list[System], reference: Floats) -> list[Tree]:
    trees = []
    for number in range(search.formulation.problem.periods):
        check_time()
        own = [system for system in systems if system.dynamics.enforced[number]]
        if len((period := separated.of(number, columns_read(own, number))).columns):
            trees.append(Tree(period, Directions(own, separated.program, period, reference[period.columns])))
    return trees


def _advance(search: Search, trees: list[Tree], boxes: int) -> None:
    pool = ThreadPoolExecutor(search.budget.threads or os.cpu_count())
    try:
        with one_thread():
            list(pool.map(lambda tree: tree.advance(boxes, search.budget.deadline), trees))
    finally:
        pool.shutdown(cancel_futures=True)
