"""Quantities, functions of data, params and the order in which values override each other."""

import math

import pytest
from bound_models import columns, data, load, refusal, rows
from hypothesis import given, settings
from hypothesis import strategies as st

from fsucdsl.loading import load_problem

THREE = "horizon 3 periods of 30 min\nparam p: MW = [1, 2, 4] MW\n"
PLANTS = """
unit Plant { param p: MW = 1 MW; param q: MW = 2 * p; param zone: text = "north"; param cap: MW optional }
Plant A; Plant B { p = 3 MW; zone = "south"; cap = 9 MW }; Plant "C 1" { p = 5 MW }
"""


@pytest.mark.parametrize(
    ("expression", "unit", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", "1", 6.5),
        ("8 / 4 / 2 - 1 - 1", "1", -1),
        ("-2^2 + 2^3^2 + 2^-1", "1", 508.5),
        ("1_000 + .5 + 1e-1", "1", 1000.6),
        ("10 % * 2 GW", "kW", 200_000),
        ("15 mHz", "Hz", 0.015),
        ("1 %/Hz", "1/Hz", 0.01),
        ("90 min * 2 MW", "MWh", 3),
        ("3 USD/(MW*h) * 2 GWh", "kUSD", 6),
        ("2 USD/MW^2/h * (3 MW)^2", "USD/h", 18),
        ("2 kg * 3 m/s^2", "N", 6),
        ("180 deg", "rad", math.pi),
        ("sqrt(9 MW^2)", "MW", 3),
        ("0", "Hz/s", 0),
        ("-inf", "MW", -math.inf),
        ("exp(1) + log(10)", "1", math.e + math.log(10)),
        ("floor(2.7) + 10 * ceil(2.2) + 100 * floor(0.3 / 0.1)", "1", 332),
        ("min(3 MW, 2000 kW, 1 GW) + max(1 MW, 0)", "MW", 3),
        ("abs(-2 MW) + clip(7 MW, 0, 5 MW) + clip(-1 MW, 0, 5 MW)", "MW", 7),
        ("deadband(5, 2) + 10 * deadband(-5, 2) + deadband(1, 2)", "1", -27),
        ("stepped_deadband(5, 2) + 10 * stepped_deadband(-5, 2) + stepped_deadband(1, 2)", "1", -45),
        ("curve(1.5 Hz, [1, 2, 4] Hz, [10, 20, 0] MW)", "MW", 15),
        ("curve(0, [1, 2], [10, 20]) + curve(9, [1, 2], [10, 20])", "1", 30),
        ("60 min == 1 h and 1 < 2 <= 2 and not 1 != 1", "1", 1),
        ("true or false and false", "1", 1),
        ("if 1 > 2 then 1 / 0 else if true then 5 else 6", "1", 5),
        ("[20, 30][2]", "1", 30),
        ("sum(i * j for i in 1 .. 3, j in i .. 3 where j != 2)", "1", 19),
        ("sum(k for k in 1 .. 0)", "1", 0),
    ],
)
def test_constant_expression(expression, unit, expected):
    assert data(expression, unit) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("expression", "unit", "expected"),
    [
        ("p * dt", "MWh", [0.5, 1, 2]),
        ("10 * periods + period", "1", [31, 32, 33]),
        ("previous(p, 9 MW)", "MW", [9, 1, 2]),
        ("next(p, 0)", "MW", [2, 4, 0]),
        ("previous(previous(p, 8 MW), 9 MW)", "MW", [9, 8, 1]),
        ("if period > 1 then previous(p) else 0", "MW", [0, 1, 2]),
        ("trailing(p, 1 h)", "MW", [1, 3, 6]),
        ("trailing(p, 61 min)", "MW", [1, 3, 7]),
        ("trailing(p, 0)", "MW", [0, 0, 0]),
        ("total(p) + at(p, 2)", "MW", [9, 9, 9]),
        ("at(p, periods + 1 - period)", "MW", [4, 2, 1]),
    ],
)
def test_across_periods(expression, unit, expected):
    assert data(expression, unit, THREE) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("sum(Plant.q)", 18),
        ('sum(g.p for g in Plant where g.zone == "north")', 6),
        ("sum(Plant.p where Plant.p > 1 MW)", 8),
        ("max(Plant.p) - min(g.p for g in Plant)", 4),
        ("1 MW * count(Plant) + 10 MW * count(g for g in Plant where g != A)", 23),
        ("1 MW * all(Plant.p > 1 MW) + 2 MW * any(Plant.p > 1 MW)", 2),
        ('B.p + "C 1".p + Plant["A"].p', 9),
        ("sum(Plant.cap where given(Plant.cap))", 9),
        ("sum(Plant.p / sum(Plant.p)) * 1 MW", 1),
    ],
)
def test_over_instances(expression, expected):
    assert data(expression, "MW", PLANTS) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("statements", "overrides", "expected"),
    [
        ("", (), 2 + 10 * 6),
        ("set Plant.p = 4 MW", (), 8 + 10 * 8),
        ("set Plant.p = 4 MW; set A.p = 2 MW", (), 4 + 10 * 8),
        ("set A.p = 2 MW; set Plant.p = 4 MW", (), 8 + 10 * 8),
        ("set A.p = 2 MW", ("A.p=0.5MW",), 1 + 10 * 6),
        ("set A.p = B.p + 1 MW", (), 8 + 10 * 6),
        ("param p: MW = 7 MW; set A.p = p", ("p = 8 MW",), 16 + 10 * 6),
    ],
)
def test_override_order(statements, overrides, expected):
    assert data("A.q + 10 * B.q", "MW", PLANTS + statements, *overrides) == [expected]


