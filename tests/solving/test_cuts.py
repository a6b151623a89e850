import json

import numpy as np
import pandas as pd
import pytest
from one_bus_models import random_units, small_system
from support import ROOT, fsuc

import fsucdsl
from fsucdsl.loading import load_problem
from fsucdsl.pipeline import Options, solve_problem


@pytest.mark.parametrize("seed", range(4))
def test_cuts_agree_with_the_table(write, seed):
    model = fsucdsl.load(write(small_system(random_units(seed, 4 + seed), [170, 210, 240])))
    table, cuts = (fsucdsl.solve(model, method=method) for method in ("table", "cuts"))
    assert cuts.secure and table.secure
    assert table.bound <= cuts.objective * (1 + 1e-6) and cuts.objective <= table.objective * 1.002
    assert cuts.to_dict()["proven_bound"] <= table.objective and not cuts.bound_is_proven


def test_identical_units_count_as_one_integer_without_changing_the_optimum(write):
    twins = [(120, 5, 25, 6, cost) for cost in (10, 11, 12, 13, 14)]
    apart = [(120, 5 + 1e-6 * cost, 25, 6, cost) for cost in (10, 11, 12, 13, 14)]
    counted, listed = (fsucdsl.compile(write(small_system(units, [130, 170]))) for units in (twins, apart))
    assert counted.linopy.variables["trip.combination"].size < listed.linopy.variables["trip.combination"].size / 2
    assert fsucdsl.solve(counted, gap=0).objective == pytest.approx(fsucdsl.solve(listed, gap=0).objective, rel=1e-6)


@pytest.mark.parametrize(("limited", "status"), [("false", "infeasible"), ("true", "no_solution")])
def test_only_an_enclosure_proves_infeasibility_and_tangents_never(write, limited, status):
    options = Options("cuts")
    path = write(small_system([(150, 2, 60, 12, 10)] * 3, [200], "nadir_max = 0.25 Hz"))
    solution = solve_problem(load_problem(path, [f"Thermal.stops_at_reserve={limited}"]), options, options.budget())
    assert (solution.status, solution.schedule) == (status, None)


def test_118_buses(tmp_path):
    model, master = ROOT / "models" / "ieee118" / "ieee118.fsuc", tmp_path / "master.lp"
    run = fsuc("solve", model, "--gap", 0.005, "--json", "--export", master)
    document = json.loads(run.stdout)
    assert (run.exit_code, document["method"], document["status"], document["secure"]) == (0, "cuts", "optimal", True)
    assert document["proven_bound"] < document["bound"] <= document["objective"] <= 1_090_899
    assert not document["bound_is_proven"]
    exported = master.read_text()
    assert "trip.limit_cut" in exported and 0 < exported.count("Line.limit") < 100


def test_118_buses_with_all_units_different():
    folder, random = ROOT / "models" / "ieee118", np.random.default_rng(1)
    units = pd.read_csv(folder / "thermal.csv")
    dynamics = ["inertia [s]", "droop [MW/Hz]", "lag [s]"]
    units[dynamics] = (units[dynamics] * random.uniform(0.85, 1.15, (len(units), 3))).round(4)
    result = fsucdsl.solve(fsucdsl.load(folder / "ieee118.fsuc", tables={"thermal.csv": units}), gap=0.005)
    assert (result.status, result.secure) == ("optimal", True)


def test_a_lazy_constraint_gives_the_same_optimum(write):
    def model(lazy):
        return write(f"""
            horizon 3 periods of 1 h
            var x[k in 1 .. 4]: integer in 0 .. 9
            cost gain: -sum(k * x[k] for k in 1 .. 4) * 1 USD
            pairs: {lazy} 2 * x[i] + 3 * x[j] <= 10 + period for i in 1 .. 4, j in 1 .. 4 where i < j
        """)

    assert fsucdsl.solve(model("lazy")).objective == fsucdsl.solve(model("")).objective


def test_lazy_rows_may_be_all_that_bounds_the_cost(write):
    result = fsucdsl.solve(write("var x: MW\ncost gain: -x * 1 USD/MW\ncap: lazy x <= 7 MW"))
    assert result.objective == pytest.approx(-7)


@pytest.mark.parametrize("seed", range(2))
def test_one_reserve_covers_the_trip_of_every_unit(write, seed):
    """Each unit answers all trips but its own, so no two of them cover the same set of events."""
    trips = [f"Loss L{n} {{ trips = G{n}; size = 20 % * G{n}.power; nadir_max = 0.9 Hz }}" for n in range(1, 5)]
    model = fsucdsl.load(write(small_system(random_units(seed, 4), [200], "enforced = false", "\n".join(trips))))
    table, cuts = (fsucdsl.solve(model, method=method) for method in ("table", "cuts"))
    assert cuts.secure and table.secure and table["Thermal.reserve"].sum() > 1
    assert cuts.objective == pytest.approx(table.objective, rel=2e-3)
    assert cuts.bound <= table.objective * 1.002


def test_no_exact_row_takes_a_side_of_a_breakpoint_from_a_signal_that_it_cannot_fix(write):
    """The steady fall is (50 + 6) MW / (610 MW/Hz), so nothing needs to be bought."""
    model = write("""
        var x: MW in 0 .. 50 MW
        cost bought: x * 1 USD/MW
        var gain: MW/Hz in 10 MW/Hz .. 20 MW/Hz step 10 MW/Hz
        event Fall {
          state df: Hz = 0
          swing: 400 MW*s/Hz * der(df) + gain * df + 600 MW/Hz * deadband(delay(df, 0.1 s), 0.01 Hz) = 50 MW - x
          steady: finally df <= 0.3 Hz
        }
        Fall fall
    """)
    result = fsucdsl.solve(model)
    assert result.secure and result.objective == pytest.approx(0, abs=1e-6)
