"""One-bus models for the solver's tests."""

import numpy as np


def small_system(units, load, limits="nadir_max = 0.5 Hz; steady_max = 0.35 Hz", extra=""):
    """Each unit is (p_max, inertia, droop, lag, cost), and `load` a list of MW."""
    lines = [
        "use std.grid, std.frequency, std.thermal",
        f"horizon {len(load)} periods of 1 h",
        "set load_damping = 1 %/Hz",
        "Bus B",
        f"Load D {{ bus = B; power = {list(load)} MW }}",
        f"Loss trip {{ size = 10 % * demand; {limits} }}",
        extra,
    ]
    for number, (size, inertia, droop, lag, cost) in enumerate(units, 1):
        lines.append(
            f"Thermal G{number} {{ bus = B; p_min = {size / 5} MW; p_max = {size} MW; inertia = {inertia} s\n"
            f"  droop = {droop} MW/Hz; lag = {lag} s; dead_band = 0.015 Hz; cost_fixed = {2 * size} USD/h\n"
            f"  cost_linear = {cost} USD/MWh; startup_cost = 300 USD; reserve_price = 10 USD/MWh }}"
        )
    return "\n".join(lines)


def random_units(seed, count):
    low, high = [80, 3, 15, 3, 9], [200, 9, 45, 11, 20]
    return np.random.default_rng(seed).uniform(low, high, (count, 5)).round(2).tolist()
