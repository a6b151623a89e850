"""What a result says beside "secure": warnings, and the plain constraints that a simulated schedule breaks."""

import json
from math import exp
from pathlib import Path

import pytest
from pytest import approx
from support import SIX_BUS, fsuc

import fsucdsl
from fsucdsl import ModelError

OVERLOAD = Path(__file__).parent / "inputs" / "overload"


@pytest.fixture
def model(tmp_path):
    def write(text):
        (tmp_path / "model.fsuc").write_text(text, encoding="utf-8")
        return tmp_path / "model.fsuc"

    return write


def found(result):
    return [(one["kind"], one["name"], one["instances"], one["periods"]) for one in result.to_dict()["warnings"]]


# Schedules from elsewhere


@pytest.mark.parametrize(
    ("schedule", "rule", "instance", "excess"),
    [("schedule.json", "Line.limit.upper", "l", 100), ("no_headroom.json", "Thermal.headroom", "B", 30)],
)
def test_the_headline_and_the_json_name_a_broken_constraint(schedule, rule, instance, excess):
    command = ("simulate", OVERLOAD / "model.fsuc", "--schedule", OVERLOAD / schedule)
    run = fsuc(*command)
    sentence = f"The schedule breaks the constraint '{rule}' ({instance}, period 1), by {excess} MW."
    assert run.stdout.splitlines()[0] == f"Simulated schedule: secure, but it BREAKS {rule}"
    assert (run.exit_code, run.stdout.count(sentence)) == (0, 1)
    strict = fsuc(*command, "--strict", "--json")
    document = json.loads(strict.stdout)
    assert (strict.exit_code, document["secure"], sentence in document["notes"]) == (1, True, True)
    assert document["warnings"] == [
        {"kind": "constraint", "name": rule, "text": sentence, "instances": [instance], "periods": [1]}
    ]


def schedule(power, reserve=30, on=1):
    return {
        "Thermal.on": {"A": [on], "B": [1]},
        "Thermal.power": {name: [value] for name, value in zip("AB", power, strict=True) if value is not None},
        "Thermal.reserve": {"A": [reserve], "B": [30]},
    }


@pytest.mark.parametrize(
    ("values", "broken"),
    [
        (schedule([50, 150]), []),
        (schedule([50.0005, 149.9995]), []),
        (schedule([40, 150]), ["Bus.balance"]),
        (schedule([-10, 210], 0), ["Thermal.power", "Thermal.output", "Thermal.headroom"]),
        (schedule([None, 100]), ["Line.limit.upper"]),
        (schedule([150, None]), []),
        (schedule([None, 150], on=0), ["Thermal.headroom"]),
    ],
)
def test_only_what_is_broken_whatever_is_missing_is_named(values, broken):
    assert [name for _, name, _, _ in found(fsucdsl.simulate(OVERLOAD / "model.fsuc", values))] == broken


def test_what_cannot_be_judged_is_said():
    notes = fsucdsl.simulate(OVERLOAD / "model.fsuc", schedule([150, None])).to_dict()["notes"]
    assert "needed to judge" in notes[-1] and "Bus.balance" in notes[-1]


def test_bounds_steps_and_fixed_values(model):
    path = model("horizon 3 periods of 1 h\nvar x: kW in 0 .. 9 kW step 3 kW\nvar y: 1\nfix y = 2 where period == 3")
    result = fsucdsl.simulate(path, {"x": [10, 4, 12], "y": [0, 0, 1]})
    assert str(result).splitlines()[0].endswith("but it BREAKS the bounds of x, the bounds of y")
    assert result.warnings == [
        "The schedule puts 'x' (period 3) outside its bounds, by 3 kW, and likewise in 1 more case.",
        "The schedule puts 'x' (period 2) between two steps, by 1 kW.",
        "The schedule puts 'y' (period 3) outside its bounds, by 1.",
    ]


def test_a_solved_schedule_passes_strictly_and_a_warning_does_not_fail_it(model, tmp_path):
    path = model(f'use "{(OVERLOAD / "model.fsuc").as_posix()}"\nB.power <= 1 MW else warn "B is <b>busy</b>"')
    solved = fsuc("solve", path, "--out", tmp_path / "out")
    sentence = "B is <b>busy</b> (period 1: 150 MW against 1 MW)."
    assert solved.exit_code == 0 and f"\nWarning: {sentence}\n" in solved.stdout
    assert fsucdsl.Result.open(tmp_path / "out").warnings == [sentence]
    again = fsuc("simulate", path, "--schedule", tmp_path / "out", "--strict")
    assert (again.exit_code, again.stdout.splitlines()[0]) == (0, "Simulated schedule: secure")
    assert sentence in again.stdout and "needed to judge" not in again.stdout


def test_the_report_shows_warnings_as_text(model, tmp_path):
    fsucdsl.solve(model('var x: 1 in 2 .. 3\nfalse else warn "mind <script>"')).save(tmp_path / "out")
    assert fsuc("report", tmp_path / "out", "-o", tmp_path / "page.html").exit_code == 0
    assert "Warning</span> Mind &lt;script&gt;." in (tmp_path / "page.html").read_text(encoding="utf-8")


# The library's warnings

FLEET = """
    use std.thermal, std.services
    horizon 2 periods of 1 h
    set load_damping = 1 %/Hz
    Bus a
    Load d { bus = a; power = [100, 300] MW }
    Thermal small { p_max = 100 MW; cost_linear = 10 USD/MWh }
    Thermal large { p_max = 900 MW; cost_linear = 20 USD/MWh }
    set Thermal.bus = a; set Thermal.inertia = 5 s; set Thermal.must_run = true
"""
SMALL = "Loss one { trips = small; size = small.power }\n"
AREA = "Area z; set a.area = z\n"
ISLE = """
    Bus b; Load e { bus = b; power = 50 MW }
    Thermal far { bus = b; p_max = 100 MW; cost_linear = 10 USD/MWh }; set far.bus = b
"""


