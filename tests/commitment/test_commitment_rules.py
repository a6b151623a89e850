"""Each rule of a thermal unit, against a value worked out by hand."""

import pytest
from commitment_models import LIBRARY, one_bus, points, series, solved
from pytest import approx
from support import fsuc

from fsucdsl import api
from fsucdsl.loading import load_problem


def unit(settings, price=10):
    return f"Thermal G {{ p_max = 100 MW; cost_linear = {price} USD/MWh; {settings} }}\n"


@pytest.mark.parametrize(
    ("settings", "price", "load", "output"),
    [
        ("initial_power = 80 MW; ramp = 10 MW/h", 10, [100, 100], [90, 100]),
        ("initial_power = 80 MW; ramp = 30 MW/h; shutdown_limit = 20 MW", 200, [90] * 3, [50, 20, 0]),
        ("p_min = 20 MW; initial_on = true; initial_time = 1 h; min_up = 4 h", 200, [50] * 5, [20, 20, 20, 0, 0]),
        ("initial_on = false; initial_time = 1 h; min_down = 3 h", 10, [50] * 3, [0, 0, 50]),
        ("initial_on = false; startup_limit = 30 MW", 10, [80, 80], [30, 80]),
        ("initial_on = true; ramp = 5 MW/h; startup_limit = 30 MW", 10, [80, 90], [80, 85]),
        ("p_min = 20 MW; initial_power = 40 MW; shutdown_limit = 40 MW", 200, [50, 50], [0, 0]),
        ("p_min = 20 MW; initial_power = 41 MW; shutdown_limit = 40 MW", 200, [50, 50], [20, 0]),
        ("p_min = 20 MW; must_run = true", 200, [50, 50], [20, 20]),
        ("must_run = true; ramp_up = 10 MW/h; ramp_down = 40 MW/h", 10, [100, 20, 100], [60, 20, 30]),
        ("initial_on = false; min_up = 4 h; ramp = 30 MW/h; startup_limit = 20 MW", 10, [100] * 4, [20, 50, 80, 100]),
    ],
)
def test_output(write, settings, price, load, output):
    result = solved(write(one_bus(load, unit(settings, price))))
    assert series(result, "Thermal.power", "G") == approx(output)


def test_a_unit_may_stop_for_an_outage(write):
    outage = "Thermal G { p_max = [100, 0, 60] MW; p_min = [30, 0, 30] MW; cost_linear = [10, 10, 20] USD/MWh }"
    assert solved(write(one_bus([90, 90, 90], outage))).objective == approx(900 + 9000 + 1200 + 3000)


def test_quarter_hours(write):
    ramping = unit("initial_on = false; startup_limit = 15 MW; ramp = 60 MW/h; startup_cost = 7 USD")
    result = solved(write(one_bus([45] * 3, ramping, "15 min")))
    assert series(result, "Thermal.power", "G") == approx([15, 30, 45])
    assert (result.costs["fuel"], result.costs["startup"]) == approx((90 * 10 / 4, 7))
    staying = unit("p_min = 5 MW; initial_on = false; min_up = 2 h", 200) + "fix G.on = 1 where period == 1"
    assert series(solved(write(one_bus([45] * 10, staying, "15 min"))), "Thermal.on", "G") == [1] * 8 + [0] * 2


def test_no_output_from_a_huge_unit_that_is_off(write):
    huge = "Thermal G { p_max = 1e7 MW; cost_linear = 1 USD/MWh; cost_fixed = 1000 USD/h }"
    result = solved(write(one_bus([1], huge)))
    assert (result.objective, *series(result, "Thermal.power", "G")) == approx((100, 0))


@pytest.mark.parametrize(
    ("curve", "settings", "load", "cost"),
    [
        ([(0, 0), (50, 1500), (100, 2000)], "", 50, 1500),
        ([(0, 0), (50, 1500), (100, 2000)], "", 80, 1800),
        ([(0, 0), (20, 600), (40, 800), (70, 2300), (100, 2450)], "", 60, 1800),
        ([(0, 100), (50, 600), (200, 5100)], "p_min = 60 MW", 70, 1200),
    ],
)
def test_cost_points(write, curve, settings, load, cost):
    assert solved(write(one_bus([load], unit(settings, 0) + points(*curve)))).objective == approx(cost)


@pytest.mark.parametrize(
    ("past", "load", "cost"),
    [
        ("initial_on = true", [50, 0, 50], 10),
        ("initial_on = true", [50, 0, 0, 50], 30),
        ("initial_on = true", [0, 0, 0, 0, 50], 70),
        ("initial_on = false; initial_time = 1 h", [50], 10),
        ("initial_on = false; initial_time = 3 h", [0, 50], 70),
        ("initial_on = false", [50, 0, 50], 80),
    ],
)
def test_start_costs_by_time_offline(write, past, load, cost):
    cold = """ColdStart warm { generator = G; offline = 2 h; extra_cost = 20 USD }
              ColdStart cold { generator = G; offline = 4 h; extra_cost = 40 USD }"""
    result = solved(write(one_bus(load, unit(f"p_min = 10 MW; startup_cost = 10 USD; {past}") + cold)))
    assert result.costs["startup"] == approx(cost)


