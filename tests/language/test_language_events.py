"""Events, against equations, limits and signals worked out by hand."""

import numpy as np
import pytest
from bound_models import load, rows, terms

SYSTEM = """
pool mass: s
event Kick {
  param size: 1 = 3
  pool push: 1
  state x: 1 = 0
  motion: mass * der(x) = size - push
  peak: always x <= 2
  start: initially 5 1/s >= der(x)
  end: finally x >= -1
}
unit Brake {
  param lag: s
  var on: binary
  var held: 1
  mass += 4 s * on
  during Kick {
    param gain: 1 = 7
    state out: 1 = 0
    filter: lag * der(out) + out = gain * on * x
    push += out
    covered: always out <= held
  }
}
Brake a { lag = 500 ms }
Brake b { lag = 0; gain = 8 }
"""


def equations(problem, position=0):
    event = problem.events[position]
    return {equation.name: terms(problem, equation.body, event)[0] for equation in event.equations}


def limits(problem):
    event = problem.events[0]
    return {
        limit.name: (limit.when, terms(problem, limit.value, event)[0], limit.sense, terms(problem, limit.bound)[0])
        for limit in event.limits
    }


def test_equations():
    assert equations(load(SYSTEM + "Kick k")) == {
        "motion": {"Brake.on[a,1]*der(x)": 4, "Brake.on[b,1]*der(x)": 4, "Brake.out[a]": 1, "Brake.out[b]": 1, "1": -3},
        "Brake.filter[a]": {"der(Brake.out[a])": 0.5, "Brake.out[a]": 1, "Brake.on[a,1]*x": -7},
        "Brake.filter[b]": {"Brake.out[b]": 1, "Brake.on[b,1]*x": -8},
    }


def test_a_state_with_no_lag_is_algebraic():
    kinds = {signal.name: signal.kind for signal in load(SYSTEM + "Kick k").events[0].signals}
    assert (kinds["Brake.out[a]"], kinds["Brake.out[b]"]) == ("state", "algebraic")


def test_limits():
    assert limits(load(SYSTEM + "Kick k")) == {
        "k.peak": ("always", {"x": 1}, "<=", {"1": 2}),
        "k.start": ("initially", {"der(x)": 1}, "<=", {"1": 5}),
        "k.end": ("finally", {"x": 1}, ">=", {"1": -1}),
        "k.Brake.covered[a]": ("always", {"Brake.out[a]": 1}, "<=", {"Brake.held[a,1]": 1}),
        "k.Brake.covered[b]": ("always", {"Brake.out[b]": 1}, "<=", {"Brake.held[b,1]": 1}),
    }


def test_a_tripped_unit_is_missing_from_its_own_event_only():
    problem = load(SYSTEM + "Kick k { trips = a; size = a.held }; Kick other; heavy: mass >= 0")
    assert equations(problem) == {
        "motion": {"Brake.on[b,1]*der(x)": 4, "Brake.out[b]": 1, "Brake.held[a,1]": -1},
        "Brake.filter[b]": {"Brake.out[b]": 1, "Brake.on[b,1]*x": -8},
    }
    assert len(equations(problem, 1)) == 3
    assert rows(problem, "heavy") == [{"Brake.on[a,1]": 4, "Brake.on[b,1]": 4}]


def test_enforced_and_active_may_differ_by_period():
    text = (
        "horizon 2 periods of 1 h; Kick k { enforced = period == 2 }; during Kick { z: always x <= 1 where period < 2 }"
    )
    (event,) = load(SYSTEM + text).events
    assert event.enforced.tolist() == [False, True]
    assert next(limit for limit in event.limits if limit.name == "k.z").active.tolist() == [True, False]


def test_an_initial_value_shifts_the_state():
    problem = load("var x0: 1; event E { state x: 1 = x0 + 2; decay: 1 s * der(x) = -x }; E e")
    assert equations(problem) == {"decay": {"der(x)": 1, "x": 1, "x0[1]": 1, "1": 2}}


