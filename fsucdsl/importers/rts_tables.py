"""The tables of an RTS-GMLC folder, and the day-ahead series that its pointer file names."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import ModelError, Span, error
from fsucdsl.base.units import ONE
from fsucdsl.reading.tables import Column, read_table


class Sheet:
    """A table in which NA stands for a blank. The format fixes every unit."""

    def __init__(self, path: Path, asked_at: Span) -> None:
        self.table = read_table(path, asked_at)
        self.whole = Span(self.table.grid.source)
        self._numbers: dict[str, Floats] = {}

    def __iter__(self) -> Iterator["Row"]:
        return (Row(self, position) for position in range(len(self.table)))

    def column(self, name: str) -> Column:
        if found := self.table.column(name):
            return found
        header = self.table.span(None, self.table.columns[0])
        raise error(header, f"this table has no column '{name}'", "compare it with the RTS-GMLC original")

    def numbers(self, name: str) -> Floats:
        if name not in self._numbers:
            column = self.column(name)
            cells = tuple("" if cell.upper() == "NA" else cell for cell in column.cells)
            # Whatever unit the header names is left to the importer.
            self._numbers[name] = self.table.quantities(replace(column, cells=cells, unit=None, header=""), ONE)
        return self._numbers[name]


@dataclass(frozen=True)
class Row:
    sheet: Sheet
    position: int

    @property
    def span(self) -> Span:
        return self.sheet.table.span(self.position, self.sheet.table.columns[0])

    def text(self, name: str) -> str:
        """A name or a number that stands for one, which some programs save as 101.0."""
        if not (cell := self.sheet.column(name).cells[self.position]):
            raise self.fault(name, "this is blank", "fill it in")
        return cell.removesuffix(".0") if cell.removesuffix(".0").isdecimal() else cell

    def has(self, name: str) -> bool:
        return self.sheet.table.column(name) is not None and not np.isnan(self.sheet.numbers(name)[self.position])

    def __getitem__(self, name: str) -> float:
        if not np.isfinite(value := float(self.sheet.numbers(name)[self.position])):
            raise self.fault(name, "a number is missing", "fill it in")
        return value

    def fault(self, name: str, message: str, remedy: str) -> ModelError:
        return ModelError(self.sheet.table.fault(self.position, self.sheet.column(name), message, remedy))


class DayAhead:
    """The hours asked for, of each series. With no `start`, the first series read sets it."""

    def __init__(self, folder: Path, asked_at: Span, start: datetime | None, hours: int) -> None:
        self.folder, self.start, self.hours = folder, start, hours
        pointers = Sheet(folder / "timeseries_pointers.csv", asked_at)
        self.pointers = {
            (row.text("Object"), row.text("Parameter")): row
            for row in pointers
            if row.text("Simulation") == "DAY_AHEAD"
        }
        self._files: dict[str, list[Row]] = {}

    def series(self, owner: str, parameter: str, column: str = "") -> Floats | None:
        if (pointer := self.pointers.get((owner, parameter))) is None:
            return None
        if (name := pointer.text("Data File")) not in self._files:
            self._files[name] = self._window(Sheet(_in_any_case(self.folder, name), pointer.span))
        return np.array([row[column or owner] for row in self._files[name]])

    def _window(self, sheet: Sheet) -> list[Row]:
        rows: dict[datetime, Row] = {}
        for row in sheet:
            if rows.setdefault(_hour(row), row) is not row:
                raise row.fault("Period", "this hour appears twice", "remove one of the rows")
        if not rows:
            raise error(sheet.whole, "this series has no rows", "copy the file again")
        start = self.start = self.start or min(rows)
        window = []
        for offset in range(self.hours):
            if (hour := start + timedelta(hours=offset)) not in rows:
                remedy = (
                    f"it runs from {min(rows):%Y-%m-%d %H:%M} to {max(rows):%Y-%m-%d %H:%M}; see --start and --hours"
                )
                raise error(sheet.whole, f"this series has no row for {hour:%Y-%m-%d %H:%M}", remedy)
            window.append(rows[hour])
        return window


def _hour(row: Row) -> datetime:
    try:
        return datetime(int(row["Year"]), int(row["Month"]), int(row["Day"]), int(row["Period"]) - 1)
    except (ValueError, OverflowError):
        raise row.fault("Period", "this is no hour of any day", "give a date, and a period from 1 to 24") from None


def _in_any_case(folder: Path, relative: str) -> Path:
    """The published pointer file spells a folder in other letter case than the folder itself."""
    for part in relative.replace("\\", "/").split("/"):
        alike = [] if not folder.is_dir() or (folder / part).exists() else sorted(folder.iterdir())
        folder = next((entry for entry in alike if entry.name.casefold() == part.casefold()), folder / part)
    return folder
