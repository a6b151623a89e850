"""Decisions, constraints, pools, costs and types, against columns and rows worked out by hand."""

import math

import numpy as np
import pytest
from bound_models import columns, cost, data, load, refusal, rows, terms

TWO = "horizon 2 periods of 15 min\n"


@pytest.mark.parametrize(
    ("declaration", "lower", "upper", "step", "integer"),
    [
        ("MW", -math.inf, math.inf, 0, False),
        ("kW >= 0, <= 2 MW", 0, 2000, 0, False),
        ("MW in -1 MW .. inf", -1, math.inf, 0, False),
        ("binary", 0, 1, 1, True),
        ("integer in 0.5 .. 4.5", 1, 4, 1, True),
        ("MW in 1 MW .. 9 MW step 3000 kW", 1, 7, 3, False),
        ("Hz in 0 .. 0.3 Hz step 0.1 Hz", 0, 0.3, 0.1, False),
    ],
)
def test_bounds_are_in_the_declared_unit(declaration, lower, upper, step, integer):
    block = columns(load(f"var x: {declaration}"), "x")
    assert (block.lower[0], block.upper[0], block.step[0]) == pytest.approx((lower, upper, step))
    assert block.integer == integer


def test_a_stepped_range_may_be_one_value():
    block = columns(load("var x: MW in 2 MW .. 2 MW step 0"), "x")
    assert (block.lower[0], block.upper[0]) == (2, 2)


def test_once():
    problem = load(
        TWO + "once var n: 1; var x: 1; a: x <= n; b: total(x) <= n; once cost c: 3 USD * n; cost d: 3 USD * n"
    )
    assert rows(problem, "a") == [{"x[1]": 1, "n": -1}, {"x[2]": 1, "n": -1}]
    assert rows(problem, "b") == [{"x[1]": 1, "x[2]": 1, "n": -1}]
    assert (cost(problem, "c"), cost(problem, "d")) == ({"n": 3}, {"n": 6})


def test_a_decision_is_zero_where_it_does_not_exist():
    problem = load(TWO + "var x: 1 where period == 2; a: x >= 1")
    assert rows(problem, "a") == [{"1": -1}, {"x[2]": 1, "1": -1}]


def test_a_row_with_no_variables_is_kept():
    problem = load("unit T { var on: binary }; floor: sum(T.on) >= 1")
    assert rows(problem, "floor") == [{"1": -1}]


def test_rows_are_in_the_unit_of_their_decisions():
    assert rows(load("var x: kW; a: x <= 2 MW"), "a") == [{"x[1]": 1, "1": -2000}]


def test_senses_and_names():
    problem = load("var x: 1\na: 1 <= x <= 2\nb: abs(x - 1) <= 3\nc: x = 4\nx >= 5; x >= 6\nd: x <= inf")
    found = {block.name: (block.sense, terms(problem, block.body)[0]["1"]) for block in problem.program.rows}
    assert found == {
        **{"a.lower": (">=", -1), "a.upper": ("<=", -2), "b.upper": ("<=", -4), "b.lower": (">=", 2)},
        **{"c": ("==", -4), "line5": (">=", -5), "line5_": (">=", -6)},
    }


def test_periods_are_not_hours():
    problem = load(
        TWO + "var x: MW; a: x - previous(x, 80 MW) <= 60 MW/h * dt; b: trailing(x, 30 min) <= 0\n"
        "cost fuel: 20 USD/MWh * x * dt; cost fuel: 100 USD/h * dt; cost: 1 kUSD where period == 1"
    )
    assert rows(problem, "a") == [{"x[1]": 1, "1": -95}, {"x[2]": 1, "x[1]": -1, "1": -15}]
    assert rows(problem, "b") == [{"x[1]": 1}, {"x[1]": 1, "x[2]": 1}]
    assert cost(problem, "fuel") == {"x[1]": 5, "x[2]": 5, "1": 50}
    assert cost(problem, "other") == {"1": 1000}


def test_the_currency_is_that_of_the_costs():
    assert str(load("cost: 1 kEUR").currency) == "EUR"


def test_pools_gather_by_reference():
    problem = load("""
        pool demand: MW
        unit Bus { pool net: MW; balance: net == 0 }
        unit Plant { param bus: Bus; var x: MW <= demand; bus.net += x }
        Bus n; Bus s; Plant A { bus = s }; Plant B { bus = s }
        n.net += -3 MW; demand += 3 MW; demand += k * 1 MW for k in 1 .. 2; Bus.net += 1 MW
    """)
    assert rows(problem, "Bus.balance") == [{"1": -2}, {"Plant.x[A,1]": 1, "Plant.x[B,1]": 1, "1": 1}]
    assert columns(problem, "Plant.x").upper.tolist() == [6, 6]


