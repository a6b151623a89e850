"""Where HiGHS and linopy would quietly answer another question than the one asked."""

import numpy as np
import pytest

from fsucdsl.backends import highs_run
from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget, Outcome, Request
from fsucdsl.base.errors import ModelError
from fsucdsl.binding.program import Program
from fsucdsl.loading import load_problem

WIDE = "var x: 1 in 0 .. 1e12\n"


@pytest.fixture
def program(write):
    return lambda text: load_problem(write(text)).program


@pytest.mark.parametrize(
    ("text", "cost"),
    [
        (WIDE + "1e-10 * x >= 1\ncost all_in: 1 USD * x", 1e10),
        (WIDE + "1e-10 * x <= 1\ncost all_in: -1 USD * x", -1e10),
        (WIDE + "var y: 1 >= 0\nx + y <= 1e9\nx - 2 * y <= 5\ncost all_in: -1e-8 USD * x - 2e-8 USD * y", -20),
    ],
)
def test_small_numbers_count_on_wide_variables(program, text, cost):
    assert Highs(Budget()).solve(program(text), Request(60.0)).objective == pytest.approx(cost)


def test_small_numbers_count_in_rows_added_later(program):
    whole, solver = program(WIDE + "1e-10 * x <= 1\ncost all_in: -1 USD * x"), Highs(Budget())
    assert solver.solve(Program(whole.columns, (), whole.costs), Request(60.0)).objective == -1e12
    assert solver.solve(whole, Request(60.0)).objective == pytest.approx(-1e10)


@pytest.mark.parametrize(
    ("text", "message"),
    [("1e-13 * x >= 0.01", "too small for the solver"), ("cost all_in: 1e21 USD * x", "too large for the solver")],
)
def test_numbers_beyond_the_solver_are_refused(program, text, message):
    with pytest.raises(ModelError, match=message):
        Highs(Budget()).solve(program(WIDE + text), Request(60.0))


def test_the_bound_from_completing_a_start_is_not_the_programs(program, monkeypatch):
    """A market split with 20 of its decisions started at 1, and left behind while HiGHS searches among the rest."""
    weights = np.random.default_rng(0).integers(1, 100, (6, 50))
    text = "var x[k in 1 .. 50]: binary\nvar miss[k in 1 .. 6]: 1 >= 0\ncost all_in: 1 USD * miss[k] for k in 1 .. 6\n"
    for n, row in enumerate(weights, 1):
        text += f"abs(sum({row.tolist()}[k] * x[k] for k in 1 .. 50) - {row[20:].sum()}) <= miss[{n}]\n"
    text += "cost dear: 1000 USD * x[k] for k in 1 .. 20\n"
    news = highs_run._news

    def left_behind(solver, *arguments, **options):
        seen = [-np.inf]
        solver.cbMipInterrupt.subscribe(lambda event: seen.append(event.data_out.mip_dual_bound))
        yield from (item for item in news(solver, *arguments, **options) if not isinstance(item, Outcome))
        yield max(seen)

    monkeypatch.setattr(highs_run, "_news", left_behind)
    # The last 30 decisions alone meet every sum, at no cost.
    assert Highs(Budget()).solve(program(text), Request(0.5, start=(np.arange(20), np.ones(20)))).bound <= 1e-6
