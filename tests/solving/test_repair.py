"""Meshes that err on the unsafe side: the check must catch them, and the repair must mend the schedule."""

import numpy as np
import pytest
from one_bus_models import small_system
from scipy.integrate import solve_ivp

import fsucdsl

UNITS = [(200, 8, 20, 10, 10), (150, 5, 25, 4, 12), (180, 6, 18, 6, 14), (100, 6, 40, 2, 30)]


def simulated(units, on, load):
    """The nadir and each unit's peak response, from the equations as the paper has them."""
    size, inertia, droop, lag, _ = np.array(units).T

    def rates(_, x):
        swing = (0.1 * load - x[1:].sum() - 0.01 * load * x[0]) / (2 * (inertia * size) @ on / 50)
        return [swing, *((droop * on * max(x[0] - 0.015, 0) - x[1:]) / lag)]

    times = np.linspace(0, 400, 40_001)
    peaks = solve_ivp(rates, (0, 400), np.zeros(1 + len(on)), t_eval=times, rtol=1e-9, atol=1e-11).y.max(axis=1)
    return peaks[0], peaks[1:]


@pytest.mark.parametrize("method", ["table", "cuts", "bigm"])
@pytest.mark.parametrize("segments", ["[30] s", "[2] s"])
def test_a_poor_mesh_still_gives_a_secure_schedule(write, method, segments):
    # The three cheap units reach 0.4945 Hz, which both meshes put below the limit.
    mesh = f"discretize trip with bernstein(degree = 3, segments = {segments}, subdivisions = 6)"
    result = fsucdsl.solve(write(small_system(UNITS, [200], "nadir_max = 0.49 Hz", mesh)), method=method)
    nadir, peaks = simulated(UNITS, result["Thermal.on"].values[:, 0], 200)
    assert result.secure
    assert ("failed the check" in " ".join(result.to_dict()["notes"])) == (method != "cuts")
    assert nadir <= 0.49 + 1e-5
    assert (peaks <= result["Thermal.reserve"].values[:, 0] + 1e-3).all()
    assert result.checks["trip.nadir"].simulated.item() == pytest.approx(nadir, abs=1e-5)


def test_reserve_covers_a_governor_that_is_still_rising_when_the_window_ends(write):
    units = [(200, 8, 20, 40, 10), (150, 5, 25, 2, 12)]
    mesh = "discretize trip with bernstein(segments = [3, 6, 9, 12] s)\nfix Thermal.on = 1"
    result = fsucdsl.solve(write(small_system(units, [200], "nadir_max = 1 Hz", mesh)))
    steady = (20 + 45 * 0.015) / (45 + 2)
    assert result.secure
    assert result["Thermal.reserve"].sel(Thermal="G1").item() == pytest.approx(20 * (steady - 0.015), abs=1e-3)


SPRING = """
var damping: N*s/m in {low} N*s/m .. {high} N*s/m step 1 N*s/m
cost damper: 1 USD * damping / 1 N*s/m
event Push {{
  state x: m = 0
  state v: m/s = 0
  der(x) = v
  1 kg * der(v) + damping * v + 1 N/m * x = 1 N
  travel: always x <= 5 m
}}
Push push
discretize push with bernstein(segments = [0.5] s)
"""


def test_a_response_that_never_settles_is_ruled_out(write):
    result = fsucdsl.solve(write(SPRING.format(low=-1, high=3)))
    assert (result.secure, result["damping"].item()) == (True, 1)


def test_a_schedule_that_cannot_be_repaired_is_not_called_secure(write):
    result = fsucdsl.solve(write(SPRING.format(low=0, high=0)))
    assert (result.status, result.secure) == ("feasible", False)
    assert result.checks["push.travel"].simulated.item() == pytest.approx(2.0, abs=1e-5)
