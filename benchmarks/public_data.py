"""Imports public test systems, solves them with `fsuc`, and compares with published figures.

    python benchmarks/public_data.py DATA [opf] [uc] [ferc] [day] [week]

DATA holds copies of pglib-opf, pglib-uc and RTS-GMLC's RTS_Data, in the folders pglib-opf, pglib-uc and rts-gmlc.
Each part prints a Markdown table. The exit status is 1 if any row misses its target.
"""

import argparse
import csv
import itertools
import sys
import tempfile
from pathlib import Path

from measure import fsuc, gap_of, print_table, solve

from fsucdsl import import_case

# One-hour DC dispatch with every unit on, in USD/h, worked out with PYPOWER's network matrices.
OPF_COSTS = {"case5_pjm": 17_479.90, "case14_ieee": 2_051.53, "case118_ieee": 93_132.68, "case300_ieee": 517_585.53}
# The bound and the best cost of a third party's Gurobi runs, in USD.
UC_RANGES = {
    "rts_gmlc/2020-01-27": (1_230_408, 1_230_475),
    "rts_gmlc/2020-07-06": (3_728_826, 3_729_195),
    "ca/2014-09-01_reserves_3": (48_404, 48_409),
}
STEP = 24


def opf(options, scratch):
    for name, expected in OPF_COSTS.items():
        model = import_case(options.data / "pglib-opf" / f"pglib_opf_{name}.m", scratch / name, all_on=True)
        cost = solve(model, "--gap", 0)[0]["objective"]
        error = abs(cost / expected - 1)
        row = {"Case": name, "Cost, USD/h": f"{cost:,.2f}", "Reference": f"{expected:,.2f}", "Error": f"{error:.0e}"}
        yield row, error <= 1e-5


def uc(options, scratch):
    for name, (bound, best) in UC_RANGES.items():
        model = import_case(options.data / "pglib-uc" / f"{name}.json", scratch / name)
        result, run = solve(model, "--gap", options.gap, "--time-limit", options.time_limit)
        cost = result["objective"]
        row = {"Case": name, "Cost, USD": f"{cost:,.0f}", "Reference bound": f"{bound:,}"}
        row |= {
            "Above it": f"{cost / bound - 1:.2%}",
            "Proven gap": f"{gap_of(result):.2%}",
            "Time, s": f"{run.seconds:.1f}",
        }
        # The published figures are rounded to whole dollars.
        yield row, cost >= bound - 1 and gap_of(result) <= options.gap and result["bound"] <= best + 1


def ferc(options, scratch):
    model = import_case(options.data / "pglib-uc" / "ferc" / "2015-01-01_hw.json", scratch / "ferc")
    run = fsuc("compile", model, "-o", scratch / "ferc.mps")
    row = {"Case": "ferc, compiled to MPS", "Time, s": f"{run.seconds:.1f}", "Memory, GB": f"{run.gigabytes:.2f}"}
    yield row, run.seconds < 10 and run.gigabytes < 2


def day(options, scratch):
    model = import_case(options.data / "rts-gmlc", scratch / "day", start=options.start, frequency=True)
    result, run = solve(model, "--gap", 0.01, "--time-limit", options.time_limit)
    row = {"Day": options.start, "Cost, USD": f"{result['objective']:,.0f}", "Gap": f"{gap_of(result):.2%}"}
    nadir = max(result["checks"]["trip.nadir"]["simulated"])
    row |= {"Nadir, Hz": f"{nadir:.3f}", "Time, s": f"{run.seconds:.1f}"}
    yield row, result["secure"] and nadir > 1e-3 and gap_of(result) <= 0.01 and run.seconds < 180


def week(options, scratch):
    model = import_case(options.data / "rts-gmlc", scratch / "week", start=options.start, hours=168)
    result, run = solve(model, "--window", 36, "--step", STEP, "--gap", options.gap)
    with (model.parent / "thermal.csv").open(encoding="utf-8") as table:
        found = [spell for unit in csv.DictReader(table) for spell in spells(unit, result)]
    broken = sum(stop - start < least for start, stop, least in found)
    at_seams = sum(start // STEP != stop // STEP for start, stop, _ in found)
    row = {"Week from": options.start, "Cost, USD": f"{result['objective']:,.0f}", "Spells on or off": len(found)}
    yield (
        row | {"At a seam": at_seams, "Too short": broken, "Time, s": f"{run.seconds:.1f}"},
        at_seams > 0 and broken == 0,
    )


def spells(unit, result):
    """Each stretch between two switches: its first period, the period after it, and its least length."""
    on = [round(value) for value in result["values"]["Thermal.on"][unit["name"]]]
    switches = [period for period in range(1, len(on)) if on[period] != on[period - 1]]
    for start, stop in itertools.pairwise(switches):
        yield start, stop, float(unit["min_up [h]" if on[start] else "min_down [h]"])


PARTS = {part.__name__: part for part in (opf, uc, ferc, day, week)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help="default: all")
    parser.add_argument("--gap", type=float, default=0.01, help="for uc and week")
    parser.add_argument("--time-limit", type=float, default=600, help="for uc and day, in seconds")
    parser.add_argument("--start", default="2020-07-06", help="for day and week")
    options, all_met = parser.parse_args(), True
    if unknown := set(options.parts) - PARTS.keys():
        parser.error(f"no such part: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        for part in options.parts or PARTS:
            rows = PARTS[part](options, Path(scratch))
            printed = print_table(row | {"Target": "met" if met else "missed"} for row, met in rows)
            all_met &= all(row["Target"] == "met" for row in printed)
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
