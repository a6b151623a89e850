import itertools
import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import norm
from support import ROOT, SIX_BUS, USE_SIX_BUS, fsuc

from fsucdsl.backends.solver import Budget
from fsucdsl.loading import load_problem
from fsucdsl.pipeline import Options, solve_problem
from fsucdsl.results.document import document_of
from fsucdsl.studies.rolling import roll as rolling
from fsucdsl.studies.rolling.roll import solve_rolling

LOAD = [20, 95, 60, 60, 60, 60, 95, 60, 95, 60, 60]
PLANTS = f"""
use std.thermal
horizon 11 periods of 1 h
Bus b
Load town {{ bus = b; power = {LOAD} MW }}
Thermal base {{ bus = b; p_max = 70 MW; cost_linear = 10 USD/MWh; ramp = 25 MW/h; initial_power = 20 MW }}
fix base.on = 1
Thermal mid {{
  bus = b; p_min = 10 MW; p_max = 60 MW; cost_linear = 30 USD/MWh
  min_up = 3 h; min_down = 3 h; initial_on = false
}}
Thermal peak {{ bus = b; p_max = 100 MW; cost_linear = 200 USD/MWh }}
"""
STORE = """
horizon 24 periods of 1 h
param price: USD/MWh = 50 USD/MWh - period * 1 USD/MWh
var flow: MW in -2 MW .. 2 MW
var charge: MWh in 0 .. 40 MWh
storing: charge == previous(charge, 30 MWh) + flow * dt
ending: charge >= 30 MWh where period == periods
cost energy: price * flow * dt
"""
SIX = "horizon 6 periods of 1 h\nvar x: MW in 0 .. 10 MW\ncost: 1 USD/MWh * x * dt\n"
# The response settles at force / (1 + damper), which may not pass 1.
EVENT = """
horizon 6 periods of 1 h
param force: 1 = [1, 3, 2, 1, 4, 2]
var damper: integer in 0 .. 4
cost: 1 USD * damper
event Push {{
  state y: 1 = 0
  1 s * der(y) + (1 + {}) * y = force
  held: always y <= 1.01
}}
Push push
"""


def rolled(path, window, step=None, out=None, report=lambda _: None, settings=(), **options):
    options = Options(**options)
    return document_of(solve_rolling(load_problem(path, settings), options, options.budget(report), window, step, out))


@pytest.mark.parametrize(("window", "step"), [("1", None), ("2", None), ("4", "3"), ("5 h", "120 min")])
def test_minimum_times_and_ramps_hold_across_seams(write, window, step):
    result = rolled(write(PLANTS), window, step)
    on, power = result["values"]["Thermal.on"]["mid"], result["values"]["Thermal.power"]
    runs = [len(list(run)) for _, run in itertools.groupby(on[on.index(1) :])]
    assert len(runs) > 1 and min(runs[:-1]) >= 3
    assert np.abs(np.diff([20, *power["base"]])).max() == pytest.approx(25)
    assert np.sum(list(power.values()), axis=0) == pytest.approx(LOAD)
    assert result["objective"] == pytest.approx(np.dot([10, 30, 200], np.sum(list(power.values()), axis=1)))
    assert (result["status"], result["bound"], result["bound_is_proven"]) == ("feasible", None, False)


@pytest.mark.parametrize("window", ["11", "2 day"])
def test_one_window_is_the_whole_solve(write, window):
    whole = solve_problem(load_problem(write(PLANTS)), Options(), Budget())
    assert rolled(write(PLANTS), window)["objective"] == pytest.approx(whole.schedule.cost)


