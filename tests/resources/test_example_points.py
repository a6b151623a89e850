"""Each example makes the point that its comment states."""

import math

import numpy as np
import pytest
from pytest import approx
from small_systems import Event, Machine, System
from solved_examples import EXAMPLES, assert_compiled_agrees, running, simulated, solved, value
from support import SIX_BUS
from swing_equations import governor

import fsucdsl


@pytest.mark.parametrize(
    ("name", "without"),
    [
        ("battery", "store.droop=0"),
        ("grid_forming", "inverter.inertia_max=0"),
        ("condenser", "spinner.inertia=0"),
        ("demand_response", "freezers.reserve_max=0"),
        ("ramp_service", "fast.reserve_max=0"),
        ("solar", "farm.droop=0"),
        ("stepped_dead_band", "chargers.stepped=false"),
        ("energy_delivered", "bank.stored=0"),
    ],
)
def test_it_keeps_the_peaker_off(name, without):
    assert running(solved(name)) == {"coal", "gas"}
    assert "peaker" in running(solved(name, without))
    assert solved(name).objective < solved(name, without).objective


def test_stored_energy_limits_a_timed_response():
    larger = solved("timed_battery", "store.energy_max=10 MWh")
    assert "peaker" in running(solved("timed_battery"))
    assert "peaker" not in running(larger)
    assert value(solved("timed_battery"), "Battery.reserve", "store") <= 5.7 < value(larger, "Battery.reserve", "store")


def test_just_enough_virtual_inertia_is_bought():
    assert value(solved("grid_forming"), "GridForming.inertia", "inverter") * 50 == 2000 - 1800


def test_a_reheater_calls_for_help():
    assert running(solved("reheat")) == {"coal"}
    assert running(solved("reheat", "steam.fast_share=1")) == set()


def test_hydro_alone_deepens_the_nadir():
    ideal = solved("hydro", "dam.water_time=0")
    assert running(ideal) == set()
    assert running(solved("hydro")) != set()
    alone = fsucdsl.simulate(EXAMPLES / "hydro.fsuc", ideal)
    assert not alone.secure
    assert simulated(alone, "trip.nadir") > 1.3 * simulated(ideal, "trip.nadir")


def test_the_fast_ramp_is_the_one_bought():
    assert value(solved("ramp_service"), "RampService.reserve", "fast") > 5
    assert value(solved("ramp_service"), "RampService.reserve", "slow") == approx(0, abs=1e-6)


def test_load_is_shed_to_make_room_for_reserve():
    result = solved("shedding")
    reserve = float(result["Thermal.reserve"].sum())
    assert value(result, "Shedding.power", "blackout") == approx(410 - (420 - reserve))
    assert solved("shedding", "blackout.share=0").status == "infeasible"


def test_the_smaller_event_decides():
    assert "peaker" in running(solved("several_events"))
    assert "peaker" not in running(solved("several_events", "everyday.enforced=false"))
    assert simulated(solved("several_events"), "rare.nadir") > 0.9


def test_downward_reserve_lifts_a_unit_off_its_minimum():
    result = solved("over_frequency")
    assert value(result, "Thermal.reserve_down", "gas") > 10
    assert value(result, "Thermal.power", "gas") == approx(30 + value(result, "Thermal.reserve_down", "gas"))


def test_the_cheapest_supply_is_turned_down_to_a_loss_that_can_be_borne():
    assert 10 < value(solved("largest_loss"), "imported") < 20
    assert simulated(solved("largest_loss"), "link.nadir") == approx(0.5, rel=1e-3)


def test_a_unit_that_trips_is_no_help():
    result = solved("unit_trip")
    assert 10 < value(result, "Thermal.power", "nuclear") < 30
    assert value(result, "Thermal.reserve", "nuclear") == 0
    assert simulated(result, "trip.nadir") == approx(0.8, rel=1e-3)


def test_inertia_far_away_comes_too_late(write):
    text = f'use "{(EXAMPLES / "two_areas.fsuc").as_posix()}"\nset trip.enforced = false\n'
    as_one = fsucdsl.solve(write(text + "Loss whole { size = 20 MW; rocof_max = 0.5 Hz/s; nadir_max = 0.75 Hz }"))
    assert running(as_one) == {"coal", "gas"}
    assert simulated(as_one, "trip.Area.rocof[south]") == approx(20 * 50 / (2 * 5 * 120))
    assert "peaker" in running(solved("two_areas"))


def test_a_fast_response_helps_only_over_a_window(write):
    text = (EXAMPLES / "rocof_window.fsuc").read_text(encoding="utf-8").replace("rocof_window = 500 ms; ", "")
    assert "peaker" not in running(solved("rocof_window"))
    assert "peaker" in running(fsucdsl.solve(write(text.replace("base.fsuc", (EXAMPLES / "base.fsuc").as_posix()))))


def test_a_curve_with_knees_holds_the_nadir():
    assert running(solved("droop_curve")) == {"coal", "gas"}
    assert value(solved("droop_curve"), "Containment.contract", "service") == 8


def test_stored_energy_limits_the_gain():
    assert value(solved("energy_delivered"), "Supercapacitor.gain", "bank") == 20
    assert value(solved("energy_delivered", "bank.stored=500 kWh"), "Supercapacitor.gain", "bank") == 60


def test_the_flywheel_saves_money_and_obeys_its_equations():
    result = solved("flywheel")
    without = fsucdsl.solve(fsucdsl.load(SIX_BUS / "six_bus.fsuc", set={"trip.nadir_max": "0.45 Hz"}))
    assert result.secure
    assert result.objective < without.objective
    assert_compiled_agrees(result)

    period = 1 + int(np.argmax(result["Flywheel.armed"].values))
    load = np.genfromtxt(SIX_BUS / "series.csv", delimiter=",", skip_header=1)[period - 1, 1]
    data = {"G1": (200, 8, 20, 10), "G2": (150, 5, 25, 4), "G3": (180, 6, 18, 6)}
    machines = [Machine(name, 0, own[0], 0, 0, *own[1:]) for name, own in data.items()]
    parts = {"W": governor(value(result, "Wind.droop", "W", period), 0, 0.015), "F1": governor(12, 0.3, 0.015)}
    event = Event({}, 0.1 * load, parts=parts, more=lambda swung: {"held": swung.power["F1"].max()})
    on = [machine for machine in machines if value(result, "Thermal.on", machine.name, period)]
    expected = System(on, [event], (load,), kinetic=(400,)).figures(event)
    assert result.checks["trip.nadir"].simulated[period - 1] == approx(expected["nadir"], abs=1e-5)
    assert value(result, "Flywheel.held", "F1", period) == approx(expected["held"], abs=1e-3)


@pytest.mark.parametrize("method", ["auto", "cuts"])
def test_the_damper_is_the_least_that_the_textbook_formula_allows(method):
    def overshoot(damper):
        ratio = damper / (2 * math.sqrt(10))
        return math.exp(-math.pi * ratio / math.sqrt(1 - ratio**2))

    result = solved("damper", method=method)
    assert overshoot(value(result, "damper")) < 0.2 < overshoot(value(result, "damper") - 0.5)
    assert simulated(result, "push.overshoot") == approx(1 + overshoot(value(result, "damper")), abs=1e-7)
    assert_compiled_agrees(result)