@pytest.mark.parametrize(
    ("events", "units", "periods"),
    [
        (SMALL, ["large"], [2]),
        (AREA + "AreaLoss one { area = z; trips = small; size = small.power }", ["large"], [2]),
        (SMALL + "Loss two { trips = large; size = large.power; enforced = false }", ["large"], [2]),
        (SMALL + ISLE, ["large", "far"], [1, 2]),
        (SMALL + "Loss two { trips = large; size = large.power }", [], []),
        (SMALL + AREA + "AreaLoss two { area = z; trips = large; size = large.power }", [], []),
        (SMALL + "set one.enforced = period == 1", [], []),
        ("Loss step { size = 10 MW }", [], []),
    ],
)
def test_a_running_unit_that_is_larger_than_every_secured_trip(model, events, units, periods):
    result = fsucdsl.solve(model(FLEET + events))
    assert result.secure
    assert found(result) == [("warning", "Thermal.unsecured_trip", units, periods)] * bool(units)
    assert all("(large, period 2: 200 MW against 100 MW)" in text for text in result.warnings)


@pytest.mark.parametrize(
    ("event", "held", "name", "side"),
    [
        ("Loss trip {", "reserve", "trip.rebound", "above"),
        ("Surplus trip {", "reserve_down", "trip.rebound", "below"),
        (AREA + "AreaLoss trip { area = z;", "reserve", "trip.Area.rebound", "above"),
    ],
)
@pytest.mark.parametrize(("limit", "periods"), [("", [1]), ("steady_max = 0.3 Hz", [1, 2])])
def test_a_frequency_that_ends_far_on_the_other_side(model, event, held, name, side, limit, periods):
    # A response of 1.2 MW too much meets 1 and then 3 MW/Hz of damping.
    service = f"RampService fast {{ bus = a; reserve_max = 20 MW; ramp_time = 1 s }}; fix fast.{held} = 11.2 MW\n"
    result = fsucdsl.solve(model(f"{FLEET}{service}{event} size = 10 MW; {limit} }}"))
    assert result.secure and [(one[1], one[3]) for one in found(result)] == [(name, periods)]
    assert f"ends far {side} nominal" in result.warnings[0] and "period 1: 1.2 Hz against" in result.warnings[0]


def test_the_papers_model_has_no_warning():
    assert fsucdsl.solve(SIX_BUS / "case1.fsuc").warnings == []


# The statement

PLANTS = """
    horizon 2 periods of 1 h
    unit Plant { param most: MW; var power: MW in 0 .. most; cost fuel: -1 USD/MWh * power * dt }
    Plant A { most = [5, 9] MW }; Plant B { most = 7 MW }
"""


@pytest.mark.parametrize(
    ("statement", "texts"),
    [
        ('max(Plant.power) <= 8 MW else warn "big."', ["Big (period 2: 9 MW against 8 MW)."]),
        ('Plant.power <= 9 MW else warn "big"', []),
        ('A.power * B.power == 35 MW^2 else warn "odd"', ["Odd (period 2: 63 MW^2 against 35 MW^2)."]),
        (
            '6 MW <= Plant.power <= 8 MW\n else warn "x"',
            ["X (A, period 1: 5 MW against 6 MW).", "X (A, period 2: 9 MW against 8 MW)."],
        ),
        ('g.power < 9 MW or false for g in Plant where g.power > 8 MW else warn "full"', ["Full (A, period 2)."]),
        ('unit P { own: false else warn "no" }; unit Q like P { own: true else warn "" }; P p; Q q', ["No (p)."]),
    ],
)
def test_a_warning_binds_nothing_and_may_be_any_condition(model, statement, texts):
    result = fsucdsl.solve(model(PLANTS + statement))
    assert result.objective == approx(-28)
    assert result.warnings == texts


def test_a_warning_that_cannot_be_worked_out_costs_no_result(model):
    result = fsucdsl.solve(model(PLANTS + 'ratio: 1 MW / (B.power - 7 MW) <= 1 else warn "x"'))
    assert result.objective == approx(-28)
    assert result.warnings[0].startswith("The warning 'ratio' could not be judged: this divisor is zero")


@pytest.mark.parametrize("method", ["table", "cuts", "bigm"])
def test_a_warning_on_a_trajectory(model, method):
    text = """
        var gain: 1 in 1 .. 3 step 1; cost pay: -1 USD * gain
        event E {
          state x: 1 = 0; 1 s * der(x) + x = gain
          top: always x <= 2.5
          always x - delay(x, 1 s) <= 1 else warn "quick"
          always abs(x) <= 2.1 else warn "never"
        }
        E e
    """
    result = fsucdsl.solve(model(text), method=method)
    assert (result.objective, list(result.checks)) == (approx(-2), ["e.top"])
    assert result.warnings == [f"Quick (e, period 1: {2 - 2 * exp(-1):.6g} against 1)."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('var x: MW; lazy x <= 1 MW else warn "x"', "cannot be lazy"),
        ('var x: MW; x <= 1 Hz else warn "x"', "Hz"),
        ('var x: MW; x else warn "x"', "expected a condition"),
        ('var x: MW; always x <= 1 MW else warn "x"', "belongs in an event"),
        ('event E { state x: 1 = 0; 1 s * der(x) = -x; x == 1 else warn "x" }', "when must this hold"),
    ],
)
def test_bad_warnings(model, text, message):
    with pytest.raises(ModelError, match=message):
        fsucdsl.load(model(text))
