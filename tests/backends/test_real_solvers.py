"""Each solver that is installed, on programs whose answers are known."""

import shutil
from contextlib import closing
from importlib.util import find_spec

import pytest
from solver_cases import SMALL, market_split

from fsucdsl.backends.choose import solver_named
from fsucdsl.backends.solver import Budget, Request
from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem

INSTALLED = {
    "highs": True,
    "cbc": shutil.which("cbc"),
    "glpk": shutil.which("glpsol"),
    "cplex": find_spec("cplex"),
    "gurobi": find_spec("gurobipy"),
    "scip": find_spec("pyscipopt"),
}
# A good option, and one with a bad value.
OPTIONS = {
    "highs": (("presolve", "off"), ("mip_rel_gap", "-1")),
    "cbc": (("cuts", "off"), ("ratioGap", "-1")),
    "glpk": (("cuts", "true"), ("mipgap", "wide")),
    "cplex": (("mip.strategy.search", "1"), ("threads", "-4")),
    "gurobi": (("MIPFocus", "1"), ("Threads", "-4")),
    "scip": (("limits/nodes", "1000"), ("lp/threads", "1.5")),
}


@pytest.fixture(scope="module", params=INSTALLED)
def name(request):
    if not INSTALLED[request.param]:
        pytest.skip(f"{request.param} is not installed")
    return request.param


@pytest.fixture(scope="module")
def solver(name):
    with closing(solver_named(name, Budget(), OPTIONS[name][:1])) as solver:
        yield solver


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        (SMALL, 10.0),
        (SMALL.replace("integer in 0 .. 9", "1 >= 0"), 9.5),
        ("var n: integer in 0 .. 3\n2 * n == 3", "infeasible"),
        (SMALL + "n + y <= 2.6", "infeasible"),
        ("var y: 1 >= 0\nvar z: 1 >= 0\ny + z <= -1\ncost all_in: 1 USD * y", "infeasible"),
        ("var n: integer >= 0\ncost all_in: -1 USD * n", "unbounded"),
        ("var y: 1 >= 0\nvar z: 1 >= 0\ny + z >= 1\ncost all_in: -1 USD * y", "unbounded"),
    ],
    ids=["mixed", "linear", "odd", "no whole point", "no point", "falling", "falling linear"],
)
def test_verdicts(solver, write, text, answer):
    outcome = solver.solve(load_problem(write(text)).program, Request(60.0))
    if isinstance(answer, str):
        assert outcome.status == answer
    else:
        assert outcome.status == "optimal"
        assert (outcome.objective, outcome.bound) == pytest.approx((answer, answer))


def test_a_stop_at_the_gap_is_optimal_and_has_the_true_bound(solver, write):
    program = load_problem(write(market_split() + "once cost all_in: 1000 USD")).program
    outcome = solver.solve(program, Request(60.0, gap=0.3))
    assert outcome.status == "optimal"
    assert outcome.bound == pytest.approx(1000, abs=1e-3) and 1000 < outcome.objective <= 1000 / 0.7


def test_the_log_is_shown(solver, write, monkeypatch):
    lines = []
    monkeypatch.setattr(solver.budget, "log", lines.append)
    solver.solve(load_problem(write(SMALL)).program, Request(60.0))
    assert "optimal" in "".join(lines).lower()


def test_bad_options_are_named(name):
    good, (key, value) = OPTIONS[name]
    for bad in ((key, value), ("nonsense", "1")):
        with pytest.raises(ModelError, match=f"does not accept '{bad[0]}={bad[1]}'"):
            solver_named(name, Budget(), (good, bad))
