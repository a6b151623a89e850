"""The search on nonlinear resources and many events: the whole command, at the default gap."""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import first_secure, gap_of, run_tables, solve
from systems import MODELS, ieee118

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests" / "search"))

from hard_models import FOLDER, HARD_MODELS

STORE = "use std.battery\nBattery store { bus = 4; p_max = 10 MW; energy_max = 20 MWh; reserve_price = 4 USD/MWh; %s }"


def variants():
    with (MODELS / "ieee118" / "thermal.csv").open(newline="") as file:
        sizes = {row["name"]: float(row["p_max [MW]"]) for row in csv.DictReader(file)}
    units, random = sorted(sizes, key=lambda unit: -sizes[unit]), np.random.default_rng(0)
    bands = [f"set {unit}.dead_band = {random.uniform(10, 36):.1f} mHz" for unit in units]
    rates = [f"set {unit}.rate_limit = {sizes[unit] * random.uniform(0.005, 0.02):.3g} MW/s" for unit in units]
    stops = [f"set {unit}.stops_at_reserve = true" for unit in units]
    trips = [f"Loss lose_{unit} {{ trips = {unit}; size = {unit}.power; nadir_max = 0.3 Hz }}" for unit in units]
    yield "six_bus", "A capped battery", [STORE % "droop = 30 MW/Hz; dead_band = 0.05 Hz; lag = 0.2 s"]
    yield "six_bus", "A battery with a timed response", [STORE % "ramp_time = 1 s; dead_band = 0.1 Hz"]
    yield "ieee118", "A surplus too", ["Surplus rise { size = 6 % * demand; zenith_max = 0.4 Hz }"]
    yield "ieee118", "Governors that stop at their reserve", stops
    yield "ieee118", "Each unit's own rate limit and dead band", rates + bands
    yield "ieee118", "All three", stops + rates + bands
    yield "ieee118", "Instead, a trip of each of the 12 largest units", ["set trip.enforced = false", *trips[:12]]
    yield "ieee118", "Instead, a trip of each of the 54 units", ["set trip.enforced = false", *trips]


def times(result, run, plain):
    return {
        "Time, s": f"{run.seconds:.1f}",
        "Times no event": f"{run.seconds / plain.seconds:.1f}",
        "First secure, s": f"{first_secure(result, run):.1f}",
        "Cost": f"{result['objective']:,.0f}",
    }


def without_event(scratch):
    """The 118-bus case, timed anew for each table, since the machine's speed drifts."""
    return solve(ieee118(Path(tempfile.mkdtemp(dir=scratch)) / "plain", event=False), repeats=3)[1]


def hard(scratch):
    plain = without_event(scratch)
    for model in HARD_MODELS:
        settings = [part for name, value in model.settings.items() for part in ("--set", f"{name}={value}")]
        result, run = solve(FOLDER / model.file, "--method", model.method, *settings)
        above = f"{result['objective'] / model.cost - 1:+.3%}"
        yield {"Model": f"`{model.name}`", **times(result, run, plain), "Above the best known": above}


def resources(scratch):
    plain, model = without_event(scratch), scratch / "model.fsuc"
    for case, name, lines in variants():
        model.write_text("\n".join([f'use "{(MODELS / case / case).as_posix()}.fsuc"', *lines]))
        result, run = solve(model)
        yield {"Case": case, "With": name, **times(result, run, plain), "Estimated gap": f"{gap_of(result):.2%}"}


def scattered(scratch):
    plain = without_event(scratch)
    runs = [solve(ieee118(scratch / f"seed{seed}", scatter=0.3, seed=seed)) for seed in range(10)]
    runs.sort(key=lambda own: own[1].seconds)
    for name, (result, run) in (("Quickest", runs[0]), ("Median", runs[5]), ("Slowest", runs[-1])):
        yield {"Of ten seeds": name, **times(result, run, plain), "Estimated gap": f"{gap_of(result):.2%}"}


def time_limits(scratch):
    trips = scratch / "trips.fsuc"
    trips.write_text("\n".join([f'use "{(MODELS / "ieee118/ieee118.fsuc").as_posix()}"', *list(variants())[-1][2]]))
    six_bus = MODELS / "six_bus" / "six_bus.fsuc"
    cases = {
        "`ieee118_limited`": [FOLDER / "ieee118_limited.fsuc"],
        "`island`": [FOLDER / "island" / "model.fsuc"],
        "`valve_limits_day`": [FOLDER / "valve_limits_day.fsuc", "--gap", 0],
        "54 trips": [trips],
        "Six buses by `bigm`": [six_bus, "--method", "bigm"],
    }
    for name, arguments in cases.items():
        row = {"Model": name}
        for limit in (1, 3, 8):
            result, run = solve(*arguments, "--time-limit", limit, may_fail=True)
            row[f"Limit {limit} s"] = f"{run.seconds:.1f} s" + ", secure" * result["secure"]
        yield row


if __name__ == "__main__":
    run_tables(__doc__, hard, resources, scattered, time_limits)
