"""The smallest change to each statement of a conflict that would end it."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import listing
from fsucdsl.binding.program import Program
from fsucdsl.results.document import Document, number
from fsucdsl.studies.conflict.reach import Reach
from fsucdsl.studies.conflict.suspects import Member, amount, instance_of, place_of
from fsucdsl.studies.conflict.trials import Trials

_MOST_TRIED, _MOST_GIVEN, _MOST_SETTINGS = 8, 3, 4
_MUCH_LARGER = 5
_PREFERRED = ("limit", "fix", "constraint", "bound")


def changes(trials: Trials, conflict: Ints, window: Ints) -> list[Document]:
    """Those that make all of the window feasible come before those that only end this conflict."""
    by_statement: dict[tuple[str, str], list[int]] = {}
    for row in conflict.tolist():
        if (suspect := trials.suspect(row)).measured:
            by_statement.setdefault((suspect.kind, suspect.rows.name), []).append(row)

    def rank(rows: list[int]) -> tuple[int, bool, bool]:
        # Rows with no data in them, and those on pure numbers, are mostly definitions and logic.
        suspect = trials.suspect(rows[0])
        return _PREFERRED.index(suspect.kind), suspect.rows.unit.text == "1", not trials.body.constant[rows].any()

    statements = [np.array(rows) for rows in sorted(by_statement.values(), key=rank)[:_MOST_TRIED]]
    # A limit is measured on responses that settle.
    settling = window[trials.of_kind(window, "response")]
    for scope, enough in ((window, True), (np.union1d(conflict, settling), False)):
        if found := [change for soft in statements if (change := _change(trials, scope, soft, enough))]:
            return [change for change in found if not any(_dwarfs(change, other) for other in found)][:_MOST_GIVEN]
    return []


def _dwarfs(change: Document, other: Document) -> bool:
    return bool(change["unit"] == other["unit"] != "1" and change["amount"] > _MUCH_LARGER * other["amount"])


def _change(trials: Trials, rows: Ints, soft: Ints, enough: bool) -> Document | None:
    outcome, missed = trials.solve(rows, soft, False, 0.3 * trials.budget.remaining)
    if outcome.status != "optimal" or outcome.values is None or not missed.any():
        return None
    row, size = int(soft[np.argmax(missed)]), float(missed.sum())
    suspect, entry = trials.suspect(row), trials.entry(row)
    size += suspect.slack
    member, unit = next(suspect.members(entry)), suspect.rows.unit.text
    direction = float(np.sign(suspect.rows.body.entry(entry).value(outcome.values)[0]))
    if np.count_nonzero(missed) > 1:
        periods = set(trials.period[soft].tolist())
        member = replace(member, instance="", period=member.period if len(periods) == 1 else None)
        text = f"loosen it by {amount(rounded_up(size), unit)} in all, over {np.count_nonzero(missed)} of its rows"
    elif suspect.kind == "fix" and suspect.side is not None:
        text = f"leave it free, or fix it to {amount(suspect.side[entry] + direction * rounded_up(size), unit)}"
    elif suspect.side is not None:
        text = _moved(float(suspect.side[entry]), direction, size, unit)
        if suspect.kind == "limit":
            read = suspect.reads[trials.period[row]]
            text += f", the best that can be reached{_settings(trials.program, read, outcome.values)}"
    elif suspect.rows.sense == "==":
        text = (
            f"let its left side be {amount(rounded_up(size), unit)} {'above' if direction > 0 else 'below'} its right"
        )
    else:
        text = f"loosen it by {amount(rounded_up(size), unit)}"
    return _entry(member, size, unit, text + ("" if enough else "; other conflicts remain"))


def change_from(reach: Reach, program: Program, columns: Ints) -> Iterator[Document]:
    limit = reach.limit
    if np.isfinite(reach.excess) and limit.bound.is_data:
        size, side = reach.excess / limit.unit.scale, limit.bound.constant[reach.period] / limit.unit.scale
        text = f"{_moved(side, limit.sign, size, limit.unit.text)}, the best that was found"
        member = Member("limit", limit.rule, place_of(limit.span), limit.instance, reach.period + 1)
        yield _entry(member, size, limit.unit.text, text + _settings(program, columns, reach.values))


def _entry(member: Member, size: float, unit: str, text: str) -> Document:
    return {**asdict(replace(member, text=text)), "amount": number(rounded_up(size)), "unit": unit}


def _moved(side: float, direction: float, size: float, unit: str) -> str:
    new = side + direction * rounded_up(size)
    return f"{'raise' if direction > 0 else 'lower'} it from {amount(side, unit)} to {amount(new, unit)}"


def rounded_up(size: float) -> float:
    """To four digits, so that the figure as printed is enough."""
    last_digit = 10.0 ** (np.floor(np.log10(size)) - 3)
    return float(np.ceil(size / last_digit - 1e-4) * last_digit)


def _settings(program: Program, columns: Ints, values: Floats) -> str:
    """Like ', with Plant.on = 1 for all 3'."""
    parts = []
    for block in program.columns:
        own = columns[np.isin(columns, block.numbers)]
        shown = np.array([amount(round(value, 6), block.unit.text) for value in values[own].tolist()])
        for value in dict.fromkeys(shown.tolist()):
            names = [instance_of(block.labels, column - block.start) for column in own[shown == value]]
            who = f"all {len(own)}" if len(names) == len(own) > 1 else listing(names, 3)
            parts.append(f"{block.name} = {value}" + f" for {who}" * bool(who))
    return f", with {'; '.join(parts[:_MOST_SETTINGS])}{'; and more' * (len(parts) > _MOST_SETTINGS)}" if parts else ""
