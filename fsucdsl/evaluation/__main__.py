"""Compiles the integrator's kernel ahead of the first solve, as `python -m fsucdsl.evaluation`."""

from fsucdsl.evaluation.running import start_loading

start_loading().result()
