"""What splines cannot express is refused at the user's line, and survives the reduction untouched."""

from pathlib import Path

import pytest

from fsucdsl.discretisation.support import unsupported_by_splines
from fsucdsl.discretisation.system import system_of
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.formulation import Unsuitable
from fsucdsl.reformulation.reformulate import reformulate

MODEL = Path(__file__).resolve().with_name("unsaved.fsuc")
GRID = """use std.frequency
var x: 1 in 0 .. 2
var on: binary
Loss trip { size = 50 MW; nadir_max = 1 Hz }
kinetic_energy += 4000 MWs
"""


def load(text, *settings):
    return load_problem(MODEL, settings, texts={MODEL: GRID + text})


@pytest.mark.parametrize("method", ["table", "bigm"])
@pytest.mark.parametrize(
    ("text", "line", "named"),
    [
        ("kinetic_energy += x * 1 GWs", 2, "decision 'x'"),
        ("during Loss { response += on * x * 90 MW/Hz * df }", 2, "decision 'x'"),
        ("during Loss { always x * integral(df, 1 s) <= 1 Hz*s }", 2, "decision 'x'"),
        ("during Loss { response += 90 MW/Hz * delay(df, 0.1 s) }", 6, "dead time"),
        ("during Loss { state v: 1 = 0 in 0 .. x; 1 s * der(v) = 1 }", 6, "limit on 'v'"),
    ],
)
def test_one_error_at_the_users_line(method, text, line, named):
    with pytest.raises(Unsuitable) as caught:
        reformulate(load(text), method)
    (fault,) = caught.value.diagnostics
    assert (Path(fault.span.source.name).name, fault.span.line) == (MODEL.name, line)
    assert named in fault.message
    assert "--method cuts" in fault.remedy


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("during Loss { response += x * 50 MW * ramp(0, 5 s, when = df >= 0.1 Hz) }", []),
        ("during Loss { response += x * after(1 s, 50 MW) + on * 90 MW/Hz * df }", []),
        ("kinetic_energy += x * 1 GWs", ["trip.enforced=false"]),
    ],
)
def test_known_shapes_and_unenforced_events_pass(text, settings):
    problem = load(text, *settings)
    assert unsupported_by_splines(problem.events[0], problem.program) is None


def test_filters_with_a_stop_or_a_dead_time_are_neither_merged_nor_blended():
    text = """unit Governor {
      param band: Hz
      param most: MW = inf
      param late: s = 0
      var on: binary
      during Loss {
        state v: MW = 0 in -inf .. most
        servo: 2 s * der(v) + v = on * 9 MW/Hz * delay(deadband(df, band), late)
        response += v
      }
    }
    """
    for kind, setting in (("held", "most = 5 MW"), ("late", "late = 0.1 s"), ("plain", "")):
        text += "".join(f"Governor {kind}{k} {{ band = {10 + k} mHz; {setting} }}\n" for k in range(20))
    problem = load(text)
    reduced = system_of(problem.events[0], problem.program).dynamics
    names = [equation.name for equation in reduced.equations]
    assert [sum(kind in name for name in names) for kind in ("held", "late")] == [20, 20]
    assert {reduced.signals[reduced.signals[stop].state].name for stop in reduced.numbers("stop")} == {
        f"Governor.v[held{k}]" for k in range(20)
    }
