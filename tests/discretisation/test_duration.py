"""Events with a duration under `table` and `bigm`, against closed forms."""

from math import cos, exp
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from fsucdsl.binding.program import Builder
from fsucdsl.discretisation.choice import for_known_cases
from fsucdsl.discretisation.peaks import peaks
from fsucdsl.discretisation.system import system_of
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.bigm.method import add_bigm
from fsucdsl.reformulation.discrete import Expansions, add_steps
from fsucdsl.reformulation.table.method import add_table

MODEL = Path(__file__).resolve().with_name("unsaved.fsuc")
# x = 1 - cos(t) never settles.
SWING = """event Push {
  state x: 1 = 0
  state v: 1 = 0
  1 s * der(x) = v
  1 s * der(v) = 1 - x
  always x <= 9
  finally x <= 9
  always integral(x, 99 s) <= 99 s
  finally delay(x, 0.25 s) <= 9
}
Push p
"""
# x = (10 - help) (1 - exp(-t / 4 s)), so what is left of the push can be priced.
LAG = """horizon 3 periods of 1 h
var help: 1 in 0 .. 10 {step}
once var bound: 1 in 2 .. 2
cost: 1 USD * help
event Push {{
  state x: 1 = 0
  4 s * der(x) + x = 10 - help
  {when} x <= bound
}}
Push p {{ duration = [2, 7, inf] s }}
{mesh}
"""


def load(text, *settings):
    return load_problem(MODEL, settings, texts={MODEL: text})


def compiled(problem, method):
    """The method's own rows, with no exact rows to help."""
    builder, (event,) = Builder(problem.program), problem.events
    add_steps(builder)
    system = system_of(event, builder.program)
    if method == "table":
        add_table(builder, event, system, [])
    else:
        add_bigm(Expansions(builder, problem.periods), event, system, [])
    return builder.program


def optimum(program):
    """The compiled program's own solution, with no check and no repair."""
    rows = []
    for block in program.rows:
        body = block.body
        matrix = coo_array((body.coefficient, (body.row, body.column)), shape=(len(body), program.width))
        low = -np.inf if block.sense == "<=" else -body.constant
        rows.append(LinearConstraint(matrix, low, np.inf if block.sense == ">=" else -body.constant))
    bounds = Bounds(program.lower, program.upper)
    return milp(program.objective[0], constraints=rows, bounds=bounds, integrality=program.integer).x


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.floats(0.3, 40),
    st.sampled_from(["", "discretize p with bernstein(degree = 7, segments = [0.5] s, subdivisions = 4)"]),
)
def test_an_undamped_swing_is_followed_to_its_end(end, mesh):
    problem = load(SWING + mesh, f"p.duration={end!r} s")
    system = system_of(problem.events[0], problem.program)
    (found,) = peaks(system, for_known_cases(system, problem.program), np.array([0]), np.zeros((1, 0)))
    expected = [1 - cos(min(end, np.pi)), 1 - cos(end), end - np.sin(end), 1 - cos(end - 0.25)]
    assert found == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("method", ["table", "bigm"])
@pytest.mark.parametrize("when", ["always", "finally"])
@pytest.mark.parametrize("mesh", ["", "discretize p with bernstein(degree = 5, segments = [1.5, 1.5] s)"])
@pytest.mark.parametrize("step", ["", "step 0.25"])
def test_each_period_is_limited_up_to_its_own_end(method, when, mesh, step):
    least = np.array([10 - 2 / (1 - exp(-end / 4)) for end in (2, 7, np.inf)])
    program = compiled(load(LAG.format(when=when, mesh=mesh, step=step)), method)
    assert optimum(program)[:3] == pytest.approx(np.ceil(least * 4) / 4 if step else least, rel=1e-3)


@pytest.mark.parametrize("method", ["table", "bigm"])
def test_euler_takes_whole_steps_to_the_end(method):
    text = LAG.format(when="always", mesh="discretize p with euler(step = 1 s, window = 3 s)", step="")
    program = compiled(load(text), method)
    assert optimum(program)[:3] == pytest.approx([10 - 2 / (1 - 0.75**steps) for steps in (2, 7, np.inf)], rel=1e-6)


@pytest.mark.parametrize("method", ["table", "bigm"])
def test_the_textbook_ramp_needs_no_damping(method):
    text = """use std.grid, std.frequency, std.services
    Bus b
    Condenser mass { bus = b; rating = 20000 MVA; inertia = 5 s }
    RampService pfr { bus = b; reserve_max = 9000 MW; ramp_time = 10 s; reserve_price = 1 USD/MWh }
    Loss trip { size = 1800 MW; nadir_max = 0.8 Hz; duration = 30 s }"""
    program = compiled(load(text), method)
    assert program.cost(optimum(program)) == pytest.approx(50 * 1800**2 * 10 / (4 * 100_000 * 0.8), rel=5e-4)
