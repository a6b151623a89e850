"""The stored costs of the brute force, and what a solver's result is worth beside them."""

import csv
import io
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np
from continuous_search import LONG_RUN
from exhaustive_search import cheapest_schedule
from one_combination import Combination, other_choices

import fsucdsl
from fsucdsl.base.files import write_text

COSTS = Path(__file__).with_name("brute_force_costs.csv")
ALLOWED = 0.002  # the share by which a cost may pass that of the brute force
_LEAST_COST = 10.0  # USD that shares are taken of, where free renewables carry the whole load
_STORED_WITHIN = 0.005  # USD, since the stored costs are rounded to cents
_BOUND_WITHIN = 1e-5  # the share of a cost that the check's tolerances are worth
_DISPUTED = 1e-3  # the share by which a limit must be passed before the separate simulation overrules the check


class Outcome(Enum):
    WITHIN = "Within 0.2 %"
    CHEAPER = "Cheaper than brute force"
    BOTH_NONE = "Neither has a schedule"
    ONLY_SOLVER = "A schedule where brute force has none"
    TOO_DEAR = "Too dear"
    NO_SCHEDULE = "No schedule, though one exists"
    FALSE_INFEASIBLE = "Called infeasible, though a schedule exists"
    INSECURE = "Insecure schedule"
    FALSE_SECURE = "Called secure, but not by the separate simulation"
    REFUSED = "Refused"
    TIMED_OUT = "Timed out"
    EXCEPTION = "Exception or crash"

    @property
    def is_good(self):
        return self in (Outcome.WITHIN, Outcome.CHEAPER, Outcome.BOTH_NONE, Outcome.ONLY_SOLVER)


class Claim(Enum):
    """What a result's status and proven bound are worth, however good its schedule is."""

    BOUND = "A proven bound that holds"
    INFEASIBLE = "Infeasible, as by brute force"
    NOTHING = "No claim"
    REFUSED = "Refused"
    FALSE_BOUND = "A proven bound above a secure schedule"
    FALSE_INFEASIBLE = "Called infeasible, though a schedule exists"

    @property
    def is_good(self):
        return self not in (Claim.FALSE_BOUND, Claim.FALSE_INFEASIBLE)


@dataclass(frozen=True)
class Stored:
    cost: float | None
    digest: str


def read_costs():
    with COSTS.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    return {
        int(row["seed"]): Stored(None if row["cost"] == "none" else float(row["cost"]), row["digest"]) for row in rows
    }


def write_costs(costs):
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["seed", "cost", "digest"])
    for seed, stored in sorted(costs.items()):
        writer.writerow([seed, "none" if stored.cost is None else f"{stored.cost:.2f}", stored.digest])
    write_text(COSTS, text.getvalue())


def confirmed_cost(system, path):
    """The cost of the brute force, once the product's check finds its schedule secure, feasible and of that cost."""
    if not (found := cheapest_schedule(system)):
        return None
    cost, values = found
    checked = fsucdsl.simulate(path, values)
    assert checked.secure and not checked.to_dict()["notes"], f"seed {system.seed}: {checked}"
    assert abs(checked.objective - cost) < 0.01, f"seed {system.seed}: {checked.objective} is not {cost}"
    return cost


def share_above(objective, cost):
    return (objective - cost) / max(abs(cost), _LEAST_COST)


def outcome_of(system, result, cost):
    """What a result is worth, if the brute force gives this `cost`."""
    if result.objective is None:
        if cost is None:
            return Outcome.BOTH_NONE
        return Outcome.FALSE_INFEASIBLE if result.status == "infeasible" else Outcome.NO_SCHEDULE
    if not result.secure:
        return Outcome.INSECURE
    if worst_excess(system, result.to_dict()["values"]) > _DISPUTED:
        return Outcome.FALSE_SECURE
    if cost is None:
        return Outcome.ONLY_SOLVER
    if abs(share_above(result.objective, cost)) <= ALLOWED:
        return Outcome.WITHIN
    return Outcome.TOO_DEAR if result.objective > cost else Outcome.CHEAPER


def claim_of(path, method, cost, time_limit):
    """With the result's document, which is None after a refusal. `cost` is that of the brute force."""
    try:
        document = fsucdsl.solve(path, method=method, time_limit=time_limit).to_dict()
    except fsucdsl.ModelError:
        return Claim.REFUSED, None
    if document["status"] == "infeasible":
        return Claim.INFEASIBLE if cost is None else Claim.FALSE_INFEASIBLE, document
    if (bound := document["proven_bound"]) is None:
        return Claim.NOTHING, document
    is_false = cost is not None and bound - cost > _STORED_WITHIN + _BOUND_WITHIN * abs(cost)
    return Claim.FALSE_BOUND if is_false else Claim.BOUND, document


def worst_excess(system, values):
    """The greatest share by which a schedule passes a simulated limit, by the equations of the brute force."""
    decisions = {(owner, name.split(".")[1]): series for name, own in values.items() for owner, series in own.items()}
    discrete = [*other_choices(system)[0], *((machine.name, "on") for machine in system.machines)]
    worst = 0.0
    for period in range(system.periods):
        # Every discrete decision is a whole number, except that a relay is paid for in full or not at all.
        choice = {key: round(decisions[key][period]) for key in discrete}
        for relay in (resource for resource in system.resources if resource.kind == "PaidRelay"):
            paid = decisions[relay.name, "shed"][period] > relay["size_shed"] - 0.01
            choice[relay.name, "shed"] = relay["size_shed"] * paid
        combination = Combination(system, period, choice)
        x = np.array([decisions[key][period] if key in decisions else 0.0 for key in combination.columns])
        # A system with no inertia is beyond these equations, and is left to the product's check.
        if all(case.areas["mass"].all() for case in combination.cases):
            measures = np.concatenate([[], *(case.measures(x, LONG_RUN, False) for case in combination.cases)])
            worst = (measures + combination.peak_rows @ x - combination.peak_sides).max(initial=worst)
    return worst
