"""The result that Python users get."""

from __future__ import annotations

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fsucdsl.binding.labels import PERIOD
from fsucdsl.results.document import Document, entries
from fsucdsl.results.folder import write_folder

if TYPE_CHECKING:
    import xarray as xr


class Result:
    """The outcome of `solve` or `simulate`. `result["Thermal.on"]` is a decision's values, in its declared unit."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.status: str = document["status"]
        self.secure: bool = document["secure"]
        self.method: str = document["method"]
        self.objective: float | None = document["objective"]
        self.bound: float | None = document["bound"]
        self.bound_is_proven: bool = document["bound_is_proven"]
        self.costs: dict[str, float] = document["costs"]

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, secure={self.secure}, objective={self.objective})"

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.values[name]

    @cached_property
    def values(self) -> dict[str, xr.DataArray]:
        """Each decision by its name, labelled by instance and period."""
        variables = self._document["variables"]
        return {
            name: labelled(content, variables[name]["axes"], self._document["periods"], name, variables[name]["unit"])
            for name, content in self._document["values"].items()
        }

    @cached_property
    def checks(self) -> dict[str, xr.Dataset]:
        """Each limit by its name, with `limit`, `compiled`, `simulated` and `holds` by period."""
        import xarray as xr

        def dataset(check: Document) -> xr.Dataset:
            series = {key: (PERIOD, np.array(check[key], dtype=float)) for key in ("limit", "compiled", "simulated")}
            periods = {PERIOD: np.arange(1, self._document["periods"] + 1)}
            return xr.Dataset({**series, "holds": (PERIOD, check["holds"])}, periods, {"units": check["unit"]})

        return {name: dataset(check) for name, check in self._document["checks"].items()}

    def to_dict(self) -> dict[str, Any]:
        """The content of `result.json`."""
        return self._document

    def save(self, folder: str | PathLike[str]) -> None:
        """Writes the folder that `--out` does."""
        write_folder(self._document, Path(folder))


def labelled(content: Any, axes: list[str], periods: int, name: str, unit: str) -> xr.DataArray:
    """Nested values as an array, with NaN where there is no entry. Index axes, which are lower case, hold numbers."""
    import xarray as xr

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
