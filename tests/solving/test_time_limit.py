"""The time limit in each stage, on a clock that the test moves, and what `auto` does when a table stalls."""

import json
import time

import pytest
from one_bus_models import random_units, small_system
from support import fsuc

import fsucdsl
from fsucdsl.binding import bind
from fsucdsl.discretisation import peaks
from fsucdsl.evaluation import evaluator
from fsucdsl.solving import direct
from fsucdsl.solving.cuts import enumeration

TIME_IS_UP = "The time limit was reached."


@pytest.fixture
def model(write):
    return write(small_system(random_units(0, 4), [200, 230]))


@pytest.fixture
def run_out_in(monkeypatch):
    """Makes a function take an hour. Gives the list of its calls."""

    def slow_down(owner, name):
        calls, function, clock = [], getattr(owner, name), time.monotonic

        def slow(*arguments, **options):
            calls.append(arguments)
            monkeypatch.setattr(time, "monotonic", lambda: clock() + 3600)
            return function(*arguments, **options)

        monkeypatch.setattr(owner, name, slow)
        return calls

    return slow_down


@pytest.mark.parametrize(
    ("owner", "name", "method"),
    [(bind, "stored", "auto"), (peaks, "march", "table"), (peaks, "march", "bigm"), (evaluator, "run", "cuts")],
    ids=["binding", "table", "bigm", "evaluation"],
)
def test_no_stage_goes_on_after_the_limit(model, run_out_in, owner, name, method):
    calls = run_out_in(owner, name)
    run = fsuc("solve", model, "--method", method, "--time-limit", 600, "--json")
    document = json.loads(run.stdout)
    assert (len(calls), run.exit_code, document["status"]) == (1, 1, "no_solution")
    assert TIME_IS_UP in document["notes"]


def test_a_secure_schedule_is_in_hand_before_the_search_begins(model, run_out_in):
    run_out_in(enumeration, "selection_program")
    result = fsucdsl.solve(model, method="cuts", time_limit=600)
    assert (result.status, result.secure) == ("feasible", True)
    assert TIME_IS_UP in result.to_dict()["notes"]


def test_auto_goes_on_to_cuts_when_the_table_stalls(model, monkeypatch):
    exact = fsucdsl.solve(model)
    monkeypatch.setattr(direct, "_PATIENCE", 0.0)
    stalled = fsucdsl.solve(model)
    assert (exact.method, stalled.method, stalled.secure) == ("table", "cuts", True)
    assert stalled.objective == pytest.approx(exact.objective, rel=2e-3)
    assert fsucdsl.solve(model, method="table").objective == pytest.approx(exact.objective)


def test_verbose_has_a_line_for_each_round(model):
    run = fsuc("solve", model, "--method", "cuts", "--verbose")
    rounds = [line for line in run.stderr.splitlines() if "incumbent" in line and "bound" in line]
    assert {"dispatch", "enumeration", "master"} <= {line.split("  ")[-1].partition(":")[0] for line in rounds}
    assert "incumbent" not in run.stdout
