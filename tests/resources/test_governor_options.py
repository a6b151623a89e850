"""The governors' stops and rate limits, against terms worked out by hand, and beside models that use the same names."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem

MODEL = Path(__file__).resolve().with_name("unsaved.fsuc")
GRID = """use std.grid, std.frequency, std.thermal, std.turbines
Bus b
Loss fall { size = 10 MW }
"""
UNIT = "bus = b; p_max = 100 MW; cost_linear = 0; inertia = 5 s; droop = 40 MW/Hz; lag = 4 s"
MOVED = [("Thermal", "pfr"), ("Reheat", "valve"), ("Hydro", "gate")]


def load(text, *settings, tables=None):
    return load_problem(MODEL, settings, tables=tables, texts={MODEL: GRID + text})


def named(problem, event, part):
    """The first period's terms, by the names of their column and signal."""
    names = [problem.program.block_of(column).name if column >= 0 else "" for column in part.column]
    keys = (f"{name} {event.signals[signal].name}".strip() for name, signal in zip(names, part.signal, strict=True))
    return dict(zip(keys, part.coefficient.tolist(), strict=True))


@pytest.mark.parametrize("kind", dict(MOVED))
def test_the_defaults_add_no_signal(kind):
    (event,) = load(f"{kind} g {{ {UNIT} }}").events
    assert {signal.kind for signal in event.signals} == {"one", "state", "rate"}
    assert f"fall.{kind}.covered[g]" in [limit.name for limit in event.limits]


@pytest.mark.parametrize(("kind", "state"), MOVED)
def test_a_stop_at_the_reserve_takes_the_place_of_the_limits(kind, state):
    text = f"Surplus rise {{ size = 5 MW }}\n{kind} g {{ {UNIT}; stops_at_reserve = true }}\n{kind} h {{ {UNIT} }}"
    problem = load(text)
    for event, sign, held in zip(problem.events, (1, -1), ("reserve", "reserve_down"), strict=True):
        (stop,) = event.numbers("stop")
        expected = {f"{kind}.{state}[g]": sign, f"{kind}.{held} 1": -1}
        assert named(problem, event, event.signals[stop].argument) == expected
        (own,) = (equation for equation in event.equations if stop in equation.body.signal)
        assert (own.name, own.body.coefficient_of(stop).constant[0]) == (f"{kind}.governor[g]", 4 * sign)
        assert {limit.instance for limit in event.limits} == {"h"}


def test_the_limit_stays_in_the_periods_with_no_stop():
    (event,) = load(f"horizon 2 periods of 1 h\nThermal g {{ {UNIT}; stops_at_reserve = period == 2 }}").events
    assert [limit.active.tolist() for limit in event.limits] == [[True, False]]


def test_a_type_that_replaces_the_state_keeps_its_limit():
    own = "unit Own like Thermal { during Loss { state pfr: MW = 0 } }\n"
    (event,) = load(own + f"Own g {{ {UNIT}; stops_at_reserve = true }}").events
    assert [limit.name for limit in event.limits] == ["fall.Own.covered[g]"]


@pytest.mark.parametrize(("kind", "state"), MOVED)
@pytest.mark.parametrize(("df", "position", "rate"), [(1, 0, 3), (0.1, 0, 1), (0, 30, -3), (0.5, 22, -0.5)])
def test_the_rate_is_limited_both_ways(kind, state, df, position, rate):
    problem = load(f"{kind} g {{ {UNIT}; rate_limit = 180 MW/min }}")
    (event,) = problem.events
    given = {"1": 1, "df": df, f"{kind}.{state}[g]": position, f"der({kind}.{state}[g])": rate}
    values = np.array([given.get(signal.name, 0.0) for signal in event.signals])

    def at(part):
        return part.constant[0] + part.coefficient @ values[part.signal]

    for number in event.numbers("hinge"):
        values[number] = max(at(event.signals[number].argument), 0)
    (governor,) = (equation for equation in event.equations if "governor" in equation.name)
    assert at(governor.body) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("setting", "message"), [("g.lag=0 s", "positive lag"), ("g.rate_limit=0", "be positive")])
def test_an_impossible_rate_limit_is_refused(setting, message):
    with pytest.raises(ModelError, match=message):
        load(f"Thermal g {{ {UNIT}; rate_limit = 1 MW/s }}", setting)


@pytest.mark.parametrize("name", ["rate_limit", "stops_at_reserve", "Rate_Limit"])
@pytest.mark.parametrize(
    "text",
    [
        "unit Own like Thermal { param NAME: Hz; USE }\nOwn g { UNIT; NAME = 7 Hz }",
        "unit Own like Reheat { during Loss { param NAME: Hz = 7 Hz }; USE }\nOwn g { UNIT }",
        "extend Thermal { param NAME: Hz = 1 Hz; USE }\nHydro g { UNIT }\nset g.NAME = 7 Hz",
        "extend Thermal { during Loss { let NAME = 7 Hz }; USE }\nThermal g { UNIT }",
        "param NAME: Hz = 7 Hz\nextend Thermal { USE }\nThermal g { UNIT }",
        "extend Loss { param NAME: Hz = 7 Hz }\nextend Thermal { USE }\nThermal g { UNIT }",
        'extend Thermal { param NAME: Hz; USE }\nThermal from "units.csv" { UNIT }',
    ],
)
def test_a_models_own_use_of_the_names_keeps_its_meaning(name, text):
    tables = {"units.csv": pd.DataFrame({"name": ["g"], f"{name.lower()} [Hz]": [7]})} if "csv" in text else None
    text = text.replace("USE", "during Loss { own: always df <= NAME }").replace("NAME", name).replace("UNIT", UNIT)
    (event,) = load(text, tables=tables).events
    assert [limit.bound.constant[0] for limit in event.limits if "own" in limit.rule] == [7]
    assert not event.numbers("stop", "hinge")


def test_the_option_can_be_given_a_value_of_the_same_name():
    (event,) = load(f"param rate_limit: MW/s = 2 MW/s\nThermal g {{ {UNIT}; rate_limit = rate_limit }}").events
    assert [event.signals[number].argument.constant[0] for number in event.numbers("hinge")] == [-8, -8]
