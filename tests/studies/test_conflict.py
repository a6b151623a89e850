"""Conflicts: the members are infeasible by themselves, each is needed, and the change helps."""

import json

import pytest
from support import ROOT, USE_SIX_BUS, fsuc

from fsucdsl.loading import load_problem
from fsucdsl.pipeline import Options
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.solving.solution import Solution
from fsucdsl.studies.conflict import search as conflict_search
from fsucdsl.studies.findings import findings

IEEE118 = ROOT / "models" / "ieee118" / "ieee118.fsuc"
TWO_UNITS = """
use std.grid, std.frequency, std.thermal
horizon 2 periods of 1 h
Bus B
Load D { bus = B; power = [100, 150] MW }
Thermal G1 { bus = B; p_max = 200 MW; cost_linear = 20 USD/MWh; inertia = 8 s; droop = 30 MW/Hz; lag = 8 s }
Thermal G2 { bus = B; p_max = 150 MW; cost_linear = 30 USD/MWh; inertia = 5 s; droop = 25 MW/Hz; lag = 4 s }
Loss trip { size = 10 % * demand; nadir_max = 0.6 Hz }
"""
# One statement a line, so that a conflict can be cut out of the text.
STATEMENTS = [
    "low: x + y >= 12 MW",
    "spare: x + z <= 100 MW",
    "tie: lazy y <= 2 * z",
    "fix z = 1 MW",
    "windy: chance(x <= wind) >= 90 %",
    "idle: y - z >= -50 MW",
]
DECLARATIONS = "var x: MW; var y: MW; var z: MW; uncertain wind: MW ~ normal(10 MW, 1 MW)\n"


def solve(path, *arguments):
    return json.loads(fsuc("solve", path, "--json", *arguments).stdout)


def explain(path, *settings, status="no_solution", time_limit=None):
    """As after a search that found nothing."""
    options = Options(time_limit=time_limit)
    return findings(Solution(reformulate(load_problem(path, settings), "cuts"), status), options, options.budget())


def named(document, *keys):
    return {tuple(member[key] for key in keys or ("kind", "name")) for member in document["conflict"]["members"]}


def test_the_members_fail_by_themselves_and_each_is_needed(write):
    document = solve(write(DECLARATIONS + "\n".join(STATEMENTS)))
    assert document["conflict"]["proven"]
    assert document["conflict"]["minimal"]
    lines = [STATEMENTS[int(place.removeprefix("model.fsuc:")) - 2] for (place,) in named(document, "place")]
    assert len(lines) == 4
    assert solve(write(DECLARATIONS + "\n".join(lines)))["status"] == "infeasible"
    for line in lines:
        assert solve(write(DECLARATIONS + "\n".join(set(lines) - {line})))["status"] == "optimal"
    amounts = {change["name"]: change["amount"] for change in document["conflict"]["changes"]}
    assert amounts["z"] == pytest.approx(1.281552 / 2, abs=1e-4)
    assert amounts["low"] == pytest.approx(1.281552, abs=1e-3)


@pytest.mark.parametrize("method", ["table", "cuts", "bigm"])
def test_a_limit_out_of_reach_with_every_method(write, method):
    path = write(TWO_UNITS)
    document = solve(path, "--method", method, "--set", "trip.nadir_max=0.3 Hz")
    assert document["status"] == "infeasible"
    assert named(document, "kind", "name", "period") == {("limit", "trip.nadir", 2)}
    [change] = document["conflict"]["changes"]
    assert "Thermal.on = 1 for all 2" in change["text"]
    assert solve(path, "--set", f"trip.nadir_max={0.3 + change['amount']} Hz")["secure"]
    assert not solve(path, "--set", f"trip.nadir_max={0.3 + 0.99 * change['amount']} Hz")["secure"]


def test_six_buses_name_the_hour_of_peak_load(write):
    outcome = fsuc("solve", write(USE_SIX_BUS), "--set", "trip.nadir_max=0.3 Hz")
    assert outcome.exit_code == 1
    assert "frequency.fsuc:" in outcome.stdout
    assert "trip.nadir (period 21): raise it from 0.3 Hz to 0.37" in outcome.stdout


def test_a_limit_against_a_fix(write):
    document = solve(write(TWO_UNITS + "fix G2.on = 0 where period == 2"))
    assert named(document, "kind", "name", "instance", "period") == {
        ("limit", "trip.nadir", "", 2),
        ("fix", "Thermal.on", "G2", 2),
    }
    assert ("model.fsuc:9",) in named(document, "place")


