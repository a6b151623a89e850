"""The check on power systems: published figures, and equations integrated separately."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from simulated_models import MODELS, checked, either_way, integrate, load, peak, schedule  # noqa: F401

from fsucdsl.loading import load_problem
from fsucdsl.simulation.check import check_event
from fsucdsl.simulation.traces import simulate_traces

PEAK_HOUR = 20


@pytest.fixture(scope="module")
def six_bus():
    return load_problem(MODELS / "six_bus" / "six_bus.fsuc")


def fleet(governors, size=20, inertia=153.2, damping=2, extra="", periods=1):
    """Governors are (droop, lag, dead band)."""
    units = (f"G g{n} {{ droop = {k} MW/Hz, lag = {t} s, band = {b} Hz }}" for n, (k, t, b) in enumerate(governors))
    return load(f"""
        horizon {periods} periods of 1 h
        event E {{
          pool response: MW
          state df: Hz = 0
          swing: {inertia} MW*s/Hz * der(df) + {damping} MW/Hz * df = {size} MW - response
          rocof: initially der(df) <= 1 Hz/s
          nadir: always df <= 1 Hz
          steady: finally df <= 1 Hz
          {extra}
        }}
        unit G {{
          param droop: MW/Hz; param lag: s; param band: Hz
          var on: binary
          during E {{
            state p: MW = 0
            lag * der(p) + p = droop * on * deadband(df, band)
            response += p
            covered: always p <= 100 MW
          }}
        }}
        E e
        {"; ".join(units)}
    """)


def reference(governors, size=20, inertia=153.2, damping=2, extra=lambda t, df: 0.0, end=60):
    droop, lag, band = np.array(governors, dtype=float).T

    def rates(t, y):
        swing = (size - damping * y[0] - y[1:].sum() - extra(t, y[0])) / inertia
        return np.append(swing, (droop * (y[0] - np.clip(y[0], -band, band)) - y[1:]) / lag)

    return integrate(rates, np.zeros(len(droop) + 1), end).sol


PAPER = [(20, 10, 0.015), (25, 4, 0.015), (18, 6, 0.015)]


def test_the_exact_nadir_of_the_papers_tightness_test():
    values, faults = checked(fleet(PAPER, extra="response += 20 MW/Hz * deadband(df, 0.015 Hz)"), G_on=1)
    assert faults == ("",)
    assert values["nadir"] == approx(0.388385, abs=5e-7)
    assert values["rocof"] == approx(20 / 153.2, abs=1e-12)
    assert values["steady"] == approx((20 + 83 * 0.015) / 85, abs=1e-9)


@pytest.mark.parametrize(
    ("on", "droop", "expected", "holds"),
    [
        ([1, 0, 0], 20, [0.2625, 0.7065, 0.5131], False),
        ([0, 1, 1], 25, [0.2354, 0.4547, 0.3141], False),
        ([1, 1, 1], 20, [0.1371, 0.4064, 0.2614], True),
    ],
)
def test_six_buses_at_peak_load(six_bus, on, droop, expected, holds):
    values = schedule(six_bus, Thermal_on=np.repeat(on, 24), Wind_droop=droop, Thermal_reserve=20, Wind_reserve=20)
    check = check_event(six_bus.events[0], values, [PEAK_HOUR])
    assert [limit.simulated[PEAK_HOUR] for limit in check.limits[:3]] == approx(expected, abs=5e-5)
    assert [limit.bound[PEAK_HOUR] for limit in check.limits] == [0.5, 0.5, 0.3, 20, 20, 20, 20]
    assert check.secure == check.holds[PEAK_HOUR] == holds
    assert all(np.isnan([limit.simulated[0], limit.bound[0]]).all() for limit in check.limits)
    assert check_event(replace(six_bus.events[0], enforced=np.arange(24) != PEAK_HOUR), values, [PEAK_HOUR]).secure


def test_a_reserve_fails_only_beyond_the_tolerance(six_bus):
    response = reference(PAPER, 21, 153.2, 2.1, lambda t, df: 20 * max(df - 0.015, 0))
    needed = 20 * (peak(lambda t: response(t)[0], 60) - 0.015)
    for short, secure in ((0.9e-3, True), (1.1e-3, False)):
        values = schedule(six_bus, Thermal_on=1, Wind_droop=20, Thermal_reserve=20, Wind_reserve=needed - short)
        check = check_event(six_bus.events[0], values, [PEAK_HOUR])
        assert check.secure == secure
        assert check.limits[-1].excess[PEAK_HOUR] == approx(short, abs=1e-6)


def test_traces_follow_the_equations(six_bus):
    dynamics, values = six_bus.events[0], schedule(six_bus, Thermal_on=1, Wind_droop=20)
    response = reference(PAPER, 21, 153.2, 2.1, lambda t, df: 20 * max(df - 0.015, 0), end=200)
    times, traces = simulate_traces(dynamics, values, PEAK_HOUR)
    row = [trace.name for trace in dynamics.traces].index("df")
    assert traces.shape == (len(dynamics.traces), len(times))
    assert 20 < times[-1] < 200
    assert traces[row] == approx(response(times)[0], abs=1e-8)
    assert simulate_traces(dynamics, values, PEAK_HOUR, np.array([1e6]))[1][row] == approx(response(200)[0], abs=1e-8)


def random_fleet(count, lags, bands=(0.015,)):
    random = np.random.default_rng(count)
    lag = np.exp(random.uniform(*np.log(lags), count))
    return np.column_stack([random.uniform(60, 120, count) / count, lag, random.choice(bands, count)]).tolist()


@pytest.mark.parametrize(
    ("governors", "options"),
    [
        ([(20, 10, 0.015), (25, 4, 0.1), (18, 6, 0.4), (5, 2, 0)], {}),
        (PAPER, {"damping": 0}),
        (PAPER, {"size": -20}),
        ([(40, 0.001, 0.02), (25, 3600, 0.015), (18, 6, 0.015)], {}),
        (random_fleet(100, (6, 6)), {}),
        (random_fleet(100, (3, 13), (0.01, 0.03)), {"damping": 0}),
        (random_fleet(100, (0.001, 3600)), {}),
    ],
    ids=["own bands", "no damping", "surplus", "stiff", "many alike", "many different", "many and stiff"],
)
def test_peaks_agree_with_a_separate_integration(governors, options):
    values, faults = checked(fleet(governors, **options), G_on=1)
    response = reference(governors, end=1e5, **options)
    assert faults == ("",)
    assert values["steady"] == approx(response(1e5)[0], abs=1e-8)
    for state, name in enumerate(["nadir", *(f"G.covered[g{n}]" for n in range(3))]):
        expected = peak(lambda u, state=state: response(np.expm1(u))[state], np.log(1e5))
        assert values[name] == approx(expected, abs=1e-7)


def test_a_slow_governor_peaks_in_the_steady_state():
    values, _ = checked(fleet([(200, 0.1, 0), (20, 900, 0)]), G_on=1)
    assert values["G.covered[g1]"] == approx(20 * 20 / 222, abs=1e-8)


def test_units_that_are_off_give_nothing_and_periods_differ():
    values, faults = checked(fleet(PAPER[:2], periods=3), G_on=[1, 0, 1, 0, 0, 0])
    assert faults == ("", "", "")
    assert values["steady"] == approx([20.3 / 22, 10, 20.3 / 22])
    assert values["G.covered[g1]"].tolist() == [0, 0, 0]


def test_with_no_damping_and_no_response_the_frequency_falls_for_ever():
    values, faults = checked(fleet(PAPER, damping=0), G_on=0)
    assert faults == ("never settles",)
    assert values["nadir"] == values["steady"] == np.inf
    assert values["rocof"] == approx(20 / 153.2)


def test_an_event_of_size_zero():
    values, faults = checked(fleet([*PAPER, (5, 1, 0)], size=0, damping=0), G_on=1)
    assert faults == ("",)
    assert not np.any(list(values.values()))


@pytest.mark.parametrize("governors", [PAPER, random_fleet(100, (3, 13))], ids=["few", "many"])
def test_a_swing_that_grows_across_the_dead_band(governors):
    values, faults = checked(fleet(governors, damping=-60), G_on=1)
    assert (values["nadir"], faults) == (np.inf, ("is unstable",))


@pytest.mark.parametrize(
    ("written", "separate"),
    [
        ("clip(60 MW/Hz * deadband(df, 0.05 Hz), -8 MW, 8 MW)", lambda t, df: min(60 * max(df - 0.05, 0), 8)),
        (
            "curve(df, [0.02, 0.2, 0.5] Hz, [0, 1, 12] MW)",
            lambda t, df: np.interp(df, [0.02, 0.2, 0.5], [0, 1, 12]),
        ),
        ("20 MW/Hz * stepped_deadband(df, 0.1 Hz)", lambda t, df: 20 * df * (df > 0.1)),
        ("6 MW * ramp(0.35 s, 2 s)", lambda t, df: np.interp(t, [0.35, 2], [0, 6])),
        ("profile([1, 2, 9] s, [3, 8, 0] MW)", lambda t, df: np.interp(t, [1, 2, 9], [3, 8, 0], left=0)),
        ("after(1.5 s, 30 MW/Hz * df)", lambda t, df: 30 * df * (t >= 1.5)),
    ],
)
@pytest.mark.parametrize("governors", [PAPER, random_fleet(90, (3, 13))], ids=["few", "many"])
def test_each_kind_of_response(governors, written, separate):
    window = "window: always df - delay(df, 500 ms) <= 1 Hz"
    values, faults = checked(fleet(governors, extra=f"response += {written}; {window}"), G_on=1)
    response = reference(governors, extra=separate, end=300)
    assert faults == ("",)
    assert values["nadir"] == approx(peak(lambda t: response(t)[0], 30), abs=1e-8)
    assert values["G.covered[g1]"] == approx(peak(lambda t: response(t)[2], 300), abs=1e-7)
    assert values["window"] == approx(peak(lambda t: response(t + 0.5)[0] - response(t)[0], 20), abs=1e-8)


def test_a_trigger_fires_even_if_the_nadir_only_grazes_it():
    response = reference(PAPER)
    nadir = peak(lambda t: response(t)[0], 60)
    for threshold, shed in ((nadir - 1e-7, 5), (nadir + 1e-7, 0)):
        values, _ = checked(fleet(PAPER, extra=f"response += 5 MW * triggered(df >= {threshold} Hz)"), G_on=1)
        assert values["steady"] == approx((20 - shed + 63 * 0.015) / 65)


def test_a_capped_inertial_response_reads_the_rate_that_it_changes():
    extra = "response += clip(100 MW*s/Hz * der(df), -4 MW, 4 MW)"
    values, _ = checked(fleet([(60, 5, 0)], extra=extra), G_on=1)

    def rates(t, y):
        net = 20 - 2 * y[0] - y[1]
        return [(net - np.clip(100 * net / 253.2, -4, 4)) / 153.2, (60 * y[0] - y[1]) / 5]

    response = integrate(rates, [0, 0], 30).sol
    assert values["rocof"] == approx(16 / 153.2)
    assert values["nadir"] == approx(peak(lambda t: response(t)[0], 30), abs=1e-8)


def test_the_frequency_slides_along_a_stepped_dead_band():
    extra = "response += 400 MW/Hz * stepped_deadband(df, 0.1 Hz); given: finally response <= 99 MW"
    values, faults = checked(fleet([(20, 5, 0)], extra=extra), G_on=1)
    assert faults == ("",)
    assert [*values["nadir"], *values["steady"], *values["given"]] == approx([0.1, 0.1, 19.8])


def test_sliding_ends_when_the_governor_takes_over():
    values, faults = checked(
        fleet([(300, 50, 0)], extra="response += 400 MW/Hz * stepped_deadband(df, 0.1 Hz)"), G_on=1
    )
    assert faults == ("",)
    assert [*values["nadir"], *values["steady"]] == approx([0.1, 20 / 302])


@pytest.mark.parametrize("seed", range(12))
def test_a_corner_that_lies_in_the_flat_part_of_another(seed):
    # Inside the dead band the clip sits on its own corner, where rounding alone says which side it is on.
    droop, band, cap, inertia = np.random.default_rng(seed).uniform([10, 0, 0, 20], [300, 0.2, 20, 200])
    size, cap = 20 * (-1) ** seed, cap * (seed % 3 > 0)
    extra = f"response += clip({droop} MW/Hz * deadband(df, {band} Hz), 0 MW, {cap} MW)"
    values, faults = checked(fleet(PAPER, size, inertia, extra=extra), G_on=1)
    response = reference(PAPER, size, inertia, 2, lambda t, df: min(max(droop * (df - band), 0), cap), end=20)
    assert faults == ("",)
    assert values["nadir"] == approx(peak(lambda t: response(t)[0], 20), abs=1e-8)
