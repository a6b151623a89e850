"""The examples of stops, continuous gains, dead times and durations, against closed forms or a separate simulation."""

from pytest import approx
from scipy.optimize import brentq
from solved_examples import solved, value


def valve_nadir(reserve, step=2e-3):
    """By Euler's rule, with the valve held at its stop. Load damping makes up what the reserve lacks."""
    df = valve = nadir = 0.0
    for _ in range(round(60 / step)):
        df, valve = df + step * (20 - valve - 2 * df) / 80, min(valve + step * (100 * df - valve) / 2, reserve)
        nadir = max(nadir, df)
    return max(nadir, (20 - reserve) / 2)


def test_a_valve_that_stops_needs_less_reserve():
    least = brentq(lambda reserve: valve_nadir(reserve) - 0.5, 10, 30, xtol=1e-3)
    assert value(solved("valve_limit"), "Thermal.reserve", "steam") == approx(least, rel=5e-3)
    assert value(solved("valve_limit", "steam.stops_at_reserve=false"), "Thermal.reserve", "steam") > 1.2 * least


def test_each_limit_sets_one_gain():
    mass, damping = 50 * 50 / (2 * 0.25) - 4000, 50 / 0.5
    assert solved("virtual_inertia").objective == approx(0.05 * mass + 2 * damping, rel=2e-3)


def test_the_contract_is_larger_than_what_it_delivers():
    delivered, share = 1000 - 250 * 0.4, 0.05 + 0.95 * (0.4 - 0.2) / (0.5 - 0.2)
    assert solved("contracted_volume").objective == approx(6 * delivered / share, rel=2e-3)


def test_a_dead_time_calls_for_more_gain():
    # The frequency falls freely for 0.4 s. Then the response ramps up, and meets the loss within another 0.4 s.
    free_fall = 50 * 0.4 / (2 * 4500 / 50)
    assert solved("dead_time").objective == approx(50 / (2 * (0.16 - free_fall)), rel=2e-3)
    assert solved("dead_time", "dead_time=0 s").objective == approx(50 / 0.16, rel=2e-3)


def test_a_duration_makes_the_undamped_ramp_secure():
    assert solved("event_duration").objective == approx(50 * 1800**2 * 10 / (4 * 100_000 * 0.8), rel=2e-3)
