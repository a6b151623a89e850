"""Whatever befalls a conflict, prices or curves, the answer is printed and saved, on time and with a note."""

import json
import os
import signal
import sys
import time

import pytest
from support import ROOT, fsuc

from fsucdsl import solve
from fsucdsl.base import isolation
from fsucdsl.evaluation.running import start_loading
from fsucdsl.results.curves import collect
from fsucdsl.studies import findings
from fsucdsl.studies.conflict import naming

MODEL = ROOT / "examples" / "contracted_volume.fsuc"
INFEASIBLE = ("--set", "trip.nadir_max=0.2 Hz")
only_with_fork = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the work runs in the same process")


def crash(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def fail(*_):
    raise ValueError("no luck")


def hang(*_):
    time.sleep(60)


SETBACKS = [
    pytest.param(crash, "the work crashed (Killed)", marks=only_with_fork),
    pytest.param(hang, "time l", marks=only_with_fork),
    (fail, "ValueError: no luck"),
]
STAGES = [(findings, "conflicts_of", INFEASIBLE), (findings, "prices_of", ()), (collect, "simulate_traces", ())]


@pytest.fixture(autouse=True, scope="module")
def loaded():
    solve(MODEL)
    start_loading().result()


@pytest.mark.parametrize(("setback", "words"), SETBACKS)
@pytest.mark.parametrize(("module", "name", "options"), STAGES)
def test_the_answer_is_kept(monkeypatch, tmp_path, module, name, options, setback, words):
    monkeypatch.setattr(module, name, setback)
    started = time.monotonic()
    ran = fsuc("solve", MODEL, *options, "--out", tmp_path, "--time-limit", 1)
    assert time.monotonic() - started < 3
    document = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert (ran.exit_code, document["status"]) == ((1, "infeasible") if options else (0, "optimal"))
    assert words in document["notes"][0] and document["notes"][0] in ran.stdout


@only_with_fork
def test_a_conflict_outlives_a_crash_in_its_changes(monkeypatch):
    monkeypatch.setattr(naming, "change_from", crash)
    ran = fsuc("solve", MODEL, *INFEASIBLE)
    assert "trip.nadir (period 1): at most 0.2 Hz" in ran.stdout
    assert "The search for a conflict ended early: the work crashed" in ran.stdout


def test_with_no_copy_of_the_process(monkeypatch, tmp_path):
    monkeypatch.setattr(isolation, "_CAN_FORK", False)
    monkeypatch.setattr(collect, "simulate_traces", fail)
    result = solve(MODEL, prices="fixed")
    result.save(tmp_path)
    document = json.loads((tmp_path / "result.json").read_text(encoding="utf-8"))
    assert document["prices"] and document["notes"] == ["There are no curves for the report: ValueError: no luck."]


def test_the_model_on_which_the_solver_crashed():
    ran = fsuc("solve", ROOT / "tests" / "studies" / "solver_crash.fsuc")
    assert (ran.exit_code, ran.stdout.partition(":")[0]) == (1, "Infeasible")
    # With every unit on, the area has 719.3 MW s, and 25.9 MW * 50 Hz / (2 * 719.3 MW s) is 0.90 Hz/s.
    assert "e0.Area.rocof (a0; period 1): raise it from 0.616 Hz/s to 0.899" in ran.stdout
