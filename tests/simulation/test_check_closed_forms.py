"""The check on small systems whose answers are known in closed form."""

import numpy as np
import pytest
from pytest import approx
from simulated_models import checked, either_way, event, outcome, schedule  # noqa: F401

from fsucdsl.simulation.check import check_event
from fsucdsl.simulation.traces import simulate_traces

LAG = "state x: 1 = 0; 2 s * der(x) + x = 1\n"
SWITCH = "var on: binary"


def spring(damping, force="1 N", mass=1, stiffness=1):
    return f"""
        state x: m = 0; state v: m/s = 0
        der(x) = v
        {mass} kg * der(v) + {damping} N*s/m * v + {stiffness} N/m * x = {force}
        top: always x <= 9 m; bottom: always x >= -9 m; end: finally x <= 9 m
    """


@pytest.mark.parametrize("ratio", [0.005, 0.1, 0.7])
@pytest.mark.parametrize("mass", [1e-6, 1, 1e7])
def test_the_overshoot_of_a_damped_spring(ratio, mass):
    values, fault = outcome(spring(2 * ratio * mass**0.5, mass=mass))
    assert fault == ""
    assert values == approx(
        {"top": 1 + np.exp(-np.pi * ratio / (1 - ratio**2) ** 0.5), "bottom": 0, "end": 1}, abs=1e-8
    )


def test_critical_damping_has_a_repeated_eigenvalue():
    values, fault = outcome(spring(2) + "speed: always v <= 9 m/s")
    assert (values["top"], values["speed"], fault) == (approx(1), approx(np.exp(-1), abs=1e-9), "")


def test_an_undamped_spring_shows_its_true_amplitude():
    values, fault = outcome(spring(0))
    assert fault == "never settles"
    assert values == approx({"top": 2, "bottom": 0, "end": np.inf}, abs=1e-8)


@pytest.mark.parametrize(("damping", "stiffness"), [(-0.5, 1), (-0.001, 1), (1, -1)])
def test_an_unstable_spring(damping, stiffness):
    values, fault = outcome(spring(damping, stiffness=stiffness))
    assert (values["top"], values["end"], fault) == (np.inf, np.inf, "is unstable")


def test_a_fault_is_insecure_without_any_limit():
    problem = event("state x: 1 = 0; 1 s * der(x) = x + 1")
    assert not check_event(problem.events[0], schedule(problem)).secure
    times, traces = simulate_traces(problem.events[0], schedule(problem), 0, np.array([1.0, 1e6]))
    assert traces[0] == approx([np.expm1(times[0]), np.nan], nan_ok=True)


def test_a_limit_cycle_never_settles():
    assert outcome(spring(1, "1 N + clip(2 N*s/m * v, -1 N, 1 N)"))[1] == "never settles"


def test_instability_that_saturation_ends_is_no_fault():
    values, fault = outcome("state x: 1 = 0; 1 s * der(x) + x = 0.01 + min(2 * x, 3); top: always x <= 9")
    assert (values["top"], fault) == (approx(3.01), "")


def test_chattering_ends():
    relay = "0.5 N - 10 N/m * stepped_deadband(x, 0.1 m)"
    assert outcome(spring(0.5, relay, stiffness=0))[1] == "chatters"


def test_an_oscillation_that_dies_away_across_a_corner():
    values, fault = outcome(spring(0.2) + "swing: always max(v, 0 m/s) - min(v, 0 m/s) <= 9 m/s")
    assert (values["swing"], fault) == (approx(np.exp(-0.1 * np.arccos(0.1) / 0.99**0.5), abs=1e-8), "")


def test_an_unstable_mode_counts_only_when_it_is_excited():
    problem = event(LAG + "state y: 1 = 0; 1 s * der(y) = y + on * x; top: always y <= 9", SWITCH, periods=2)
    values, faults = checked(problem, on=[0, 1])
    assert (values["top"].tolist(), faults) == ([0, np.inf], ("", "is unstable"))


