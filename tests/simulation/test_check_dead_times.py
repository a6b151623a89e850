"""Delay differential equations, against closed forms and the method of steps."""

from math import factorial

import numpy as np
import pytest
from pytest import approx
from simulated_models import checked, event, integrate, load, outcome, peak, schedule

from fsucdsl.simulation.traces import simulate_traces

RANGE = "top: always x <= 9; end: finally x <= 9"


def trace(body, times):
    problem = event(body)
    return simulate_traces(problem.events[0], schedule(problem), 0, np.array(times))[1][0]


def by_steps(rates, size, step, end):
    """`rates(t, y, past)` reads `past(t - delay)`. Every delay is a multiple of the step."""
    stretches = []

    def past(time):
        return stretches[min(int(time / step), len(stretches) - 1)](time) if time > 0 and stretches else np.zeros(size)

    for start in np.arange(0, end, step):
        run = integrate(lambda t, y: rates(t, y, past), past(start), start + step, start, method="DOP853")
        stretches.append(run.sol)
    return np.vectorize(lambda time: past(time)[0])


def delayed_integrator(time, delay):
    """The solution of x' = 1 - x(t - delay)."""
    return sum((-1) ** k * max(time - k * delay, 0) ** (k + 1) / factorial(k + 1) for k in range(60))


@pytest.mark.parametrize("delay", [1e-7, 1e-3, 0.05, 0.7, 1.4])
def test_the_series_of_a_delayed_integrator(delay):
    times = [delay / 2, 0.4, 1.7, 3.3, 8]
    expected = [delayed_integrator(time, delay) for time in times]
    assert trace(f"state x: 1 = 0; 1 s * der(x) = 1 - delay(x, {delay} s)", times) == approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("delay", "fault"), [(1.5, ""), (np.pi / 2, "never settles"), (1.572, "is unstable"), (30, "is unstable")]
)
def test_a_delayed_integrator_is_stable_up_to_a_quarter_turn(delay, fault):
    values, found = outcome(f"state x: 1 = 0; 1 s * der(x) = 1 - delay(x, {delay} s); {RANGE}")
    assert found == fault
    assert values["end"] == (np.inf if fault else approx(1, abs=1e-8))
    if fault != "never settles":
        assert values["top"] == (np.inf if fault else approx(delay + 0.5, abs=1e-8))


@pytest.mark.parametrize(
    ("delay", "nadir", "fault"), [(0.2, 0.09794, ""), (0.3, 0.125, ""), (0.5, np.inf, "is unstable")]
)
def test_a_droop_behind_a_dead_time(delay, nadir, fault):
    values, faults = checked(
        load(f"""
            use std.frequency
            kinetic_energy += 4500 MWs
            during Loss {{ response += 600 MW/Hz * delay(df, {delay} s) }}
            Loss trip {{ size = 50 MW; nadir_max = 0.2 Hz }}
        """)
    )
    assert (values["nadir"][0], faults) == (approx(nadir, abs=5e-6), (fault,))


@pytest.mark.parametrize(
    ("written", "separate"),
    [
        ("delay(x, 0.3 s) + 0.5 * delay(x, 0.7 s)", lambda t, x: x(t - 0.3) + 0.5 * x(t - 0.7)),
        ("2 * deadband(delay(x, 0.4 s), 0.2)", lambda t, x: 2 * max(x(t - 0.4) - 0.2, 0)),
        ("delay(clip(2 * x, -1, 1.1), 0.4 s)", lambda t, x: min(2 * x(t - 0.4), 1.1)),
        ("delay(x + delay(x, 0.2 s), 0.3 s)", lambda t, x: x(t - 0.3) + x(t - 0.5)),
    ],
    ids=["two delays", "in a dead band", "of a clip", "nested"],
)
def test_against_the_method_of_steps(written, separate):
    values, fault = outcome(f"state x: 1 = 0; 1 s * der(x) = 1 - ({written}); {RANGE}")
    response = by_steps(lambda t, y, past: [1 - separate(t, lambda time: past(time)[0])], 1, 0.1, 3)
    assert (values["top"], fault) == (approx(peak(response, 2.9), abs=1e-8), "")


