"""Cases 1 to 4 on six buses."""

import fsucdsl
from experiments.lab import SIX_BUS, Lab, bernstein
from experiments.page import Tables, side_by_side
from experiments.schedules import Column, costs, frequencies, published, units_on

PUBLISHED = {
    1: published("G1", (0, 43763.09, 6445.92, 0, 50209.01), (0.2625, 0.7133, 0.5131)),
    2: published("G1, G2, G3 (21 to 24)", (5400, 49040.87, 5171.99, 919.69, 60532.55), (0.1866, 0.4578, 0.2995)),
    3: published("G2, G3", (0, 47718.70, 4712.09, 1033.06, 53463.85), (0.2354, 0.4662, 0.3141)),
    4: published("G1, G2, G3", (0, 59198.07, 5595.82, 809.83, 65603.72), (0.1371, 0.4087, 0.2614)),
}


def case(lab: Lab, number: int) -> Column:
    """Solved on the paper's mesh, and judged by the full model, with its dead band."""
    name, model = f"case{number}", SIX_BUS / f"case{number}.fsuc"
    result = lab.solve(name, lab.variant(name, model, bernstein()))
    judged = fsucdsl.simulate(lab.variant("case2", SIX_BUS / "case2.fsuc", bernstein()), result)
    own_mesh = lab.solve(f"{name}_own_mesh", model)
    own_total = {"Total on the compiler's own mesh, USD": f"{own_mesh.objective:,.2f}"}
    return units_on(result) | costs(result) | own_total | frequencies(judged)


def run(lab: Lab) -> Tables:
    def beside_the_paper(*numbers: int) -> str:
        columns = {}
        for number in numbers:
            columns |= {f"Case {number}": case(lab, number), f"Paper's {number}": PUBLISHED[number]}
        return side_by_side(columns)

    return {"cases-1-2": beside_the_paper(1, 2), "cases-3-4": beside_the_paper(3, 4)}
