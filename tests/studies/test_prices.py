"""Prices against closed forms, and against the cost of solving again with a little more of something."""

import csv
import json

import numpy as np
import pytest
from support import ROOT, USE_SIX_BUS, fsuc

from fsucdsl import Result
from fsucdsl.loading import load_problem
from fsucdsl.pipeline import Options, solve_problem
from fsucdsl.studies import findings as findings_module
from fsucdsl.studies.findings import findings

TWO_UNITS = """
use std.grid, std.thermal
Bus B
Load D { bus = B; power = 130 MW }
Thermal Cheap { bus = B; p_min = 10 MW; p_max = 100 MW; cost_linear = 20 USD/MWh }
Thermal Dear { bus = B; p_min = 10 MW; p_max = 100 MW; cost_linear = 50 USD/MWh; cost_fixed = 400 USD/h }
"""
TRIANGLE = """
use std.grid, std.thermal
horizon 2 periods of 15 min
Bus A; Bus B; Bus C
Line AB { from_bus = A; to_bus = B; reactance = 0.1 }
Line BC { from_bus = B; to_bus = C; reactance = 0.1 }
Line AC { from_bus = A; to_bus = C; reactance = 0.1; rating = 60 MW }
Load D { bus = C; power = [30, 120] MW }
Thermal GA { bus = A; p_max = 200 MW; cost_linear = 20 USD/MWh; must_run = true }
Thermal GB { bus = B; p_max = 200 MW; cost_linear = 50 USD/MWh; must_run = true }
"""
SECURE = """
use std.grid, std.frequency, std.thermal
horizon 1 periods of 30 min
param spin: GWs = 0
param help: MW = 0
param extra: MW = 0
set load_damping = 1 %/Hz
Bus B
Load D { bus = B; power = [200] MW + extra }
Thermal G1 { bus = B; p_max = 200 MW; cost_linear = 20 USD/MWh; inertia = 8 s; droop = 30 MW/Hz; lag = 8 s }
Thermal G2 { bus = B; p_max = 150 MW; cost_linear = 30 USD/MWh; inertia = 5 s; droop = 25 MW/Hz; lag = 4 s }
set Thermal.must_run = true
set Thermal.reserve_price = 15 USD/MWh
Loss trip { size = 10 % * demand; nadir_max = 0.9 Hz }
kinetic_energy += spin
during Loss { response += help }
"""
FAST_RESERVE = """
var fast: MW in 0 .. 20 MW
cost fast: 200 USD/MWh * fast * dt
during Loss { response += fast * ramp(0.5 s, 1 s) }
set trip.nadir_max = 0.45 Hz
"""
# The nadir of one machine with no governor's lag is size / gain, so the relaxation buys size / nadir_max of gain.
GAIN = """
use std.frequency
kinetic_energy += 1000 MWs
var on: binary
cost standby: 900 USD/h * on * dt
Loss trip { size = 20 MW; nadir_max = 0.5 Hz }
during Loss { response += (10 MW/Hz + 60 MW/Hz * on) * df }
"""


def solved(path, *settings, prices=None, method="auto"):
    options = Options(method, gap=0.0)
    budget = options.budget()
    return findings(solve_problem(load_problem(path, settings), options, budget), options, budget, prices)


def test_the_dearer_part_loaded_unit_sets_the_price(write):
    price = solved(write(TWO_UNITS), prices="fixed")["prices"]["pools"]["Bus.injection"]
    assert price == {"unit": "USD/MWh", "axes": ["Bus", "period"], "values": {"B": [pytest.approx(50)]}}


def test_a_relaxed_price_spreads_the_fixed_cost_over_the_capacity(write):
    prices = solved(write(TWO_UNITS), prices="relaxed")["prices"]
    assert prices["how"] == "relaxed"
    assert prices["pools"]["Bus.injection"]["values"]["B"] == pytest.approx([50 + 400 / 100])


def test_a_congested_line_in_short_periods(write):
    path = write(TRIANGLE)
    document = solved(path, prices="fixed")
    arrays = Result(document).prices
    # One more MW at C takes two from B and gives one back at A.
    assert arrays["Bus.injection"].values == pytest.approx(np.array([[20, 20], [20, 50], [20, 80]]))
    assert arrays["Bus.injection"].attrs == {"units": "USD/MWh", "how": "fixed"}
    wider = solved(path, "AC.rating=61 MW")["objective"]
    assert arrays["Line.limit.upper"].sel(Line="AC").values == pytest.approx([0, 4 * (document["objective"] - wider)])
    assert set(document["prices"]["pools"]) == {"Bus.injection"}


