"""What a result may be called. `status` is `optimal` within the gap of any bound, but the word needs a proof."""

from fsucdsl.results.document import Document

# The tightest default gap. A proof this near counts even where an estimate lies nearer still.
_PROVEN_WITHIN = 1e-4


def verdict_of(document: Document) -> str:
    """One of optimal, secure, not secure, infeasible and no solution."""
    if document["status"] in ("infeasible", "no_solution"):
        return str(document["status"]).replace("_", " ")
    if not document["secure"]:
        return "not secure"
    is_proven = document["bound_is_proven"] or gaps_of(document).get("proven", (1.0,))[0] <= _PROVEN_WITHIN
    return "optimal" if document["status"] == "optimal" and is_proven else "secure"


def gaps_of(document: Document) -> dict[str, tuple[float, float]]:
    """The estimated and the proven gap, each with its bound. A schedule that is not secure has neither."""
    objective = document["objective"]
    if objective is None or not document["secure"]:
        return {}
    bounds = {"proven": document["bound"]}
    if not document["bound_is_proven"]:
        bounds = {"estimated": document["bound"], "proven": document["proven_bound"]}
    return {
        how: ((objective - bound) / abs(objective or bound or 1.0), bound)
        for how, bound in bounds.items()
        if bound is not None
    }
