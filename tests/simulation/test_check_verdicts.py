"""Verdicts on the edges that an optimiser seeks out, and on random fleets against `solve_ivp`."""

import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from simulated_models import checked, either_way, event, integrate, load, outcome, peak, schedule  # noqa: F401

from fsucdsl.simulation.check import check_event

DECISIONS = "var reserve: MW in 0 .. 99 MW; var gain: MW/Hz in 0 .. 999 MW/Hz; var mass: MW*s/Hz in 0 .. 999 MW*s/Hz"
CAPS = {
    "order": "state p: MW = 0; 0.2 s * der(p) + p = min(100 MW/Hz * deadband(df, 0.015 Hz), reserve)",
    "output": "state v: MW = 0; 0.2 s * der(v) + v = 100 MW/Hz * deadband(df, 0.015 Hz); let p = min(v, reserve)",
    "stop": "state p: MW = 0 in 0 MW .. reserve; 0.2 s * der(p) + p = 100 MW/Hz * deadband(df, 0.015 Hz)",
}


def swing(response, damping=0, inertia=30):
    """A loss of 10 MW, which `p` answers."""
    return f"""
        state df: Hz = 0; {response}
        {inertia} MW*s/Hz * der(df) + {damping} MW/Hz * df = 10 MW - p
        nadir: always df <= 1 Hz; steady: finally df <= 1 Hz; most: always p <= 99 MW
    """


@pytest.mark.parametrize("cap", CAPS)
def test_with_no_damping_a_reserve_holds_only_a_smaller_loss(cap):
    problem = event(swing(CAPS[cap]), DECISIONS, periods=4)
    values, faults = checked(problem, reserve=10 + np.array([1e-4, 1e-6, -1e-6, -1e-4]))
    assert faults == ("", "", "never settles", "never settles")
    assert values["steady"] == approx([0.115, 0.115, np.inf, np.inf], abs=1e-8)
    assert np.isinf(values["nadir"]).tolist() == [False, False, True, True]


@pytest.mark.parametrize("cap", CAPS)
def test_reserves_of_nothing_or_next_to_nothing(cap):
    reserves = np.array([0, 1e-15, 1e-12, 1e-11, 1e-10, 1e-9, 1e-6])
    values, faults = checked(event(swing(CAPS[cap], damping=5), DECISIONS, periods=7), reserve=reserves)
    assert faults == ("",) * 7
    assert values["nadir"] == approx((10 - reserves) / 5, abs=1e-8)
    assert values["most"] == approx(reserves, abs=1e-7)


@pytest.mark.parametrize("cap", ["output", "stop"])
def test_a_cap_that_is_only_touched(cap):
    # Past the dead band this is a second-order lag, with a damping ratio of the root of 3/8.
    highest = 10 * (1 + np.exp(-np.pi * (3 / 5) ** 0.5))
    reserves = highest + np.array([1e-6, 0, -1e-9, -1e-6])
    values, faults = checked(event(swing(CAPS[cap]), DECISIONS, periods=4), reserve=reserves)
    assert faults == ("",) * 4
    assert values["most"] == approx(np.minimum(reserves, highest), abs=5e-8)


def test_a_relay_just_above_and_just_below_the_nadir_with_fast_and_slow_governors():
    governors = """
        state fast: MW = 0 in -inf .. 4 MW; 0.01 s * der(fast) + fast = 30 MW/Hz * df
        state slow: MW = 0; 100 s * der(slow) + slow = 200 MW/Hz * df
    """

    def rates(t, y):
        df, fast, slow = y
        return [(10 - 8 * df - fast - slow) / 30, (30 * df - fast) / 0.01 * (fast < 4), (200 * df - slow) / 100]

    def stopped(t, y):
        return y[1] - 4

    stopped.terminal = True
    before = integrate(rates, [0, 0, 0], 5, events=stopped)
    after = integrate(rates, [before.y[0, -1], 4, before.y[2, -1]], 10, before.t[-1]).sol
    nadir = peak(lambda t: after(t)[0], 10, before.t[-1])
    for threshold, shed in ((nadir - 1e-6, 3), (nadir + 1e-6, 0)):
        values, fault = outcome(swing(f"{governors}; let p = fast + slow + 3 MW * triggered(df >= {threshold} Hz)", 8))
        assert (values["steady"], fault) == (approx((10 - shed) / 238, abs=1e-9), "")
        assert values["nadir"] == approx(min(nadir, threshold), abs=1e-8)


