"""Deterministic against robust wind, and the sweeps of risk and radius."""

import json
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from experiments.lab import SIX_BUS, Lab, bernstein, fsuc
from experiments.page import Tables, table
from experiments.schedules import UNITS, units_on

MODEL = SIX_BUS / "case2.fsuc"
RISK, RADIUS = 10, 0.01
RISKS, RADII = (1, 2, 5, 20, 30), (0, 0.005, 0.02, 0.05, 0.1)
HEADER = [UNITS, "Hours short of wind", "Total, USD", "With re-dispatch, USD", "Re-dispatch, USD"]


def sampling(lab: Lab, name: str) -> dict[str, Any]:
    """A saved schedule against Case 2's wind. Every schedule meets the same draws."""
    draws = ("--samples", 1000, "--seed", 1, "--shortfall-price", "40 USD/MWh")
    found: dict[str, Any] = json.loads(fsuc("simulate", MODEL, "--schedule", lab.result(name), *draws, "--json"))
    return dict(found["sampling"])


def trials(lab: Lab, settings: dict[str, str]) -> dict[str, list[str]]:
    """The cells under `HEADER` for each setting, by its name."""
    results = {name: lab.solve(name, lab.variant(name, MODEL, bernstein(), text)) for name, text in settings.items()}
    with ThreadPoolExecutor(2) as commands:
        sampled = list(commands.map(lambda name: sampling(lab, name), results))
    return {
        name: [
            units_on(result)[UNITS],
            f"{100 * draws['constraints']['Wind.enough_wind']['mean_violation_rate']:.2f} %",
            f"{sum(result.costs.values()):,.2f}",
            f"{sum(result.costs.values()) + draws['expected_cost']:,.2f}",
            f"{draws['expected_cost']:,.2f}",
        ]
        for (name, result), draws in zip(results.items(), sampled, strict=True)
    }


def run(lab: Lab) -> Tables:
    settings = {"deterministic": "set W.forecast_error = 0", "robust": ""}
    settings |= {f"risk_{risk}": f"set W.risk = {risk} %" for risk in RISKS}
    settings |= {f"radius_{radius}": f"set W.radius = {radius}" for radius in RADII}
    cells = trials(lab, settings)
    compared = [["Deterministic", *cells["deterministic"], "819.01"], ["Robust (Case 2)", *cells["robust"], "45.76"]]
    swept = [[f"{risk} %", f"{RADIUS}", *cells[f"risk_{risk}"]] for risk in RISKS]
    swept += [[f"{RISK} %", f"{radius}", *cells[f"radius_{radius}"]] for radius in RADII]
    return {
        "wind": table(["Wind", *HEADER, "Paper's re-dispatch"], compared),
        "wind-sweeps": table(["Risk", "Radius", *HEADER], swept),
    }