@pytest.mark.parametrize(("window", "step"), [("1", None), ("5", "2")])
def test_a_final_state_of_charge_is_kept_within_reach(write, window, step):
    values = rolled(write(STORE), window, step)["values"]
    assert values["charge"] == pytest.approx(30 + np.cumsum(values["flow"]))
    assert values["flow"] == pytest.approx([-2] * 12 + [2] * 12)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("total(x) >= 35 MW", [0, 0, 5, 10, 10, 10]),
        ("cost: -2 USD/MWh * x * dt\ntotal(x) == 25 MW", [10, 10, 5, 0, 0, 0]),
        ("next(x, 10 MW) - x <= 3 MW", [0, 0, 0, 1, 4, 7]),
        ("lazy next(x, 10 MW) - x <= 3 MW", [0, 0, 0, 1, 4, 7]),
        ("pool p: MW\np += previous(x, 0)\nlazy x >= p + 1 MW", [1, 2, 3, 4, 5, 6]),
        ("lazy x >= period * 1 MW", [1, 2, 3, 4, 5, 6]),
        ("var n: binary\nfix n = [1, 0, 1, 1, 0, 1]\nx >= 1 MW + previous(n * x, 0)", [1, 2, 1, 2, 3, 1]),
        ("var n: binary\nfix n = [1, 0, 1, 1, 0, 1]\nx >= 1 MW + n * previous(x, 0)", [1, 1, 2, 3, 1, 2]),
        ("var n: binary\nfix n = 1\nx >= 2 MW\nx * previous(n, 1) <= 9 MW", [2] * 6),
        ("uncertain w: MW ~ normal(period * 1 MW, 1 MW)\nchance(x >= w) >= 0.9", np.arange(1, 7) + norm.isf(0.1)),
    ],
)
def test_rows_of_every_kind(write, text, expected):
    assert rolled(write(SIX + text), "1")["values"]["x"] == pytest.approx(expected, abs=1e-6)


def test_a_once_decision_stays_open_and_bears_its_share_of_the_cost(write):
    text = SIX + "once var size: MW >= 0\nonce cost: 12 USD/MW * size\nx <= size\nvar bought: MW >= 0\n"
    result = rolled(write(text + "cost: 9 USD/MWh * bought * dt\nx + bought >= [4, 4, 4, 4, 6, 6] MW"), "2")
    assert result["values"]["size"] == pytest.approx(6)
    assert result["objective"] == pytest.approx(12 * 6 + 28)


@pytest.mark.parametrize("method", ["auto", "cuts", "bigm"])
@pytest.mark.parametrize(
    ("gain", "expected"), [("damper", [0, 2, 1, 0, 3, 1]), ("previous(damper, 0)", [2, 1, 0, 3, 1, 0])]
)
def test_events_are_enforced_in_every_window(write, gain, expected, method):
    result = rolled(write(EVENT.format(gain)), "3", "2", method=method)
    assert result["secure"] and result["values"]["damper"] == expected
    assert result["checks"]["push.held"]["simulated"] == pytest.approx([1] * 6, abs=1e-4)


def test_an_event_that_reads_the_next_period_or_a_once_decision(write):
    assert rolled(write(EVENT.format("next(damper, 1)")), "2")["values"]["damper"] == [0, 0, 2, 1, 0, 3]
    text = EVENT.format("damper + fitted") + "once var fitted: binary\nonce cost: 1 USD * fitted"
    assert rolled(write(text), "2")["values"] == {"damper": [0, 1, 0, 0, 2, 0], "fitted": 1}


def test_six_buses_by_the_command(write, tmp_path):
    model = write(USE_SIX_BUS)
    ran = fsuc("solve", model, "--window", "14 h", "--step", 10, "--json", "--out", tmp_path / "out")
    result = json.loads(ran.stdout)
    assert (ran.exit_code, result["secure"], result["method"]) == (0, True, "table")
    assert 61268 <= result["objective"] < 1.02 * 61268
    again = json.loads(fsuc("simulate", SIX_BUS / "six_bus.fsuc", "--schedule", tmp_path / "out", "--json").stdout)
    assert again["secure"] and not again["notes"]


