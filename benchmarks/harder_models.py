"""What makes `cuts` work harder: responses that follow a continuous decision, many dead bands, and many events."""

import csv
import tempfile
from pathlib import Path

import numpy as np
from measure import first_secure, gap_of, print_table, solve
from systems import MODELS

STORE = "use std.battery\nBattery store { bus = 4; p_max = 10 MW; energy_max = 20 MWh; reserve_price = 4 USD/MWh; %s }"


def variants():
    with (MODELS / "ieee118" / "thermal.csv").open(newline="") as file:
        units = [row["name"] for row in sorted(csv.DictReader(file), key=lambda row: -float(row["p_max [MW]"]))]
    random = np.random.default_rng(0)
    bands = [f"set {unit}.dead_band = {random.uniform(10, 36):.1f} mHz" for unit in units]
    trips = [f"Loss lose_{unit} {{ trips = {unit}; size = {unit}.power; nadir_max = 0.3 Hz }}" for unit in units]
    yield "six_bus", "A capped battery", [STORE % "droop = 30 MW/Hz; dead_band = 0.05 Hz; lag = 0.2 s"]
    yield "six_bus", "A battery with a timed response", [STORE % "ramp_time = 1 s; dead_band = 0.1 Hz"]
    yield "ieee118", "A surplus too", ["Surplus rise { size = 6 % * demand; zenith_max = 0.4 Hz }"]
    yield "ieee118", "Each unit's own dead band", bands
    yield "ieee118", "Instead, a trip of each of the 12 largest units", ["set trip.enforced = false", *trips[:12]]
    yield "ieee118", "Instead, a trip of each of the 54 units", ["set trip.enforced = false", *trips]


def rows(model):
    for case, name, lines in variants():
        model.write_text("\n".join([f'use "{(MODELS / case / case).as_posix()}.fsuc"', *lines]))
        result, run = solve(model)
        yield {
            "Case": case,
            "With": name,
            "Time, s": f"{run.seconds:.0f}",
            "First secure, s": f"{first_secure(result, run):.0f}",
            "Cost, USD": f"{result['objective']:,.0f}",
            "Estimated gap": f"{gap_of(result):.2%}",
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print_table(rows(Path(folder) / "model.fsuc"))
