"""Small models for the tests of the check, and an integrator that shares nothing with it."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize_scalar

from fsucdsl.loading import load_problem
from fsucdsl.simulation.check import check_event
from fsucdsl.simulation.stepping import Kernel

MODELS = Path(__file__).parents[2] / "models"


@pytest.fixture(autouse=True, params=["exponential", "kernel"])
def either_way(request, monkeypatch):
    """A test in a module that imports this runs twice: without the compiled kernel, and with it."""
    monkeypatch.setattr(Kernel, "pays", lambda self: request.param == "kernel")


def load(text):
    path = Path("model.fsuc").absolute()
    return load_problem(path, texts={path: text})


def event(body, top="", periods=1):
    return load(f"horizon {periods} periods of 1 h\n{top}\nevent E {{\n{body}\n}}\nE e\n")


def schedule(problem, **decisions):
    values = np.zeros(problem.program.width)
    blocks = {block.name.replace(".", "_"): block for block in problem.program.columns}
    for name, value in decisions.items():
        values[blocks[name].numbers] = value
    return problem.program.completed(values)


def checked(problem, **decisions):
    """The simulated values by limit, without the event's name, and the faults."""
    check = check_event(problem.events[0], schedule(problem, **decisions))
    return {own.limit.name.split(".", 1)[1]: own.simulated for own in check.limits}, check.faults


def outcome(body, top="", **decisions):
    """The same for an event of one period."""
    values, faults = checked(event(body, top), **decisions)
    return {name: value[0] for name, value in values.items()}, faults[0]


def integrate(rates, start, end, begin=0.0, method="LSODA", **options):
    return solve_ivp(rates, (begin, end), start, method, dense_output=True, rtol=1e-11, atol=1e-13, **options)


def peak(function, end, begin=0.0):
    times = np.linspace(begin, end, 2001)
    values = function(times)
    best = int(np.argmax(values))
    around = times[max(best - 1, 0)], times[min(best + 1, len(times) - 1)]
    return max(values[best], -minimize_scalar(lambda t: -function(t), bounds=around, options={"xatol": 1e-10}).fun)
