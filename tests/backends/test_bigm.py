"""The bigm method against brute force, closed forms and the table method."""

import math
from dataclasses import replace

import numpy as np
import pytest
from brute_force import optimum, random_system
from support import ROOT, SIX_BUS, fsuc

import fsucdsl
from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Request
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.solving.solution import compiled_peaks

SPRING = """
event Push {{
  var damper: N*s/m in 0.5 {force}*s/m .. 8 {force}*s/m step 0.25 {force}*s/m
  state x: m = 0
  state v: m/s = 0
  motion: der(x) = v
  newton: 1 {mass} * der(v) + damper * v + 10 {force}/m * x = {push}
  overshoot: always x <= 1.2 m
  cost damping: 1 USD * damper / 1 {force}*s/m
}}
Push push
"""
HEATER = """
unit Cooler {{
  param gain: 1
  param price: USD
  var on: binary
  cost use: price * on
  during Heat {{ removed += gain * on * x }}
}}
event Heat {{
  pool removed: 1
  state x: 1 = 0
  balance: 2 s * der(x) + x + removed = {load}
  {limit}
}}
Cooler A {{ gain = 1; price = 2 USD }}
Cooler B {{ gain = 2; price = 3 USD }}
Cooler C {{ gain = 4; price = 7 USD }}
Heat heat
"""


def solved(path, method="bigm"):
    return fsucdsl.solve(path, method=method, gap=1e-6).to_dict()


def assert_optimal(result, expected):
    if math.isinf(expected):
        assert result["status"] == "infeasible"
    else:
        assert result["secure"]
        assert expected * (1 - 1e-5) <= result["objective"] <= expected * (1 + 1e-3)


@pytest.mark.parametrize(
    ("seed", "units", "periods", "sized"),
    [(0, 2, 1, False), (1, 3, 2, False), (2, 2, 3, False), (3, 3, 1, False), (4, 2, 1, True), (5, 3, 1, True)],
)
def test_bigm_and_table_agree_with_brute_force(write, seed, units, periods, sized):
    system = random_system(seed, units, periods, sized)
    expected = optimum(system)
    assert expected > optimum(replace(system, share=0.001)) * 1.01
    for method in ("bigm", "table"):
        assert_optimal(solved(write(system.text), method), expected)


def test_identical_units_are_multiplied_through_their_count(write):
    system = random_system(6, 1, 1)
    system = replace(system, units=tuple(replace(system.units[0], price=10.0 + n) for n in range(4)))
    assert_optimal(solved(write(system.text)), optimum(system))
    blocks = {block.name: block for block in reformulate(load_problem(write(system.text)), "bigm").program.columns}
    assert blocks["trip.swing.window.switched"].labels.size == 3 * blocks["trip.der(df).window"].labels.size


def test_a_limit_that_no_commitment_meets_is_proven_infeasible(write):
    system = replace(random_system(1, 2, 1), nadir_max=0.25)
    assert optimum(system) == math.inf
    assert solved(write(system.text))["status"] == "infeasible"


@pytest.mark.parametrize("method", ["bigm", "table"])
@pytest.mark.parametrize(("force", "mass"), [("N", "kg"), ("kN", "t")])
def test_the_least_damper_that_keeps_overshoot_under_a_fifth(write, method, force, mass):
    ratio = -math.log(0.2) / math.hypot(math.pi, math.log(0.2))
    least = math.ceil(2 * ratio * math.sqrt(10) / 0.25) * 0.25
    assert_optimal(solved(write(SPRING.format(force=force, mass=mass, push=f"10 {force}")), method), least)


def cheapest_coolers(holds):
    options = [(a + 2 * b + 4 * c, 2 * a + 3 * b + 7 * c) for a in (0, 1) for b in (0, 1) for c in (0, 1)]
    return min(price for gain, price in options if holds(1 + gain))


@pytest.mark.parametrize(
    ("load", "limit", "holds"),
    [
        ("step(0.35 s) - step(1.35 s)", "always x <= 0.22", lambda k: (1 - math.exp(-k / 2)) / k <= 0.22),
        ("ramp(0 s, 3 s)", "always x <= 0.3", lambda k: 1 / k <= 0.3),
        ("1", "finally removed >= 0.79", lambda k: (k - 1) / k >= 0.79),
        ("1", "always removed <= 0.8; low: finally x <= 0.4", lambda k: 2.5 <= k <= 5),
        ("1 - removed - 1 s * A.on * der(x)", "initially 1 s * der(x) + 0.1 * B.on <= 0.4", lambda k: k % 2 == 0),
    ],
)
def test_timers_instants_and_steady_states(write, load, limit, holds):
    result = solved(write(HEATER.format(load=load, limit=limit)))
    assert_optimal(result, cheapest_coolers(holds))
    assert result["bound_is_proven"]


