"""Responses that a mesh is apt to get wrong, against closed forms."""

import math

import pytest
from pytest import approx
from small_systems import BASE, Event, System
from solved_examples import USE_BASE, assert_compiled_agrees, simulated, value

import fsucdsl

# No governors and no damping: df' = (size - response) / 40 MW s/Hz.
BARE = "use std.frequency, std.services\nBus town\nkinetic_energy += 1000 MWs\n"
SPRING = """
var push: 1 in 1 .. 2 step 1
cost push: -1 USD * push
event Swing {
  param damper: N*s/m = 0
  state x: m = 0
  state v: m/s = 0
  motion: der(x) = v
  newton: 1 kg * der(v) + damper * v + 100 N/m * x = push * 100 N
  reach: always x <= 3 m
}
Swing swing
"""
each_method = pytest.mark.parametrize("method", ["table", "cuts"])


@pytest.mark.parametrize("method", ["table", "cuts", "bigm"])
@pytest.mark.parametrize("mesh", ["", "discretize trip with bernstein(segments = [1, 2, 4] s)"])
def test_a_delay_is_not_smeared(write, method, mesh):
    model = """
    var given_back: MW in 0 .. 20 MW step 20 MW
    during Loss { response += given_back * step(0.35 s) }
    Loss trip { size = 20 MW; nadir_max = 0.18 Hz }
    """
    result = fsucdsl.solve(write(BARE + model + mesh), method=method)
    assert result.secure
    assert simulated(result, "trip.nadir") == approx(20 * 0.35 / 40, abs=1e-9)
    assert_compiled_agrees(result)


@each_method
def test_a_linear_ramp_has_the_nadir_of_the_literature(write, method):
    model = """
    RampService service { bus = town; reserve_max = 100 MW; delay = 0.35 s; ramp_time = 5 s; reserve_price = 1 USD/MWh }
    Loss trip { size = 20 MW; nadir_max = 0.8 Hz }
    set load_damping = 0.00001 %/Hz
    demand += 100 MW
    """
    result = fsucdsl.solve(write(BARE + model), method=method)
    assert result.secure
    assert value(result, "RampService.reserve", "service") == approx(20**2 * 5 / (2 * (40 * 0.8 - 20 * 0.35)), rel=2e-3)


def test_a_coarse_mesh_does_not_hide_an_undamped_swing(write):
    model = write(SPRING + "discretize swing with bernstein(degree = 3, segments = [10, 10] s)")
    checked = fsucdsl.simulate(model, {"push": [2]})
    assert checked.to_dict()["checks"]["swing.reach"]["compiled"][0] < 3
    assert simulated(checked, "swing.reach") == approx(4, abs=1e-6)
    assert not checked.secure
    assert not fsucdsl.solve(model).secure


@each_method
def test_a_lightly_damped_swing_comes_to_rest(write, method):
    result = fsucdsl.solve(write(SPRING + "set swing.damper = 1 N*s/m"), method=method)
    assert value(result, "push") == 1
    assert simulated(result, "swing.reach") == approx(1 + math.exp(-math.pi * 0.05 / math.sqrt(1 - 0.05**2)))
    assert_compiled_agrees(result)


@each_method
def test_the_frequency_rests_on_the_edge_of_a_stepped_dead_band(write, method):
    model = """
    during Loss { let out = 400 MW/Hz * stepped_deadband(df, 0.1 Hz); response += out; left: finally out <= 20 MW }
    Loss trip { size = 20 MW; nadir_max = 0.5 Hz }
    """
    result = fsucdsl.solve(write(USE_BASE + model), method=method)
    assert simulated(result, "trip.nadir") == approx(0.1)
    assert simulated(result, "trip.left") == approx(20 - 2 * 0.1 - (40 + 30) * (0.1 - 0.015))
    assert_compiled_agrees(result)


@each_method
def test_with_no_inertia_the_frequency_jumps_to_the_droop_line(write, method):
    model = """
    use std.frequency
    set load_damping = 1 %/Hz; demand += 200 MW
    var spins: binary
    cost spinning: 1 USD * spins
    kinetic_energy += 1000 MWs * spins
    during Loss { response += 50 MW/Hz * deadband(df, 0.05 Hz) }
    Loss trip { size = 20 MW; nadir_max = 0.5 Hz }
    """
    result = fsucdsl.solve(write(model), method=method)
    assert value(result, "spins") == 0
    assert simulated(result, "trip.nadir") == approx((20 + 50 * 0.05) / (50 + 2))
    assert_compiled_agrees(result)


def test_a_response_capped_at_nothing_changes_nothing(write):
    model = """
    Battery store { bus = town; p_max = 5 MW; energy_max = 5 MWh; droop = 28 MW/Hz; lag = 0.6 s }
    fix store.reserve = 0
    Loss trip { size = 20 MW; nadir_max = 0.5 Hz }
    """
    result = fsucdsl.solve(write(USE_BASE + model), method="cuts")
    assert simulated(result, "trip.nadir") == approx(System(BASE, []).figures(Event({}))["nadir"], abs=1e-5)
    assert_compiled_agrees(result)
