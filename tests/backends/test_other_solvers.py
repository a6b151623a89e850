"""Solvers other than HiGHS, with SCIP as the example."""

import _thread
import json
import subprocess
import sys
import threading
from contextlib import closing

import numpy as np
import pytest
from brute_force import optimum, random_system
from solver_cases import market_split
from support import fsuc

from fsucdsl.backends.choose import solver_named
from fsucdsl.backends.option_names import options_for
from fsucdsl.backends.other_solver import _feasible
from fsucdsl.backends.solver import Budget, Request
from fsucdsl.loading import load_problem


@pytest.fixture(scope="module")
def scip():
    with closing(solver_named("SCIP", Budget())) as solver:
        yield solver


@pytest.fixture
def hard(write):
    return load_problem(write(market_split())).program


def run(code, *arguments):
    return subprocess.run([sys.executable, *code, *map(str, arguments)], capture_output=True, text=True, check=True)


def test_scip_finds_the_optimum_and_leaves_the_json_clean(write):
    system = random_system(1, 3, 2)
    done = run(
        ["-m", "fsucdsl"], "solve", write(system.text + "once cost all_in: 1000 USD"), "--solver", "scip", "--json"
    )
    result = json.loads(done.stdout)
    assert (result["status"], done.stderr) == ("optimal", "")
    assert result["objective"] == pytest.approx(optimum(system) + 1000, rel=1e-4)


def test_highs_needs_no_linopy(write):
    code = "import sys, fsucdsl; print(fsucdsl.solve(sys.argv[1]).to_dict()['status'], 'linopy' in sys.modules)"
    assert run(["-c", code], write("var n: integer >= 2\ncost all_in: 1 USD * n")).stdout.split() == [
        "optimal",
        "False",
    ]


def test_an_unknown_solver_is_refused_with_those_that_there_are(write):
    refused = fsuc("solve", write("var on: binary"), "--solver", "skip")
    assert refused.exit_code == 2
    assert "highs" in refused.stderr and "did you mean 'scip'" in refused.stderr


def test_a_time_limit_is_never_read_as_a_solution(scip, hard):
    assert scip.solve(hard, Request(1e-6)).values is None
    assert not _feasible(hard, np.zeros(hard.width))
    stopped = scip.solve(hard, Request(0.3))
    assert stopped.status == "stopped" and stopped.bound < stopped.objective == hard.cost(stopped.values)


@pytest.mark.skipif(sys.platform == "win32", reason="no signal reaches a single process there")
def test_ctrl_c_keeps_the_best_point(scip, hard):
    timer = threading.Timer(1.5, _thread.interrupt_main)
    timer.start()
    try:
        outcome = scip.solve(hard, Request(60.0))
        assert scip.budget.interrupted and outcome.status == "stopped" and outcome.values is not None
    finally:
        timer.cancel()
        scip.budget.interrupted = False


def test_limits_go_by_each_solvers_own_names():
    assert options_for("scip", Request(2.5, 0.01)) == {"limits/gap": 0.01, "limits/time": 2.5}
    assert options_for("glpk", Request(2.5, 0.01)) == {"mipgap": 0.01, "tmlim": 2}
    assert options_for("gurobi", Request(float("inf"), 0.01)) == {"MIPGap": 0.01}
