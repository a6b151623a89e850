"""One period's program with its discrete decisions fixed, for many combinations side by side in one linear program.

Rows that link periods are left out and priced instead (Lagrangian relaxation), so each cost is a lower bound.
"""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Request
from fsucdsl.base.arrays import Floats, Ints, ragged, sum_by
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.reformulation.bounds import implied_bounds
from fsucdsl.solving.cuts.limits import Limits
from fsucdsl.solving.cuts.pool import MISSED, ROW_SCALE, Cuts, penalty, slot_expressions
from fsucdsl.solving.proof.periods import periods_of_rows

# The simplex method slows down on more nonzeros than this, though the subproblems are independent.
_NONZEROS_AT_ONCE = 30_000


@dataclass(frozen=True, eq=False)
class Solved:
    """By subproblem. `missed` is the share of their scale by which the cuts, or with none the model's rows, cannot be
    met, and `penalty` what that adds to `cost`. `point` and `slope`, the derivative of their sum, are by slot."""

    cost: Floats
    penalty: Floats
    missed: Floats
    point: Floats
    slope: Floats


class Subproblems:
    """`listed` are the slots that a combination fixes. `costs[column]` is a column's cost within its subproblem, and
    `outside` the program that is left: the rows that link periods, with the rest of the costs."""

    def __init__(self, limits: Limits, program: Program, listed: Ints, duals: Floats | None, budget: Budget) -> None:
        """`duals` are for the first rows of the program."""
        self.limits, self.listed, self.budget = limits, listed, budget
        self.penalty = penalty(program, limits.periods)
        signs = [-1.0 if rows.sense == ">=" else 1.0 for rows in program.rows]
        sizes = [len(rows.body) for rows in program.rows]
        body = Linear.stack([rows.body for rows in program.rows]) * np.repeat(signs, sizes)
        equal = np.repeat(np.array([rows.sense == "==" for rows in program.rows], dtype=bool), sizes)
        has_event = np.isin(program.period, np.flatnonzero(limits.happens.any(axis=1)))
        row_period = periods_of_rows(body, np.where(has_event, program.period, -1))
        linking = row_period < 0
        smooth = np.bincount(body.row, ~program.discrete[body.column], len(body)) > 0
        self.is_linked = bool((linking & smooth).any())
        prices = np.zeros(len(body))
        if duals is not None:
            prices[: len(duals)] = duals[: len(body)]
        prices *= np.repeat(signs, sizes) * (linking & smooth)

        columns = limits.slots.columns
        in_slot = np.isin(
            np.arange(program.width),
            columns[limits.slots.gather(program.period.astype(np.float64)) == np.arange(limits.periods)[:, None]],
        )
        local = np.isin(np.arange(program.width), body.column[~linking[body.row]])
        linked = np.isin(np.arange(program.width), body.column[linking[body.row]])
        # A start-up, say, is decided by the rows that link periods, so its cost stays with those.
        inside = in_slot | (local & ~(program.discrete & linked))
        costs, constant = program.objective
        self.costs = inside * (costs - sum_by(body.column, body.coefficient * prices[body.row], program.width))
        rest = Linear.of_terms(1, np.zeros(program.width, dtype=np.int64), np.arange(program.width), costs - self.costs)
        kept = [np.flatnonzero((linking | ~smooth) & (equal == is_equal)) for is_equal in (False, True)]
        rows = tuple(_rows(limits, body.take(own), is_equal) for own, is_equal in zip(kept, (False, True), strict=True))
        self.outside = Program(program.columns, rows, {"rest": rest.simplified() + constant})

        # Each period's own columns, then its rows in their numbers.
        width, own = program.width, np.flatnonzero(local)
        period, slot = np.nonzero(columns >= 0)
        keys = np.union1d(program.period[own] * width + own, period * width + columns[period, slot])
        self.column_start = np.searchsorted(keys, np.arange(limits.periods + 1) * width)
        key_period, self.column = np.divmod(keys, max(width, 1))
        self.column_cost = self.costs[self.column] * (program.period[self.column] == key_period)
        self.slot_place = np.full(columns.shape, -1)
        self.slot_place[period, slot] = (
            np.searchsorted(keys, period * width + columns[period, slot]) - self.column_start[period]
        )
        order = np.flatnonzero(~linking)[np.argsort(row_period[~linking], kind="stable")]
        self.row_start = np.searchsorted(row_period[order], np.arange(limits.periods + 1))
        self.equal, body = equal[order], body.take(order)
        term_period = row_period[order][body.row]
        self.body = replace(
            body, column=np.searchsorted(keys, term_period * width + body.column) - self.column_start[term_period]
        )
        self.lower, self.upper = program.lower[self.column], program.upper[self.column]
        self.nonzeros = len(body.row) // max(int(limits.happens.any(axis=1).sum()), 1) + 10

    def solve(self, periods: Ints, choices: Floats, cuts: Cuts) -> Solved:
        """The problems of `cuts` are places in `periods`. Raises `TimeoutError` if the solver does not finish."""
        size = max(_NONZEROS_AT_ONCE // self.nonzeros, 1)
        places = [np.arange(start, min(start + size, len(periods))) for start in range(0, len(periods), size)]
        parts = [self._solve(periods[own], choices[own], cuts.of(own)) for own in places]
        return Solved(
            *(np.concatenate(values) for values in zip(*(vars(part).values() for part in parts), strict=True))
        )

    def ranges(self, periods: Ints, choices: Floats) -> tuple[Floats, Floats]:
        """The bounds on each slot that a combination implies, as (combination, slot)."""
        program, slots, _ = self._side_by_side(periods, choices)
        lower, upper = implied_bounds(program)
        return np.append(lower, 0.0)[slots], np.append(upper, 0.0)[slots]

    def _side_by_side(self, periods: Ints, choices: Floats) -> tuple[Program, Ints, list[Ints]]:
        """With each one's column for each slot, and the subproblem of each column and of each block's rows."""
        counts = np.diff(self.column_start)[periods]
        first = np.cumsum(counts) - counts
        owner, place = ragged(counts)
        source = self.column_start[periods][owner] + place
        slots = np.where(self.slot_place[periods] >= 0, self.slot_place[periods] + first[:, None], -1)
        lower, upper, present = self.lower[source], self.upper[source], slots[:, self.listed] >= 0
        lower[slots[:, self.listed][present]] = upper[slots[:, self.listed][present]] = choices[present]
        builder = Builder()
        columns = builder.add_columns("subproblem", self.limits.span, Labels(len(source)), lower, upper)
        builder.costs["cost"] = (columns.linear * self.column_cost[source]).total()
        row_owner, place = ragged(np.diff(self.row_start)[periods])
        rows, owners = self.row_start[periods][row_owner] + place, [owner]
        for is_equal in (False, True):
            own = self.equal[rows] == is_equal
            body = self.body.take(rows[own])
            owners.append(row_owner[own])
            builder.rows.append(
                _rows(self.limits, replace(body, column=body.column + first[owners[-1]][body.row]), is_equal)
            )
        return builder.program, slots, owners

    def _solve(self, periods: Ints, choices: Floats, cuts: Cuts) -> Solved:
        limits, count = self.limits, len(periods)
        program, slots, (owner, *row_owners) = self._side_by_side(periods, choices)
        builder = Builder(program)
        miss = builder.add_columns("miss", limits.span, Labels(count), 0.0)
        builder.costs["miss"] = (miss.linear * self.penalty).total()
        # A subproblem with no cuts may yet break the model's rows. Its miss then takes it towards a corner.
        untried = ~np.isin(np.arange(count), cuts.problem)
        corner = np.clip(0.0, program.lower, program.upper)
        for number, (rows, row_owner) in enumerate(zip(program.rows, row_owners, strict=True)):
            broken = rows.body.value(corner) * untried[row_owner]
            broken = broken if rows.sense == "==" else np.maximum(broken, 0.0)
            relief = miss.linear.take(row_owner) * (broken / ROW_SCALE)
            builder.rows[number] = replace(rows, body=rows.body - relief.terms(relief.coefficient != 0))
        body = cuts.rows(slot_expressions(slots), limits.slots.count) - miss.linear.take(cuts.problem)
        builder.add_rows("cut", limits.span, Labels(len(body)), body, "<=")
        outcome = Highs(self.budget).solve(builder.program, Request(self.budget.remaining, relaxed=True))
        if outcome.values is None or outcome.reduced_costs is None:
            raise Unsolved
        values, missed = outcome.values[: program.width], outcome.values[miss.numbers]
        cost = sum_by(owner, program.objective[0] * values, count)
        point = np.append(np.clip(values, program.lower, program.upper), 0.0)[slots]
        slope = np.append(outcome.reduced_costs, 0.0)[slots]
        return Solved(cost, self.penalty * missed, np.where(missed > MISSED, missed / ROW_SCALE, 0.0), point, slope)


class Unsolved(Exception):
    """The solver ran out of time, or into numerical trouble."""


def _rows(limits: Limits, body: Linear, is_equal: bool) -> Rows:
    return Rows("equal" if is_equal else "at_most", limits.span, Labels(len(body)), body, "==" if is_equal else "<=")
