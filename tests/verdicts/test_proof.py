"""The proven bound of `cuts`: its enclosures against the check, and its bounds against known optima."""

import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, fsuc

import fsucdsl
from fsucdsl.discretisation.system import system_of
from fsucdsl.loading import load_problem
from fsucdsl.pipeline import Options, solve_problem
from fsucdsl.simulation.check import check_event
from fsucdsl.solving.proof.enclosure import enclose, grid_for
from fsucdsl.solving.proof.linear_event import LinearEvent

sys.path.append(str(ROOT / "tests" / "solving"))

from one_bus_models import random_units, small_system

GAINS = """
    use std.grid, std.frequency
    var mass: MWs in 0 .. 4000 MWs
    var slow: MW/Hz in 0 .. 200 MW/Hz
    var quick: MW/Hz in 0 .. 200 MW/Hz
    var lost: MW in 0 .. 100 MW
"""
EVENTS = {
    "a dead band": """
        event Fall {
          state df: Hz = 0
          state y: Hz = 0
          state z: Hz = 0
          swing: mass / 25 Hz * der(df) + 3 MW/Hz * df = lost - slow * y - quick * z
          reheat: 9 s * der(y) + y = deadband(df, 0.03 Hz)
          inverter: 0.05 s * der(z) + z = deadband(df, 0.03 Hz)
          nadir: always df <= 0 Hz
          travel: always y <= 0 Hz
          rocof: always der(df) <= 0 Hz/s
        }""",
    "two lightly damped areas": """
        event Fall {
          state here: Hz = 0
          state there: Hz = 0
          state flow: MW = 0
          state y: Hz = 0
          near: mass / 25 Hz * der(here) + 1 MW/Hz * here = lost - flow - slow * y
          far: 60 MW*s/Hz * der(there) + 0.1 * quick * there = flow
          tie: der(flow) = 300 MW/Hz/s * (here - there)
          governor: 6 s * der(y) + y = here
          nadir: always here <= 0 Hz
          far_nadir: always there <= 0 Hz
        }""",
}


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    found = {}
    for name, text in EVENTS.items():
        path = tmp_path_factory.mktemp("proof") / "model.fsuc"
        path.write_text(f"{GAINS}{text}\nFall fall")
        problem = load_problem(path)
        system = system_of(problem.events[0], problem.program)
        found[name] = problem.events[0], system, LinearEvent(system, problem.program, 0)
    return found


def planes_and_peaks(event, centre, half_widths, corners):
    """For each demand: its plane at each corner of the unit box, and its peak there by the check."""
    dynamics, system, linear = event
    features = system.features_at(centre)[0]
    moves = np.array([system.features_at(centre + move)[0] - features for move in np.diag(half_widths)]).T
    planes = enclose(linear, grid_for(linear, linear.at(features)), features, moves)
    own = [linear.outputs.tolist().index(demand.output) for demand in system.demands]
    scales = np.array([demand.scale.constant[0] for demand in system.demands])
    bounds = (planes.level + corners @ planes.slope.T)[:, own] * scales
    checks = [check_event(dynamics, centre + corner * half_widths) for corner in corners]
    return bounds, np.array([[limit.excess[0] for limit in check.limits] for check in checks])


@pytest.mark.parametrize("name", EVENTS)
@settings(max_examples=15)
@given(seed=st.integers(0, 10**6), width=st.sampled_from([0.01, 0.05, 0.15, 0.4, 1.0]))
def test_an_enclosure_holds_at_random_points_of_its_box(events, name, seed, width):
    random = np.random.default_rng(seed)
    centre = random.uniform([500, 20, 5, 5], [3000, 100, 100, 60])
    corners = np.vstack([random.uniform(-1, 1, (2, 4)), random.choice([-1, 1], (3, 4))])
    bounds, peaks = planes_and_peaks(events[name], centre, width * centre, corners)
    assert not (bounds > peaks).any()


@pytest.mark.parametrize("name", EVENTS)
def test_a_plane_follows_the_peak_across_a_small_box(events, name):
    centre, corners = np.array([2000.0, 60, 40, 30]), np.array([[1.0, 1, 1, -1], [-1, -1, -1, 1]])
    bounds, peaks = planes_and_peaks(events[name], centre, 0.02 * centre, corners)
    assert peaks[1, 0] > 1.06 * peaks[0, 0]
    assert bounds[:, 0] == pytest.approx(peaks[:, 0], rel=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_one_period_is_proven_to_the_optimum_of_the_table(write, seed):
    model = fsucdsl.load(write(small_system(random_units(seed, 5 + seed), [210])))
    table, cuts = fsucdsl.solve(model, method="table"), fsucdsl.solve(model, method="cuts", prove=True, gap=0.002)
    assert (cuts.status, cuts.bound_is_proven) == ("optimal", True)
    assert table.objective * 0.997 <= cuts.bound <= table.objective


def test_a_target_above_a_known_schedule_is_never_proven(write, monkeypatch):
    """The search is left with its first schedule, which is far too dear."""
    model = fsucdsl.load(write(small_system(random_units(1, 6), [170, 210, 240])))
    best = fsucdsl.solve(model, method="table").objective
    monkeypatch.setattr("fsucdsl.solving.cuts.enumeration.Enumeration.run", lambda *_: None)
    dear = fsucdsl.solve(model, method="cuts", prove=True, gap=0.001)
    assert dear.objective > 1.02 * best and dear.status == "feasible"
    assert 0.9 * best < dear.bound <= best


def test_an_unreachable_limit_is_proven_infeasible():
    """With every unit on and the greatest wind droop, the nadir at the peak load is still above 0.28 Hz."""
    problem, options = load_problem(ROOT / "models/ieee118/ieee118.fsuc", ["trip.nadir_max=0.25 Hz"]), Options()
    assert solve_problem(problem, options, options.budget()).status == "infeasible"


def test_a_capped_response_says_why_no_tight_proof_applies():
    result = fsucdsl.solve(ROOT / "tests/search/models/battery_undamped.fsuc", prove=True)
    assert result.bound_is_proven and result.bound <= 2_050 and result.status == "feasible"
    assert "No tight proof applies, since the event 'trip'" in " ".join(result.to_dict()["notes"])


def test_118_buses_are_proven():
    run = fsuc("solve", ROOT / "models/ieee118/ieee118.fsuc", "--prove", "--gap", 0.05, "--json")
    document = json.loads(run.stdout)
    assert (document["status"], document["bound_is_proven"], document["secure"]) == ("optimal", True, True)
    assert 0.95 * document["objective"] <= document["proven_bound"] <= 1_090_043
