"""The result that Python users get."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property
from html import escape
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fsucdsl.binding.labels import PERIOD
from fsucdsl.results.curves.collect import curves_of, curves_to_save
from fsucdsl.results.document import Document
from fsucdsl.results.folder import read_curves, read_document, well_formed
from fsucdsl.results.saving import kept_note, require_result_folder, save_run
from fsucdsl.results.summary import summary
from fsucdsl.results.warnings import warning_texts
from fsucdsl.solving.solution import Solution

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure


class Result:
    """The outcome of `solve` or `simulate`. `result["Thermal.on"]` is a decision's values, in its declared unit."""

    def __init__(self, document: Document, solution: Solution | None = None) -> None:
        self._document, self._solution = document, solution
        self._path: Path | None = None
        self._stored_curves: Document | None = None
        self.status: str = document["status"]
        self.secure: bool = document["secure"]
        self.method: str = document["method"]
        self.objective: float | None = document["objective"]
        self.bound: float | None = document["bound"]
        self.bound_is_proven: bool = document["bound_is_proven"]
        self.costs: dict[str, float] = dict(document["costs"])
        self.warnings: list[str] = warning_texts(document)

    @classmethod
    def open(cls, folder: str | PathLike[str]) -> Result:
        """The result that `--out` or `save` wrote."""
        path = Path(folder)
        with well_formed(path):
            result = cls(read_document(path))
            summary(result._document)
        result._path, result._stored_curves = path, read_curves(path)
        return result

    def _repr_html_(self) -> str:
        return f'<pre style="line-height: 1.25">{escape(str(self))}</pre>'

    def __str__(self) -> str:
        return summary(self._document)

    def __repr__(self) -> str:
        return f"Result(status={self.status!r}, secure={self.secure}, objective={self.objective})"

    def __getitem__(self, name: str) -> xr.DataArray:
        return self.values[name]

    @cached_property
    def values(self) -> dict[str, xr.DataArray]:
        """Each decision by its name, labelled by instance and period."""
        variables = self._document["variables"]
        return {name: self._array(name, content, variables[name]) for name, content in self._document["values"].items()}

    @cached_property
    def prices(self) -> dict[str, xr.DataArray]:
        """What each pool, limit and constraint is worth, if prices were asked for. A pool wins a shared name."""
        if not (prices := self._document.get("prices")):
            return {}
        priced = {**prices["constraints"], **prices["limits"], **prices["pools"]}
        return {
            name: self._array(name, own["values"], own).assign_attrs(how=prices["how"]) for name, own in priced.items()
        }

    def _array(self, name: str, content: object, layout: Document) -> xr.DataArray:
        from fsucdsl.results.arrays import labelled

        return labelled(content, layout["axes"], self._document["periods"], name, layout["unit"])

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
        """A copy of the content of `result.json`."""
        return deepcopy(self._document)

    def save(self, folder: str | PathLike[str]) -> None:
        """Writes the folder that `--out` does. It warns if an earlier, secure result is kept there instead."""
        path = Path(folder)
        require_result_folder(path, priced=bool(self._document.get("prices")))
        if save_run(self._document, self._curves_to_save, path) != path:
            warnings.warn(kept_note(path), stacklevel=2)

    def _curves_to_save(self) -> Document | None:
        if self._solution and not self._stored_curves:
            self._stored_curves = curves_to_save(self._solution, self._document)
        return self._stored_curves

    def figure(self, name: str, *, period: int | None = None, beside: Sequence[Result] = ()) -> Figure:
        """One of the report's figures, as docs/report.md lists them, with any other results `beside` it."""
        from fsucdsl.report.figures import figure, runs_of

        results = (self, *beside)
        return figure(name, runs_of([(one._path, one._document, one._curves(period)) for one in results]), period)

    def _curves(self, including: int | None = None) -> Document | None:
        if self._solution is None:
            return self._stored_curves
        self._stored_curves = self._stored_curves or curves_of(self._solution)
        kept = all(str(including) in event["periods"] for event in self._stored_curves["events"].values())
        return self._stored_curves if including is None or kept else curves_of(self._solution, including)
