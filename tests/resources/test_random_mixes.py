"""Whatever the mix of resources, a schedule that is called secure is so by a separate simulation.

No schedule passes only if a frequency limit fails even with everything on, and every reserve at its greatest.
"""

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from random_mixes import KINDS, mix_of
from solved_examples import assert_check_agrees, assert_compiled_agrees, value

import fsucdsl
from fsucdsl.loading import load_problem
from fsucdsl.simulation.check import check_event


@settings(max_examples=8, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(sorted(KINDS)), min_size=2, max_size=3, unique=True), st.integers(0, 10**6))
def test_a_schedule_called_secure_is_secure(write, kinds, seed):
    mix = mix_of(kinds, seed)
    result = fsucdsl.solve(write(mix.text), gap=0.05)
    if not result.secure:
        problem = load_problem(write(mix.text))
        checks = [check_event(event, np.minimum(problem.program.upper, 1e4)) for event in problem.events]
        pairs = [pair for check in checks for pair in zip(check.dynamics.limits, check.limits, strict=True)]
        assert any(own.failed.any() for limit, own in pairs if limit.bound.is_data)
        return
    system = mix.system(result)
    figures = assert_check_agrees(result, system)
    for event in system.events:
        for name, limit in event.limits.items():
            assert figures[f"{event.name}.{name}"] <= limit + 1e-5
        for m in system.machines:
            needed = max(figures.get(f"{event.name}.{m.kind}.{name}[{m.name}]", 0) for name in ("covered", "travel"))
            power = value(result, f"{m.kind}.power", m.name)
            assert needed <= (m.p_max - power if event.size > 0 else power - m.p_min) + 1e-3
    assert_compiled_agrees(result)
