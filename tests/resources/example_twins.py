"""Each example that starts from base.fsuc, written again with the equations of swing_equations.py."""

from dataclasses import replace

import numpy as np
from small_systems import BASE, COAL, GAS, PEAKER, Event, Machine, System, Twin
from swing_equations import NOMINAL, capped, deadband, lagged, timed

NADIR = {"nadir": 0.5}
NUCLEAR = Machine("nuclear", 10, 60, 0, 5, inertia=7, droop=20, lag=5, reserve_price=0)
STEAM = Machine("steam", 60, 250, 200, 15, inertia=5, droop=60, lag=0.5, kind="Reheat", stage=(0.3 * 8, 8))
DAM = Machine("dam", 0, 300, 0, 5, inertia=4, droop=40, lag=5, reserve_price=1, kind="Hydro", stage=(-1, 0.5))


def battery(on, reserve):
    return System(on, [Event(NADIR, parts={"store": capped(50, 0.2, 0.05, reserve)})], cost=8 * reserve)


def timed_battery(on, reserve):
    return System(on, [Event(NADIR, parts={"store": timed(reserve, 0, 1, threshold=0.1)})], cost=8 * reserve)


def rocof_window(on, reserve):
    event = Event({"mean_rocof": 0.25, "nadir": 0.7}, parts={"store": capped(200, 0.05, 0.015, reserve)})
    return System(on, [event], cost=8 * reserve)


def grid_forming(on, inertia):
    def inverter(swung):
        return {"GridForming.covered[inverter]": 2 * inertia * 50 / NOMINAL * swung.rate.max()}

    event = Event({"rocof": 0.25, "nadir": 0.7, "GridForming.covered[inverter]": 50}, more=inverter)
    return System(on, [event], kinetic=(inertia * 50,), cost=0.2 * inertia * 50)


def condenser(on, spins):
    return System(on, [Event({"rocof": 0.25, "nadir": 0.7})], kinetic=(400 * spins,), supply=-spins, cost=60 * spins)


def demand_response(on, armed):
    return System(on, [Event(NADIR, parts={"freezers": timed(armed, 0.35, 0.35, threshold=0.3)})], cost=10 * armed)


def ramp_service(on, slow, fast):
    parts = {"fast": timed(fast, 0.35, 1.35), "slow": timed(slow, 2, 22)}
    return System(on, [Event(NADIR, parts=parts)], cost=12 * fast + 4 * slow)


def shedding(on, active):
    blackout = Machine("blackout", 0, 41 * active, 0, 1000, kind="Shedding")
    return System([*on, blackout], [Event(NADIR)], demand=(410 - 41 * active,), supply=-41 * active)


def solar(on, armed):
    farm = Machine("farm", 0, 80, 0, 0, droop=20 * armed, band=0.03, reserve_price=0, kind="Solar")
    return System([*on, farm], [Event(NADIR)])


def several_events(on):
    everyday, large = Event({"nadir": 0.25}, 10, "everyday"), Event({"nadir": 0.9}, 25, "large")
    return System(on, [everyday, large, Event({}, 50, "rare")])


def largest_loss(on, imported):
    return System(on, [Event(NADIR, imported, "link")], demand=(240,), supply=imported, cost=5 * imported)


def unit_trip(on, power):
    event = Event({"nadir": 0.8}, power if NUCLEAR in on else 0, trips="nuclear")
    return System([replace(m, p_min=power, p_max=power) if m == NUCLEAR else m for m in on], [event], demand=(240,))


def two_areas(on):
    limits = {f"Area.{name}[{area}]": x for name, x in (("rocof", 0.5), ("nadir", 0.75)) for area in ("north", "south")}
    return System(on, [Event(limits, area=1)], demand=(200, 0), tie=(100, 40))


def droop_curve(on, contract):
    service = lagged(lambda t, df: contract * np.interp(df, [0.015, 0.2, 0.5], [0, 0.05, 1]), 0)
    return System(on, [Event(NADIR, parts={"service": service})], cost=10 * contract)


def energy_delivered(on, gain):
    name, bank = "Supercapacitor.energy[bank]", lagged(lambda t, df: gain * deadband(df, 0.015), 0)
    event = Event(NADIR | {name: 180}, parts={"bank": bank}, more=lambda swung: {name: swung.energy("bank", 30)})
    return System(on, [event])


def stepped_dead_band(on):
    return System(on, [Event(NADIR, parts={"chargers": lagged(lambda t, df: 19 * df * (abs(df) > 0.1), 0.5)})])


TWINS = {
    "battery": Twin(battery, continuous={("Battery.reserve", "store"): (0, 10)}),
    "timed_battery": Twin(timed_battery, continuous={("Battery.reserve", "store"): (0, 3 * 0.95 / 0.5)}),
    "rocof_window": Twin(rocof_window, continuous={("Battery.reserve", "store"): (0, 10)}),
    "grid_forming": Twin(grid_forming, {("GridForming.inertia", "inverter"): range(0, 11, 2)}),
    "condenser": Twin(condenser, {("Condenser.on", "spinner"): (0, 1)}),
    "reheat": Twin(lambda on: System(on, [Event(NADIR)]), machines=(*BASE, STEAM)),
    "hydro": Twin(lambda on: System(on, [Event({"nadir": 0.8}, 14)]), machines=(*BASE, DAM)),
    "demand_response": Twin(demand_response, continuous={("DemandResponse.reserve", "freezers"): (0, 10)}),
    "ramp_service": Twin(
        ramp_service, {("RampService.reserve", "slow"): (0, 3)}, {("RampService.reserve", "fast"): (0, 10)}
    ),
    "shedding": Twin(shedding, {("Shedding.active", "blackout"): (0, 1)}),
    "solar": Twin(solar, {("Solar.armed", "farm"): (0, 1)}),
    "several_events": Twin(several_events),
    "over_frequency": Twin(lambda on: System(on, [Event({"zenith": 0.75}, -20, "export")])),
    "largest_loss": Twin(largest_loss, continuous={("imported", ""): (0, 60)}),
    "unit_trip": Twin(unit_trip, continuous={("Thermal.power", "nuclear"): (10, 60)}, machines=(*BASE, NUCLEAR)),
    "two_areas": Twin(two_areas, machines=(COAL, replace(GAS, area=1), replace(PEAKER, area=1))),
    "droop_curve": Twin(droop_curve, {("Containment.contract", "service"): range(0, 11, 2)}),
    "energy_delivered": Twin(energy_delivered, {("Supercapacitor.gain", "bank"): range(0, 61, 10)}),
    "stepped_dead_band": Twin(stepped_dead_band),
}
