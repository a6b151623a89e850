"""Islands, lossy links, inertia with no energy behind it, outages and cyclic stores, against figures worked by hand."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import fsucdsl
from fsucdsl import ModelError
from fsucdsl.loading import load_problem

INPUTS = Path(__file__).parent / "inputs"
LIBRARY = "use std.thermal, std.turbines, std.wind, std.renewable, std.battery, std.services\n"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    def write(text, using=LIBRARY):
        path = tmp_path_factory.mktemp("physics") / "model.fsuc"
        path.write_text(using + text, encoding="utf-8")
        return path

    return write


def figure(result, limit):
    return result.checks[limit].simulated.values.tolist()


# Islands. The main one has 6,000 MW s, 400 MW/Hz of droop and 5 MW/Hz of damping; the isle 400, 40 and 0.5.

ISLANDS = """
    set load_damping = 1 %/Hz
    Bus main; Bus isle
    Load d { bus = main; power = 500 MW }
    Load e { bus = isle; power = 50 MW }
    Thermal G { bus = main; p_max = 1000 MW; cost_linear = 20 USD/MWh; inertia = 6 s; droop = 400 MW/Hz; lag = 5 s }
    Thermal H { bus = isle; p_max = 100 MW; cost_linear = 30 USD/MWh; inertia = 4 s; droop = 40 MW/Hz; lag = 1 s }
    set Thermal.must_run = true
    DcLink hvdc { from_bus = main; to_bus = isle; p_max = 30 MW }
"""
LIMITS = "size = 10 MW; rocof_max = 9 Hz/s; steady_max = 9 Hz"


def swing(energy, stiffness):
    return approx([10 * 50 / (2 * energy), 10 / stiffness])


def swing_of(result, event="trip"):
    return figure(result, f"{event}.rocof") + figure(result, f"{event}.steady")


def test_no_inertia_comes_across_a_dc_link(model):
    with pytest.raises(ModelError, match=r"across_dc_link.fsuc:9.*write 'location = BUS'"):
        fsucdsl.load(INPUTS / "across_dc_link.fsuc")
    with pytest.raises(ModelError, match=r"across_dc_link.fsuc:9.*nothing .* in 'trip' adds to 'kinetic_energy'"):
        fsucdsl.load(INPUTS / "across_dc_link.fsuc", set={"trip.location": "isle"})
    passed_on = fsucdsl.solve(fsucdsl.load(INPUTS / "across_dc_link.fsuc", set={"trip.location": "main"}))
    assert figure(passed_on, "trip.rocof") == approx([30 * 50 / (2 * 6000)])


@pytest.mark.parametrize("event", ["Loss", "Surplus"])
def test_each_event_has_the_inertia_response_and_damping_of_its_own_island(model, event):
    events = f"{event} here {{ location = main; {LIMITS} }}\n{event} there {{ location = isle; {LIMITS} }}"
    result = fsucdsl.solve(model(ISLANDS + events))
    assert swing_of(result, "here") == swing(6000, 405)
    assert swing_of(result, "there") == swing(400, 40.5)
    assert "here.Thermal.covered[H]" not in result.checks
    with pytest.raises(ModelError, match="several synchronous islands"):
        fsucdsl.load(model(ISLANDS + f"{event} trip {{ {LIMITS} }}"))


@pytest.mark.parametrize("method", ["table", "cuts", "bigm"])
def test_a_limit_on_an_island_commits_its_own_units(model, method):
    text = """
        Thermal J { bus = isle; p_max = 50 MW; cost_fixed = 77 USD/h; cost_linear = 99 USD/MWh; inertia = 4 s }
        set J.must_run = false
        Loss trip { location = isle; size = 10 MW; rocof_max = 0.5 Hz/s; nadir_max = 2 Hz }
    """
    result = fsucdsl.solve(model(ISLANDS + text), method=method)
    assert result.secure and result.objective == approx(530 * 20 + 20 * 30 + 77)


def test_a_trip_happens_where_its_unit_stands(model):
    text = f"Renewable pv {{ bus = isle; p_max = 10 MW; inertia = 9 s }}\nLoss trip {{ trips = pv; {LIMITS} }}"
    assert swing_of(fsucdsl.solve(model(ISLANDS + text))) == swing(400, 40.5)
    with pytest.raises(ModelError, match="write 'location = BUS'"):
        fsucdsl.load(model(ISLANDS + f"Loss trip {{ trips = hvdc; {LIMITS} }}"))


@pytest.mark.parametrize(
    "joint", ["Line ac { from_bus = main; to_bus = isle; reactance = 0.1 }", "set isle.synchronous_with = main"]
)
def test_a_dc_link_within_one_island_parts_nothing(model, joint):
    assert swing_of(fsucdsl.solve(model(f"{ISLANDS}{joint}\nLoss trip {{ {LIMITS} }}"))) == swing(6400, 445.5)


def test_a_users_own_resources_keep_to_their_island(model):
    text = f"""
        unit Flywheel {{ param node: Bus; kinetic_energy += 100 MWs }}
        unit Booster {{ param host: Thermal; during Loss {{ response += 7 MW/Hz * df }} }}
        Flywheel near {{ node = isle }}; Flywheel far {{ node = main }}
        Booster own {{ host = H }}; Booster other {{ host = G }}
        Loss trip {{ location = isle; {LIMITS} }}
    """
    assert swing_of(fsucdsl.solve(model(ISLANDS + text))) == swing(500, 47.5)


OFFSHORE = """
    Bus main; Bus sea; Bus unused
    Load d { bus = main; power = 500 MW }
    Thermal G { bus = main; p_max = 1000 MW; cost_linear = 20 USD/MWh; inertia = 6 s; droop = 400 MW/Hz; lag = 5 s }
    Wind W { bus = sea; p_max = 200 MW; forecast = 100 MW; inertia = 5 s; droop_min = 30 MW/Hz }
    DcLink cable { from_bus = sea; to_bus = main; p_max = 200 MW }
