"""A solution's document, with why it is infeasible or with what each thing in it is worth."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import get_args

from fsucdsl.backends.solver import Budget, Progress
from fsucdsl.base.errors import ModelError, Source, Span, error
from fsucdsl.pipeline import Options
from fsucdsl.results.document import Document, document_of
from fsucdsl.solving.solution import Solution
from fsucdsl.studies.conflict.naming import conflict_of
from fsucdsl.studies.prices.program import NoPrices
from fsucdsl.studies.prices.worth import How, prices_of

_CONFLICT_SECONDS = 30.0
# A solve that used up its time limit is still priced, as its last candidate is still finished.
_PRICING_SECONDS = 30.0


def findings(solution: Solution, options: Options, budget: Budget, prices: How | None = None) -> Document:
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
    require_pricing(prices)
    document: Document = {**document_of(solution), "conflict": None, "prices": None}
    gave_up = solution.status == "no_solution" and bool(budget.remaining)
    if (solution.status == "infeasible" or gave_up) and not solution.interrupted:
        seconds = _CONFLICT_SECONDS if options.time_limit is None or math.isinf(budget.remaining) else budget.remaining
        with _sparing(document, "No conflict is named", budget, seconds, "looking for a conflict") as own:
            _add_conflict(document, solution, own)
    elif prices and document["secure"] and solution.interrupted:
        document["notes"].append("There are no prices: the solve was interrupted.")
    elif prices and document["secure"]:
        seconds = max(budget.remaining, _PRICING_SECONDS)
        with _sparing(document, "There are no prices", budget, seconds, "pricing") as own:
            document["prices"], notes = prices_of(solution, prices, own)
            document["notes"] += notes
    return document


def require_pricing(prices: str | None) -> None:
    if prices not in (None, *get_args(How)):
        raise error(Span(Source("prices")), f"unknown way of pricing {prices!r}", "choose 'fixed' or 'relaxed'")


def _add_conflict(document: Document, solution: Solution, budget: Budget) -> None:
    if conflict := conflict_of(solution, budget):
        document["conflict"] = conflict
        if conflict["proven"]:
            document |= {"status": "infeasible", "bound": None, "proven_bound": None, "bound_is_proven": False}
    elif not budget.remaining:
        document["notes"].append("No conflict was found in the time left. A longer --time-limit may find one.")
    else:
        document["notes"].append("No conflict was found among the constraints, nor any limit that is out of reach.")


@contextmanager
def _sparing(document: Document, lack: str, budget: Budget, seconds: float, activity: str) -> Iterator[Budget]:
    """Whatever happens within, the result of the solve is kept, with a note."""
    own = replace(budget, deadline=time.monotonic() + seconds)
    try:
        budget.report(Progress(activity))
        yield own
    except KeyboardInterrupt:
        own.interrupted = True
        document["notes"].append(f"{lack}: interrupted.")
    except Exception as failure:
        reason = str(failure) if isinstance(failure, NoPrices) else f"{type(failure).__name__}: {failure}"
        reason = failure.diagnostics[0].message if isinstance(failure, ModelError) else reason
        document["notes"].append(f"{lack}: {'interrupted' if own.interrupted else reason}.")
    budget.interrupted |= own.interrupted
    document["interrupted"] |= own.interrupted
