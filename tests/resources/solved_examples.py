"""Solves each example once, for all the tests that look at it."""

from functools import cache

from pytest import approx
from support import ROOT

import fsucdsl

EXAMPLES = ROOT / "examples"
USE_BASE = f'use "{(EXAMPLES / "base.fsuc").as_posix()}", std.battery, std.services, std.turbines, std.wind\n'


def solved(name, *settings, method="auto"):
    return _solved(name, settings, method)


@cache
def _solved(name, settings, method):
    if method == "cuts" and (automatic := solved(name, *settings)).method == "cuts":
        return automatic
    model = fsucdsl.load(EXAMPLES / f"{name}.fsuc", set=dict(setting.split("=") for setting in settings))
    return fsucdsl.solve(model, method=method)


def value(result, variable, instance="", period=1):
    values = result.to_dict()["values"][variable]
    return (values[instance] if instance else values)[period - 1]


def simulated(result, check):
    return result.to_dict()["checks"][check]["simulated"][0]


def running(result):
    assert result.secure
    return {name for name, on in result.to_dict()["values"]["Thermal.on"].items() if on[0]}


def assert_check_agrees(result, system):
    """Within 1e-5 Hz, or Hz/s, and 1e-3 MW. A machine that is off has no figure of its own, and must give nothing."""
    expected = {f"{e.name}.{name}": x for e in system.events for name, x in system.figures(e).items()}
    for name, check in result.to_dict()["checks"].items():
        figure = expected.get(name, 0.0) if ".covered[" in name or ".travel[" in name else expected[name]
        assert check["simulated"][0] == approx(figure, abs=1e-5 if "Hz" in check["unit"] else 1e-3), name
    return expected


def assert_compiled_agrees(result):
    for name, check in result.to_dict()["checks"].items():
        assert check["compiled"] == approx(check["simulated"], rel=5e-4, abs=1e-7), name
