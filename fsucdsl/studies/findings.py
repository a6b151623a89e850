"""A solution's document, with why it is infeasible or with what each thing in it is worth."""

import math
from functools import partial
from typing import get_args

from fsucdsl.backends.solver import Budget
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.binding.problem import Problem
from fsucdsl.evaluation.running import start_loading
from fsucdsl.pipeline import Options
from fsucdsl.results.document import Document, document_of
from fsucdsl.results.extras import OUT_OF_TIME, attempt
from fsucdsl.solving.solution import Solution
from fsucdsl.studies.conflict.naming import conflicts_of
from fsucdsl.studies.prices.worth import How, prices_of

_CONFLICT_SECONDS = 30.0
# The share that these may take of what a command may run over its time limit. The rest is for curves and saving.
_OVERRUN = 0.5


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
        _add_conflict(document, solution, budget)
    elif prices and document["secure"] and solution.interrupted:
        document["notes"].append("There are no prices: the solve was interrupted.")
    elif prices and document["secure"]:
        _add_prices(document, solution, budget, prices)
    document["interrupted"] |= budget.interrupted
    return document


def load_integrator(problem: Problem) -> None:
    """Starts to load it, if the problem has events. Called before a solve, that leaves less to wait for after it."""
    if any(event.enforced.any() for event in problem.events):
        start_loading()


def require_pricing(prices: str | None) -> None:
    if prices not in (None, *get_args(How)):
        raise error(Span(Source("prices")), f"unknown way of pricing {prices!r}", "choose 'fixed' or 'relaxed'")


def _add_prices(document: Document, solution: Solution, budget: Budget, how: How) -> None:
    load_integrator(solution.formulation.problem)
    extra = attempt("pricing", lambda own: iter([prices_of(solution, how, own)]), budget, budget.overrun(_OVERRUN))
    document["prices"], notes = extra.found or (None, [f"There are no prices: {extra.setback}."])
    document["notes"] += notes


def _add_conflict(document: Document, solution: Solution, budget: Budget) -> None:
    load_integrator(solution.formulation.problem)
    seconds = math.inf if math.isfinite(budget.deadline) else _CONFLICT_SECONDS
    work = partial(conflicts_of, solution)
    extra = attempt("looking for a conflict", work, budget, budget.overrun(_OVERRUN), seconds)
    if conflict := extra.found:
        document["conflict"] = conflict
        conflict["notes"] += [f"The search for a conflict ended early: {extra.setback}."] * bool(extra.setback)
        if conflict["proven"]:
            document |= {"status": "infeasible", "bound": None, "proven_bound": None, "bound_is_proven": False}
    elif extra.setback == OUT_OF_TIME:
        document["notes"].append("No conflict was found in the time left. A longer --time-limit may find one.")
    elif extra.setback:
        document["notes"].append(f"No conflict is named: {extra.setback}.")
    else:
        document["notes"].append("No conflict was found among the constraints, nor any limit that is out of reach.")
