"""Continuous gains, non-windup limits, dead times and durations, in words and as mathematics."""

import pytest
from support import ROOT
from test_explain_text import explained
from test_typesetting import bare, typeset

MODEL = """
use std.grid, std.frequency, std.thermal
Bus b
Thermal A { bus = b; p_max = 200 MW; cost_linear = 0; inertia = 5 s; droop = 40 MW/Hz; lag = 4 s }
var gain: MW/Hz in 0 .. 30 MW/Hz
var cap: MW in 0 .. 30 MW
during Loss {
  state v: MW = 0 in -2 MW .. cap
  servo: 3 s * der(v) + v = gain * delay(df, 0.2 s)
  response += v
}
Loss trip { size = 10 MW; nadir_max = 0.8 Hz; steady_max = 0.4 Hz; duration = 0.5 min }
"""


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("servo", "v - 3 lower_stop(v) + 3 upper_stop(v) + 3 der(v) - gain(1) delay(df, 0.2 s) = 0"),
        ("v", "It has non-windup limits."),
        ("A.covered", "a non-windup limit already holds it"),
        ("trip", "Duration: it ends after 30 s, and need not settle."),
        ("trip", "Non-windup limits: on v, Thermal.pfr[A]. Dead times: 1, of 0.2 s."),
    ],
)
def test_in_words(write, name, expected):
    assert expected in explained(write(MODEL), name, "--set", "A.stops_at_reserve=true")


def test_as_mathematics(write):
    text = bare(typeset(write(MODEL), "markdown"))
    assert r"v_{l,t}(0)=0and,withoutwindup,-2MW\lev_{l,t}(\tau)\lecap_{t}" in text
    assert r"gain_{t}\cdot\operatorname{delay}(df_{l,t}(\tau),0.2s)" in text
    assert r"0\le\tau\leduration" in text and r"at\tau=duration" in text
    # The options that this model leaves out are not shown.
    assert text.count("windup") == 1 and "clip" not in text


def test_cuts_have_no_mesh(write):
    text = explained(ROOT / "examples" / "virtual_inertia.fsuc")
    assert "outer approximation" in text and "It has no splines" in text
    assert "Mesh" not in text and "merged" not in text
    meshed = write(MODEL + "discretize trip with bernstein(degree = 3, segments = [10, 20] s)")
    assert "The mesh that the model gives is not used." in explained(meshed)
