"""A small linear model does not wait for the compiled kernel."""

import subprocess
import sys

from simulated_models import MODELS


def test_six_buses_are_checked_without_numba():
    script = f"""
import sys, numpy, pathlib
from fsucdsl.loading import load_problem
from fsucdsl.simulation.check import check_event
problem = load_problem(pathlib.Path({str(MODELS / "six_bus" / "six_bus.fsuc")!r}))
check_event(problem.events[0], numpy.ones(problem.program.width))
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
