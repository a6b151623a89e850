"""pandas and xarray objects as rows of text, so that they take the same path as a file."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fsucdsl.base.errors import Span, error
from fsucdsl.reading.grid import cell_text
from fsucdsl.reading.headers import PERIOD_KEYS, fold, split_header
from fsucdsl.reading.stamps import looks_like_time

# How many labels of an index tell whether it holds times.
_SAMPLE = 30


def rows_of(data: object, whole: Span) -> list[list[str]]:
    """The header and the rows, with the index as the first columns unless it merely counts the rows."""
    frame = _frame(data, whole)
    if frame.columns.nlevels > 1:
        raise error(whole, "this DataFrame has several levels of column names", "keep one level")
    units = getattr(data, "attrs", {}).get("units")
    headers = [_with_unit(label, units) for label in frame.columns]
    columns = [_texts(frame.iloc[:, position]) for position in range(len(headers))]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        if header := _index_header(index, {fold(split_header(header)[0]) for header in headers}):
            headers.insert(0, header)
            columns.insert(0, _texts(index))
    return [headers, *map(list, zip(*columns, strict=True))]


def _frame(data: Any, whole: Span) -> Any:
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        return data.to_frame("value" if data.name is None else data.name)
    import xarray as xr

    if not isinstance(data, xr.DataArray):
        remedy = "pass a pandas DataFrame or Series, or an xarray DataArray"
        raise error(whole, f"a value of type {type(data).__name__} cannot stand in for a table", remedy)
    if data.ndim not in (1, 2):
        remedy = "keep one dimension for periods, one for instances, or both"
        raise error(whole, f"this DataArray has {data.ndim} dimensions", remedy)
    along = max(data.dims, key=lambda dimension: _likeness_to_time(data.get_index(dimension), dimension))
    frame = _frame(data.transpose(along, ...).to_pandas(), whole)
    return frame if along in data.coords else frame.reset_index(drop=True)


def _likeness_to_time(index: Any, name: object) -> tuple[bool, bool, bool]:
    return _holds_time(index), fold(str(name)) in PERIOD_KEYS, fold(str(name)) != "name" and index.dtype.kind in "iuf"


def _holds_time(index: Any) -> bool:
    if index.inferred_type == "string":
        return len(index) > 0 and all(":" in label and looks_like_time(label) for label in index[:_SAMPLE].dropna())
    return index.inferred_type in ("datetime64", "datetime", "date", "time", "period")


def _index_header(index: Any, taken: set[str]) -> str:
    """What to call a level of the index, or "" if it carries nothing."""
    own = "" if index.name is None else str(index.name)
    counts = index.dtype.kind in "iuf" or len(index) == 0
    if fold(own) in taken:
        return ""
    if _holds_time(index) or fold(own) in PERIOD_KEYS:
        return own if "period" in taken else "period"
    if not counts:
        return own if "name" in taken else "name"
    if own:
        return own
    # Filtering or sorting a frame leaves its row numbers behind as an index.
    labelled = not taken.isdisjoint(("name", *PERIOD_KEYS))
    return "" if labelled or index.equals(pd.RangeIndex(len(index))) else "period"


def _with_unit(label: object, units: object) -> str:
    header = cell_text(label)
    unit = units.get(label) if isinstance(units, Mapping) else units
    if not unit or split_header(header)[1] or fold(header) in ("name", *PERIOD_KEYS):
        return header
    return f"{header} [{unit}]"


def _texts(values: Any) -> list[str]:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    missing = pd.isna(values).tolist()
    return ["" if blank else _text(value) for value, blank in zip(values.tolist(), missing, strict=True)]


def _text(value: object) -> str:
    if isinstance(value, pd.Timedelta):
        return f"{cell_text(value.total_seconds())} s"
    return cell_text(value if pd.api.types.is_scalar(value) else str(value))
