"""Merging and compressing filters must not change a peak. The check, which does neither, is the judge."""

import numpy as np
import pytest

from fsucdsl.discretisation.system import system_of
from fsucdsl.loading import load_problem
from fsucdsl.pipeline import simulate_problem

MODEL = """
use std.frequency
kinetic_energy += 20000 MW*s
unit Filter {{
  param lag: s
  param gain: MW/Hz
  var on: binary
  during Loss {{
    state out: MW = 0
    lag * der(out) + out = gain * on * deadband(df, 0.02 Hz)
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
