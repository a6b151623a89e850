"""Models on which a verdict, a bound, a file or an error was once wrong, against answers found by other means."""

import shutil
from pathlib import Path

import highspy
import pytest
from pytest import approx
from support import ROOT, fsuc

import fsucdsl
from fsucdsl import ModelError
from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Outcome
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.caveats import caveats
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.results.summary import summary

INPUTS = Path(__file__).parent / "inputs"
# From rest, x first peaks at 1 + exp(-pi z / sqrt(1 - z^2)) m, with the damping ratio z half of `damping` in N s/m.
SPRING = """var strong: binary
cost damper: 1 USD * strong
event Push {{
  state x: m = 0
  state v: m/s = 0
  der(x) = v
  1 kg * der(v) + ({weak} + strong) * 1 N*s/m * v + 1 N/m * x = 1 N
  travel: always x <= 2.5 m
}}
Push push
"""
ONE_UNIT = """use std.thermal, std.renewable, std.services
Bus b
Load d { bus = b; power = 30 MW }
Thermal g { bus = b; p_max = 200 MW; inertia = 5 s; droop = 50 MW/Hz; lag = 5 s; cost_linear = 1 USD/MWh }
Loss trip { size = 10 MW; nadir_max = 0.8 Hz }
"""


def solved(path, **options):
    return fsucdsl.solve(path, **options).to_dict()


