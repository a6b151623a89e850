"""Cases 1 and 2 on 118 buses."""

from pathlib import Path

import fsucdsl
from experiments.lab import IEEE118, MODELS, Lab, bernstein
from experiments.page import Tables, side_by_side
from experiments.schedules import BOUND, ROCOF, STEADY, Column, frequencies

MONEY = ("Thermal operation, kUSD", "Thermal reserve, kUSD", "Wind reserve, kUSD", "Total, kUSD")
FULL_MODEL = IEEE118 / "ieee118.fsuc"
CASES = {1: MODELS / "ieee118_case1.fsuc", 2: FULL_MODEL}
PUBLISHED = {
    1: ("2,184.18", "130.21", "0.00", "2,314.39", "0.2598", "0.7748", "0.4950"),
    2: ("2,394.85", "155.65", "9.81", "2,560.31", "0.1696", "0.4318", "0.1935"),
}


def case(lab: Lab, name: str, model: Path) -> Column:
    """Solved on the compiler's own mesh. The paper's mesh then bounds that schedule's nadir."""
    result = lab.solve(name, model)
    parts, total = result.costs, sum(result.costs.values())
    amounts = (parts["fuel"] + parts["startup"] + parts["shutdown"], parts["reserve"], parts["wind_reserve"], total)
    money = {label: f"{amount / 1000:,.2f}" for label, amount in zip(MONEY, amounts, strict=True)}
    kind = "proven" if result.bound_is_proven else "estimated"
    gap = "none" if result.bound is None else f"{100 * max(1 - result.bound / total, 0):.2f} %, {kind}"
    judged = fsucdsl.simulate(lab.variant("ieee118_mesh", FULL_MODEL, bernstein()), result)
    return money | {"Gap": gap} | frequencies(judged)


def run(lab: Lab) -> Tables:
    columns = {}
    for number, model in CASES.items():
        columns[f"Case {number}"] = case(lab, f"ieee118_case{number}", model)
        columns[f"Paper's {number}"] = dict(zip((*MONEY, ROCOF, BOUND, STEADY), PUBLISHED[number], strict=True))
    return {"cases-118": side_by_side(columns)}
