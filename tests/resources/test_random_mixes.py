"""Whatever the mix of resources, a schedule that is called secure is so by a separate simulation.

The only other outcome that passes is a proof that there is none.
"""

from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from random_mixes import KINDS, mix_of
from solved_examples import assert_check_agrees, assert_compiled_agrees, value

import fsucdsl


@settings(max_examples=8, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(sorted(KINDS)), min_size=2, max_size=3, unique=True), st.integers(0, 10**6))
def test_a_schedule_called_secure_is_secure(write, kinds, seed):
    mix = mix_of(kinds, seed)
    result = fsucdsl.solve(write(mix.text), gap=0.05)
    assert result.secure or result.status == "infeasible"
    if not result.secure:
        assert fsucdsl.solve(write(mix.text), method="cuts", gap=0.05).objective is None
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