def optimum_of(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs.getInfo().objective_function_value


def test_a_lightly_damped_swing_is_secure():
    result = solved(INPUTS / "light_damping.fsuc")
    assert (result["status"], result["secure"], result["bound_is_proven"]) == ("optimal", True, True)
    assert result["checks"]["trip.Area.nadir[south]"]["simulated"] == approx([0.27691], abs=1e-5)


@pytest.mark.parametrize("method", ["table", "bigm"])
@pytest.mark.parametrize(("weak", "cost"), [(0.001, 0), (0.0001, 1), (0, 1), (-0.001, 1)])
def test_the_compiler_and_the_check_agree_on_what_settles(write, method, weak, cost):
    """A damping ratio of 1e-4 is enough."""
    result = solved(write(SPRING.format(weak=weak)), method=method)
    assert result["secure"] and result["proven_bound"] == approx(cost, abs=1e-6)
    assert method == "bigm" or result["objective"] == cost


@pytest.mark.parametrize(("weak", "cost"), [(0.001, 0), (0, 1)])
def test_a_case_that_is_left_unknown_is_kept(write, monkeypatch, weak, cost):
    monkeypatch.setattr("fsucdsl.reformulation.table.method._SECONDS_TO_CHECK", 0.0)
    path = write(SPRING.format(weak=weak))
    result = solved(path, method="table")
    assert (result["objective"], result["proven_bound"]) == (cost, cost)
    assert "kept as if they were secure" in caveats(reformulate(load_problem(path), "table"))[0]


def test_a_combination_with_no_inertia_does_not_make_bigm_infeasible():
    result = solved(INPUTS / "bigm_infeasible.fsuc", method="bigm")
    assert result["secure"] and result["objective"] == approx(2450.30, rel=1e-4)
    assert result["proven_bound"] <= 2450.305


def test_a_coarse_mesh_proves_nothing(write):
    """x rises to 1 - 1/e = 0.632 in a second. One step of Euler's method puts it at 1."""
    text = """var u: binary
cost reward: -1 USD * u
event Push {
  state x: 1 = 0
  1 s * der(x) + x = u
  always x <= 0.7
}
Push push { duration = 1 s }
discretize push with euler(step = 1 s, window = 1 s)
"""
    result = solved(write(text), method="table")
    assert (result["objective"], result["bound_is_proven"], result["proven_bound"]) == (0, False, -1)
    assert solved(write(text + "fix u = 1"), method="table")["status"] == "no_solution"


@pytest.mark.parametrize("method", ["table", "bigm", "cuts"])
@pytest.mark.parametrize("limit", ["initially 1 s * der(x)", "finally x", "always x"])
@pytest.mark.parametrize(("excess", "passes"), [(0.8e-5, True), (1.5e-5, False)])
def test_no_proof_excludes_a_combination_that_the_check_passes(write, method, limit, excess, passes):
    equation = f"(1 + u) * (1 s * der(x) + x) = 2 + {2 * excess}"
    path = write(f"var u: binary\nevent Push {{\nstate x: 1 = 0\n{equation}\n{limit} <= 1\n}}\nPush push")
    assert fsucdsl.simulate(path, {"u": [1]}).secure == passes
    assert (solved(path, method=method)["status"] == "infeasible") != passes


def test_a_solver_that_is_retried_proves_nothing(write, monkeypatch):
    solve = Highs.solve

    def troubled(self, program, request):
        return Outcome("infeasible") if request.strict or request.relaxed else solve(self, program, request)

    monkeypatch.setattr(Highs, "solve", troubled)
    monkeypatch.setattr("fsucdsl.studies.findings._add_conflict", lambda *_: None)
    assert solved(write("var n: integer >= 2\ncost all_in: 1 USD * n"))["status"] == "no_solution"


def test_a_file_for_an_area_without_inertia_has_the_optimum_of_solve(tmp_path):
    ran = fsuc("compile", INPUTS / "area_without_inertia.fsuc", "-o", tmp_path / "model.lp")
    assert (ran.exit_code, ran.stderr) == (0, "")
    assert optimum_of(tmp_path / "model.lp") == approx(4343.96, abs=0.005)


def test_compile_says_why_a_file_may_have_another_optimum(write, tmp_path):
    path = write(ONE_UNIT + "discretize trip with bernstein(segments = [2] s)")
    ran = fsuc("compile", path, "-o", tmp_path / "model.lp")
    assert ran.exit_code == 0 and "may not have the optimum" in ran.stderr and "'discretize'" in ran.stderr


@pytest.mark.parametrize("method", ["auto", "table", "bigm"])
def test_a_ramp_with_no_damping_is_explained(method):
    ran = fsuc("solve", INPUTS / "ramp_undamped.fsuc", "--method", method)
    assert ran.exit_code == 1 and " gap " not in ran.stdout and "Infeasible" not in ran.stdout
    assert "'df' has no damping, since 'load_damping' is zero" in ran.stdout
    assert "trip.duration=30 s" in ran.stdout


def test_a_ramp_with_a_duration_has_the_closed_form():
    result = solved(fsucdsl.load(INPUTS / "ramp_undamped.fsuc", set={"trip.duration": "30 s"}))
    reserve = 50 * 1800**2 * 10 / (4 * 100_000 * 0.8)
    assert result["secure"] and result["proven_bound"] <= reserve <= result["objective"] <= reserve * 1.0001


def test_too_little_headroom_is_named(write):
    text = (INPUTS / "ramp_undamped.fsuc").read_text().replace("9000 MW", "1000 MW")
    assert "too little headroom" in str(fsucdsl.solve(write(text)))


def test_no_inertia_is_named(write):
    result = fsucdsl.solve(write(ONE_UNIT + "Solar s { bus = b; p_max = 99 MW }\nfix g.on = 0"))
    assert result.status == "infeasible" and "'df' has no inertia, since 'kinetic_energy' is zero" in str(result)


def test_an_imported_case_with_no_headroom_names_it(tmp_path):
    case = shutil.copy(INPUTS / "no_reason.m", tmp_path)
    assert fsuc("import", case, "--frequency", "--all-on", "--out", tmp_path / "case").exit_code == 0
    members = solved(tmp_path / "case" / "model.fsuc")["conflict"]["members"]
    assert {"Thermal.headroom", "trip.Thermal.covered"} <= {member["name"] for member in members}


def test_the_model_that_crashed_the_solver_is_infeasible():
    result = solved(ROOT / "tests" / "studies" / "solver_crash.fsuc")
    assert result["status"] == "infeasible" and result["conflict"]["proven"]


@pytest.mark.parametrize(
    ("changes", "lines"),
    [
        ({}, ["Optimal schedule, secure", "Proven gap 0.000 %"]),
        ({"status": "feasible", "bound": 27}, ["Secure schedule", "Proven gap 10.000 %"]),
        (
            {"bound_is_proven": False, "proven_bound": 27},
            ["Secure schedule", "Estimated gap 0.000 %", "Proven gap 10.000 %"],
        ),
        (
            {"bound_is_proven": False, "proven_bound": None},
            ["Secure schedule", "Estimated gap 0.000 %", "No bound is proven"],
        ),
        ({"status": "feasible", "secure": False}, ["Schedule, NOT SECURE"]),
    ],
)
def test_the_headline_says_optimal_only_beside_a_proof(write, changes, lines):
    headline = summary(solved(write(ONE_UNIT)) | changes).partition("\n\n")[0]
    assert [line.partition(" (")[0] for line in headline.splitlines()] == lines


def test_a_method_refuses_a_decision_at_its_declaration():
    with pytest.raises(ModelError) as caught:
        fsucdsl.solve(INPUTS / "error_in_library.fsuc", method="bigm")
    [fault] = caught.value.diagnostics
    assert (Path(fault.span.source.name).name, fault.span.line) == ("error_in_library.fsuc", 2)
    assert "'virtual_inertia'" in fault.message


@pytest.mark.parametrize(
    ("more", "line", "named"),
    [
        ("var rating: MW in 0 .. 200 MW\nset g.p_max = 2 * rating", 7, "the decision 'rating'"),
        ("var slow: binary\nlet both = 1 s + slow * 4 s\nset g.lag = both", 8, "the decision 'slow'"),
        ("var f: Hz in 49 Hz .. 51 Hz\nset nominal_frequency = f", 7, "the decision 'f'"),
        ("var bid: USD/MWh in 0 .. 5 USD/MWh\nset g.cost_linear = bid", 7, "the decision 'bid'"),
        ("set g.inertia = inf", 6, "'inertia' is infinite"),
        ("set g.rate_limit = 5 MW/s", 5, "'clip'"),
        ("RampService r { bus = b; reserve_max = inf; ramp_time = 10 s }", 5, "'RampService.reserve' (r"),
    ],
)
def test_an_error_inside_the_library_is_reported_once_in_the_model(write, more, line, named):
    with pytest.raises(ModelError) as caught:
        fsucdsl.compile(write(ONE_UNIT + more), method="bigm")
    [fault] = caught.value.diagnostics
    assert (Path(fault.span.source.name).name, fault.span.line) == ("model.fsuc", line)
    assert named in fault.message


def test_a_negative_inertia_is_not_secure_for_a_duration(write):
    """With the condenser off, the total is negative and the frequency rises after a loss."""
    path = write((ROOT / "examples" / "event_duration.fsuc").read_text() + "kinetic_energy += -1000 MWs")
    reserve = 50 * 1800**2 * 10 / (4 * 99_000 * 0.8)
    assert fsucdsl.solve(path).objective == approx(reserve, rel=1e-3)
    assert not fsucdsl.simulate(
        path, {"Condenser.on": {"machines": [0]}, "RampService.reserve": {"governors": [0]}}
    ).secure
