"""Non-windup limits and durations, against closed forms."""

import numpy as np
import pytest
from pytest import approx
from simulated_models import checked, either_way, event, outcome, schedule  # noqa: F401

from fsucdsl.simulation.check import check_event
from fsucdsl.simulation.traces import simulate_traces

BOUNDS = "var low: 1 in -9 .. 9; var high: 1 in -9 .. 9; var on: binary"
RANGE = "top: always x <= 9; bottom: always x >= -9; end: finally x <= 9"


def trace(problem, times, **decisions):
    return simulate_traces(problem.events[0], schedule(problem, **decisions), 0, np.array(times))[1][0]


def test_a_state_leaves_its_stop_at_once_and_returns():
    # It stops at 0.5, falls from there at 5 s with nothing wound up, and after 6 s climbs back.
    problem = event("state x: 1 = 0 in -1 .. 0.5; 1 s * der(x) + x = 1 - step(5 s) + step(6 s)")
    expected = [-np.expm1(-0.5), 0.5, 0.5 / np.e**0.5, 1 - (1 - 0.5 / np.e) / np.e**0.25, 0.5]
    assert trace(problem, [0.5, 4, 5.5, 6.25, 50]) == approx(expected, abs=1e-9)


def test_a_state_leaves_its_stop_when_a_smooth_force_turns():
    # x' = 2 - t holds x at 1 until 2 s. It then falls as 1 - (t - 2)^2 / 2 to the other stop.
    problem = event("state x: 1 = 0 in -0.5 .. 1; 1 s * der(x) = 2 - 10 * ramp(0 s, 10 s)")
    assert trace(problem, [0.5, 1.9, 3, 4, 99]) == approx([0.875, 1, 0.5, -0.5, -0.5], abs=1e-9)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (0, 0, [0, 0, 0]),
        (0, 0.3, [0.3, 0, 0]),
        (-0.2, 0, [0, -0.2, -0.2]),
        (0, 1e-9, [1e-9, 0, 0]),
        (0, -1e-9, [-1e-9, -1e-9, -1e-9]),
        (-5, 1, [-np.expm1(-3), -1, -1]),
    ],
)
@pytest.mark.parametrize("on", [1, 0], ids=["moving", "algebraic"])
def test_bounds_that_are_decisions(low, high, expected, on):
    body = f"state x: 1 = 0 in low .. high; on * 1 s * der(x) + x = 1 - 2 * step(3 s); {RANGE}"
    values, fault = outcome(body, BOUNDS, low=low, high=high, on=on)
    top = expected[0] if on else min(high, 1)
    assert fault == ""
    assert [values["top"], values["bottom"], values["end"]] == approx([top, *expected[1:]], rel=1e-9, abs=1e-10)


def test_a_state_that_starts_beyond_a_bound_is_not_secure():
    problem = event(f"state x: 1 = 0 in low .. high; 1 s * der(x) + x = 1; {RANGE}", BOUNDS)
    assert not check_event(problem.events[0], schedule(problem, low=0.1, high=2)).secure


def test_a_stopped_state_has_no_rate():
    body = "state x: 1 = 2 in 2 .. 3; 1 s * der(x) + x = 5 * step(1 s)\n"
    values, fault = outcome(body + "first: initially der(x) >= -9 1/s; fastest: always der(x) <= 9 1/s;" + RANGE)
    assert (values, fault) == (approx({"first": 0, "fastest": 3, "top": 3, "bottom": 2, "end": 3}), "")


def test_a_stop_acts_on_the_other_rates_of_its_equation():
    # While x moves, y' = x' = 1/2. Once it has stopped at 2 s, so has y.
    values, fault = outcome("""
        state x: 1 = 0 in -inf .. 1; state y: 1 = 0
        2 s * der(x) = 1; 1 s * der(y) = 1 s * der(x)
        end: finally y <= 9
    """)
    assert (values, fault) == ({"end": approx(1)}, "")


def test_a_stop_ends_an_instability():
    values, fault = outcome(f"state x: 1 = 0 in -4 .. 4; 1 s * der(x) = x + 0.001; {RANGE}")
    assert (values, fault) == (approx({"top": 4, "bottom": 0, "end": 4}), "")


def test_a_bound_that_is_infinite_in_some_periods():
    body = f"state x: 1 = 0 in -inf .. most; 1 s * der(x) + x = 2; {RANGE}"
    values, _ = checked(event(body, "param most: 1 = if period == 1 then 0.5 else inf", periods=2))
    assert values["end"] == approx([0.5, 2])


@pytest.mark.parametrize(
    ("equation", "top", "end"),
    [
        ("1 s * der(x) = 0.5", 1.5, 1.5),
        ("1 s * der(x) = x + 1", np.expm1(3), np.expm1(3)),
        ("0.01 ms * der(x) + x = ramp(0 s, 6 s) + step(4 s)", 0.5 - 1e-5 / 6, 0.5 - 1e-5 / 6),
        ("state y: 1 = 0; 1 s * der(y) = 20 * (1 - x); 1 s * der(x) = 20 * y", 2, 1 - np.cos(60)),
        ("1 s * der(x) = 1 + delay(x, 2 s)", 3.5, 3.5),
    ],
    ids=["drift", "unstable", "stiff", "undamped", "dead time"],
)
def test_nothing_need_settle_within_a_duration(equation, top, end):
    values, fault = outcome(f"state x: 1 = 0; {equation}; {RANGE}", "set e.duration = 3 s")
    assert (values, fault) == (approx({"top": top, "bottom": 0, "end": end}, rel=1e-8, abs=1e-8), "")


def test_a_response_that_overflows_within_its_duration_breaks_its_limits():
    values, fault = outcome(f"state x: 1 = 0; 1 ms * der(x) = x + 1; {RANGE}", "set e.duration = 3 s")
    assert (values["top"], values["end"], fault) == (np.inf, np.inf, "")


def test_observers_and_traces_end_at_the_duration():
    body = "state x: 1 = 0; 1 s * der(x) = 1; area: always integral(x, 9 s) <= 9 s; late: finally delay(x, 1 s) <= 9"
    problem = event(body, "set e.duration = [3, 4] s", periods=2)
    values, _ = checked(problem)
    assert [*values["area"], *values["late"]] == approx([4.5, 8, 2, 3])
    times, traces = simulate_traces(problem.events[0], schedule(problem), 1)
    assert (times[-1], traces[0]) == (4, approx(times))
    assert trace(problem, [3, 3.1]) == approx([3, np.nan], nan_ok=True)
