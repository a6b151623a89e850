"""Merging and compressing filters must not change a peak. The check, which does neither, is the judge."""

import numpy as np
import pytest

import fsucdsl
from fsucdsl.discretisation.system import system_of
from fsucdsl.loading import load_problem
from fsucdsl.pipeline import simulate_problem
from fsucdsl.reformulation.reformulate import reformulate

MODEL = """
use std.frequency
kinetic_energy += 20000 MW*s
unit Filter {{
  param lag: s
  param gain: MW/Hz
  param band: Hz = 0.02 Hz
  var on: binary
  during Loss {{
    state out: MW = 0
    lag * der(out) + out = gain * on * deadband(df, band)
    response += out
    capped: always out <= 1000 MW
  }}
}}
{filters}
Loss trip {{ size = 300 MW; nadir_max = 5 Hz }}
"""


@pytest.mark.parametrize(("distinct", "most_states"), [(3, 4), (60, 20)])
def test_many_filters_become_few(write, distinct, most_states):
    random = np.random.default_rng(distinct)
    lags = np.resize(random.uniform(0.5, 15, distinct), 60)
    filters = [f"Filter F{n} {{ lag = {lag} s; gain = {random.uniform(5, 40)} MW/Hz }}" for n, lag in enumerate(lags)]
    problem = load_problem(write(MODEL.format(filters="\n".join(filters))))
    assert len(system_of(problem.events[0], problem.program).states) <= most_states
    on = {f"F{n}": [int(random.random() < 0.7)] for n in range(60)}
    checks = simulate_problem(problem, {"values": {"Filter.on": on}})["checks"]
    compiled, simulated = (np.array([check[key] for check in checks.values()]) for key in ("compiled", "simulated"))
    assert len(checks) == 61 and compiled == pytest.approx(simulated, rel=5e-5, abs=1e-9)


def with_own_bands(count, more=""):
    random = np.random.default_rng(count)
    filters = [
        f"Filter F{n} {{ lag = {2 + 3 * (n % 2)} s; gain = {1200 / count} MW/Hz; band = {random.uniform(10, 36)} mHz }}"
        for n in range(count)
    ]
    return MODEL.format(filters="\n".join([*filters, more]))


@pytest.mark.parametrize("size", [300, -300])
def test_many_early_dead_bands_become_three(write, size):
    """A response may start slightly the wrong way, so the peak on its other side is only near zero."""
    extra = f"during Loss {{ rise: always -df <= 5 Hz; response += {300 - size} MW }}"
    problem = load_problem(write(with_own_bands(40, extra)))
    system = system_of(problem.events[0], problem.program)
    assert (len(system.states), len(system.elements)) == (1 + 2 * 3, 2 * 3)
    on = {f"F{n}": [int(n % 5 > 0)] for n in range(40)}
    checks = simulate_problem(problem, {"values": {"Filter.on": on}})["checks"]
    compiled, simulated = (np.array([check[key] for check in checks.values()]) for key in ("compiled", "simulated"))
    peaks = simulated > 0
    assert peaks.any() and compiled[peaks] == pytest.approx(simulated[peaks], rel=5e-5)
    assert compiled[~peaks] == pytest.approx(0, abs=1e-3)


def test_dead_bands_near_a_limit_are_kept(write):
    problem = load_problem(write(with_own_bands(16)), ["trip.nadir_max=0.05 Hz"])
    assert len(system_of(problem.events[0], problem.program).elements) == 2 * 16


def test_a_table_of_interpolated_dead_bands_claims_no_proof(write):
    path = write(with_own_bands(16).replace("var on: binary", "let on = 1"))
    result = fsucdsl.solve(path, method="table")
    formulation = reformulate(load_problem(path), "table")
    assert result.secure and not formulation.is_relaxation
