"""Continuous gains, non-windup limits, dead times and durations, against terms worked out by hand."""

import numpy as np
import pytest
from bound_models import load, terms

VALVES = """
horizon 2 periods of 1 h
event Kick {
  pool push: 1
  state x: 1 = 0
  motion: 4 s * der(x) = 3 - push
}
unit Valve {
  param lag: s = 2 s
  param low: 1 = -inf
  var held: 1 in 1 .. 9
  during Kick {
    state v: 1 = 1 in low .. held
    servo: lag * der(v) + v = 7 * x
    push += v + 5 s * der(v)
  }
}
Kick k
"""
FREE = "event Kick {{ state x: 1 = 0; {} }}\nKick k"


def bodies(problem):
    event = problem.events[0]
    return {equation.name: terms(problem, equation.body, event) for equation in event.equations}


def arguments(problem, kind):
    event = problem.events[0]
    return {own.name: terms(problem, own.argument, event) for own in event.signals if own.kind == kind}


def test_a_continuous_decision_multiplies_a_trajectory_also_through_a_pool():
    text = "var gain: 1; var m: s; var on: binary; pool mass: s; mass += m + 2 s\n"
    problem = load(text + FREE.format("a: mass * der(x) + on * gain * x = 1"))
    assert bodies(problem)["a"] == [{"der(x)": 2, "m[1]*der(x)": 1, "gain[1]*on[1]*x": 1, "1": -1}]


def test_a_stop_enters_only_the_equation_of_its_own_state():
    problem = load(VALVES + "Valve a { low = [-inf, -2] }")
    upper, lower = "upper_stop(Valve.v[a])", "lower_stop(Valve.v[a])"
    assert arguments(problem, "stop") == {
        lower: [{"1": -1}, {"1": -3, "Valve.v[a]": -1}],
        upper: [{"1": 1, "Valve.v[a]": 1, f"Valve.held[a,{period}]": -1} for period in (1, 2)],
    }
    plain = {"1": 1, "der(Valve.v[a])": 2, "Valve.v[a]": 1, "x": -7}
    assert bodies(problem)["Valve.servo[a]"] == [{**plain, upper: 2}, {**plain, upper: 2, lower: -2}]
    assert bodies(problem)["motion"][0] == {"1": -2, "der(x)": 4, "Valve.v[a]": 1, "der(Valve.v[a])": 5}
    signals = problem.events[0].signals
    assert {signals[own.state].name for own in signals if own.kind == "stop"} == {"Valve.v[a]"}
    assert not problem.events[0].limits


@pytest.mark.parametrize(("lag", "factors"), [("[0, 2] s", [1, 2]), ("0 s", [1, 1])])
def test_with_no_lag_a_stop_clips(lag, factors):
    problem = load(VALVES.replace(" + 5 s * der(v)", "") + f"Valve a {{ lag = {lag} }}")
    assert [body["upper_stop(Valve.v[a])"] for body in bodies(problem)["Valve.servo[a]"]] == factors
    assert list(arguments(problem, "stop")) == ["upper_stop(Valve.v[a])"]


def test_among_coupled_equations_the_owners_yields():
    problem = load(VALVES.replace("7 * x", "7 s * der(x)") + "Valve a")
    assert [name for name, body in bodies(problem).items() if "upper_stop(Valve.v[a])" in body[0]] == ["Valve.servo[a]"]


def test_a_bound_that_could_pass_the_initial_value_is_limited():
    problem = load(VALVES.replace("in 1 .. 9", "in 0 .. 9") + "Valve a")
    (limit,) = problem.events[0].limits
    assert (limit.name, limit.when, limit.sense) == ("k.Valve.v.upper_stop[a]", "initially", "<=")
    assert terms(problem, limit.value - limit.bound)[0] == {"1": 1, "Valve.held[a,1]": -1}


@pytest.mark.parametrize(
    ("statements", "kinds"),
    [
        ("1 s * der(x) = 1; always delay(x, 1 s) <= 1", ["delay"]),
        ("1 s * der(x) = 1 - delay(x, 1 s); always delay(x, 1 s) <= 1", ["dead_time"]),
        ("1 s * der(x) = 1; always abs(delay(x, 1 s)) + delay(x, 2 s) <= 1", ["dead_time", "delay"]),
        ("1 s * der(x) = 1; always delay(delay(x, 1 s), 2 s) <= 1", ["dead_time", "delay"]),
        ("1 s * der(x) = 1 - triggered(delay(x, 1 s) >= 1)", ["dead_time"]),
        ("1 s * der(x) = 1 - delay(x, 0 s)", []),
    ],
)
def test_a_delay_is_a_dead_time_unless_only_limits_read_it(statements, kinds):
    signals = load(FREE.format(statements)).events[0].signals
    assert [signal.kind for signal in signals if signal.name == "delay"] == kinds


def test_a_dead_time_of_zero_in_one_period_is_the_argument():
    problem = load("horizon 2 periods of 1 h\n" + FREE.format("a: 1 s * der(x) = delay(3 * x, [0, 2] s)"))
    assert bodies(problem)["a"] == [{"der(x)": 1, "x": -3}, {"der(x)": 1, "delay": -1}]


def test_a_duration_comes_from_braces_or_set():
    text = "horizon 2 periods of 1 h\nevent E {}\nE a\nE b { duration = 1 min }\nE c"
    events = load(text, "c.duration=[2, inf] s").events
    assert [event.duration.tolist() for event in events] == [[np.inf, np.inf], [60, 60], [2, np.inf]]


@pytest.mark.parametrize(
    "text",
    [
        "event E { param duration: s; USE }\nE e { duration = 7 s }",
        "event D { param duration: s = 1 s; USE }\nevent E like D {}\nE e\nset e.duration = 7 s",
        "event E { USE }\nduring E { let duration = 7 s }\nE e",
        "param duration: s = 7 s\nevent E { USE }\nE e",
        "param duration: s = 7 s\nevent E {}\nduring E { USE }\nE e",
        "unit U { param duration: s = 7 s; during E { USE } }\nevent E {}\nU u\nE e",
        "param duration: s = 7 s\nunit U { during E { USE } }\nevent E {}\nU u\nE e",
        "param duration: s = 7 s\nevent E { param lag: s; state x: 1 = 0; lag * der(x) = 1 }\nE e { lag = duration }",
    ],
)
def test_a_models_own_duration_keeps_its_meaning(text):
    (event,) = load(text.replace("USE", "state x: 1 = 0; duration * der(x) = 1")).events
    assert event.equations[0].body.coefficient.tolist() == [7]
    assert event.duration.tolist() == [np.inf]


def test_an_event_can_end_although_the_model_uses_the_word():
    ends = "param duration: s = 7 s\nevent E {}\nE e { duration = 2 * duration }"
    own = "event E { param duration: MW = 0 }\nE e { std_duration = 14 s }"
    assert [load(text).events[0].duration.tolist() for text in (ends, own)] == [[14], [14]]