@pytest.mark.parametrize("method", ["table", "cuts", "bigm"])
def test_pools_against_solving_again(write, method):
    path = write(SECURE)
    pools = solved(path, prices="fixed", method=method)["prices"]["pools"]

    def saving_an_hour(name, step, unit):
        less, more = (solved(path, f"{name}={sign * step} {unit}")["objective"] for sign in (-1, 1))
        return 2 * (less - more) / (2 * step)

    assert pools["kinetic_energy"]["unit"] == "USD/(MW*s)/h"
    assert pools["kinetic_energy"]["values"][0] == pytest.approx(saving_an_hour("spin", 0.02, "GWs") / 1000, rel=5e-3)
    assert pools["trip.response"]["values"][0] == pytest.approx(saving_an_hour("help", 0.1, "MW"), rel=5e-3)
    load = pools["demand"]["values"][0] - pools["Bus.injection"]["values"]["B"][0]
    assert load == pytest.approx(saving_an_hour("extra", 1, "MW"), rel=1e-3)


def test_a_limit_that_a_continuous_decision_holds(write):
    path = write(SECURE + FAST_RESERVE)
    price = solved(path, prices="fixed")["prices"]["limits"]["trip.nadir"]
    tight, loose = (solved(path, f"trip.nadir_max={limit} Hz")["objective"] for limit in (0.445, 0.455))
    assert price["unit"] == "USD/Hz/h"
    assert price["values"][0] == pytest.approx(2 * (tight - loose) / 0.01, rel=0.01)
    assert price["values"][0] > 100


def test_a_limit_is_worth_something_only_when_relaxed(write):
    path = write(GAIN)
    assert solved(path, prices="fixed")["prices"]["limits"]["trip.nadir"]["values"] == [0]
    prices = solved(path, prices="relaxed")["prices"]
    assert prices["objective"] == pytest.approx(15 * (20 / 0.5 - 10), rel=1e-3)
    assert prices["limits"]["trip.nadir"]["values"][0] == pytest.approx(15 * 20 / 0.5**2, rel=5e-3)
    assert prices["pools"]["trip.response"]["values"][0] == pytest.approx(15 / 0.5, rel=5e-3)


def test_declared_units_products_and_pools_used_as_data(write):
    path = write("""
        horizon 1 periods of 15 min
        pool supply: kW
        pool sites: 1
        pool emitted: t
        var on: binary
        var dirty: MW in 0 .. 100 MW
        var clean: MW in 0 .. sites * 50 MW
        sites += 2
        supply += dirty * on + clean
        emitted += 1 t/MWh * dirty * dt
        cost fuel: (20 EUR/MWh * dirty + 50 EUR/MWh * clean) * dt
        balance: supply == 60 MW
        cap: emitted * on <= 10 t
        fix on = 1
    """)
    pools = solved(path, prices="fixed")["prices"]["pools"]
    assert {name: (own["unit"], own["values"][0]) for name, own in pools.items()} == {
        "supply": ("EUR/kWh", pytest.approx(0.05)),
        "emitted": ("EUR/t", pytest.approx(-30)),
    }


def test_the_command_prices_what_it_saves(write, tmp_path):
    path = write(USE_SIX_BUS)
    outcome = fsuc("solve", path, "--out", tmp_path / "run")
    assert "Prices, with the discrete decisions fixed" in outcome.stdout
    document = json.loads((tmp_path / "run" / "result.json").read_text(encoding="utf-8"))
    assert document["prices"]["objective"] == pytest.approx(document["objective"], rel=1e-6)
    with (tmp_path / "run" / "prices.csv").open(encoding="utf-8") as file:
        assert sum(row["name"] == "Bus.injection" for row in csv.DictReader(file)) == 6 * 24


def test_no_prices_unless_asked(write, tmp_path):
    for extra in ((), ("--out", tmp_path / "run", "--prices", "none")):
        assert json.loads(fsuc("solve", write(TWO_UNITS), "--json", *extra).stdout)["prices"] is None


@pytest.mark.parametrize(("failure", "exit_code"), [(KeyboardInterrupt, 130), (MemoryError, 0)])
def test_the_result_outlives_its_pricing(write, monkeypatch, failure, exit_code):
    def fail(*_):
        raise failure

    monkeypatch.setattr(findings_module, "prices_of", fail)
    outcome = fsuc("solve", write(TWO_UNITS), "--json", "--prices", "fixed")
    document = json.loads(outcome.stdout)
    assert (outcome.exit_code, document["objective"], document["prices"]) == (exit_code, 3900, None)
    assert document["notes"][-1].startswith("There are no prices")


