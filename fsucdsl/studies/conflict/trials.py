"""Tries out sets of suspects' rows. An atom is a row, or some rows that stand or fall together."""

from dataclasses import replace

import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Outcome, Request
from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.base.errors import Source, Span
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder, Program, Rows
from fsucdsl.semantics.model import Sense
from fsucdsl.studies.conflict.suspects import Suspect, is_binary, is_declared, summed

_SPAN = Span(Source("the model"))
_SENSES: tuple[Sense, ...] = ("==", "<=")
_ZERO = 1e-7


class Trials:
    """Rows are numbered through all suspects, and then through the `helpers`, which only define auxiliary columns.

    A row's `first` and `last` are the periods that it reaches over, or -1. Sets of rows are arrays of their numbers.
    """

    def __init__(self, program: Program, suspects: list[Suspect], helpers: list[Rows], budget: Budget) -> None:
        self.program, self.suspects, self.budget = program, suspects, budget
        blocks = [*(suspect.rows for suspect in suspects), *helpers]
        sizes = np.array([len(rows.body) for rows in blocks], dtype=np.int64)
        self.owner, self.starts = np.repeat(np.arange(len(blocks)), sizes), np.cumsum(sizes) - sizes
        self.count = int(sizes[: len(suspects)].sum())
        self.body = body = Linear.stack([-rows.body if rows.sense == ">=" else rows.body for rows in blocks])
        self.equal = np.array([rows.sense == "==" for rows in blocks], dtype=bool)[self.owner]
        self.period = np.concatenate([np.zeros(0, dtype=np.int64), *(rows.labels.periods for rows in blocks)])
        self.first, self.last, timed = self.period.copy(), self.period.copy(), program.period[body.column] >= 0
        np.maximum.at(self.last, body.row, program.period[body.column])
        self.first = np.where(self.first < 0, self.last, self.first)
        np.minimum.at(self.first, body.row[timed], program.period[body.column][timed])
        self.declared = is_declared(program)
        self.helping = body.terms(body.row >= self.count)
        self.atom = self._atoms()

    def _atoms(self) -> Ints:
        atom, known = np.arange(self.count), dict[tuple[str, int], int]()
        together = np.array([suspect.together for suspect in self.suspects], dtype=bool)
        for row in np.flatnonzero(together[self.owner[: self.count]]).tolist():
            atom[row] = known.setdefault((self.suspect(row).rows.name, self.period[row]), row)
        return atom

    def suspect(self, row: int) -> Suspect:
        return self.suspects[int(self.owner[row])]

    def entry(self, row: int) -> int:
        return int(row - self.starts[self.owner[row]])

    def of_kind(self, rows: Ints, *kinds: str) -> Flags:
        return np.array([suspect.kind in kinds for suspect in self.suspects], dtype=bool)[self.owner[rows]]

    def within(self, first: int, last: int) -> Ints:
        own = slice(self.count)
        return np.flatnonzero((self.last[own] < 0) | ((self.first[own] >= first) & (self.last[own] <= last)))

    def helpers_of(self, rows: Ints) -> Ints:
        """The rows that define the auxiliary columns in some rows."""
        used, terms, found = (
            np.zeros(self.program.width, dtype=bool),
            self.helping,
            np.zeros(len(self.body), dtype=bool),
        )
        used[self.body.take(rows).column] = True
        while len(new := terms.row[used[terms.column] & ~self.declared[terms.column] & ~found[terms.row]]):
            found[new] = True
            used[terms.column[found[terms.row]]] = True
        return np.flatnonzero(found)

    def verdict(self, rows: Ints, relaxed: bool = False, seconds: float = np.inf) -> bool | None:
        """Whether the rows can hold together, or None if time ran out."""
        outcome, _ = self.solve(rows, rows[:0], relaxed, seconds)
        return False if outcome.status == "infeasible" else True if outcome.values is not None else None

    def solve(self, rows: Ints, soft: Ints, relaxed: bool, seconds: float = np.inf) -> tuple[Outcome, Floats]:
        """Breaks the `soft` ones among the rows as little as it can. The outcome has a value for each of the program's
        columns, and a dual for each of the rows; with it goes by how much each soft row is then broken."""
        if not (seconds := min(seconds, self.budget.remaining)):
            return Outcome("stopped"), np.zeros(0)
        every = np.concatenate([rows, self.helpers_of(rows)])
        columns, local = np.unique((body := self.body.take(every)).column, return_inverse=True)
        builder = self._columns(columns)
        body, place = replace(body, column=local), np.flatnonzero(np.isin(every, soft))
        both = np.concatenate([place, place[self.equal[every[place]]]])
        slack = builder.add_columns("slack", _SPAN, Labels(len(both)), 0.0).linear
        eased = body + (slack * np.where(np.arange(len(both)) < len(place), -1.0, 1.0)).gathered(both, len(body))
        split = [np.flatnonzero(self.equal[every] == equal) for equal in (True, False)]
        blocks = (
            Rows(sense, _SPAN, Labels(len(own)), eased.take(own), sense)
            for own, sense in zip(split, _SENSES, strict=True)
        )
        program = Program(tuple(builder.columns), tuple(blocks), {"slack": summed(slack)})
        outcome = Highs(self.budget).solve(program, Request(seconds, 1e-6, relaxed))
        if outcome.values is None:
            return outcome, np.zeros(0)
        values, duals = np.zeros(self.program.width), np.zeros(len(every))
        values[columns] = outcome.values[: len(columns)]
        duals[np.concatenate(split)] = 0.0 if outcome.duals is None else outcome.duals
        missed = sum_by(both, slack.value(outcome.values), len(every))[place]
        return replace(outcome, values=values, duals=duals[: len(rows)]), np.where(missed > _ZERO, missed, 0.0)

    def _columns(self, columns: Ints) -> Builder:
        """A decision's bounds and steps are rows, so its column is free, and continuous."""
        program, builder = self.program, Builder()
        free = (self.declared & ~is_binary(program))[columns]
        lower, upper = np.where(free, -np.inf, program.lower[columns]), np.where(free, np.inf, program.upper[columns])
        whole = (program.integer & ~self.declared)[columns]
        for run in np.split(np.arange(len(columns)), np.flatnonzero(np.diff(whole)) + 1) if len(columns) else ():
            name = f"from{run[0]}"
            builder.add_columns(name, _SPAN, Labels(len(run)), lower[run], upper[run], integer=bool(whole[run[0]]))
        return builder