"""


@pytest.mark.parametrize(
    ("event", "limits"),
    [
        ("Loss trip {", "trip"),
        ("Loss trip { trips = W;", "trip"),
        ("Area land; set Bus.area = land; AreaLoss trip { area = land;", "trip.Area"),
    ],
)
def test_a_farm_at_sea_needs_no_location_and_gives_nothing(model, event, limits):
    result = fsucdsl.solve(model(f"{OFFSHORE}{event} {LIMITS} }}"))
    at = "[land]" * ("Area" in limits)
    assert figure(result, f"{limits}.rocof{at}") + figure(result, f"{limits}.steady{at}") == swing(6000, 400)


def test_an_area_cannot_reach_across_a_dc_link(model):
    text = f"{ISLANDS}Area big; set Bus.area = big\nAreaLoss trip {{ area = big; {LIMITS} }}\n"
    with pytest.raises(ModelError, match="this area spans several synchronous islands"):
        fsucdsl.load(model(text))
    result = fsucdsl.solve(model(text + "Area small; set isle.area = small; set trip.area = small"))
    assert figure(result, "trip.Area.rocof[small]") + figure(result, "trip.Area.steady[small]") == swing(400, 40.5)
    assert figure(result, "trip.Area.steady[big]") == [0]


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4), st.booleans()), max_size=6), st.integers(0, 4))
def test_the_inertia_of_random_networks(model, branches, struck):
    lines = [f"Bus b{n}; Load d{n} {{ bus = b{n}; power = 1 MW }}" for n in range(5)]
    lines += [f"Renewable r{n} {{ bus = b{n}; p_max = 100 MW; inertia = {2**n} s }}" for n in range(5)]
    reached = np.eye(5, dtype=int)
    for number, (start, end, is_ac) in enumerate(branches):
        if start != end:
            kind, size = ("Line", "reactance = 0.1") if is_ac else ("DcLink", "p_max = 9 MW")
            lines.append(f"{kind} x{number} {{ from_bus = b{start}; to_bus = b{end}; {size} }}")
            reached[[start, end], [end, start]] += is_ac
    lines.append(f"Loss trip {{ location = b{struck}; size = 10 MW; rocof_max = 9 Hz/s; duration = 1 s }}")
    energy = 100 * 2 ** np.arange(5) @ (np.linalg.matrix_power(reached, 4)[struck] > 0)
    assert figure(fsucdsl.simulate(model("\n".join(lines)), {}), "trip.rocof") == approx([250 / energy])


def test_islands_are_priced_and_rolled(model):
    text = f"horizon 3 periods of 1 h\n{ISLANDS}Loss trip {{ location = isle; {LIMITS}; nadir_max = 2 Hz }}"
    path = model(text.replace("size = 10 MW", "size = 2 % * demand"))
    result = fsucdsl.solve(path, prices="fixed")
    assert result.prices["Bus.injection"].values[:, 0] == approx([20, 30])
    assert {"demand", "kinetic_energy"} <= result.prices.keys()
    assert figure(fsucdsl.solve(path, window=2), "trip.rocof") == approx([11 * 50 / 800] * 3)


def test_a_model_may_use_the_new_words_for_itself(model):
    text = f"""
        param location: text = "north"; param synchronous_islands: 1 = 7
        extend DcLink {{ var backflow: MW in 1 MW .. 2 MW; forward_part: backflow >= 0 }}
        pool omit: 1; omit += 1; var warn: 1; warn: warn >= omit
        cost other: 1 USD * warn * synchronous_islands
        Loss trip {{ location = isle; {LIMITS} }}
    """
    result = fsucdsl.solve(model(ISLANDS + text))
    assert result.costs["other"] == approx(7) and swing_of(result) == swing(400, 40.5)


def test_copies_of_library_types_may_replace_what_the_new_rules_read(model):
    text = """
        unit Hub like Bus { let first = self }
        unit Boiler like Thermal { param bus: Hub }
        unit Heating like Load { param bus: Hub }
        Hub heat; Heating homes { bus = heat; power = 5 MW }
        Boiler B { bus = heat; p_max = 9 MW; cost_linear = 3 USD/MWh }
        event Slow like Loss { let size = 10 MW * ramp(0 s, 2 s) }
        Slow fade { steady_max = 20 Hz }
    """
    result = fsucdsl.solve(model(ONE_BUS + text))
    assert result.objective == approx(2015) and figure(result, "fade.steady") == approx([10 / 1.05])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("omit b in Bus where true", "belongs in an event"),
        ("during Loss { omit k in 1 .. 2 where true }", "only units can be omitted"),
        ("during Loss { omit b in Bus where period == 2 }", "cannot differ by period"),
        (
            "Condenser C { bus = if period == 1 then main else isle; rating = 1 MVA; inertia = 1 s }",
            "some periods only",
        ),
        ("let x = place(G, Loss)", "takes a unit and the name of a type of unit"),
        ("var x: MW <= place(hvdc, Bus).shunt", "stands at no Bus, or at several"),
    ],
)
def test_bad_omissions(model, text, message):
    with pytest.raises(ModelError, match=message):
        fsucdsl.load(model(f"horizon 2 periods of 1 h\n{ISLANDS}Loss trip {{ location = isle; {LIMITS} }}\n{text}"))


# Lossy links


def test_a_lossy_link_loses_backwards():
    result = fsucdsl.solve(INPUTS / "lossy_link.fsuc")
    assert result.objective == approx(2061.86, abs=0.005)
    assert result["DcLink.flow"].item() == approx(-100)


LINK = """
    horizon 2 periods of 1 h
    Bus a; Bus b
    Load west {{ bus = a; power = [90, 0] MW }}; Load east {{ bus = b; power = [0, 90] MW }}
    Renewable A {{ bus = a; p_max = 500 MW; forecast = [0, 500] MW; cost_linear = {0} USD/MWh }}
    Renewable B {{ bus = b; p_max = 500 MW; forecast = [500, 0] MW; cost_linear = {0} USD/MWh }}
    DcLink link {{ from_bus = a; to_bus = b; efficiency = 90 %; {1} }}