def test_a_conserved_quantity_is_no_fault():
    values, fault = outcome("""
        state a: 1 = 3; state b: 1 = 0
        0.007 s * der(a) = b - a; 0.021 s * der(b) = a - b
        state slow: 1 = 0; 1 h * der(slow) + slow = b
        start: initially a <= 9; end: finally slow <= 9; low: always a >= 0
    """)
    assert (values, fault) == (approx({"start": 3, "end": 0.75, "low": 0.75}), "")


@pytest.mark.parametrize("second", [20, 10])
def test_two_areas_and_their_tie_line(second):
    values, fault = outcome(f"""
        state f1: Hz = 0; state f2: Hz = 0; state tie: MW = 0
        100 MW*s/Hz * der(f1) + 30 MW/Hz * f1 = 20 MW - tie
        100 MW*s/Hz * der(f2) + 30 MW/Hz * f2 = {second} MW + tie
        1 s * der(tie) = 700 MW/Hz * (f1 - f2)
        end: finally f1 <= 9 Hz; flow: finally tie <= 9 MW
    """)
    assert (values, fault) == (approx({"end": (20 + second) / 60, "flow": (20 - second) / 2}, abs=1e-8), "")


def test_a_state_that_drifts_is_unbounded_on_one_side_only():
    values, fault = outcome(
        LAG + "state y: 1 = 0; 1 h * der(y) = x; top: always y <= 9; low: always y >= 0; own: always x <= 9"
    )
    assert (values, fault) == (approx({"top": np.inf, "low": 0, "own": 1}), "never settles")


def test_algebraic_unknowns_and_several_rates_in_one_equation():
    # The sum of the states lags by 1 s and their difference by 2 s.
    values, fault = outcome("""
        state x: 1 = 0; state y: 1 = 0; signal a: 1; signal b: 1
        1 s * (der(x) + der(y)) + a = 1
        2 s * (der(x) - der(y)) + b = 1
        a + b = 2 * x; a - b = 2 * y
        top: always y <= 9; start: initially der(y) <= 9 1/s; capped: always min(a, 0.4) <= 9
    """)
    assert (values, fault) == (approx({"top": 0.125, "start": 0.25, "capped": 0.4}), "")


def test_a_state_whose_rate_drops_out_is_algebraic():
    body = """
        state x: 1 = 0; on * 2 s * der(x) + x = 1
        first: initially x <= 9; rate: initially der(x) <= 9 1/s; falls: always der(x) >= -9 1/s
        size: always max(der(x), 0 1/s) <= 9 1/s
    """
    values, faults = checked(event(body, SWITCH, periods=2), on=[1, 0])
    assert faults == ("", "")
    expected = [[0, 1], [0.5, np.inf], [0, 0], [0.5, np.inf]]
    assert np.array(list(values.values())) == approx(np.array(expected), abs=1e-9)


def test_an_algebraic_state_that_does_not_jump_has_a_finite_rate():
    values, _ = outcome(LAG + "state y: 1 = 0; on * 1 s * der(y) + y = 3 * x; rate: always der(y) <= 9 1/s", SWITCH)
    assert values["rate"] == approx(1.5)


def test_with_no_inertia_a_dead_band_is_crossed_at_once():
    body = "state x: 1 = 0; on * 1 s * der(x) + 4 * deadband(x, 0.1) = 1; top: always x <= 9"
    assert outcome(body, SWITCH) == ({"top": approx(0.35)}, "")


def test_equations_that_cannot_be_solved():
    for equation in ("on * 1 s * der(x) = 1", "on * 1 s * der(x) + clip(x, 0, 0.5) = 1"):
        assert outcome(f"state x: 1 = 0; {equation}; top: always x <= 9", SWITCH) == (
            {"top": np.inf},
            "has no solution",
        )


def test_an_equation_that_is_switched_off_altogether():
    body = LAG + "state y: 1 = 0; on * (1 s * der(y) + y - x) = 0; top: always x + y <= 9"
    assert outcome(body, SWITCH) == ({"top": approx(1)}, "")


