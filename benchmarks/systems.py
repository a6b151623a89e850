"""Models for the benchmarks: the 118-bus case and its variants, and small random systems."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np

MODELS = Path(__file__).resolve().parents[1] / "models"


def _rewrite(path, change):
    with path.open(newline="") as file:
        rows = change(list(csv.DictReader(file)))
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0].keys())
        writer.writeheader()
        writer.writerows(rows)


def ieee118(folder, *, event=True, scatter=0.0, seed=1, copies=1, days=1, extra=""):
    """Every unit's inertia, droop and lag differ by up to the share `scatter`. `copies` multiplies the units, and
    with them the load, the wind and the ratings. `days` repeats the day, with load and wind scattered by 2 %."""
    shutil.copytree(MODELS / "ieee118", folder)
    random = np.random.default_rng(seed)

    def scaled(row, columns, factor):
        return {**row, **{column: round(float(row[column]) * factor(), 4) for column in columns}}

    def units(rows):
        rows = [{**row, "name": row["name"] + f"_{n}" * (n > 0)} for n in range(copies) for row in rows]
        dynamics = ("inertia [s]", "droop [MW/Hz]", "lag [s]") if scatter else ()
        return [scaled(row, dynamics, lambda: random.uniform(1 - scatter, 1 + scatter)) for row in rows]

    def series(rows):
        columns = ("system_load [MW]", "wind_forecast [MW]")
        later = [scaled(row, columns, lambda: random.uniform(0.98, 1.02)) for _ in range(1, days) for row in rows]
        every = [scaled(row, columns[1:], lambda: copies) for row in rows + later]
        return [{**row, "period": period} for period, row in enumerate(every, 1)]

    _rewrite(folder / "thermal.csv", units)
    _rewrite(folder / "series.csv", series)
    wind = ("p_max [MW]", "droop_min [MW/Hz]", "droop_max [MW/Hz]", "droop_step [MW/Hz]")
    for table, columns in (("loads", ("power [MW]",)), ("lines", ("rating [MW]",)), ("wind", wind)):
        _rewrite(folder / f"{table}.csv", lambda rows, own=columns: [scaled(r, own, lambda: copies) for r in rows])
    model = folder / "ieee118.fsuc"
    text = model.read_text().replace("horizon 24", f"horizon {24 * days}")
    model.write_text((text if event else re.sub(r"Loss trip \{.*\}", "", text, flags=re.DOTALL)) + extra)
    return model


def random_system(folder, seed, periods=8):
    """Four to eight different units and a wind farm on one bus, with limits that bind."""
    random = np.random.default_rng(seed)
    sizes = random.uniform(80, 220, 4 + seed % 5).round()
    load = (sizes.sum() * random.uniform(0.25, 0.5) * random.uniform(0.75, 1.15, periods)).round(1)
    wind = (load.mean() * random.uniform(0.15, 0.3, periods)).round(1)
    lines = [
        "use std.grid, std.frequency, std.thermal, std.wind",
        f"horizon {periods} periods of 1 h",
        "set load_damping = 1 %/Hz",
        "Bus B",
        f"Load D {{ bus = B; power = {load.tolist()} MW }}",
    ]
    for number, size in enumerate(sizes, 1):
        low, high = [3, 0.12, 3, 100, 9, 200, 5], [9, 0.3, 11, 400, 16, 2500, 20]
        inertia, droop, lag, fixed, linear, start, price = random.uniform(low, high).round(2)
        lines.append(
            f"Thermal G{number} {{ bus = B; p_min = {0.25 * size} MW; p_max = {size} MW; inertia = {inertia} s\n"
            f"  droop = {droop * size:.2f} MW/Hz; lag = {lag} s; dead_band = 0.015 Hz; min_up = 2 h; min_down = 2 h\n"
            f"  cost_fixed = {fixed} USD/h; cost_linear = {linear} USD/MWh; cost_quadratic = 0.005 USD/MW^2/h\n"
            f"  startup_cost = {start} USD; reserve_price = {price} USD/MWh }}"
        )
    lines += [
        f"Wind W {{ bus = B; p_max = {1.2 * wind.max():.1f} MW; forecast = {wind.tolist()} MW; forecast_error = 5 %",
        "  inertia = 4 s; droop_min = 10 MW/Hz; droop_max = 25 MW/Hz; droop_step = 5 MW/Hz",
        "  dead_band = 0.015 Hz; reserve_price = 5 USD/MWh }",
        "Loss trip { size = 10 % * demand; rocof_max = 0.5 Hz/s; steady_max = 0.35 Hz",
        f"  nadir_max = {random.uniform(0.48, 0.6):.3f} Hz }}",
    ]
    model = folder / f"random{seed}.fsuc"
    model.write_text("\n".join(lines) + "\n")
    return model