def test_a_limit_against_minimum_outputs(write):
    """The limit needs both units, and their minimum outputs exceed the load."""
    document = solve(write(TWO_UNITS + "set Thermal.p_min = 80 MW"), "--method", "cuts")
    assert document["status"] == "infeasible"
    assert named(document) >= {("limit", "trip.nadir"), ("constraint", "Bus.balance"), ("constraint", "Thermal.output")}


def test_a_limit_on_a_loss_that_is_a_decision(write):
    text = TWO_UNITS + "var lost: MW in 0 .. 50 MW\nlargest: lost >= [5, 30] MW\nset trip.size = lost"
    document = solve(write(text))
    assert named(document, "name", "period") == {("trip.nadir", 2), ("largest", 2), ("lost", 2)}
    [change] = [change for change in document["conflict"]["changes"] if change["name"] == "largest"]
    assert solve(write(text.replace("[5, 30]", f"[5, {30 - change['amount']}]")))["secure"]


def test_only_integrality_is_at_fault(write):
    document = solve(
        write("""
            use std.grid, std.thermal
            Bus B
            Load D { bus = B; power = 20 MW }
            Thermal G { bus = B; p_min = 50 MW; p_max = 100 MW; cost_linear = 20 USD/MWh }
        """)
    )
    assert named(document) >= {("integrality", "Thermal.on"), ("constraint", "Bus.balance")}
    assert {name for _, name in named(document)} <= {
        "Bus.balance",
        *(f"Thermal.{name}" for name in ("on", "output", "headroom", "reserve", "block")),
    }
    assert document["conflict"]["changes"][0]["amount"] == pytest.approx(20)


def test_steps_and_products_are_named_as_written(write):
    document = solve(write("var x: MW in 0 .. 9 MW step 3 MW\nwanted: x == 4 MW"))
    assert named(document, "name", "text") == {("wanted", ""), ("x", "in steps of 3 MW")}
    document = solve(write("var on: binary\nvar x: MW in 0 .. 9 MW\nwanted: on * x >= 10 MW"))
    assert named(document) == {("constraint", "wanted"), ("bound", "x")}
    assert document["conflict"]["changes"][0]["amount"] == pytest.approx(1)


def test_a_conflict_across_periods(write):
    document = solve(
        write("""
            horizon 9 periods of 1 h
            var x: MW >= 0
            ramp: x - previous(x, 0) <= 10 MW
            fix x = 0 where period == 4
            peak: x >= 35 MW where period == 7
        """)
    )
    assert named(document, "name", "period") == {("x", 4), ("ramp", 5), ("ramp", 6), ("ramp", 7), ("peak", 7)}
    assert {change["amount"] for change in document["conflict"]["changes"]} == {5}


def test_a_row_with_no_variables(write):
    document = solve(write("use std.frequency\nfloor: kinetic_energy >= 100 MWs"))
    assert named(document, "name", "place") == {("floor", "model.fsuc:2")}
    assert document["conflict"]["changes"][0]["amount"] == 100


@pytest.mark.parametrize("method", ["table", "cuts"])
def test_an_unstable_response(write, method):
    path = write("""
        event Push {
          var on: binary
          state x: m = 0
          motion: 1 s * der(x) = (1 + on) * x + 1 m
          small: always x <= 10 m
        }
        Push push
    """)
    document = solve(path, "--method", method)
    assert (document["status"], named(document)) == ("infeasible", {("response", "push")})


def test_a_search_that_gave_up_on_a_feasible_model_is_not_called_infeasible(write):
    document = explain(write(TWO_UNITS))
    assert (document["status"], document["conflict"]) == ("no_solution", None)


def test_no_conflict_is_sought_after_a_time_limit(write):
    document = explain(write(TWO_UNITS), "trip.nadir_max=0.3 Hz", time_limit=0)
    assert (document["status"], document["conflict"], document["notes"]) == ("no_solution", None, [])