@pytest.mark.parametrize(
    "mesh",
    ["bernstein(degree = 3, segments = [3, 6, 9, 12] s, subdivisions = 1)", "euler(step = 0.5 s, window = 20 s)"],
)
def test_the_program_holds_the_peaks_of_the_mesh_as_written(write, mesh):
    path = write(f"{random_system(1, 3, 1).text}discretize trip with {mesh}")
    formulation = reformulate(load_problem(path), "bigm")
    values = Highs(Budget()).solve(formulation.program, Request(60.0)).values
    event = formulation.events[0]
    assert event.discretisation.segments in [(3, 6, 9, 12), (0.5,) * 40]
    # Reserve has a price, so each unit holds exactly the peak that marching the same mesh gives.
    covered = [demand for demand in event.system.demands if not demand.is_plain]
    assert [demand.excess(compiled_peaks(event, values), values)[0] for demand in covered] == pytest.approx(
        [0, 0, 0], abs=1e-5
    )


def test_the_papers_bound_on_the_nadir(write):
    """All three units at 210 MW, with a wind droop of 20 MW/Hz."""
    units = "\n".join(
        f"Thermal G{n} {{ bus = B; p_max = {size} MW; inertia = {inertia} s; droop = {droop} MW/Hz; lag = {lag} s\n"
        "cost_linear = 1 USD/MWh; dead_band = 0.015 Hz }"
        for n, (size, inertia, droop, lag) in enumerate([(200, 8, 20, 10), (150, 5, 25, 4), (180, 6, 18, 6)])
    )
    text = f"""use std.thermal, std.wind
set load_damping = 1 %/Hz
Bus B
Load L {{ bus = B; power = 210 MW }}
{units}
Wind W {{ bus = B; p_max = 80 MW; forecast = 50 MW; inertia = 5 s; droop_min = 20 MW/Hz; dead_band = 0.015 Hz }}
var depth: Hz in 0 .. 1 Hz
cost depth: 1000000 USD/Hz * depth
during Loss {{ deepest: always df <= depth }}
Loss trip {{ size = 21 MW }}
discretize trip with bernstein(degree = 3, segments = [3, 6, 9, 12] s, subdivisions = 1)
"""
    assert solved(write(text))["values"]["depth"] == pytest.approx([0.4087], abs=5e-5)


def test_several_dead_bands_give_a_secure_schedule_and_no_proof(write):
    path = write(random_system(3, 3, 1).text + "set G2.dead_band = 0.03 Hz")
    result, best = solved(path), solved(path, "table")["objective"]
    assert result["secure"] and not result["bound_is_proven"]
    assert best * (1 - 1e-5) <= result["objective"] <= best * 1.01


def test_bounds_from_a_sample_keep_the_optimum_and_claim_no_proof(write, monkeypatch):
    monkeypatch.setattr("fsucdsl.reformulation.bigm.cases._MOST_SEGMENTS", 0)
    monkeypatch.setattr("fsucdsl.reformulation.bigm.cases._SMALLEST_SAMPLE", 12)
    path = write(random_system(7, 4, 1).text)
    result = solved(path)
    assert_optimal(result, solved(path, "table")["objective"])
    assert not result["bound_is_proven"]


def test_a_corner_is_refused_at_its_line(write):
    refused = fsuc("solve", write(HEATER.format(load="min(1, 2 - x)", limit="always x <= 1")), "--method", "bigm")
    assert refused.exit_code == 2
    assert "model.fsuc:12:" in refused.stderr and "--method auto" in refused.stderr


def test_six_buses_admit_the_known_optimum():
    formulation = reformulate(load_problem(SIX_BUS / "six_bus.fsuc"), "bigm")
    best = fsucdsl.solve(SIX_BUS / "six_bus.fsuc", method="table").to_dict()["values"]
    program = formulation.program.with_rows(*(lazy.rows() for lazy in formulation.problem.lazy))
    values = np.full(program.width, np.nan)
    for block in (block for block in program.columns if block.name in ("Thermal.on", "Wind.droop")):
        values[block.numbers] = np.ravel(list(best[block.name].values()))
    outcome = Highs(Budget()).solve(program.fixing(np.isfinite(values), values), Request(60.0))
    assert formulation.events[0].faithful
    assert 61_268.14 <= outcome.objective <= 61_268.14 * 1.001


def test_118_buses_take_fewer_rows_than_in_the_paper_and_claim_no_proof():
    formulation = reformulate(load_problem(ROOT / "models" / "ieee118" / "ieee118.fsuc"), "bigm")
    lazy = sum(lazy.frame.size for lazy in formulation.problem.lazy)
    assert sum(len(rows.body) for rows in formulation.program.rows) + lazy < 157_662
    assert not formulation.events[0].faithful
