"""Nested values as xarray arrays."""

from typing import Any

import numpy as np
import xarray as xr

from fsucdsl.binding.labels import PERIOD
from fsucdsl.results.document import entries


def labelled(content: Any, axes: list[str], periods: int, name: str, unit: str) -> xr.DataArray:
    """Nested values as an array, with NaN where there is no entry. Index axes, which are lower case, hold numbers."""
    labels: dict[str, dict[str, int]] = {axis: {} for axis in axes if axis != PERIOD}
    listed = []
    for keys, period, value in entries(content):
        place = [known.setdefault(key, len(known)) for known, key in zip(labels.values(), keys, strict=True)]
        listed.append(((*place, *([period - 1] if period else [])), value))
    coordinates: dict[str, Any] = {axis: _typed(axis, list(known)) for axis, known in labels.items()}
    coordinates |= {PERIOD: np.arange(1, periods + 1)} if PERIOD in axes else {}
    array = np.full([len(values) for values in coordinates.values()], np.nan)
    for position, value in listed:
        array[position] = value
    return xr.DataArray(array, coordinates, list(coordinates), name, {"units": unit})


def _typed(axis: str, labels: list[str]) -> list[str] | list[int]:
    is_index = axis[:1].islower() and all(label.removeprefix("-").isdecimal() for label in labels)
    return [int(label) for label in labels] if is_index else labels
