"""What the experiments share: variants of models, the `fsuc` command, and a folder for what they write."""

import json
import os
import subprocess
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import fsucdsl

ROOT = Path(__file__).resolve().parents[3]
MODELS = ROOT / "examples" / "paper" / "models"
SIX_BUS = ROOT / "models" / "six_bus"
IEEE118 = ROOT / "models" / "ieee118"
UNEVEN = (3, 6, 9, 12)
# After this many halvings, max(J c) is the spline's own peak to seven digits.
TO_THE_PEAK = 10

Floats = NDArray[np.float64]
Schedule = fsucdsl.Result | dict[str, Any]


class ReproductionError(Exception):
    """An experiment cannot give its figures."""


@dataclass(frozen=True)
class Lab:
    folder: Path
    in_place: bool = False

    def variant(self, name: str, model: Path, *statements: str) -> Path:
        """A model file that uses another and adds statements."""
        path = self.folder / "models" / f"{name}.fsuc"
        _write(path, "\n".join([f"use {json.dumps(model.as_posix(), ensure_ascii=False)}", *statements, ""]))
        return path.resolve()

    def solve(self, name: str, model: Path | fsucdsl.Model) -> fsucdsl.Result:
        result = fsucdsl.solve(model)
        if result.objective is None:
            raise ReproductionError(f"{name} has no schedule: its status is {result.status}")
        result.save(self.result(name))
        return result

    def result(self, name: str) -> Path:
        return self.folder / "results" / name

    def nadirs(self, model: Path, schedule: Schedule, discretize: str) -> tuple[Floats, Floats]:
        """A schedule's nadir in each period, as a discretisation gives it and as it truly is."""
        check = fsucdsl.simulate(self.variant("discretised", model, discretize), schedule).checks["trip.nadir"]
        return check["compiled"].values, check["simulated"].values

    def target(self, tracked: Path) -> Path:
        return tracked if self.in_place else self.folder / tracked.name

    def publish(self, tracked: Path, text: str) -> None:
        """Renews a generated file of the checkout, or its copy in the folder."""
        _write(self.target(tracked), text)


def bernstein(segments: Iterable[float] = UNEVEN, subdivisions: int = 1) -> str:
    """By default, the paper's mesh."""
    lengths = ", ".join(f"{length:g}" for length in segments)
    return f"discretize trip with bernstein(degree = 3, segments = [{lengths}] s, subdivisions = {subdivisions})"


def euler(step: float) -> str:
    return f"discretize trip with euler(step = {step:g} s, window = 30 s)"


def commitment(on: dict[str, int], wind_droop: float, periods: int = 1) -> dict[str, Any]:
    """A schedule for reading frequencies only: the reserves, on which they do not depend, are zero."""
    return {
        "Thermal.on": {unit: [state] * periods for unit, state in on.items()},
        "Thermal.reserve": {unit: [0] * periods for unit in on},
        "Wind.droop": {"W": [wind_droop] * periods},
        "Wind.reserve": {"W": [0] * periods},
    }


def fsuc(*arguments: object) -> str:
    """What the command prints."""
    words = [str(argument) for argument in arguments]
    done = subprocess.run([sys.executable, "-m", "fsucdsl", *words], capture_output=True, encoding="utf-8")
    if done.returncode:
        raise ReproductionError(f"'fsuc {' '.join(words)}' ended with status {done.returncode}\n{done.stderr}")
    return done.stdout


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        scratch.write_text(text, encoding="utf-8", newline="")
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
