"""The right answers come from listing every commitment of every hour and solving the frequency equations exactly."""

import json

import pytest
from support import SIX_BUS, fsuc

import fsucdsl

ALWAYS, NEVER = [1] * 24, [0] * 24


def from_hour(hour):
    return [0] * (hour - 1) + [1] * (25 - hour)


@pytest.mark.parametrize(
    ("model", "settings", "optimum", "commitment"),
    [
        ("case1", {}, 50_252.74, (ALWAYS, NEVER, NEVER)),
        ("case2", {}, 61_268.14, (ALWAYS, ALWAYS, from_hour(21))),
        ("case3", {}, 53_397.69, (NEVER, ALWAYS, ALWAYS)),
        ("case4", {}, 65_765.00, (ALWAYS, ALWAYS, ALWAYS)),
        ("six_bus", {"trip.nadir_max": "0.42 Hz"}, 61_723.53, (ALWAYS, ALWAYS, from_hour(19))),
        ("six_bus", {"W.risk": "1 %"}, 62_559.93, (ALWAYS, ALWAYS, from_hour(21))),
    ],
)
def test_right_answers(model, settings, optimum, commitment):
    result = fsucdsl.solve(fsucdsl.load(SIX_BUS / f"{model}.fsuc", set=settings))
    assert (result.status, result.secure, result.method, result.bound_is_proven) == ("optimal", True, "table", True)
    assert optimum <= round(result.objective, 2) <= optimum * 1.001
    assert result["Thermal.on"].sel(Thermal=["G1", "G2", "G3"]).values.tolist() == list(commitment)
    assert sum(result.costs.values()) == pytest.approx(result.objective)
    nadir = result.checks["trip.nadir"]
    assert (nadir.simulated <= nadir.compiled).all() and (nadir.compiled <= 1.0005 * nadir.simulated).all()


def test_a_nadir_of_three_tenths_is_infeasible():
    run = fsuc("solve", SIX_BUS / "six_bus.fsuc", "--set", "trip.nadir_max=0.30 Hz", "--json")
    document = json.loads(run.stdout)
    assert (run.exit_code, document["status"], document["secure"], document["values"]) == (1, "infeasible", False, {})


def test_a_schedule_that_ignores_the_dead_band_fails_with_it(tmp_path):
    assert fsuc("solve", SIX_BUS / "case3.fsuc", "--out", tmp_path).exit_code == 0
    run = fsuc("simulate", SIX_BUS / "six_bus.fsuc", "--schedule", tmp_path, "--json")
    document = json.loads(run.stdout)
    assert (run.exit_code, document["secure"]) == (1, False)
    assert max(document["checks"]["trip.steady"]["simulated"]) == pytest.approx(0.3141, abs=5e-5)
