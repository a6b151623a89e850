"""The piecewise-linear nadir baseline: its error on 99 points, and Case 5."""

from itertools import product

import numpy as np
import pandas as pd

import fsucdsl
from experiments.lab import MODELS, SIX_BUS, TO_THE_PEAK, Floats, Lab, bernstein, commitment
from experiments.page import Tables, percent, side_by_side, table
from experiments.planes import fit_greatest, fit_least, greatest, least
from experiments.schedules import BOUND, costs, frequencies, published, units_on

PLANES = 4
PLANE_COLUMNS = ["base [MW/Hz]", "per_kinetic_energy [1/Hz/s]", "per_governors", "per_instant"]
EQUAL_LAGS = MODELS / "equal_lags.fsuc"
# As in six_bus.fsuc: the deficit, and the damping for each Hz, as shares of demand.
DEFICIT, DAMPING = 0.1, 0.01
PUBLISHED_3 = published("G2, G3", (0, 47718.70, 4712.09, 1033.06, 53463.85), (0.2354, 0.4518, 0.2996))
PUBLISHED_5 = published("G2, G3", (0, 47878.25, 7740, 1100, 56718.25), (0.2354, 0.4959, 0.2996))


def grid_errors(lab: Lab) -> dict[str, Floats]:
    """Each estimate's relative error at the points of grid.fsuc."""
    # Inertia and droop are affine in these steps, so planes in either are the same planes.
    points = np.array(list(product(range(11), range(9))), dtype=float)
    model, schedule = MODELS / "grid.fsuc", commitment({"G": 1}, wind_droop=20, periods=len(points))
    peak, truth = lab.nadirs(model, schedule, bernstein(subdivisions=TO_THE_PEAK))
    estimates = {
        "Planes fitted to the nadir": greatest(fit_greatest(points, truth, PLANES), points),
        "Planes fitted to its reciprocal": 1 / least(fit_least(points, 1 / truth, PLANES), points),
        "Bernstein, the spline's peak": peak,
        "Bernstein, the bound max(J c)": lab.nadirs(model, schedule, bernstein())[0],
    }
    return {name: estimate / truth - 1 for name, estimate in estimates.items()}


def features(on: Floats, wind_droop: Floats, demand: Floats) -> Floats:
    """What the planes of case5.fsuc read, a row for each period. `on` is by unit and period."""
    thermal, wind = (pd.read_csv(SIX_BUS / f"{name}.csv") for name in ("thermal", "wind"))
    thermal_energy, wind_energy = ((units["inertia [s]"] * units["p_max [MW]"]).to_numpy() for units in (thermal, wind))
    governors = thermal["droop [MW/Hz]"].to_numpy() @ on
    return np.column_stack([thermal_energy @ on + wind_energy.sum(), governors, wind_droop + DAMPING * demand])


def case5_planes(lab: Lab, peak_demand: float) -> Floats:
    """Fitted to every commitment with a unit on and every wind droop, one in each period, at the peak load."""
    states = [state for state in product((0, 1), repeat=3) if any(state)]
    *on, wind_droop = np.array([(*state, droop) for state in states for droop in (10, 15, 20, 25)], dtype=float).T
    count = len(wind_droop)
    schedule = commitment({"G1": 1, "G2": 1, "G3": 1}, 0, count) | {
        "Thermal.on": {f"G{number}": state.tolist() for number, state in enumerate(on, 1)},
        "Wind.droop": {"W": wind_droop.tolist()},
    }
    flat = pd.DataFrame({"period": range(1, count + 1), "system_load [MW]": peak_demand, "wind_forecast [MW]": 50})
    model = lab.variant("combinations", EQUAL_LAGS, f"horizon {count} periods of 1 h")
    result = fsucdsl.simulate(fsucdsl.load(model, tables={"series.csv": flat}), schedule)
    stiffness = DEFICIT * peak_demand / result.checks["trip.nadir"]["simulated"].values
    return fit_least(features(np.array(on), wind_droop, np.full(count, peak_demand)), stiffness, PLANES)


def case5(lab: Lab) -> str:
    demand = pd.read_csv(SIX_BUS / "series.csv")["system_load [MW]"].to_numpy()
    planes = case5_planes(lab, demand.max())
    rows = pd.DataFrame(planes, [f"P{k + 1}" for k in range(PLANES)], PLANE_COLUMNS).reset_index(names="name")
    lab.publish(MODELS / "planes.csv", rows.to_csv(index=False, float_format="%.8g", lineterminator="\n"))
    meshed = lab.variant("equal_lags", EQUAL_LAGS, bernstein())
    third = lab.solve("equal_lags", meshed)
    fifth = lab.solve("case5", fsucdsl.load(MODELS / "case5.fsuc", tables={"planes.csv": rows}))
    judged = fsucdsl.simulate(meshed, fifth)
    chosen = features(fifth["Thermal.on"].values, fifth["Wind.droop"].values[0], demand)
    estimate = DEFICIT * demand / least(planes, chosen)
    return side_by_side(
        {
            "Case 3, 7 s lags": units_on(third)
            | costs(third)
            | frequencies(third)
            | _errors(third.checks["trip.nadir"]["compiled"].values, third),
            "Paper's 3": PUBLISHED_3,
            "Case 5": units_on(fifth)
            | costs(fifth)
            | frequencies(judged)
            | {BOUND: f"{estimate.max():.4f}"}
            | _errors(estimate, judged),
            "Paper's 5": PUBLISHED_5,
        }
    )


def _errors(estimate: Floats, result: fsucdsl.Result) -> dict[str, str]:
    errors = estimate / result.checks["trip.nadir"]["simulated"].values - 1
    return {
        "Error of the nadir, by hour": f"{percent(errors.min())} to {percent(errors.max())}",
        "Hours with the nadir too low": str((errors < 0).sum()),
    }


def run(lab: Lab) -> Tables:
    rows = [
        [name, f"{100 * abs(errors).mean():.4f} %", f"{100 * abs(errors).max():.4f} %", str((errors < 0).sum())]
        for name, errors in grid_errors(lab).items()
    ]
    rows += [["Paper, planes", "0.5031 %", "2.2734 %", ""], ["Paper, Bernstein", "0.0653 %", "0.5543 %", ""]]
    header = ["Estimate", "Mean error", "Largest error", "Points too low"]
    return {"grid": table(header, rows), "case-5": case5(lab)}
