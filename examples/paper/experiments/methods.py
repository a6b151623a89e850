"""Bernstein polynomials against finite differences and the linear-ramp model: error and size."""

import re
import tempfile
from pathlib import Path

import fsucdsl
from experiments.lab import MODELS, SIX_BUS, UNEVEN, Floats, Lab, ReproductionError, bernstein, euler, fsuc
from experiments.page import Tables, percent, table
from experiments.tightness import mesh_name

MODEL = SIX_BUS / "case2.fsuc"
DISCRETISATIONS = {
    f"Bernstein, {mesh_name(UNEVEN)}, halved once": bernstein(),
    "The same, halved three times": bernstein(subdivisions=3),
    **{f"Euler, step {step:g} s": euler(step) for step in (2, 1, 0.5, 0.1)},
}
RAMPS = {"Linear ramp over each unit's lag": "lag", "Linear ramp over 10 s": "10 s"}
# As many segments as the paper's mesh, ending where the ramps do.
RAMP_MESH = bernstein((4, 2, 4, 20))


def size(model: Path) -> list[str]:
    """The rows and columns of the whole day's program under `bigm`."""
    with tempfile.TemporaryDirectory() as scratch:
        printed = fsuc("compile", model, "--method", "bigm", "-o", Path(scratch) / "model.lp")
    counts = re.search(r"([\d,]+) rows, ([\d,]+) columns", printed)
    if counts is None:
        raise ReproductionError(f"'fsuc compile' printed no size: {printed}")
    return list(counts.groups())


def ramp_nadirs(model: Path, result: fsucdsl.Result) -> Floats:
    """The exact nadirs of the ramp model, for the same commitment and reserves."""
    schedule = {name.replace("Thermal.", "Ramping."): value for name, value in result.to_dict()["values"].items()}
    nadirs: Floats = fsucdsl.simulate(model, schedule).checks["trip.nadir"]["simulated"].values
    return nadirs


def run(lab: Lab) -> Tables:
    result = lab.solve("case2_own_mesh", MODEL)
    truth = result.checks["trip.nadir"]["simulated"].values

    def row(name: str, nadirs: Floats, model: Path) -> list[str]:
        errors = nadirs / truth - 1
        return [name, percent(errors.min()), percent(errors.max()), *size(model)]

    rows = []
    for number, (name, statement) in enumerate(DISCRETISATIONS.items(), 1):
        model = lab.variant(f"method{number}", MODEL, statement)
        rows.append(row(name, lab.nadirs(MODEL, result, statement)[0], model))
    for number, (name, delivery) in enumerate(RAMPS.items(), 1):
        model = lab.variant(f"ramp{number}", MODELS / "ramp.fsuc", f"set Ramping.delivery = {delivery}", RAMP_MESH)
        rows.append(row(name, ramp_nadirs(model, result), model))
    return {"methods": table(["Method", "Least error", "Greatest error", "Rows", "Columns"], rows)}