def test_both_sides_of_a_jump_count():
    values, _ = outcome(LAG + "let y = x - 2 * step(0.35 s); top: always y <= 9; low: always y >= -9")
    assert values == approx({"top": -np.expm1(-0.175), "low": -np.expm1(-0.175) - 2}, abs=1e-9)


def test_a_step_long_after_everything_has_settled():
    values, _ = outcome("state x: 1 = 0; 1 ms * der(x) + x = 1 + step(1 h); end: finally x <= 9")
    assert values["end"] == approx(2)


def test_triggered_clocks():
    # x reaches 0.5 after 2 ln 2 s, and 1 - x is then halved again in the same time.
    values, _ = outcome(f"""{LAG}
        gate: always after({2 * np.log(2)} s, 1 - x, when = x >= 0.5) <= 9
        area: finally integral(ramp(1 s, 3 s, when = x >= 0.5), 10 s) <= 9 s
        at_once: initially triggered(x <= 0.5) <= 9
        never: always triggered(x >= 2) <= 9
        reached: finally triggered(ramp(0 s, 1 s) >= 1) <= 9
    """)
    assert values == approx({"gate": 0.25, "area": 8 - 2 * np.log(2), "at_once": 1, "never": 0, "reached": 1})


def test_delays_and_integrals():
    values, _ = outcome(f"""{LAG}
        window: always (x - delay(x, 500 ms)) / 500 ms <= 9 1/s
        energy: always integral(x, 15 min) <= 9 s
        short: finally integral(x, 1 s) <= 9 s
        inner: always integral(0.5 - x, 15 min) <= 9 s
        before: initially delay(x + 3 + step(0 s), 1 s) <= 9
        aligned: always delay(step(0.1 s), 0.2 s) - step(0.3 s) >= -9
        late: finally delay(x, 1 h) <= 9
    """)
    expected = [-2 * np.expm1(-0.25), 898, 1 + 2 * np.expm1(-0.5), 1 - np.log(2), 3, 0, 1]
    assert list(values.values()) == approx(expected, rel=1e-9, abs=1e-8)


def test_a_limit_is_judged_only_where_it_is_active():
    problem = event(LAG + "low: finally x >= 2 where period == 2", periods=2)
    check = check_event(problem.events[0], schedule(problem))
    assert check.limits[0].excess == approx([np.nan, 1], nan_ok=True)
    assert check.holds.tolist() == [True, False]


def test_forces_that_balance_but_for_rounding_leave_no_drift():
    body = "state x: 1 = 0; 1 s * der(x) = 0.3 - 0.1 * step(1 s) - 0.2 * step(2 s); end: finally x <= 9"
    assert outcome(body) == ({"end": approx(0.5)}, "")


def test_a_very_slow_motion_is_followed_beside_a_very_fast_one():
    values, fault = outcome("""
        state fast: 1 = 0; 0.01 ms * der(fast) + fast = 1 + 0.001 * step(1000 h)
        state slow: 1 = 0; 10 h * der(slow) + slow = fast
        end: finally slow <= 9
    """)
    assert (values["end"], fault) == (approx(1.001, abs=1e-6), "")


def test_two_free_masses_pushed_apart_keep_their_centre():
    values, fault = outcome("""
        state x: m = 0; state y: m = 0; state v: m/s = 0; state w: m/s = 0
        der(x) = v; der(y) = w
        let push = 1 N - 3 N/m * (x - y) - 2 N*s/m * (v - w)
        0.3 kg * der(v) = push; 0.7 kg * der(w) = -push
        end: finally x <= 9 m
    """)
    assert (values["end"], fault) == (approx(0.7 / 3), "")


def test_an_algebraic_unknown_slides_along_a_jump():
    # It follows the ramp to 0.1, waits there until the ramp reaches 1.1, and then is an eleventh of it.
    body = "signal a: 1; a + 10 * stepped_deadband(a, 0.1) = 2 * ramp(0 s, 2 s); area: finally integral(a, 2 s) <= 9 s"
    assert outcome(body) == ({"area": approx(0.005 + 0.1 + (4 - 1.21) / 22)}, "")