def test_two_areas_that_swing_for_a_long_time_are_secure():
    problem = load("""
        use std.grid, std.frequency, std.thermal
        set load_damping = 1 %/Hz
        Area north; Area south
        Bus n { area = north }; Bus s { area = south }
        Tie tie { from_area = north; to_area = south; stiffness = 1000 MW/rad }
        Load dn { bus = n; power = 100 MW }; Load ds { bus = s; power = 100 MW }
        Thermal A { bus = n; p_max = 200 MW; cost_linear = 0; inertia = 6 s; droop = 60 MW/Hz; lag = 8 s }
        Thermal B { bus = s; p_max = 200 MW; cost_linear = 0; inertia = 6 s; droop = 60 MW/Hz; lag = 8 s }
        AreaLoss trip { area = south; size = 10 MW; nadir_max = 0.8 Hz }
    """)
    check = check_event(problem.events[0], schedule(problem, Thermal_on=1, Thermal_reserve=50))
    assert check.secure
    assert max(own.simulated[0] for own in check.limits if "nadir" in own.limit.name) == approx(0.27691, abs=5e-6)


def test_continuous_decisions_times_trajectories():
    body = swing("let p = mass * der(df) + gain * df") + "rocof: initially der(df) <= 1 Hz/s"
    values, _ = checked(event(body, DECISIONS, periods=2), mass=[0, 12.5], gain=[33.3, 7])
    assert [*values["rocof"], *values["nadir"]] == approx([10 / 30, 10 / 42.5, 10 / 33.3, 10 / 7])


def test_a_deadline_ends_the_check():
    problem = event(swing(CAPS["stop"]), DECISIONS)
    with pytest.raises(TimeoutError):
        check_event(problem.events[0], schedule(problem), deadline=time.monotonic() - 1)


def between(low, high):
    return st.integers(0, 1000).map(lambda share: round(low * (high / low) ** (share / 1000), 4))


GOVERNOR = st.tuples(between(10, 100), between(0.3, 20), between(0.001, 0.1), between(0.3, 9), between(0.5, 12))


@settings(max_examples=8)
@given(st.lists(GOVERNOR, min_size=1, max_size=4), between(30, 200))
def test_random_governors_with_their_own_limits(governors, inertia):
    written = [
        f"""state p{n}: MW = 0 in 0 MW .. {reserve} MW; most{n}: always p{n} <= 99 MW
        der(p{n}) = clip(({droop} MW/Hz * deadband(df, {band} Hz) - p{n}) / {lag} s, -{rate} MW/s, {rate} MW/s)
        """
        for n, (droop, lag, band, rate, reserve) in enumerate(governors)
    ]
    total = " + ".join(f"p{n}" for n in range(len(governors)))
    values, fault = outcome(swing(f"{''.join(written)} let p = {total}", 3, inertia), "set e.duration = 25 s")
    droop, lag, band, rate, reserve = np.array(governors).T

    def rates(t, y):
        df, power = y[0], np.clip(y[1:], 0, reserve)
        free = np.clip((droop * (df - np.clip(df, -band, band)) - power) / lag, -rate, rate)
        held = ((power >= reserve) & (free > 0)) | ((power <= 0) & (free < 0))
        return np.append((10 - 3 * df - power.sum()) / inertia, free * ~held)

    response = integrate(rates, np.zeros(len(governors) + 1), 25, method="RK45").sol
    assert fault == ""
    assert values["steady"] == approx(response(25)[0], abs=1e-7)
    for state, name in enumerate(["nadir", *(f"most{n}" for n in range(len(governors)))]):
        assert values[name] == approx(peak(lambda t, state=state: response(t)[state], 25), abs=1e-6)