def test_only_the_first_window_proves_infeasibility(write):
    # Once on, it cannot stop, which period 4 asks in a way that no bound reveals.
    text = SIX + "var on: binary\non >= previous(on, 0)\ncost: -20 USD * on\nvar a: 1\nvar b: 1\n"
    text += "on + a <= b where period == 4\nb <= a"
    result = rolled(write(text), "2")
    assert result["status"] == "no_solution"
    assert "window 2 of 3 (periods 3 to 4)" in result["notes"][0] and "longer --window" in result["notes"][0]
    assert rolled(write(text), "4", "1")["values"]["on"] == [0, 0, 0, 0, 1, 1]
    assert rolled(write(SIX + "total(x) >= 61 MW"), "2")["status"] == "infeasible"
    assert rolled(write(SIX + "param p: MW = 1 MW\np >= 2 MW"), "2")["status"] == "infeasible"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--step", 2), "needs a window"),
        (("--window", 2, "--step", 3), "longer than the window"),
        (("--window", "90 min"), "is 1.5 periods"),
        (("--window", 0), "is 0 periods"),
        (("--window", "3 MW"), "not a duration"),
        (("--window", "-2"), "a count of periods"),
        (("--window", "1e999"), "a count of periods"),
    ],
)
def test_bad_windows(write, options, message):
    ran = fsuc("solve", write(SIX), *options)
    assert ran.exit_code == 2 and message in ran.stderr


def test_time_is_shared_among_the_windows_left(write, monkeypatch):
    shares = []

    def recording(problem, options, budget):
        shares.append(budget.remaining)
        return solve_problem(problem, options, budget)

    monkeypatch.setattr(rolling, "solve_problem", recording)
    rolled(write(SIX), "2", time_limit=6000)
    assert shares == pytest.approx([6000 / 3.2, 6000 / 2.2, 6000 / 1.2], rel=0.02)
    assert "time limit was reached in window 1 of 3" in rolled(write(SIX), "2", time_limit=0)["notes"][0]


def interrupt_in_third(news):
    if news.activity.startswith("window 3 of 4 (periods 7 to 9)"):
        raise KeyboardInterrupt


def test_a_run_resumes_after_ctrl_c(write, tmp_path):
    path, heard = write(PLANTS), []
    stopped = rolled(path, "3", out=tmp_path, report=interrupt_in_third)
    assert (stopped["interrupted"], stopped["status"]) == (True, "no_solution")
    resumed = rolled(path, "3", out=tmp_path, report=heard.append)
    assert {news.activity[:8] for news in heard if news.activity.startswith("window")} == {"window 3", "window 4"}
    assert resumed["values"] == rolled(path, "3")["values"]


def test_a_run_resumes_after_its_process_dies(write, tmp_path):
    path = write(PLANTS)
    script = (
        "import os, sys; from pathlib import Path; from fsucdsl.studies.rolling.roll import Options, solve_rolling\n"
        "from fsucdsl.loading import load_problem\n"
        "budget = Options().budget(lambda news: news.activity.startswith('window 3') and os._exit(9))\n"
        "solve_rolling(load_problem(Path(sys.argv[1])), Options(), budget, '3', None, Path(sys.argv[2]))"
    )
    assert subprocess.run([sys.executable, "-c", script, path, tmp_path], check=False).returncode == 9
    assert "Resumed after window 2." in fsuc("solve", path, "--window", "3 h", "--out", tmp_path).stdout
    assert not (tmp_path / "checkpoint.npz").exists()


@pytest.mark.parametrize(
    "change", [{"settings": ["base.ramp=26 MW/h"]}, {"settings": ["cap=99 MW"]}, {"gap": 0.01}, {"step": "2"}, {}]
)
def test_a_foreign_or_damaged_checkpoint_is_not_used(write, tmp_path, change):
    path, checkpoint = write(PLANTS + "param cap: MW = 90 MW\nlazy peak.power <= cap"), tmp_path / "checkpoint.npz"
    rolled(path, "3", out=tmp_path, report=interrupt_in_third)
    if not change:
        checkpoint.write_bytes(checkpoint.read_bytes()[:300])
    result = rolled(path, "3", out=tmp_path, **change)
    assert result["status"] == "feasible" and "was not used" in result["notes"][0]


@pytest.mark.parametrize("example", ["valve_limit", "virtual_inertia", "dead_time", "event_duration"])
def test_stops_gains_dead_times_and_durations_roll(write, example):
    """Nothing ties the periods together, so each costs what the example's one hour does."""
    path = ROOT / "examples" / f"{example}.fsuc"
    document = rolled(write(f'use "{path.as_posix()}"\nhorizon 3 periods of 1 h'), "2")
    assert document["secure"]
    assert document["objective"] == pytest.approx(
        3 * json.loads(fsuc("solve", path, "--json").stdout)["objective"], rel=1e-3
    )