def test_instances_that_take_their_values_from_each_other_are_refused():
    assert "defined by itself" in refusal(PLANTS + "set A.p = B.p; set B.p = A.p; var x: MW >= A.p")


def test_references_are_followed():
    text = """
    unit Bus { param level: kV }
    unit Plant { param bus: Bus; let home = self }
    Bus 1 { level = 110 kV }; Bus "2b" { level = 220 kV }
    Plant A { bus = 1 }; Plant B { bus = "2b" }
    """
    assert data("A.bus.level + 10 * B.home.bus.level + sum(1 kV for g in Plant where g.bus == 1)", "kV", text) == [2311]


def test_the_nearest_name_wins():
    text = "param k: 1 = 100; unit T { param k: 1 = 10; let own = k + sum(k for k in 1 .. 2) }; T a"
    assert data("k + a.own", "1", text) == [113]


def test_tables_series_and_used_files(tmp_path):
    (tmp_path / "base").mkdir()
    (tmp_path / "base" / "plants.csv").write_text("name,p [kW]\nB,3000\nA,\n")
    (tmp_path / "base" / "wind.csv").write_text("period,A,B\n2,20,40\n1,10,30\n")
    (tmp_path / "base" / "base.fsuc").write_text(
        "horizon 9 periods of 1 h\nparam offset: MW = 0\nset offset = 500 MW\n"
        "unit Plant { param p: MW = 1 MW; param wind: MW; var x: MW <= offset + p + wind }\n"
        'Plant from "plants.csv" { wind from "wind.csv" }'
    )
    (tmp_path / "case.fsuc").write_text(
        'set offset = 100 MW\nuse "base/base.fsuc", "base/../base/base.fsuc"\nhorizon 2 periods of 1 h'
    )
    assert columns(load_problem(tmp_path / "case.fsuc"), "Plant.x").upper.tolist() == [133, 143, 111, 121]


def test_layout():
    text = """
    var x: MW; var y: MW   # a comment with "quotes" and a {
    limit:
      x +
      (y
       * 2) <= 3 MW
      where true and
        1 < 2
    """
    assert rows(load(text), "limit") == [{"x[1]": 1, "y[1]": 2, "1": -3}]


def test_a_keyword_may_name_a_param():
    text = "unit T { param cost: 1; param step: 1 = 2; let index = cost * step }; T a { cost = 3 }"
    assert data("a.index", "1", text) == [6]


SCALES = {"MW": {"MW": 1, "kW": 1e-3, "GW": 1e3}, "h": {"h": 1, "min": 1 / 60, "s": 1 / 3600}, "1": {"": 1, "%": 0.01}}
SCALES["MWh"] = {"MWh": 1, "kWh": 1e-3, "MW*s": 1 / 3600, "GJ": 1 / 3.6}
PRODUCTS = {"MWh": [("MW", "*", "h")], "MW": [("MWh", "/", "h")], "h": [("MWh", "/", "MW")], "1": [("MW", "/", "MW")]}


@st.composite
def arithmetic(draw, unit, depth=3):
    """The same positive value in the language, and in Python in terms of `unit`."""
    if not depth or draw(st.integers(0, 3)) == 0:
        number, (written, scale) = draw(st.integers(1, 999)), draw(st.sampled_from(list(SCALES[unit].items())))
        return f"{number} {written}", number * scale
    left, operator, right = draw(st.sampled_from([(unit, "+", unit), (unit, "*", "1"), *PRODUCTS[unit]]))
    (a, x), (b, y) = draw(arithmetic(left, depth - 1)), draw(arithmetic(right, depth - 1))
    return f"({a} {operator} {b})", {"+": x + y, "*": x * y, "/": x / y}[operator]


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.data(), st.sampled_from(list(SCALES)))
def test_arithmetic_with_units_agrees_with_python(drawn, unit):
    text, expected = drawn.draw(arithmetic(unit))
    assert columns(load(f"var x: {unit} <= {text}"), "x").upper.tolist() == pytest.approx([expected], rel=1e-9)
    assert "but this is" in refusal(f"var x: {unit}/Hz <= {text}")
