"""Models from the data that users already have. docs/importing.md is the manual."""

from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from fsucdsl.importers.folder import write_case
from fsucdsl.importers.pypsa_schedule import to_pypsa
from fsucdsl.importers.sources import read_case

__all__ = ["import_case", "to_pypsa"]


def import_case(
    source: Any,
    out: str | PathLike[str],
    *,
    all_on: bool = False,
    start: str | date | None = None,
    hours: int | None = None,
    frequency: bool = False,
) -> Path:
    """Writes `model.fsuc` and its tables to the folder `out`, as `fsuc import` does, and gives the model's path.

    `source` is a path or a `pypsa.Network`. The model's opening comment lists what was assumed or left out.
    """
    return write_case(read_case(source, all_on, start, hours, frequency), Path(out))
