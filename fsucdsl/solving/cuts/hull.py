"""Master programs that choose one listed candidate for each period."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Columns, Program
from fsucdsl.solving.cuts.candidates import Candidates
from fsucdsl.solving.cuts.pool import ROW_SCALE, Cuts, slot_expressions
from fsucdsl.solving.cuts.subproblems import Subproblems


@dataclass(frozen=True, eq=False)
class Choosing:
    """`weight` has a column for each candidate. The program's last rows are the links, by (period, listed slot), and
    then one for each period, which says that its weights add up to 1."""

    program: Program
    weight: Columns


def selection_program(candidates: Candidates, pool: Ints, subproblems: Subproblems) -> Choosing:
    """Each candidate costs its estimate. It is always feasible, since a link may be broken at a penalty."""
    builder, span = Builder(subproblems.outside), candidates.limits.span
    weight = builder.add_columns("weight", span, Labels(len(pool)), 0.0)
    builder.costs["estimates"] = (weight.linear * candidates.estimate[pool]).total()
    links, shares = _links(candidates, pool, weight.linear)
    over, under = (builder.add_columns("miss", span, Labels(len(links)), 0.0).linear for _ in range(2))
    price = subproblems.penalty * ROW_SCALE / 10 / candidates.step[candidates.periods].ravel()
    builder.costs["misses"] = ((over + under) * price).total()
    builder.add_rows(
        "links", span, Labels(len(links) + len(shares)), Linear.stack([links + over - under, shares]), "=="
    )
    return Choosing(builder.program, weight)


def hull_program(
    program: Program, candidates: Candidates, pool: Ints, subproblems: Subproblems, cuts: Cuts
) -> Choosing:
    """The whole model, in which each candidate has its own cuts on its own copy of the continuous slots (the convex
    hull of a disjunction: Balas, "Disjunctive programming", 1979)."""
    limits, builder, period = candidates.limits, Builder(program), candidates.period[pool]
    name, span, horizon, count = limits.name, limits.span, limits.periods, limits.slots.count

    def by_period(periods: Ints) -> Labels:
        return Labels.by_period(periods, horizon, "entry")

    weight = builder.add_columns(f"{name}.combination", span, by_period(period), 0.0, 1.0, integer=True)
    cuts = cuts.of(pool)
    copied = np.zeros((horizon, count), dtype=bool)
    copied[period[cuts.problem[cuts.body.row]], cuts.body.column] = True
    lower, upper = subproblems.ranges(period, candidates.choice[pool])
    reach = np.abs(candidates.point[pool]).max(axis=0) + limits.width[period]
    lower, upper = np.where(np.isfinite(lower), lower, -reach), np.where(np.isfinite(upper), upper, reach)
    free = np.flatnonzero(copied[period] & (upper - lower > 1e-9))
    owner = np.repeat(np.arange(len(pool)), count)
    above = builder.add_columns(f"{name}.copy", span, by_period(period[owner[free]]), 0.0).linear
    room = weight.linear.take(owner[free]) * (upper - lower).ravel()[free]
    builder.add_rows(f"{name}.copy.range", span, by_period(period[owner[free]]), above - room, "<=")
    copies = weight.linear.take(owner) * (lower * copied[period]).ravel() + above.gathered(free, len(owner))
    total = copies.gathered((period[:, None] * count + np.arange(count)).ravel(), copied.size)
    own = np.flatnonzero(copied)
    body = (total - slot_expressions(limits.slots.columns)).take(own)
    builder.add_rows(f"{name}.copies", span, by_period(own // max(count, 1)), body, "==")
    builder.add_rows(
        f"{name}.cut", span, by_period(period[cuts.problem]), cuts.rows(copies, count, weight.linear), "<="
    )

    # A mixture of combinations can cost less than any of them, which this row prevents.
    priced = np.flatnonzero(subproblems.costs)
    spent = Linear.of_terms(horizon, program.period[priced], priced, subproblems.costs[priced])
    estimate = candidates.estimate[pool]
    least = (weight.linear * (estimate - 1e-7 * np.abs(estimate))).gathered(period, horizon)
    body = (least - spent).take(candidates.periods) * (ROW_SCALE / max(float(np.abs(estimate).max()), ROW_SCALE))
    builder.add_rows(f"{name}.least_cost", span, by_period(candidates.periods), body, "<=")
    links, shares = _links(candidates, pool, weight.linear)
    builder.add_rows(
        f"{name}.choice", span, by_period(np.repeat(candidates.periods, len(candidates.listed))), links, "=="
    )
    builder.add_rows(f"{name}.one_combination", span, by_period(candidates.periods), shares, "==")
    return Choosing(builder.program, weight)


def _links(candidates: Candidates, pool: Ints, weight: Linear) -> tuple[Linear, Linear]:
    """What the weights choose less the decisions themselves, and the weights' sum less 1."""
    count, place = len(candidates.listed), np.searchsorted(candidates.periods, candidates.period[pool])
    decisions = slot_expressions(candidates.limits.slots.columns[candidates.periods][:, candidates.listed])
    choice: Floats = candidates.choice[pool]
    own, slot = np.nonzero(choice)
    chosen = replace(weight.take(own), constant=np.zeros(len(own))) * choice[own, slot]
    links = chosen.gathered(place[own] * count + slot, len(decisions)) - decisions
    return links, weight.gathered(place, len(candidates.periods)) - 1.0