def test_a_conflict_cut_short_says_so(write, monkeypatch):
    thinned = conflict_search._thinned

    def out_of_time(trials, *arguments):
        trials.budget.deadline = 0.0
        return thinned(trials, *arguments)

    monkeypatch.setattr(conflict_search, "_thinned", out_of_time)
    conflict = solve(write(DECLARATIONS + "\n".join(STATEMENTS)))["conflict"]
    assert (conflict["proven"], conflict["minimal"]) == (True, False)
    assert "Time ran out" in conflict["notes"][0]


def test_too_many_combinations_give_no_proof():
    document = explain(IEEE118, "trip.nadir_max=0.2 Hz")
    assert (document["status"], document["conflict"]["proven"]) == ("no_solution", False)
    [change] = document["conflict"]["changes"]
    assert (change["name"], change["period"]) == ("trip.nadir", 21)
    assert "Thermal.on = 1 for all 54" in change["text"]


def test_a_load_far_above_the_capacity_of_118_buses():
    document = explain(IEEE118, "system_load=12000 MW")
    assert document["status"] == "infeasible"
    assert named(document) == {("constraint", "Bus.balance"), ("bound", "Thermal.power"), ("bound", "Wind.power")}
    assert len(named(document, "period")) == 1
    assert len({instance for name, instance in named(document, "name", "instance") if "Thermal" in name}) >= 54


def example(write, name, more):
    return solve(write(f'use "{(ROOT / "examples" / name).as_posix()}.fsuc"\n{more}'))


def test_a_continuous_gain_that_is_out_of_range(write):
    """The most damping, 200 MW/Hz, holds a loss of 50 MW at 0.25 Hz."""
    document = example(write, "virtual_inertia", "set trip.nadir_max = 0.2 Hz")
    assert named(document, "name") == {("trip.nadir",), ("VirtualMachine.damping",)}
    assert document["conflict"]["changes"][0]["amount"] == pytest.approx(0.05, rel=1e-3)


def test_a_limit_beyond_a_valve_that_stops(write):
    [change] = example(write, "valve_limit", "set trip.nadir_max = 0.2 Hz")["conflict"]["changes"]
    assert example(write, "valve_limit", f"set trip.nadir_max = {0.2 + change['amount']} Hz")["secure"]
    assert not example(write, "valve_limit", f"set trip.nadir_max = {0.2 + 0.97 * change['amount']} Hz")["secure"]


def test_a_constraint_that_forces_an_instability(write):
    """With a dead time of 0.4 s, the loop is unstable above pi / 2 * 180 MW s/Hz / 0.4 s, which is 707 MW/Hz.

    The search asks for a damping ratio z of 0.005, which takes off the share z * (2 / pi + pi / 2), leaving 699.
    """
    document = example(write, "dead_time", "least: gain >= 800 MW/Hz")
    assert named(document) == {("response", "trip"), ("constraint", "least")}
    assert not document["conflict"]["proven"]
    assert document["conflict"]["changes"][0]["amount"] == pytest.approx(800 - 699, rel=0.05)


def test_commitments_are_listed_with_a_dead_time(write):
    path = write(TWO_UNITS + "during Loss { response += 10 MW/Hz * delay(df, 0.3 s) }")
    document = explain(path, "trip.nadir_max=0.25 Hz")
    assert (document["status"], named(document, "name", "period")) == ("infeasible", {("trip.nadir", 2)})
    [change] = document["conflict"]["changes"]
    assert solve(path, "--set", f"trip.nadir_max={0.25 + change['amount']} Hz")["secure"]
    assert not solve(path, "--set", f"trip.nadir_max={0.25 + 0.99 * change['amount']} Hz")["secure"]


def test_an_overshoot_with_no_headroom(write):
    """The 39 governors have room for their steady share of the loss, but not for their peak."""
    units = (
        f"Thermal G{k} {{ p_max = {100 + k / 2} MW; cost_linear = {30 + k} USD/MWh; droop = {33.3 + k / 6} MW/Hz }}"
        for k in range(39)
    )
    document = solve(
        write(
            """
            use std.grid, std.frequency, std.thermal
            set load_damping = 1 %/Hz
            Bus B
            Load D { bus = B; power = 4050 MW }
            set Thermal.bus = B; set Thermal.must_run = true; set Thermal.inertia = 4 s; set Thermal.lag = 6 s
            Loss trip { size = 200 MW; nadir_max = 1 Hz }
            """
            + "\n".join(units)
        )
    )
    assert named(document, "name") >= {("trip.Thermal.covered",), ("Thermal.headroom",), ("Bus.balance",)}