def test_one_during_block_serves_several_events_once_each():
    text = "event E { param a: 1 = 1; pool p: 1 }; event F like E { param a: 1 = 2 }; E e; F f\n"
    problem = load(text + "during E, F, E { signal y: 1; own: y = p; p += a }")
    assert [equations(problem, position) for position in (0, 1)] == [{"own": {"y": 1, "1": -a}} for a in (1, 2)]


def evaluate(event, linear, t, x):
    """An expression at time t on the path x(t), by the meaning that `Signal` documents for each kind."""

    def signal(number):
        own, times = event.signals[number], np.linspace(0, t, 41)
        if own.kind == "state":
            return x(t)
        if own.kind == "delay":
            return evaluate(event, own.argument, t - own.start[0], x)
        if own.kind == "integral":
            times = np.minimum(times, own.start[0])
            return np.trapezoid([evaluate(event, own.argument, time, x) for time in times], times)
        argument = 1.0 if own.argument is None else evaluate(event, own.argument, t, x)
        if own.kind in ("hinge", "jump"):
            return max(argument, 0) if own.kind == "hinge" else float(argument > 0)
        fired = [time for time in times if own.trigger is None or evaluate(event, own.trigger, time, x) >= -1e-9]
        clock, start, end = t - fired[0] if fired else -1, own.start[0], own.end[0]
        return argument * (clock >= start if start == end else np.clip((clock - start) / (end - start), 0, 1))

    return linear.constant[0] + sum(c * signal(n) for n, c in zip(linear.signal, linear.coefficient, strict=True))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("deadband(x, 1.5)", [0, 0.5, 2.5]),
        ("deadband(-x, 1.5)", [0, -0.5, -2.5]),
        ("stepped_deadband(x, 1.5)", [0, 2, 4]),
        ("2 * abs(x - 2)", [2, 0, 4]),
        ("min(3, x) + 10 * max(x, 2)", [21, 22, 43]),
        ("clip(x, 1.5, 3)", [1.5, 2, 3]),
        ("curve(x, [1.5, 2.5], [10, 30])", [10, 20, 30]),
        ("step(1500 ms)", [0, 1, 1]),
        ("ramp(1.5 s, 3.5 s)", [0, 0.25, 1]),
        ("profile([1.5, 2.5, 5] s, [4, 6, 1])", [0, 5, 3]),
        ("after(1.5 s, x)", [0, 2, 4]),
        ("triggered(x >= 1.5)", [0, 1, 1]),
        ("ramp(0, 10 s, when = 1.5 <= x)", [0, 0.05, 0.25]),
        ("x - delay(x, 0.5 s)", [0.5, 0.5, 0.5]),
        ("integral(x, 3 s) / 1 s", [0.5, 2, 4.5]),
    ],
)
def test_functions_of_a_trajectory_that_equals_the_time(expression, expected):
    (event,) = load(f"event E {{ state x: 1 = 0; der(x) = 1 / 1 s; always {expression} <= 99 }}; E e").events
    assert [evaluate(event, event.limits[0].value, t, float) for t in (1, 2, 4)] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("", ("bernstein", None, None, None)),
        ("discretize k with bernstein(degree = 3, segments = [3, 6] s, subdivisions = 1)", ("bernstein", 3, (3, 6), 1)),
        ("discretize Kick with bernstein(segments = 1 min)", ("bernstein", None, (60,), None)),
        ("discretize k with euler(step = 10 s)", ("euler", 0, (10, 10, 10), 0)),
        ("discretize k with bernstein(); discretize k with euler(step = 2 s, window = 3 s)", ("euler", 0, (2, 2), 0)),
    ],
)
def test_discretize(statement, expected):
    mesh = load(f"{SYSTEM}Kick k\n{statement}").events[0].mesh
    assert (mesh.scheme, mesh.degree, mesh.segments, mesh.subdivisions) == expected
