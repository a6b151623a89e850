"""Adds to a conflict why a response fails: for want of damping, of headroom or of inertia."""

from dataclasses import asdict

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.deadline import current_deadline
from fsucdsl.binding.problem import Problem
from fsucdsl.results.document import Document
from fsucdsl.simulation.check import check_event
from fsucdsl.solving.causes import causes
from fsucdsl.studies.conflict.events import MUST_SETTLE
from fsucdsl.studies.conflict.reach import Reacher
from fsucdsl.studies.conflict.suspects import Member, place_of

_NO_PROOF = "This is no proof: only the ends and the middle of the decisions' ranges were tried."


def with_causes(conflict: Document | None, problem: Problem, reachers: list[Reacher]) -> Document | None:
    """None if there is nothing to add. With no conflict, an event that has a fault at every start stands for one."""
    for reacher in reachers:
        event = reacher.event.dynamics
        members = conflict["members"] if conflict else []
        own = [x for x in members if x["kind"] in ("limit", "response") and x["name"].split(".")[0] == event.name]
        if conflict and not own:
            continue
        period = next((member["period"] - 1 for member in own if member["period"]), int(reacher.order[0]))
        found = [_causes_at(problem, reacher, start, period) for start in _starts(reacher)]
        if all(found):
            notes = found[0]
        elif any(member["kind"] == "response" for member in own):
            program = reacher.event.fixed
            least = program.completed(np.clip(0.0, program.lower, program.upper))
            notes = next((own for own in found if own), []) or _causes_at(problem, reacher, least, period)
            notes = [f"For some values of its decisions, {note[0].lower()}{note[1:]}" for note in notes[:1]] + notes[1:]
        else:
            continue
        if conflict:
            return {**conflict, "notes": [*notes, *conflict["notes"]]}
        member = Member("response", event.name, place_of(event.span), "", period + 1, MUST_SETTLE)
        return {
            "proven": False,
            "minimal": False,
            "members": [asdict(member)],
            "changes": [],
            "notes": [*notes, _NO_PROOF],
        }
    return None


def _starts(reacher: Reacher) -> list[Floats]:
    """The one with every decision at its greatest comes first, since what it lacks cannot be made up."""
    low, high, middle = reacher.starts
    return [high, middle, low]


def _causes_at(problem: Problem, reacher: Reacher, values: Floats, period: int) -> list[str]:
    return causes(problem, check_event(reacher.event.dynamics, values, [period], current_deadline()), values)
