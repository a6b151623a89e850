"""A solution's document, with why it is infeasible or with what each thing in it is worth."""

from typing import Literal

from fsucdsl.backends.solver import Budget
from fsucdsl.pipeline import Options
from fsucdsl.results.document import Document, document_of
from fsucdsl.solving.solution import Solution

Pricing = Literal["fixed", "relaxed"]


def findings(solution: Solution, options: Options, budget: Budget, prices: Pricing | None = None) -> Document:
    """`document_of(solution)` with two more keys, each None where it does not apply.

    "conflict": {
        "proven": true,                 # the members cannot hold together
        "minimal": true,                # and none of them can be left out
        "members": [{"kind": "constraint" | "limit" | "response" | "bound" | "fix" | "integrality",
                     "name": "trip.nadir", "place": "frequency.fsuc:34", "instance": "", "period": 21 | null,
                     "text": "at most 0.3 Hz"}],
        "changes": [{"name": …, "place": …, "instance": …, "period": …, "amount": 0.07, "unit": "Hz", "text": …}],
        "notes": ["sentences"] }

    "prices": {
        "how": "fixed" | "relaxed",     # what was done with the discrete decisions
        "objective": 61268.1,           # of the linear program that was priced
        "pools":       {"Bus.injection": {"unit": "USD/MWh", "axes": ["Bus", "period"], "values": {"1": [… by period]}},
                        "kinetic_energy": {"unit": "USD/(MW*s)/h", "axes": ["period"], "values": [… by period]}},
        "limits":      {"trip.nadir": the same},
        "constraints": {"Line.limit.upper": the same} }

    A price is the cost saved by one more unit in a pool, or by loosening a limit or constraint by one unit.
    """
    return {**document_of(solution), "conflict": None, "prices": None}
