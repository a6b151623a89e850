"""Solvers that fail, crash or will not stop, played by stand-ins."""

import _thread
import csv
import json
import os
import signal
import subprocess
import sys
import threading
import time
from unittest.mock import MagicMock

import highspy
import numpy as np
import pytest
from solver_cases import SMALL, has_ended, market_split, soon
from support import fsuc

import fsucdsl
from fsucdsl.backends import highs_run, other_worker, process
from fsucdsl.backends.choose import solver_named
from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Request
from fsucdsl.base.errors import ModelError
from fsucdsl.base.threads import SOLVER_THREAD
from fsucdsl.loading import load_problem

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the stand-ins are shell scripts, watched in /proc")
Status = highspy.HighsModelStatus
CBC_POINT = " - objective value 11.00000000\n      0 x(0)   4   1\n      2 x(2)   1   7\n"
GLPK_POINT = "s mip 1 3 f 11\ni 1 8\nj 1 4\nj 2 0\nj 3 1\ne o f\n"
GLPK_BOUND = "+     9: mip =   1.100000000e+01 >=   9.500000000e+00  13.6% (2; 0)\n"


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Installs a command that prints a log, writes an answer and runs some more."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(name, log="", answer="", then=""):
        (folder / "log").write_text(log)
        (folder / "answer").write_text(answer)
        script = folder / {"glpk": "glpsol"}.get(name, name)
        script.write_text(
            f'#!/bin/sh\ncd "{folder}"\necho "$@" > arguments\ncat log\n'
            f'for word; do case "$word" in *answer.txt) cp answer "$word";; esac; done\n{then}\n'
        )
        script.chmod(0o755)
        return folder

    return install


@pytest.fixture
def small(write):
    return load_problem(write(SMALL)).program


@pytest.mark.parametrize(
    ("name", "log", "answer", "status", "cost", "bound"),
    [
        ("glpk", GLPK_BOUND + "RELATIVE MIP GAP TOLERANCE REACHED; SEARCH TERMINATED", GLPK_POINT, "optimal", 11, 9.5),
        ("glpk", GLPK_BOUND + "TIME LIMIT EXCEEDED; SEARCH TERMINATED", GLPK_POINT, "stopped", 11, 9.5),
        ("glpk", "TIME LIMIT EXCEEDED; SEARCH TERMINATED", "s mip 1 3 u 0\n", "stopped", np.inf, -np.inf),
        ("glpk", "PROBLEM HAS NO INTEGER FEASIBLE SOLUTION", "s mip 1 3 n 0\n", "infeasible", np.inf, -np.inf),
        ("glpk", "glp_intopt: cannot solve LP relaxation", "s mip 1 3 u 0\n", "failed", np.inf, -np.inf),
        ("glpk", GLPK_BOUND + "Error: basis matrix is singular", GLPK_POINT, "failed", 11, -np.inf),
        ("glpk", "", "s mip\n", "failed", np.inf, -np.inf),
        ("cbc", "Lower bound:    9.500", "Optimal (within gap tolerance)" + CBC_POINT, "optimal", 11, 9.5),
        ("cbc", "Cbc0011I Exiting as integer gap of 1.5 less than", "Optimal" + CBC_POINT, "optimal", 11, 9.5),
        ("cbc", "Lower bound:    9.500", "Stopped on time" + CBC_POINT, "stopped", 11, 9.5),
        ("cbc", "", "Stopped on time (no integer solution - continuous used)" + CBC_POINT, "stopped", np.inf, -np.inf),
        ("cbc", "", "Integer infeasible" + CBC_POINT, "infeasible", np.inf, -np.inf),
        ("cbc", "", "Stopped on difficulties" + CBC_POINT, "failed", np.inf, -np.inf),
        ("cbc", "", "Optimal - objective value 0\n", "failed", np.inf, -np.inf),
        ("cbc", "", "", "failed", np.inf, -np.inf),
    ],
)
def test_each_way_in_which_a_command_ends(command, small, name, log, answer, status, cost, bound):
    command(name, log + "\n", answer)
    outcome = solver_named(name, Budget()).solve(small, Request(60.0))
    assert (outcome.status, outcome.objective, outcome.bound) == (status, cost, pytest.approx(bound, abs=1e-3))


def test_infeasible_at_the_time_limit_is_no_proof(command, small):
    command("cbc", answer="Integer infeasible" + CBC_POINT, then="sleep 0.1")
    assert solver_named("cbc", Budget()).solve(small, Request(0.05)).status == "stopped"


def test_a_crash_is_reported_with_the_last_words(command, write):
    command("cbc", "Assertion `rows > 0' failed.\n", then="kill -SEGV $$")
    run = fsuc("solve", write(SMALL), "--solver", "cbc")
    assert (run.exit_code, run.stdout) == (2, "")
    assert "cbc failed: its process crashed (Segmentation fault), after saying: Assertion `rows" in run.stderr


