"""`--prove`: its time on 118 buses, and that its bound never passes a known schedule of a random small system."""

import re
import sys
from collections import Counter
from pathlib import Path
from unittest.mock import patch

# In front, because this folder has a random_systems.py too.
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests" / "search"))

from brute_force_verdicts import read_costs
from measure import gap_of, run_tables, solve
from random_systems import SEEDS, system_of
from systems import ieee118

import fsucdsl
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.solving.proof.prove import provable


def times(scratch):
    plain = solve(ieee118(scratch / "plain", event=False), repeats=3)[1]
    runs = {"118 buses": ({}, 0.005), "The same, for at most 60 s": ({}, 0.001)}
    runs |= {f"Scattered by 30 %, seed {seed}": ({"scatter": 0.3, "seed": seed}, 0.005) for seed in range(3)}
    for number, (name, (variant, gap)) in enumerate(runs.items()):
        limit = ["--time-limit", 60] * (gap < 0.005)
        result, run = solve(ieee118(scratch / str(number), **variant), "--prove", "--gap", gap, *limit)
        yield {
            "Model": name,
            "`--gap`": gap,
            "Time, s": f"{run.seconds:.1f}",
            "Times no event": f"{run.seconds / plain.seconds:.1f}",
            "Cost, USD": f"{result['objective']:,.0f}",
            "Proven gap": f"{gap_of(result, 'proven_bound'):.2%}",
        }


def outcome_of(path, known):
    """The search is stopped at its first schedule, so that the proof aims far above the `known` cost."""
    formulation = reformulate(load_problem(path), "cuts")
    if not provable(formulation)[0]:
        return "No event can be enclosed"
    if known is False:
        known = fsucdsl.solve(path, time_limit=3).objective
    with (
        patch("fsucdsl.solving.cuts.enumeration.Enumeration.run"),
        patch.multiple("fsucdsl.solving.cuts.rounds._Stages", round=noop, search_further=noop, improve_locally=noop),
        patch("fsucdsl.studies.findings._add_conflict"),
    ):
        result = fsucdsl.solve(path, method="cuts", prove=True, gap=0, time_limit=1.5)
    if known is None:
        return "No schedule is known, and none " + ("exists" if result.status == "infeasible" else "was found")
    bound = result.to_dict()["proven_bound"]
    if result.status == "infeasible" or (bound is not None and bound > known + 1e-6 * abs(known)):
        print(f"UNSOUND: {path.name} has {result.status} and {bound} against {known}", flush=True)
        return "UNSOUND"
    return "Sound, and within 1 %" if bound is not None and bound > known - 0.01 * abs(known) else "Sound"


def noop(*_, **__):
    pass


def soundness(scratch):
    """As written, against the brute force. And with no dead bands, so that more are linear, against a whole solve."""
    costs, counts = read_costs(), {"As written": Counter(), "With no dead bands": Counter()}
    for seed in SEEDS:
        text = system_of(seed).text
        texts = (text, costs[seed].cost), (re.sub(r"dead_band = [\d.]+ Hz", "dead_band = 0 Hz", text), False)
        for count, (own, known) in zip(counts.values(), texts, strict=True):
            (path := scratch / f"seed_{seed}.fsuc").write_text(own, encoding="utf-8")
            count[outcome_of(path, known)] += 1
    for outcome in sorted({"UNSOUND"}.union(*counts.values())):
        yield {"Outcome": outcome, **{name: count[outcome] for name, count in counts.items()}}


if __name__ == "__main__":
    run_tables(__doc__, times, soundness)