def test_a_delayed_rate():
    # The rate is 1, 1/2, 3/4, 5/8 in the first four seconds, and x then stops.
    body = "state x: 1 = 0 in 0 .. 3; 1 s * der(x) = 1 - 0.5 s * delay(der(x), 1 s)"
    assert trace(body, [1, 2, 3, 3.5, 40]) == approx([1, 1.5, 2.25, 2.5625, 3], abs=1e-9)


@pytest.mark.parametrize("delay", [0.3, 1e-6])
@pytest.mark.parametrize(("gain", "fault"), [(0.8, ""), (1.05, "is unstable")])
def test_a_delayed_rate_is_stable_only_with_a_gain_below_one(gain, fault, delay):
    body = f"state x: 1 = 0; 1 s * der(x) + {gain} s * delay(der(x), {delay} s) + x = ramp(0 s, 1 s); {RANGE}"
    values, found = outcome(body)
    assert (values["end"], found) == (np.inf if fault else approx(1, abs=1e-8), fault)


def test_an_algebraic_signal_that_reads_its_own_past():
    body = f"signal x: 1; x = 1 - 0.5 * delay(x, 1 s); {RANGE}; low: always min(x, 0.6) >= -9"
    assert outcome(body) == (approx({"top": 1, "end": 2 / 3, "low": 0.5}, abs=1e-8), "")
    assert outcome("signal x: 1; x = 1 - delay(x, 1 s)")[1] == "never settles"


def test_a_jump_that_arrives_late_is_clipped_at_once():
    values, fault = outcome(f"signal x: 1; x = min(delay(5 * step(0.3 s), 0.41 s), 2); {RANGE}")
    assert (values, fault) == (approx({"top": 2, "end": 2}), "")


def test_a_short_pulse_comes_back_long_after_all_is_at_rest():
    body = f"state x: 1 = 0; 1 ms * der(x) = delay(step(1 s) - step(1.002 s), 1 h); {RANGE}"
    assert outcome(body) == (approx({"top": 2, "end": 2}, abs=1e-7), "")


def test_a_trigger_that_reads_a_late_measurement():
    body = f"state x: 1 = 0; 1 s * der(x) = 1 - triggered(delay(x, 0.35 s) >= 2); {RANGE}"
    assert outcome(body) == (approx({"top": 2.35, "end": 2.35}, abs=1e-8), "")


def test_before_its_delay_a_dead_time_has_the_initial_value():
    assert trace("state x: 1 = 2; 1 s * der(x) = -0.25 * delay(x, 2 s)", [1, 2, 3]) == approx([1.5, 1, 0.5625])


def test_a_delay_makes_a_limit_cycle_of_a_clip_and_a_drift_of_a_weak_one():
    body = "state x: 1 = 0; 1 s * der(x) = 1 - clip(9 * delay(x, 1 s), -{0}, {0});" + RANGE
    assert outcome(body.format(2)) == ({"top": approx(3 - 2 / 9 + 1 / 6), "end": np.inf}, "never settles")
    assert outcome(body.format(1 - 1e-6)) == ({"top": np.inf, "end": np.inf}, "never settles")


def test_the_rate_of_an_algebraic_state_behind_a_dead_time():
    body = """
        state x: 1 = 0; state y: 1 = 0; state z: 1 = 0
        2 s * der(x) + x = 1; on * 1 s * der(y) + y = 3 * delay(x, 1 s); on * 1 s * der(z) + z = delay(step(1 s), 0.3 s)
        smooth: always der(y) <= 9 1/s; jump: always der(z) <= 9 1/s
    """
    assert outcome(body, "var on: binary") == (approx({"smooth": 1.5, "jump": np.inf}, abs=1e-6), "")


def test_a_late_force_holds_a_state_at_the_stop_where_it_starts():
    body = f"state x: 1 = 0 in 0 .. 1; state y: 1 = 0; 3 s * der(y) + y = -1; 1 s * der(x) = delay(y, 0.17 s); {RANGE}"
    assert outcome(body) == (approx({"top": 0, "end": 0}, abs=1e-9), "")


def test_a_fast_lag_behind_a_very_short_delay():
    body = "state x: 1 = 0; state y: 1 = 0; 1 s * der(x) = 1 - y; 0.01 s * der(y) + y = 2 * deadband({}, 0.1);" + RANGE
    assert outcome(body.format("delay(x, 1e-8 s)")) == (approx({"top": 0.6, "end": 0.6}, abs=1e-8), "")