def test_indices_may_differ_by_instance():
    problem = load("""
        unit T {
          param n: integer
          index steps = 1 .. n
          var x[k in steps]: 1
          let weighted[k in steps] = 10 * k * x[k]
          order: x[k] <= x[k - 1] for k in steps where k > 1
          sum: sum(weighted[k] for k in steps) <= 0
        }
        T a { n = 1 }; T b { n = 2 }
    """)
    assert rows(problem, "T.order") == [{"T.x[b,2,1]": 1, "T.x[b,1,1]": -1}]
    assert rows(problem, "T.sum") == [{"T.x[a,1,1]": 10}, {"T.x[b,1,1]": 10, "T.x[b,2,1]": 20}]


def test_a_member_of_a_type_stands_for_each_instance():
    problem = load("unit T { var x: 1 }; T a; T b; share: T.x <= 0.75 * sum(T.x)")
    assert rows(problem, "share") == [{"T.x[a,1]": 0.25, "T.x[b,1]": -0.75}, {"T.x[a,1]": -0.75, "T.x[b,1]": 0.25}]


def test_like_copies_and_replaces_and_extend_adds():
    problem = load("""
        unit T { param p: 1 = 1; var x: 1; cap: x <= p; floor: x >= -p; cost c: 1 USD * x }
        unit U like T { param p: 1 = 2; cap: x <= 10 * p; cost c: 5 USD * x }
        extend T { extra: x <= 3 * p }
        T t; U u; every: sum(T.x) <= 0
    """)
    constants = {block.name: block.body.constant[0] for block in problem.program.rows}
    assert constants == {
        "T.cap": -1,
        "T.floor": 1,
        "T.extra": -3,
        "U.cap": -20,
        "U.floor": 2,
        "U.extra": -6,
        "every": 0,
    }
    assert cost(problem, "c") == {"T.x[t,1]": 1, "U.x[u,1]": 5}
    assert rows(problem, "every") == [{"T.x[t,1]": 1}]


def test_fix_sets_both_bounds():
    block = columns(load(TWO + "unit T { var x: kW in 0 .. 5 MW }; T a; T b; fix b.x = 2 MW where period == 1"), "T.x")
    assert (block.lower.tolist(), block.upper.tolist()) == ([0, 0, 2000, 0], [5000, 5000, 2000, 5000])


def test_require():
    text = TWO + 'unit T { param p: 1; require p > 0 else "too low" }; T a { p = 1 }; T b { p = [1, LAST] }'
    assert load(text.replace("LAST", "2")).periods == 2
    assert refusal(text.replace("LAST", "0")) == "too low (b, period 2)"


def test_products_of_decisions_share_columns():
    problem = load("var on: binary; var x: 1 in 0 .. 5; a: (on + 1) * (x + 2) <= 0; b: 3 * x * on <= 0")
    assert rows(problem, "a") == [{"on[1]*x[1]": 1, "on[1]": 2, "x[1]": 1, "1": 2}]
    assert rows(problem, "b") == [{"on[1]*x[1]": 3}]
    assert problem.program.width == 3


def test_a_param_may_be_given_a_decision():
    problem = load("var x: MW; unit T { param p: MW; a: 2 * p <= 1 MW }; T t { p = x }")
    assert rows(problem, "T.a") == [{"x[1]": 2, "1": -1}]


def test_lazy_rows_are_written_on_demand():
    problem = load(TWO + "var x: MW; let twice = 2 * x; a: lazy twice <= [4, 6] MW")
    (lazy,) = problem.lazy
    assert not problem.program.rows
    assert lazy.excess(np.array([1.0, 5.0])).tolist() == [-2, 4]
    assert terms(problem, lazy.rows(np.array([1])).body) == [{"x[2]": 2, "1": -6}]
    assert terms(problem, lazy.rows().body) == [{"x[1]": 2, "1": -4}, {"x[2]": 2, "1": -6}]


TRIANGLE = """
unit Node { param push: 1 = 0; let root = island(Edge.a, Edge.b) }
unit Edge {
  param a: Node; param b: Node; param weight: 1 = 1
  let flow = ptdf(a, b, weight, Node.push)
  let moved[lost in Edge] = lodf(a, b, weight, lost)
}
Node n1 { push = 100 }; Node n2 { push = -100 }; Node n3; Node lone
Edge e12 { a = n1; b = n2; weight = 2 }; Edge e13 { a = n1; b = n3 }; Edge e23 { a = n2; b = n3 }
"""


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        # The direct edge has weight 2 and the way round 1/2, so they share the flow 4 to 1.
        ("e12.flow", 80),
        ("e23.flow", -20),
        ("e13.moved[e12]", 1),
        ("e23.moved[e12]", -1),
        ("n3.root == n1 and lone.root == lone", 1),
    ],
)
def test_network(expression, expected):
    assert data(expression, "1", TRIANGLE) == pytest.approx([expected])
