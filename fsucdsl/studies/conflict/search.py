"""Narrows infeasible rows down: by period, then by statement, then row by row.

HiGHS's own IIS takes linear programs only, and its feasibility relaxation gives no duals. So the relaxation is written
out here: the rows with a dual in it are infeasible by themselves, and nearly minimal.
"""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.studies.conflict.suspects import Kind
from fsucdsl.studies.conflict.trials import Trials

_FEW_ROWS = 5000
_ZERO = 1e-9
_SHARE_FOR_RANKING = 0.2
# Whatever is left out first is the least likely to be named.
_LEFT_OUT_FIRST: tuple[Kind, ...] = ("integrality", "constraint", "bound", "fix", "limit", "response")


@dataclass(frozen=True, eq=False)
class Window:
    """The `rows` of some periods, infeasible perhaps even if `relaxed` to fractions. `others` fail alone too."""

    rows: Ints
    relaxed: bool
    others: tuple[int, ...] = ()


def lone_period(trials: Trials, periods: list[int], relaxed: bool) -> Window | None:
    """The period that fails by most. For want of time, the first that fails."""
    failing: dict[int, float] = {}
    budget = trials.budget
    until = budget.elapsed + _SHARE_FOR_RANKING * budget.remaining
    if trials.verdict(timeless := trials.within(0, -1), relaxed) is False:
        return Window(timeless, relaxed)
    for period in periods:
        if failing and budget.elapsed > until:
            break
        rows = trials.within(period, period)
        if trials.verdict(rows, relaxed, _SHARE_FOR_RANKING * budget.remaining) is False:
            soft = rows[~trials.of_kind(rows, "integrality", "bound")]
            failing[period] = min(trials.solve(rows, soft, True)[0].objective, 1e30)
    if not failing:
        return None
    worst = max(failing, key=lambda period: float(f"{failing[period]:.6g}"))
    return Window(trials.within(worst, worst), relaxed, tuple(sorted(failing.keys() - {worst})))


def run_of_periods(trials: Trials, horizon: int, relaxed: bool) -> Window | None:
    """The shortest run of periods that fails, among those that end earliest."""

    def fails(first: int, last: int) -> bool:
        return trials.verdict(trials.within(first, last), relaxed, 0.5 * trials.budget.remaining) is False

    holds, last = 0, min(1, horizon - 1)
    while not fails(0, last):
        if last == horizon - 1:
            return None
        holds, last = last, min(2 * last + 1, horizon - 1)
    while last - holds > 1:
        middle = (holds + last) // 2
        holds, last = (holds, middle) if fails(0, middle) else (middle, last)
    first, holds = 0, last
    while holds - first > 1:
        middle = (first + holds) // 2
        first, holds = (middle, holds) if fails(middle, last) else (first, middle)
    return Window(trials.within(first, last), relaxed)


def minimal(trials: Trials, window: Window) -> tuple[Ints, bool]:
    """Infeasible rows within the window, and whether it was shown that each is needed."""
    names = [f"{suspect.kind} {suspect.rows.name}" for suspect in trials.suspects]
    statement = np.unique(names, return_inverse=True)[1][trials.owner[: trials.count]]
    rank = np.array([_LEFT_OUT_FIRST.index(suspect.kind) for suspect in trials.suspects], dtype=np.int64)
    terms = np.array([len(suspect.rows.body.row) for suspect in trials.suspects], dtype=np.int64)
    rows = window.rows
    # The duals are the quicker way, but whole statements, the longest first, lead to the plainer explanation.
    if window.relaxed and len(rows) > _FEW_ROWS:
        rows = _with_duals(trials, rows)
    rows, _ = _thinned(trials, rows[np.lexsort((-terms[trials.owner[rows]], rank[trials.owner[rows]]))], statement)
    rows, certain = _thinned(trials, _with_duals(trials, rows) if window.relaxed else rows, trials.atom)
    return np.sort(rows), certain


def _with_duals(trials: Trials, rows: Ints) -> Ints:
    fractional = rows[~trials.of_kind(rows, "integrality")]
    duals = trials.solve(fractional, fractional, relaxed=True)[0].duals
    if duals is None or not duals.any():
        return rows
    atoms = trials.atom[fractional[(np.abs(duals) > _ZERO) | trials.of_kind(fractional, "response")]]
    few = rows[np.isin(trials.atom[rows], atoms)]
    return few if trials.verdict(few) is False else rows


def _thinned(trials: Trials, rows: Ints, group: Ints) -> tuple[Ints, bool]:
    """Leaves out whole groups of rows, in their order: more at once after a success, and fewer after a failure."""
    waiting, at_once, certain = list(dict.fromkeys(group[rows].tolist())), 1, True
    while waiting and trials.budget.remaining:
        fewer = rows[~np.isin(group[rows], waiting[:at_once])]
        verdict = trials.verdict(fewer, seconds=0.25 * trials.budget.remaining)
        if verdict is False:
            rows, waiting, at_once = fewer, waiting[at_once:], 2 * at_once
        elif min(at_once, len(waiting)) > 1:
            at_once = min(at_once, len(waiting)) // 2
        else:
            waiting, at_once, certain = waiting[1:], 1, certain and bool(verdict)
    return rows, certain and not waiting
