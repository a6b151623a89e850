"""`euler` and the ramp model against recursions and closed forms."""

import numpy as np
import pytest
from experiments.lab import MODELS, commitment, euler

import fsucdsl

POINT = MODELS / "six_bus_point.fsuc"
ALL_ON = commitment({"G1": 1, "G2": 1, "G3": 1}, wind_droop=20)
TRUE_NADIR = 0.388385


def forward_euler(step):
    """The peaks of the deviation and of each governor at the paper's test point, from the edge of the dead band."""
    droop, lag, band = np.array([20, 25, 18]), np.array([10, 4, 6]), 0.015
    df, pfr, history = band, np.zeros(3), []
    for _ in range(round(30 / step)):
        surplus = 20 - 2 * df - pfr.sum() - 20 * (df - band)
        df, pfr = df + step * surplus / 153.2, pfr + step * (droop * (df - band) - pfr) / lag
        history.append([df, *pfr])
    steady = (20 + 83 * band) / 85
    return np.max([*history, [steady, *(droop * (steady - band))]], axis=0)


def compiled_peaks(result):
    names = ["trip.nadir", *(f"trip.Thermal.covered[G{number}]" for number in (1, 2, 3))]
    return [result.checks[name]["compiled"].item() for name in names]


@pytest.mark.parametrize("step", [2, 0.1])
def test_euler_is_the_recursion(lab, step):
    result = fsucdsl.simulate(lab.variant("euler", POINT, euler(step)), ALL_ON)
    assert compiled_peaks(result) == pytest.approx(forward_euler(step), rel=1e-9)


@pytest.mark.parametrize("method", ["table", "bigm"])
def test_a_solve_buys_the_reserves_of_the_recursion(lab, method):
    fixed = ("fix Thermal.on = 1", "fix W.droop = 20 MW/Hz")
    result = fsucdsl.solve(lab.variant("euler", POINT, euler(0.5), *fixed), method=method)
    assert result.secure
    assert result["Thermal.reserve"].values.ravel() == pytest.approx(forward_euler(0.5)[1:], abs=1e-4)


def test_euler_converges_at_first_order(lab):
    errors = np.array([lab.nadirs(POINT, ALL_ON, euler(step))[0][0] for step in (0.2, 0.1, 0.05)]) - TRUE_NADIR
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([1, 1], abs=0.05)


def test_the_ramp_model_has_the_closed_form_nadir(lab):
    hour = ("horizon 1 periods of 1 h", "set system_load = 200 MW")
    undamped = ("set load_damping = 0", "set W.droop_min = 0", "set Ramping.delivery = 10 s")
    schedule = {name.replace("Thermal", "Ramping"): value for name, value in ALL_ON.items()}
    schedule |= {"Ramping.reserve": {"G1": [10], "G2": [6], "G3": [4]}, "Wind.droop": {"W": [0]}}
    result = fsucdsl.simulate(lab.variant("ramp", MODELS / "ramp.fsuc", *hour, *undamped), schedule)
    assert result.checks["trip.nadir"]["simulated"].item() == pytest.approx(20**2 * 10 / (2 * 153.2 * 20), abs=1e-6)
