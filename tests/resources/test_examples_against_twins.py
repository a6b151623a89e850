"""Each example against the same system written out separately."""

from functools import cache

import pytest
from example_twins import TWINS
from pytest import approx
from solved_examples import EXAMPLES, assert_check_agrees, assert_compiled_agrees, solved

each_example = pytest.mark.parametrize("name", TWINS)
each_method = pytest.mark.parametrize("method", ["auto", "cuts"])


@cache
def least_cost(name):
    return TWINS[name].brute_force()


def test_every_example_on_the_base_has_a_twin():
    on_base = {path.stem for path in EXAMPLES.glob("*.fsuc") if 'use "base.fsuc"' in path.read_text(encoding="utf-8")}
    assert {name for name in on_base if not name.startswith("uncertain")} == set(TWINS)


@each_example
def test_the_check_agrees_with_separate_equations(name):
    result = solved(name)
    assert_check_agrees(result, TWINS[name].of(result.to_dict()["values"]))


@each_example
@each_method
def test_the_cost_is_that_of_brute_force(name, method):
    result = solved(name, method=method)
    assert result.secure
    assert result.objective == approx(least_cost(name), rel=2e-3)
    assert_compiled_agrees(result)


@pytest.mark.parametrize("name", ["grid_forming", "over_frequency", "stepped_dead_band"])
def test_bigm_agrees_too(name):
    result = solved(name, method="bigm")
    assert result.secure
    assert result.objective == approx(least_cost(name), rel=2e-3)