"""


@pytest.mark.parametrize("price", [10, -10])
@pytest.mark.parametrize("limits", ["p_max = 300 MW", "p_min = [-300, 0] MW; p_max = [0, 300] MW"])
def test_a_lossy_link_loses_its_share_either_way_and_no_more(model, price, limits):
    result = fsucdsl.solve(model(LINK.format(price, limits)), gap=0)
    assert result.objective == approx(200 * price)
    assert result["DcLink.flow"].values[0] == approx([-90, 100])
    assert ("DcLink.runs_forwards" in result.values) == ("[" not in limits)


def test_a_lossy_link_with_no_limit_says_if_it_burns_power(model):
    result = fsucdsl.solve(model(LINK.format(10, "p_max = inf")))
    assert (result.objective, result.warnings) == (approx(2000), [])
    (warning,) = fsucdsl.solve(model(LINK.format(-10, "p_max = inf"))).warnings
    assert "burns power" in warning


def test_a_lossless_link_has_no_rows_and_one_decision(model):
    program = load_problem(model(LINK.format(10, "p_max = 300 MW") + "set link.efficiency = 1")).program
    names = [block.name for block in (*program.columns, *program.rows) if block.labels.size]
    assert [name for name in names if name.startswith("DcLink")] == ["DcLink.flow"]
    with pytest.raises(ModelError, match="needs a positive efficiency"):
        fsucdsl.load(model(LINK.format(10, "p_max = 300 MW") + "set link.efficiency = 0"))


# Inertia needs energy behind it

ONE_BUS = """
    set load_damping = 1 %/Hz
    Bus a
    Load d { bus = a; power = 100 MW }
    Thermal G { bus = a; p_max = 120 MW; cost_linear = 20 USD/MWh; inertia = 1 s; droop = 50 MW/Hz; must_run = true }
