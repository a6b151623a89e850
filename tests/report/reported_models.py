"""Small models for pictures, solved once each."""

from functools import cache

import numpy as np
from support import ROOT

from fsucdsl.loading import load_problem
from fsucdsl.pipeline import Options, solve_problem
from fsucdsl.result import Result
from fsucdsl.results.document import document_of

# 4 x' = push - 2 deadband(x, 0.1), for which `settling` is the closed form.
SETTLING = """
horizon 3 periods of 1 h
event Push {
  param force: N = [1, 3, 2] N
  var damper: N/m in 2 N/m .. 3 N/m step 1 N/m
  state x: m = 0
  pool back: N
  motion: 4 N*s/m * der(x) = force - back
  back += damper * deadband(x, 0.1 m)
  far: always x <= 2 m
  cost damping: 1 USD * damper / 1 N/m
}
Push push
"""
PRICES = {
    "how": "fixed",
    "pools": {"Bus.injection": {"unit": "USD/MWh", "axes": ["Bus", "period"], "values": {"=1+1": [20, 35.5, None]}}},
    "limits": {"push.far": {"unit": "USD/m", "axes": ["period"], "values": [0, 7, 0]}},
    "constraints": {},
}
NAMES = ("<b>G1", "</script>", "$x$", "_G", "=1+1")
ODD_NAMES = """
use std.grid, std.frequency, std.thermal
horizon 2 periods of 1 h
Bus town
Load homes { bus = town; power = [200, 240] MW }
Loss "<i>trip" { size = 10 % * demand; nadir_max = 0.6 Hz }
""" + "".join(
    f"""Thermal "{name}" {{ bus = town; p_min = 10 MW; p_max = 60 MW; cost_linear = {20 + number} USD/MWh
    inertia = 6 s; droop = 30 MW/Hz; lag = 4 s }}\n"""
    for number, name in enumerate(NAMES)
)
FLYWHEEL = (
    (ROOT / "examples" / "flywheel.fsuc")
    .read_text(encoding="utf-8")
    .replace('"../models/six_bus/six_bus.fsuc"', '"base.fsuc"\nLoss trip { size = 20 MW }')
)


def settling(force, times):
    inside = 0.1 * 4 / force
    return np.where(times < inside, force * times / 4, 0.1 + force / 2 * (1 - np.exp(-(times - inside) / 2)))


@cache
def solved(text, method="auto"):
    path, options = ROOT / "examples" / "unsaved.fsuc", Options(method)
    return solve_problem(load_problem(path, texts={path: text}), options, options.budget())


def result_of(text, **more):
    return Result({**document_of(solved(text)), **more}, solved(text))


def saved(text, folder, **more):
    result_of(text, **more).save(folder)
    return folder
