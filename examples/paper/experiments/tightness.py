"""How close the peak of the cubic spline comes to the true nadir, mesh by mesh."""

from collections.abc import Sequence

import pandas as pd

from experiments.lab import IEEE118, MODELS, TO_THE_PEAK, UNEVEN, Lab, bernstein, commitment
from experiments.page import Tables, percent, table

# Each mesh with the published nadir and size of error.
SIX_BUS_MESHES = {
    (5,): ("0.3778", "2.73 %"),
    (10,): ("0.3892", "0.20 %"),
    (20,): ("0.3866", "0.46 %"),
    (30,): ("0.3759", "3.21 %"),
    (15,) * 2: ("0.3893", "0.23 %"),
    (7.5,) * 4: ("0.3892", "0.20 %"),
    (3.75,) * 8: ("0.3883", "0.02 %"),
    UNEVEN: ("", "under 0.004 %"),
}
IEEE118_MESHES = {UNEVEN: "under 0.12 %", (2, 4, 6, 8): "under 0.03 %"}


def six_bus(lab: Lab, segments: Sequence[float]) -> tuple[float, float]:
    """The spline's peak and the true nadir at the paper's test point."""
    schedule = commitment({"G1": 1, "G2": 1, "G3": 1}, wind_droop=20)
    peak, truth = lab.nadirs(MODELS / "six_bus_point.fsuc", schedule, bernstein(segments, TO_THE_PEAK))
    return peak[0], truth[0]


def ieee118(lab: Lab, segments: Sequence[float]) -> tuple[float, float]:
    schedule = commitment(dict.fromkeys(pd.read_csv(IEEE118 / "thermal.csv")["name"], 1), wind_droop=200)
    peak, truth = lab.nadirs(MODELS / "ieee118_point.fsuc", schedule, bernstein(segments, TO_THE_PEAK))
    return peak[0], truth[0]


def mesh_name(segments: Sequence[float]) -> str:
    if len(segments) > 1 and len(set(segments)) == 1:
        return f"{len(segments)} \N{MULTIPLICATION SIGN} {segments[0]:g} s"
    return f"{', '.join(f'{length:g}' for length in segments)} s"


def run(lab: Lab) -> Tables:
    small, large = [], []
    for segments, (nadir, error) in SIX_BUS_MESHES.items():
        peak, truth = six_bus(lab, segments)
        small.append([mesh_name(segments), f"{peak:.6f}", nadir, percent(peak / truth - 1, 4), error])
    small.append(["Simulated", f"{truth:.6f}", "0.3884", "", ""])
    for segments, error in IEEE118_MESHES.items():
        peak, truth = ieee118(lab, segments)
        large.append([mesh_name(segments), f"{peak:.6f}", percent(peak / truth - 1, 4), error])
    large.append(["Simulated", f"{truth:.6f}", "", ""])
    return {
        "tightness-6": table(["Segments", "Nadir, Hz", "Paper", "Error", "Paper, unsigned"], small),
        "tightness-118": table(["Segments", "Nadir, Hz", "Error", "Paper, unsigned"], large),
    }
