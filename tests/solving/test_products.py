"""Binary expansion and big-M, against listing every value."""

import itertools

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fsucdsl

weights = st.integers(-5, 5)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(-3, 3), st.integers(0, 6), st.sampled_from([0.5, 1.0, 2.5]), weights, weights, weights, weights)
def test_products_are_exact(write, low, steps, step, a, b, c, d):
    text = f"""
        var level: 1 in {low} .. {low + steps * step} step {step}
        var on: binary
        var count: integer in -1 .. 2
        var x: 1 in -2 .. 3
        cost all: ({a} * level * x + {b} * on * level * count + {c} * count * count + {d} * level + x) * 1 USD
    """
    # The cost is linear in x, so an end of its range is best.
    points = itertools.product(low + step * np.arange(steps + 1), (0, 1), range(-1, 3), (-2, 3))
    least = min(a * level * x + b * on * level * n + c * n * n + d * level + x for level, on, n, x in points)
    assert fsucdsl.solve(write(text), gap=0).objective == pytest.approx(least, abs=1e-6)


def test_a_bound_may_come_from_a_constraint(write):
    text = "var on: binary\nvar x: MW >= 0\ncap: 2 * x <= 14 MW\ncost gain: (3 * on * 1 MW - on * x) * 1 USD/MW"
    assert fsucdsl.solve(write(text)).objective == pytest.approx(-4)


def test_a_missing_bound_names_the_decision(write):
    with pytest.raises(fsucdsl.ModelError, match=r"model.fsuc:3:\d+: error: this product needs bounds on 'x'"):
        fsucdsl.solve(write("var on: binary\nvar x: MW >= 0\ncost gain: on * x * 1 USD/MW"))


def test_an_unbounded_cost_names_the_decision(write):
    with pytest.raises(fsucdsl.ModelError, match=r"model.fsuc:1:5: error: the cost can fall without end.*'x'"):
        fsucdsl.solve(write("var x: MW\ncost loss: x * 1 USD/MW"))