@pytest.mark.parametrize("how", ["fixed", "relaxed"])
@pytest.mark.parametrize(
    ("example", "name", "expected"),
    [
        # The inverter buys size * 50 Hz / (2 * rocof_max) of inertia at 0.05, and size / nadir_max of damping at 2.
        ("virtual_inertia", "kinetic_energy", 0.05),
        ("virtual_inertia", "trip.response", 0.05 * 50 / (2 * 0.25) + 2 / 0.5),
        ("virtual_inertia", "trip.nadir", 2 * 50 / 0.5**2),
        # At the limit the curve gives this share of a volume that costs 6.
        ("contracted_volume", "trip.response", 6 / (0.05 + 0.95 * 2 / 3)),
        # The valve stops at the reserve, which covers the loss less what the load gives way.
        ("valve_limit", "trip.response", 10),
        ("valve_limit", "trip.nadir", 10 * 2),
        # The cost of 5,062.5 goes with the square of the loss, and inversely with the limit.
        ("event_duration", "trip.response", 2 * 5062.5 / 1800),
        ("event_duration", "trip.nadir", 5062.5 / 0.8),
    ],
)
def test_gains_stops_and_durations_against_closed_forms(example, name, expected, how):
    document = solved(ROOT / "examples" / f"{example}.fsuc", prices=how)
    assert Result(document).prices[name].values == pytest.approx([expected], rel=2e-3)
    assert not document["notes"]


def test_a_dead_time_against_solving_again():
    path = ROOT / "examples" / "dead_time.fsuc"
    tight, loose = (solved(path, f"trip.nadir_max={limit} Hz")["objective"] for limit in (0.1595, 0.1605))
    price = solved(path, prices="fixed")["prices"]["limits"]["trip.nadir"]
    assert price["values"] == pytest.approx([(tight - loose) / 0.001], rel=0.01)


@pytest.mark.parametrize("how", ["fixed", "relaxed"])
def test_an_import_that_just_spares_a_relay(write, how):
    """The frequency falls to import / 50 MW/Hz, so each MW of response lets one more be imported."""
    path = write("""
        use std.frequency
        kinetic_energy += 4000 MWs
        var link: MW in 0 .. 100 MW
        var shed: MW in 0 .. 20 MW
        cost all: (10 USD/MWh * (100 MW - link) + 100 USD/MWh * shed) * dt
        during Loss {
          response += 50 MW/Hz * df + 20 MW * triggered(df >= 0.8 Hz)
          paid: always 20 MW * triggered(df >= 0.8 Hz) <= shed
        }
        Loss trip { size = link; nadir_max = 1 Hz }
    """)
    prices = solved(path, prices=how)["prices"]
    assert prices["objective"] == pytest.approx(600, rel=1e-3)
    assert prices["pools"]["trip.response"]["values"] == pytest.approx([10], rel=1e-3)


def test_many_unlike_governors_against_solving_again(write):
    """Their reserves are differentiated together, which is exact only if each is weighted by its price."""
    units = (
        f"""Thermal U{k} {{ bus = B; p_max = 20 MW; cost_linear = {31 + k} USD/MWh; inertia = 4 s; droop = 5 MW/Hz
        lag = {0.5 + k} s }}\nset U{k}.reserve_price = {1 + 30 * (k % 3 == 0)} USD/MWh\n"""
        for k in range(14)
    )
    path = write(SECURE + "".join(units))
    less, more = (solved(path, f"spin={step} GWs")["objective"] for step in (-0.02, 0.02))
    price = solved(path, prices="fixed")["prices"]["pools"]["kinetic_energy"]["values"]
    assert price == pytest.approx([2 * (less - more) / 40], rel=5e-3)


def test_a_schedule_on_the_edge_of_stability_says_so(write):
    """The hydro governor is unstable by itself, and the battery holds just enough to steady it."""
    path = write("""
        use std.grid, std.frequency, std.turbines, std.battery
        set load_damping = 1 %/Hz
        Bus a
        Load d { bus = a; power = 100 MW }
        Hydro G { bus = a; p_max = 150 MW; cost_linear = 20 USD/MWh
          inertia = 2 s; droop = 150 MW/Hz; lag = 2 s; water_time = 2 s }
        Battery B { bus = a; p_max = 60 MW; energy_max = 60 MWh
          droop = 200 MW/Hz; lag = 0.2 s; dead_band = 0.015 Hz; reserve_price = 5 USD/MWh }
        Loss trip { size = 10 MW; nadir_max = 0.5 Hz }
    """)
    assert any("'trip' only just settles" in note for note in solved(path, prices="fixed")["notes"])