"""
LOSSES = ["Loss trip {", "Area z; set a.area = z; AreaLoss trip { area = z;"]


def rocof(result):
    return next(check.simulated.values.tolist() for name, check in result.checks.items() if "rocof" in name)


def test_no_inertia_comes_from_a_farm_with_no_wind():
    assert fsucdsl.solve(INPUTS / "no_wind.fsuc").status == "infeasible"


@pytest.mark.parametrize("event", [*LOSSES, "Surplus trip {"])
def test_a_farm_gives_inertia_in_the_periods_with_wind(model, event):
    text = "horizon 2 periods of 1 h\nWind W { bus = a; p_max = 200 MW; forecast = [50, 0] MW; inertia = 5 s }\n"
    result = fsucdsl.solve(model(f"{ONE_BUS}{text}{event} size = 10 MW; rocof_max = 9 Hz/s }}"))
    assert rocof(result) == approx([250 / 1120, 250 / 120])


STORE = "GridForming S { bus = a; p_max = 100 MW; energy_max = 50 MWh; inertia_max = 10 s; final_energy = 0 }\n"


@pytest.mark.parametrize("event", LOSSES)
@pytest.mark.parametrize("least", [0, 10])
def test_no_inertia_comes_from_an_empty_store(model, event, least):
    path = model(f"{ONE_BUS}{STORE}set S.inertia_min = {least} s\n{event} size = 10 MW; rocof_max = 0.5 Hz/s }}")
    assert fsucdsl.solve(fsucdsl.load(path, set={"S.initial_energy": 0})).status == "infeasible"
    full = fsucdsl.solve(path)
    # It keeps what 1,000 MW s give up in a fall of 5 %.
    assert full.secure and full["GridForming.energy"].item() == approx(100 / 0.95 / 3600, rel=1e-4)


def test_a_schedule_that_leans_on_a_small_empty_store_is_named(model):
    text = "set S.p_max = 0.1 MW; set S.initial_energy = 0\nLoss trip { size = 1 MW; nadir_max = 1 Hz }"
    decisions = {"Thermal.on": {"G": [1]}, "Thermal.reserve": {"G": [9]}, "GridForming.inertia": {"S": [10]}}
    decisions |= {f"GridForming.{name}": {"S": [0]} for name in ("charge", "discharge")}
    (warning,) = fsucdsl.simulate(model(ONE_BUS + STORE + text), decisions).warnings
    assert "inertia_stock_before" in warning and f"by {2 * 10 * 0.1 / 50 / 0.95:.6g} MW*s" in warning


def test_a_store_of_fixed_inertia_may_start_empty(model):
    text = "horizon 2 periods of 1 h\nset S.inertia_min = 10 s; set S.initial_energy = 0\n"
    result = fsucdsl.solve(model(f"{ONE_BUS}{STORE}{text}Loss trip {{ size = 10 MW; rocof_max = 9 Hz/s }}"))
    assert rocof(result) == approx([250 / 120, 250 / 1120])


# Outages


@pytest.mark.parametrize("changes", [{}, {"A.p_min": "40 MW"}, {"A.must_run": True, "A.p_min": "40 MW"}])
def test_a_unit_with_no_capacity_is_off(changes):
    result = fsucdsl.solve(fsucdsl.load(INPUTS / "outage.fsuc", set=changes))
    assert result.objective == approx(10_900)
    assert result["Thermal.on"].values[0].tolist() == [1, 1, 0, 1]


@pytest.mark.parametrize(
    ("given", "on"),
    [
        ("p_max = [100, 0, 100, 100] MW; must_run = true; min_down = 2 h; initial_on = true", [1, 0, 0, 1]),
        ("p_max = [0, 0, 100, 100] MW; must_run = true; min_down = 2 h; initial_power = 90 MW", [0, 0, 1, 1]),
        ("p_max = [100, 0, 100, 100] MW; initial_on = true; initial_time = 1 h; min_up = 9 h", [1, 0, 0, 0]),
        (
            "p_max = 0 MW; must_run = true; initial_power = 90 MW; ramp = 10 MW/h; cost_quadratic = 1 USD/MW^2/h",
            [0] * 4,
        ),
    ],
)
@pytest.mark.parametrize("kind", ["Thermal", "Hydro"])
def test_an_outage_overrides_what_keeps_a_dear_unit_on(model, kind, given, on):
    text = f"""
        horizon 4 periods of 1 h
        Bus b; Load town {{ bus = b; power = 80 MW }}; Renewable sun {{ bus = b; p_max = 80 MW }}
        ReserveZone zone {{ requirement = 0 MW }}
        {kind} A {{ bus = b; p_min = 40 MW; cost_linear = 10 USD/MWh; reserve_zone = zone; {given} }}
    """
    result = fsucdsl.solve(model(text))
    assert result[f"{kind}.on"].values[0].tolist() == on
    assert result.objective == approx(400 * sum(on))


@settings(max_examples=8)
@given(st.lists(st.sampled_from([0, 60, 100]), min_size=5, max_size=5), st.integers(1, 3), st.integers(1, 3))
def test_outages_against_enumeration(model, capacity, up, down):
    text = f"""
        horizon 5 periods of 1 h
        Bus b; Load town {{ bus = b; power = 80 MW }}
        Renewable dear {{ bus = b; p_max = 80 MW; cost_linear = 30 USD/MWh }}
        Thermal A {{
          bus = b; p_min = 40 MW; p_max = {capacity} MW; cost_linear = 0; startup_cost = 1500 USD
          min_up = {up} h; min_down = {down} h; initial_on = true
        }}
        CostPoint low {{ generator = A; power = 0 MW; fuel_cost = 0 }}
        CostPoint high {{ generator = A; power = 100 MW; fuel_cost = 1000 USD/h; follows = low }}
    """
    costs = []
    for on in map(np.array, product([0, 1], repeat=5)):
        change = np.diff(on, prepend=1)
        held = all((on[t : t + (up if on[t] else down)] == on[t]).all() for t in np.flatnonzero(change))
        if held and not (on > capacity).any():
            costs.append(5 * 80 * 30 - 20 * on @ np.minimum(capacity, 80) + 1500 * (change > 0).sum())
    assert fsucdsl.solve(model(text), gap=0).objective == approx(min(costs))


# The size of an event


@pytest.mark.parametrize("event", [*LOSSES, "Surplus trip {"])
@pytest.mark.parametrize("size", ["-10 MW", "[10, -10] MW", "-G.power"])
def test_a_negative_size_is_an_error(model, event, size):
    with pytest.raises(ModelError, match=r"model.fsuc:.*cannot be negative"):
        fsucdsl.load(model(f"horizon 2 periods of 1 h\n{ONE_BUS}{event} size = {size}; rocof_max = 1 Hz/s }}"))


def test_a_size_that_the_schedule_makes_negative_is_a_warning(model):
    text = "var sent: MW in -5 MW .. 5 MW; fix sent = -2 MW; Loss trip { size = sent }; Loss none { size = 0 MW }"
    assert fsucdsl.solve(model(ONE_BUS + text)).warnings == [
        "An event's size is negative, so its limits face the wrong way (trip, period 1: -2 MW against 0 MW)."
    ]


# Cyclic stores on a rolling horizon


@pytest.mark.parametrize(("window", "step"), [(2, None), (1, None), (2, 1), (3, 1)])
def test_a_cyclic_store_rolls(window, step):
    assert fsucdsl.solve(INPUTS / "cyclic_store.fsuc", window=window, step=step).objective == approx(2800)


CYCLES = {
    "the end before the start": "let before = previous(energy, at(energy, periods))",
    "a chosen start": """
        once var first_level: MWh in 0 .. energy_max
        let before = previous(energy, first_level)
        cycle: energy >= first_level where period == periods
    """,
}


@pytest.mark.parametrize("cycle", CYCLES)
@pytest.mark.parametrize(
    ("load", "cost"),
    [([80, 120, 80, 120, 80, 120], 6000), ([120, 110, 90, 90, 90, 100], 6000), ([50, 50, 50, 50, 100, 100], 4000)],
    ids=["daily", "early peak", "late peak"],
)
def test_a_rolled_store_ends_as_it_began(model, cycle, load, cost):
    text = f"""
        horizon 6 periods of 1 h
        unit Cyclic like Battery {{ {CYCLES[cycle]} }}
        Bus b; Load town {{ bus = b; power = {load} MW }}
        Thermal gas {{ bus = b; p_max = 100 MW; cost_linear = 10 USD/MWh }}
        Cyclic store {{
          bus = b; p_max = 30 MW; energy_max = 60 MWh; final_energy = 0; charge_efficiency = 1; discharge_efficiency = 1
        }}
    """
    result = fsucdsl.solve(model(text), window=2)
    assert result.objective == approx(cost)
    assert result["Cyclic.charge"].values.sum() == approx(result["Cyclic.discharge"].values.sum(), abs=1e-6)


# A dead time, from the file to the verdict


@pytest.mark.parametrize(("late", "nadir"), [("0.2 s", 0.09794), ("0.3 s", 0.125), ("0.5 s", None)])
def test_a_droop_behind_a_dead_time(late, nadir):
    result = fsucdsl.simulate(fsucdsl.load(INPUTS / "dead_time.fsuc", set={"dead_time": late}), {}).to_dict()
    assert result["checks"]["trip.nadir"]["simulated"] == [nadir and approx(nadir, abs=5e-6)]
    assert (result["secure"], result["faults"]) == ((True, {}) if nadir else (False, {"trip": ["is unstable"]}))