@pytest.mark.parametrize(
    ("settings", "output"),
    [("", 70), ("initial_power = 40 MW; ramp = 20 MW/h", 30), ("initial_on = false; startup_limit = 50 MW", 20)],
)
def test_spinning_reserve_must_be_deliverable(write, settings, output):
    zone = "ReserveZone z { requirement = 30 MW }\nset G.reserve_zone = z"
    assert series(solved(write(one_bus([100], unit(settings) + zone))), "Thermal.power", "G") == approx([output])


def test_spinning_reserve_within_a_response_time(write):
    zone = "ReserveZone z { requirement = 11 MW; response_time = 10 min }\nset G.reserve_zone = z"
    model = write(one_bus([50], unit("ramp = 60 MW/h") + zone))
    assert api.solve(model).status == "infeasible"
    assert solved(api.load(model, set={"z.requirement": "10 MW"})).objective == approx(500)


def test_a_renewable_minimum_is_taken(write):
    plant = "Renewable R { p_max = 50 MW; forecast = [40, 20] MW; p_min = 15 MW; cost_linear = [30, 0] USD/MWh }"
    assert series(solved(write(one_bus([60, 60], unit("") + plant))), "Renewable.power", "R") == approx([15, 20])


def test_solar_holds_back_what_it_may_have_to_give(write):
    """With no other response, the farm must cover the whole loss of 5 MW; at night the limit cannot be met."""
    farm = """Solar S { bus = b; p_max = 50 MW; droop = 20 MW/Hz }
              Loss trip { size = 5 MW; steady_max = 0.3 Hz }
              kinetic_energy += 10 MWs"""
    model = write(one_bus([60], unit("") + farm))
    assert series(api.solve(model), "Solar.power", "S") == approx([45], abs=0.01)
    assert api.solve(api.load(model, set={"S.forecast": "0 MW"})).status == "infeasible"


def test_solar_gives_what_it_may_have_to_give_up(write):
    """The farm is dear, but only it can take off a surplus of 5 MW."""
    farm = """Solar S { bus = b; p_max = 50 MW; droop = 20 MW/Hz; cost_linear = 900 USD/MWh }
              Surplus rise { size = 5 MW; steady_max = 0.3 Hz }
              kinetic_energy += 10 MWs"""
    assert series(api.solve(write(one_bus([60], unit("") + farm))), "Solar.power", "S") == approx([5], abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (unit("p_min = 40 MW; startup_limit = 20 MW"), "can never start"),
        (unit("initial_on = false; initial_power = 30 MW"), "initially off must have an initial_power of 0"),
        (unit("p_min = 20 MW; initial_on = true; initial_power = 0 MW"), "between p_min and p_max"),
        (unit("initial_power = 120 MW"), "between p_min and p_max"),
        (unit("initial_power = -5 MW"), "initial_power of 0"),
        (unit("initial_time = 2 h"), "initial_time needs"),
        (unit("must_run = true; initial_on = false; initial_time = 1 h; min_down = 2 h"), "must run, but"),
        (unit("cost_quadratic = -1 USD/MW^2/h"), "not convex"),
        (unit("") + points((0, 0), (90, 900)), "at or above the unit's p_max"),
        (unit("") + points((10, 0), (100, 900)), "at or below the unit's p_min"),
        (unit("") + points((0, 0), (120, 900), (100, 950)), "at a lower output"),
        (unit("") + points((0, 0), (100, 900)).replace("; follows = c0", ""), "must name the one it follows"),
        (unit("") + "ColdStart c { generator = G; offline = 2 h; extra_cost = -1 USD }", "cannot be cheaper"),
    ],
)
def test_contradictions_are_refused(write, text, message):
    outcome = fsuc("check", write(one_bus([50], text)))
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_unused_features_add_nothing(write):
    program = load_problem(write(one_bus([50, 50], unit("")))).program
    rows = {block.name.removeprefix("Thermal.") for block in program.rows}
    assert rows == {"Bus.balance", "switching", "free_start", "stay_on", "stay_off", "output", "headroom"}
    assert program.width == 2 * len(["on", "start", "stop", "power", "reserve", "block", "backstop"])


TWO_TABLES = f"""{LIBRARY}horizon 1 period of 1 h
Bus b
Load town {{ bus = b; power = 60 MW }}
Thermal from "units.csv" {{ bus = b; p_max from "limits.csv" }}"""


def test_rows_are_paired_by_name(write):
    write("name,cost_linear\nA,10\nB,30\n", "units.csv")
    write("period,name,value\n1,B,100\n1,A,20\n", "limits.csv")
    assert solved(write(TWO_TABLES)).objective == approx(20 * 10 + 40 * 30)


def test_a_blank_cost_is_not_zero(write):
    write("name,p_min,cost_linear\nA,0,10\nB,0,\n", "units.csv")
    write("period,A,B\n1,20,100\n", "limits.csv")
    outcome = fsuc("check", write(TWO_TABLES))
    assert outcome.exit_code == 2
    assert "units.csv:3" in outcome.stderr
    assert "cost_linear" in outcome.stderr


def test_a_row_with_no_variables_still_binds(write):
    outcome = fsuc("solve", write(one_bus([5], "inertia_floor: kinetic_energy >= 100 MWs")))
    assert outcome.exit_code == 1
    assert "inertia_floor" in outcome.stdout + outcome.stderr