def test_a_command_gets_its_options_and_shows_its_log(command, write):
    folder = command("glpk", GLPK_BOUND + "RELATIVE MIP GAP TOLERANCE REACHED; SEARCH TERMINATED\n", GLPK_POINT)
    options = ["--solver-option", "cuts=true", "--solver-option", "fpump=false", "--solver-option", "seed=3"]
    run = fsuc("solve", write(SMALL), "--solver", "glpk", "--gap", "0.2", "--json", "--verbose", *options)
    document = json.loads(run.stdout)
    assert (document["status"], document["objective"], document["proven_bound"]) == ("optimal", 11, 9.5)
    assert (folder / "arguments").read_text().endswith("--mipgap 0.2 --cuts --seed 3\n")
    assert "  | RELATIVE MIP GAP" in run.stderr


STUBBORN = "trap '' INT TERM\nsleep 60 &\necho $$ $! > draft\nmv draft pids\nwait"


@pytest.mark.parametrize("how", ["time limit", "Ctrl-C"])
def test_a_command_that_will_not_stop_is_ended_with_its_children(command, small, monkeypatch, how):
    pids = command("cbc", then=STUBBORN) / "pids"
    monkeypatch.setattr(process, "_AFTER_INTERRUPT", 0.1)

    def report(_):
        if soon(pids.exists) and how == "Ctrl-C" and not budget.interrupted:
            raise KeyboardInterrupt

    budget = Budget(report=report)
    outcome = solver_named("cbc", budget).solve(small, Request(0.01 if how == "time limit" else 60.0))
    assert (outcome.status, budget.interrupted) == ("stopped", how == "Ctrl-C")
    assert soon(lambda: all(map(has_ended, pids.read_text().split())), 5)


def test_a_command_does_not_outlive_us(command, write, tmp_path):
    pids, scratch = command("cbc", then=STUBBORN) / "pids", tmp_path / "scratch"
    scratch.mkdir()
    arguments = [sys.executable, "-m", "fsucdsl", "solve", write(SMALL), "--solver", "cbc"]
    with subprocess.Popen(arguments, env={**os.environ, "TMPDIR": str(scratch)}) as run:
        started = soon(pids.exists, 60)
        time.sleep(0.2)
        run.kill()
    assert started and soon(lambda: all(map(has_ended, pids.read_text().split())))
    assert soon(lambda: not list(scratch.iterdir()))


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("raise RuntimeError('CPLEX Error  1016: size limits exceeded.')", "CPLEX Error 1016: size limits exceeded"),
        ("import os; print('bye'); os.kill(os.getpid(), 9)", r"its process crashed \(Killed\), after saying: bye"),
    ],
)
def test_a_package_that_fails(write, tmp_path, monkeypatch, body, message):
    write(f"def Cplex():\n    {body}\n", "cplex.py")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModelError, match=f"cplex failed: {message}"):
        fsucdsl.solve(write(SMALL), solver="cplex")


@pytest.mark.parametrize(
    ("code", "words", "status"),
    [
        (102, "integer optimal, tolerance", "optimal"),
        (103, "integer infeasible", "infeasible"),
        (108, "time limit exceeded, no integer solution", "stopped"),
        (110, "error termination, no integer solution", "failed"),
        (112, "memory limit exceeded, no integer solution", "failed"),
        (0, "Unknown status value", "failed"),
    ],
)
def test_the_statuses_of_cplex(small, tmp_path, monkeypatch, code, words, status):
    monkeypatch.setitem(sys.modules, "cplex", cplex := MagicMock())
    cplex.Cplex().parameters.mip.tolerances.mipgap.type.return_value = float
    solution = cplex.Cplex().solution
    solution.get_status.return_value = code
    solution.get_status_string.return_value = words
    solution.is_primal_feasible.return_value = status == "optimal"
    solution.get_values.return_value = [4.0, 0.0, 1.0]
    solution.MIP.get_best_objective.return_value = 9.5
    outcome = other_worker._solve("cplex", small, Request(np.inf, 0.2), (), tmp_path)
    assert (outcome.status, outcome.message, outcome.bound) == (status, words, 9.5 if status == "optimal" else -np.inf)


@pytest.mark.parametrize(
    ("condition", "status"),
    [("time_limit", "stopped"), ("infeasible", "infeasible"), ("optimal", "optimal")]
    + [(word, "failed") for word in ("licensing_problems", "error", "internal_solver_error", "unknown", "other")],
)
def test_the_conditions_of_a_solver_that_runs_through_linopy(small, tmp_path, monkeypatch, condition, status):
    import linopy

    solve = linopy.Model.solve

    def stand_in(model, name, **options):
        assert options["Seed"] == 3
        return solve(model, "highs", io_api="direct", output_flag=False)[0], condition

    monkeypatch.setattr(linopy.Model, "solve", stand_in)
    outcome = other_worker._solve("copt", small, Request(60.0), (("Seed", "3"),), tmp_path)
    assert outcome.status == status and condition in outcome.message
    assert status == "infeasible" or small.cost(outcome.values) == pytest.approx(10)


