"""Peaks of outputs that look back in time, through a delay or an integral."""

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.discretisation.bernstein import Complexes, basis
from fsucdsl.discretisation.march import Splines
from fsucdsl.discretisation.system import System

_SAMPLES = np.linspace(0.0, 1.0, 9)
_ZOOMS = 3


class _Curve:
    """One row of the splines at any time. After its last segment it stays at its steady value."""

    def __init__(self, splines: Splines, row: int) -> None:
        self.splines, self.row = splines, row
        self.coefficients = splines.coefficients[:, row]
        self.keys = _key(splines.case, splines.start)
        areas = np.nan_to_num(splines.length * self.coefficients.mean(axis=1) * splines.settled[splines.case])
        so_far = np.cumsum(areas) - areas
        self.area_before = so_far - so_far[np.searchsorted(splines.case, splines.case)]

    def _locate(self, case: Ints, time: Floats) -> tuple[Ints, Floats]:
        segment = np.searchsorted(self.keys, _key(case, np.maximum(time, 0.0)), side="right") - 1
        return segment, (time - self.splines.start[segment]) / self.splines.length[segment]

    def value(self, case: Ints, time: Floats) -> Floats:
        segment, share = self._locate(case, time)
        inside = (basis(self.coefficients.shape[1] - 1, np.clip(share, 0, 1)) * self.coefficients[segment]).sum(axis=-1)
        after = np.where(share > 1 + 1e-9, self.splines.steady[case, self.row], inside)
        values: Floats = np.where(time < 0, self.splines.before[case, self.row], after)
        return values

    def integral(self, case: Ints, time: Floats) -> Floats:
        segment, share = self._locate(case, time)
        count = self.coefficients.shape[1]
        running = np.cumsum(self.coefficients[segment], axis=-1) / count
        inside = (basis(count, np.clip(share, 0, 1))[..., 1:] * running).sum(axis=-1)
        beyond = np.maximum(share - 1, 0.0) * self.splines.steady[case, self.row]
        area: Floats = self.area_before[segment] + self.splines.length[segment] * (inside + beyond)
        return area


def _key(case: Ints, time: Floats) -> Complexes:
    """Sorts by case and then by time. NumPy orders complex numbers by their real part first."""
    keys: Complexes = np.add(case, 1j * time, dtype=complex)
    return keys


def observed_peaks(system: System, splines: Splines, periods: Ints, output: int) -> Floats:
    cases, end = np.arange(len(periods)), system.dynamics.duration[periods]
    direct = _Curve(splines, len(system.observers) + output)
    parts = []
    for row, number in enumerate(system.observers):
        signal = system.dynamics.signals[number]
        if signal.start is not None and splines.weights[:, output, row].any():
            parts.append((signal.kind, _Curve(splines, row), signal.start[periods], splines.weights[:, output, row]))

    def value(case: Ints, time: Floats) -> Floats:
        time = np.minimum(time, end[case])
        total = direct.value(case, time)
        for kind, curve, duration, weight in parts:
            late = kind == "delay"
            seen = (
                curve.value(case, time - duration[case])
                if late
                else curve.integral(case, np.minimum(time, duration[case]))
            )
            total += weight[case] * seen
        return total

    final = value(cases, np.full(len(cases), 1e12))
    if (when := system.outputs[output].when) != "always":
        return final if when == "finally" else value(cases, np.zeros(len(cases)))
    peaks = final
    for shift in (np.zeros(len(cases)), *(duration for _, _, duration, _ in parts)):
        case, low, width = splines.case[:, None], splines.start + shift[splines.case], splines.length
        for _ in range(_ZOOMS):
            times = low[:, None] + width[:, None] * _SAMPLES
            values = value(case, times)
            np.fmax.at(peaks, splines.case, values.max(axis=1))
            low, width = np.maximum(times[np.arange(len(low)), values.argmax(axis=1)] - width / 8, 0.0), width / 4
    return peaks
