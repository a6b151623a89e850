"""pglib-uc instances, against optima worked out by hand from the format's model."""

import json

import pytest
from support import fsuc

from fsucdsl import api
from fsucdsl.importers import import_case

PEAKER = {
    "must_run": 1,
    "power_output_minimum": 0,
    "power_output_maximum": 100,
    "ramp_up_limit": 100,
    "ramp_down_limit": 100,
    "ramp_startup_limit": 100,
    "ramp_shutdown_limit": 100,
    "time_up_minimum": 1,
    "time_down_minimum": 1,
    "power_output_t0": 0,
    "unit_on_t0": 1,
    "time_down_t0": 0,
    "time_up_t0": 5,
    "startup": [{"lag": 1, "cost": 0}],
    "piecewise_production": [{"mw": 0, "cost": 0}, {"mw": 100, "cost": 10000}],
}
BASE = PEAKER | {
    "must_run": 0,
    "power_output_minimum": 20,
    "unit_on_t0": 0,
    "time_down_t0": 2,
    "time_up_t0": 0,
    "startup": [{"lag": 1, "cost": 5}, {"lag": 3, "cost": 8}],
    "piecewise_production": [{"mw": 20, "cost": 200}, {"mw": 60, "cost": 600}, {"mw": 100, "cost": 1400}],
}


def instance(demand, reserves=(0, 0), name="base", **changes):
    content = {
        "time_periods": 2,
        "demand": demand,
        "reserves": reserves,
        "thermal_generators": {"peaker": PEAKER, name: BASE | changes},
        "renewable_generators": {"sun": {"power_output_minimum": [0, 5], "power_output_maximum": [0, 10]}},
    }
    return json.dumps(content, indent=1)


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        (instance([80, 50]), 5 + 1000 + 400),
        (instance([80, 50], time_down_t0=3), 8 + 1000 + 400),
        (instance([80, 24]), 5 + 1000 + 14 * 100),
        (instance([80, 50], ramp_up_limit=30), 5 + 500 + 30 * 100 + 400),
        (instance([80, 10], ramp_down_limit=30), 5 + 500 + 30 * 100),
        (instance([80, 50], [90, 0], ramp_startup_limit=50), None),
        (instance([80, 50], name='=A "1",\n [x]'), 5 + 1000 + 400),
    ],
)
def test_costs(write, tmp_path, text, cost):
    result = api.solve(import_case(write(text, "uc.json"), tmp_path / "out"), gap=0)
    assert result.objective == (cost and pytest.approx(cost))


def test_the_largest_unit_may_have_any_name(write, tmp_path):
    text = instance([80, 50], name='a "b" \\ # ü').replace(
        '"power_output_maximum": 100', '"power_output_maximum": 90', 1
    )
    text = text.replace('"mw": 100', '"mw": 90', 1)
    model = import_case(write(text, "uc.json"), tmp_path / "out", frequency=True)
    assert r'trips = Thermal["a \"b\" \\ # ü"]' in model.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (instance([80, 50])[:300], "not valid JSON"),
        (instance([80]), "'demand', as a list of 2 numbers"),
        (instance([80, 50], ramp_up_limit=None), "uc.json:43:3: error: generator 'base' needs 'ramp_up_limit'"),
        (instance([80, 50], ramp_startup_limit=5), "uc.json:43:3: error: the unit can never start"),
        (instance([80, 50], power_output_maximum=90), "from its minimum output to its maximum"),
        (instance([80, 50]).replace('"base"', '"peaker"'), "appears twice"),
    ],
)
def test_bad_instances(write, tmp_path, text, message):
    outcome = fsuc("import", write(text, "uc.json"), "--out", tmp_path / "out")
    assert outcome.exit_code == 2
    assert message in outcome.stderr