# HiGHS


@pytest.mark.parametrize("relaxed", [False, True])
@pytest.mark.parametrize("word", [word for word in Status.__members__ if "Optimal" not in word and "Unb" not in word])
def test_every_status_of_highs(small, monkeypatch, word, relaxed):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: Status.__members__[word])
    outcome = Highs(Budget()).solve(small, Request(60.0, relaxed=relaxed))
    if word == "kInfeasible":
        assert outcome.status == "infeasible"
    elif any(part in word for part in ("Error", "Notset", "Empty", "Unknown", "Memory")):
        assert (outcome.status, outcome.bound) == ("failed", -np.inf) and outcome.message.startswith("HiGHS failed: ")
    else:
        assert outcome.status == "stopped"


def test_an_error_of_highs_is_not_taken_for_no_schedule(write, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda _: None)
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: Status.kSolveError)
    run = fsuc("solve", write(SMALL))
    assert (run.exit_code, run.stdout) == (2, "") and "HiGHS failed: Solve error" in run.stderr


@pytest.mark.parametrize("window", [None, 1])
def test_a_crash_of_highs_leaves_its_best_schedule(write, monkeypatch, window):
    news, parent = highs_run._news, os.getpid()

    def crashing(*arguments, **options):
        for item in news(*arguments, **options):
            yield item
            if isinstance(item, tuple) and os.getpid() != parent:
                os.kill(os.getpid(), signal.SIGKILL)

    monkeypatch.setattr(highs_run, "_news", crashing)
    document = fsucdsl.solve(write(market_split()), window=window).to_dict()
    assert (document["status"], document["secure"], document["proven_bound"]) == ("feasible", True, None)
    assert "HiGHS failed: its process crashed (Killed)." in " ".join(document["notes"])


@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_ctrl_c_stops_highs_in_a_linear_program(method):
    """It would take many seconds."""
    random, size = np.random.default_rng(0), 6000
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("solver", method)
    highs.addVars(2 * size, np.zeros(2 * size), np.ones(2 * size))
    highs.changeColsCost(2 * size, np.arange(2 * size), -random.random(2 * size))
    columns = np.concatenate([random.choice(2 * size, 12, replace=False) for _ in range(size)])
    highs.addRows(
        size, np.zeros(size), np.ones(size), 12 * size, 12 * np.arange(size), columns, random.random(12 * size)
    )
    budget = Budget(report=lambda _: _thread.interrupt_main())
    assert highs_run.run_linear(highs, budget, 60.0).status == "stopped" and budget.interrupted
    assert soon(lambda: all(thread.name != SOLVER_THREAD for thread in threading.enumerate()), 3)
    assert highs.getModelStatus() in (Status.kTimeLimit, Status.kInterrupt)


# Options


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("presolve", "not an option with its value"),
        ("=off", "not an option with its value"),
        ("presolv=off", "did you mean 'presolve'?"),
        ("presolve=never", 'is not one of "off"'),
        ("mip_max_nodes=1.5", "it needs a whole number"),
        ("mip_rel_gap=-1", "below lower bound"),
        ("objective_bound=0", "its verdict could be false"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(write, tmp_path, option, message):
    for words in (["solve"], ["sweep", "--out", tmp_path / "out", "--vary", "size=1,2"]):
        run = fsuc(*words, write(SMALL + "param size: 1 = 1"), "--solver-option", option)
        assert run.exit_code == 2 and run.stderr.startswith("--solver-option: error") and message in run.stderr


@pytest.mark.parametrize("window", [None, 1])
def test_a_limit_that_an_option_sets_is_named(write, window):
    options = {"mip_max_improving_sols": 1, "log_to_console": True}
    document = fsucdsl.solve(write(market_split()), solver_options=options, window=window).to_dict()
    assert document["status"] == "feasible"
    assert "HiGHS stopped at a limit of its own: Solution limit reached." in " ".join(document["notes"])


def test_a_sweep_passes_options_on_and_reports_a_failure(write, tmp_path):
    model = write(market_split() + "param size: 1 = 1")
    arguments = "--vary", "size=1", "--workers", 1, "--solver-option", "time_limit=0"
    assert fsuc("sweep", model, "--out", tmp_path / "out", *arguments).exit_code == 1
    (row,) = csv.DictReader((tmp_path / "out" / "summary.csv").read_text(encoding="utf-8-sig").splitlines())
    assert row["status"] == "error" and "HiGHS stopped at a limit of its own: Time limit reached" in row["error"]
