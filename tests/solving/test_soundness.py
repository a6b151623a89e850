"""Models on which a shortcut of the compiler is wrong. It may then lose a proof, but must claim nothing false."""

import math
from dataclasses import replace

import pytest
from one_bus_models import small_system

import fsucdsl
from fsucdsl.backends.highs import Highs
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.reformulate import reformulate

# One unit serves 100 MW for 400 + 1,000 USD. Load damping alone holds a loss of 0.01 MW at 0.01 Hz, inside the band.
ONE_UNIT = small_system([(200, 6, 40, 5, 10)], [100], "{limits}")


def with_loss(size, limits, extra=""):
    return ONE_UNIT.replace("10 % * demand", size).replace("{limits}", limits) + "\n" + extra


def sized(least, most, limit):
    return with_loss("lost", limit, f"var lost: MW in {least} MW .. {most} MW\ncost reward: -100 USD/MW * lost")


def solved(path, method="auto"):
    return fsucdsl.solve(path, method=method).to_dict()


def test_a_loss_that_stays_inside_the_dead_band_is_found(write):
    result = solved(write(sized(0, 20, "nadir_max = 0.01 Hz")))
    assert result["secure"] and result["objective"] == pytest.approx(1400 - 100 * 0.01, abs=0.01)


@pytest.mark.parametrize("method", ["table", "bigm"])
@pytest.mark.parametrize(
    ("text", "faithful"),
    [
        (sized(0, 20, "nadir_max = 0.01 Hz"), False),
        (sized(-20, 5, "nadir_max = 0.1 Hz"), False),
        (sized(-5, 20, "nadir_max = 0.5 Hz"), False),
        (sized(0, 20, "nadir_max = 0.5 Hz"), True),
    ],
    ids=["inside the band", "mostly a gain", "mostly a loss", "from zero"],
)
def test_a_proof_is_claimed_only_where_the_clock_may_start_at_the_band(write, method, text, faithful):
    assert reformulate(load_problem(write(text)), method).is_faithful == faithful


def test_a_fixed_loss_inside_the_band_is_not_called_infeasible(write):
    path = write(with_loss("0.01 MW", "nadir_max = 0.012 Hz"))
    assert solved(path, "table")["objective"] == pytest.approx(1400)
    assert solved(path, "bigm")["status"] != "infeasible"


@pytest.mark.parametrize("method", ["table", "cuts"])
def test_a_steady_state_short_of_a_turn_in_the_equation_is_allowed(write, method):
    """From rest, x settles at 0.5 or 0.6. At the limit the imbalance has the sign that it would have short of that."""
    text = """var u: binary
event Push {
  state x: 1 = 0
  1 s * der(x) + x - 3 * max(x - 1, 0) + 5 * max(x - 1.9, 0) = 0.5 + 0.1 * u
  finally x <= 1.95
}
Push push
cost reward: -1 USD * u"""
    result = solved(write(text), method)
    assert (result["secure"], result["objective"]) == (True, -1)


def test_a_hopeless_case_with_no_inertia_does_not_spoil_the_common_mesh(write):
    control = "during Loss { state agc: MW = 0; der(agc) = 2 MW/Hz/s * df; response += agc }"
    path = write(with_loss("10 MW", "nadir_max = 0.5 Hz", control))
    result = solved(path, "bigm")
    assert result["secure"] and result["objective"] == pytest.approx(solved(path, "table")["objective"], rel=1e-4)


def test_a_schedule_with_no_bound_is_not_optimal(write, monkeypatch):
    solve = Highs.solve

    def stopped_early(self, program, request):
        outcome = solve(self, program, request)
        return outcome if request.relaxed else replace(outcome, status="stopped", bound=-math.inf)

    monkeypatch.setattr(Highs, "solve", stopped_early)
    assert solved(write("var n: integer >= 2\ncost all_in: 1 USD * n"))["status"] == "feasible"


def test_a_table_in_doubt_proves_no_conflict(write):
    assert solved(write(sized(0, 20, "nadir_max = 0.01 Hz")), "table")["status"] != "infeasible"
