"""The library's bookkeeping, its rules on data, and its resources in every kind of event."""

import pytest
from pytest import approx
from small_systems import BASE, Event, Machine, System
from solved_examples import USE_BASE, assert_check_agrees, value
from swing_equations import capped, timed

import fsucdsl

MARKET = """
use std.battery
Bus town
var bought: MW in -100 MW .. 100 MW
town.injection += bought
cost market: price * bought * dt
Battery store { bus = town; p_max = 10 MW; energy_max = 4 MWh; charge_efficiency = 80 %; discharge_efficiency = 90 % }
"""
STORE = "bus = town; p_max = 10 MW; energy_max = 10 MWh"


def test_a_battery_loses_energy_both_ways_and_ends_where_it_began(write):
    result = fsucdsl.solve(write(MARKET + "horizon 2 periods of 30 min\nparam price: USD/MWh = [10, 100] USD/MWh"))
    assert result["Battery.energy"].values.tolist() == [approx([4, 2])]
    assert result["bought"].values.tolist() == approx([2 / 0.8 / 0.5, -2 * 0.9 / 0.5])


def test_a_battery_leaks(write):
    result = fsucdsl.solve(write(MARKET + "param price: USD/MWh = 10 USD/MWh\nset store.self_discharge = 10 %/h"))
    assert value(result, "bought") == approx(0.1 * 2 / 0.8)


def test_a_battery_does_not_burn_energy_at_a_negative_price(write):
    result = fsucdsl.solve(write(MARKET + "param price: USD/MWh = -50 USD/MWh"))
    assert value(result, "bought") == approx(2 / 0.8)


@pytest.mark.parametrize(
    ("settings", "up", "down"),
    [
        ("", 2 * 0.9 / 0.25, 10),
        ("set store.sustain = 1 h", 2 * 0.9, 2 / 0.8),
        ("set store.sustain = 1 h; set store.final_energy = 0; fix store.discharge = 0.9 MW", 0.9, 2 / 0.8),
        ("set store.sustain = 1 min; fix store.charge = 2 MW", 12, 8),
    ],
)
def test_a_reserve_needs_headroom_and_energy_at_both_ends_of_the_period(write, settings, up, down):
    paid = """
    param price: USD/MWh = 0
    set store.droop = 10 MW/Hz; set store.reserve_price = -1 USD/MWh
    kinetic_energy += 1000 MWs
    Surplus rise { size = 1 MW; enforced = false }
    """
    result = fsucdsl.solve(write(MARKET + paid + (settings if "fix" in settings else settings + "\nfix bought = 0")))
    assert [value(result, f"Battery.{name}", "store") for name in ("reserve", "reserve_down")] == approx([up, down])


def test_virtual_inertia_needs_headroom(write):
    model = f"""
    GridForming inverter {{ {STORE}; inertia_max = 20 s; inertia_step = 10 s; inertia_price = -1 USD/MWs/h }}
    set inverter.final_energy = 0; set inverter.energy_max = 30 MWh
    fix inverter.discharge = 8.8 MW; fix gas.on = 1; fix peaker.on = 0
    Loss trip {{ size = 20 MW }}
    """
    # It takes its share of the loss at once: 20 MW * 100 / 1900 fits in 1.2 MW, and 20 MW * 200 / 2000 does not.
    assert value(fsucdsl.solve(write(USE_BASE + model)), "GridForming.inertia", "inverter") == 10


def test_every_resource_answers_in_its_own_area(write):
    turbine = "bus = coast; p_max = 100 MW; cost_linear = 1 USD/MWh; inertia = 4 s; droop = 10 MW/Hz; lag = 5 s"
    model = f"""
    Area north; Area south; set town.area = north; Bus coast {{ area = south }}
    Tie tie {{ from_area = north; to_area = south; stiffness = 100 MW/rad; damping = 40 MW/Hz }}
    AreaLoss trip {{ area = south; size = 20 MW; nadir_max = 1 Hz; rocof_max = 1 Hz/s; rocof_window = 0.5 s }}
    Reheat steam {{ {turbine} }}; Hydro dam {{ {turbine} }}
    Battery store {{ {STORE}; droop = 50 MW/Hz }}
    GridForming inverter {{ {STORE}; inertia_max = 5 s }}; set inverter.bus = coast
    Condenser spinner {{ bus = coast; rating = 50 MVA; inertia = 2 s }}
    DemandResponse relay {{ bus = coast; reserve_max = 5 MW; threshold = 0.1 Hz; delay = 0.2 s }}
    RampService service {{ bus = town; reserve_max = 5 MW; ramp_time = 2 s }}
    """
    decisions = {
        "Thermal.on": {"coal": [1], "gas": [1], "peaker": [1]},
        "Thermal.reserve": {"coal": [20], "gas": [20], "peaker": [20]},
        **{f"Reheat.{name}": {"steam": [x]} for name, x in (("on", 1), ("reserve", 20))},
        **{f"Hydro.{name}": {"dam": [x]} for name, x in (("on", 1), ("reserve", 20))},
        "Battery.reserve": {"store": [2]},
        **{f"GridForming.{name}": {"inverter": [x]} for name, x in (("inertia", 5), ("charge", 0), ("discharge", 0))},
        "Condenser.on": {"spinner": [1]},
        "DemandResponse.reserve": {"relay": [3]},
        "RampService.reserve": {"service": [4]},
    }
    machines = [
        Machine(name, 0, 100, 0, 0, 4, 10, 5, band=0, kind=kind, stage=stage, area=1)
        for name, kind, stage in (("steam", "Reheat", (2.4, 8)), ("dam", "Hydro", (-1, 0.5)))
    ]
    parts = {"store": capped(50, 0, 0, 2), "relay": timed(3, 0.2, 0.2, threshold=0.1, area=1), "ramp": timed(4, 0, 2)}
    event = Event({}, area=1, parts=parts, more=lambda swung: {"GridForming.covered[inverter]": 2 * swung.rate.max()})
    system = System([*BASE, *machines], [event], demand=(200, 0), kinetic=(0, 50 + 100), tie=(100, 40))
    assert_check_agrees(fsucdsl.simulate(write(USE_BASE + model), decisions), system)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Loss e { size = 1 MW; rocof_window = 0.5 s }", "rocof_max"),
        ("Loss e { size = 1 MW; nadir_max = 49.5 Hz }", "not 49.5 Hz"),
        ("Surplus e { size = 1 MW; zenith_max = 50.5 Hz }", "not 50.5 Hz"),
        ("Area a; AreaLoss e { area = a; size = 1 MW }", "every bus must name its area"),
        ("Area a; Tie t { from_area = a; to_area = a; stiffness = 1 MW/rad }", "two different areas"),
        (f"Battery b {{ {STORE}; droop = 1 MW/Hz; ramp_time = 1 s }}", "either a droop or a ramp_time"),
        (f"Battery b {{ {STORE}; charge_efficiency = 95 }}", "an efficiency"),
        (f"Battery b {{ {STORE}; initial_energy = 11 MWh }}", "must fit in the store"),
        ("DemandResponse d { bus = town; reserve_max = 1 MW; threshold = 49.7 Hz }", "not 49.7 Hz"),
        ("Shedding a { load = homes; price = 0 }; Shedding b { load = homes; price = 0 }", "at most all of a load"),
    ],
)
def test_data_that_makes_no_sense_is_refused(write, text, message):
    with pytest.raises(fsucdsl.ModelError, match=message):
        fsucdsl.load(write(USE_BASE + text))
