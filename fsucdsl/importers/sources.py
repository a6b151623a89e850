"""Tells the formats apart, and reads one with the options that apply to it."""

import os
import re
from collections.abc import Callable
from datetime import date, datetime
from pathlib import Path
from typing import Any

from fsucdsl.base import limits
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.importers.case import Case
from fsucdsl.importers.matpower import read_matpower
from fsucdsl.importers.outages import add_line_outages
from fsucdsl.importers.pglib_uc import read_pglib_uc
from fsucdsl.importers.pypsa_network import read_pypsa
from fsucdsl.importers.pypsa_tables import open_network
from fsucdsl.importers.rts_gmlc import read_rts_gmlc, source_folder
from fsucdsl.importers.technology import add_frequency_security
from fsucdsl.reading.text import decode, read_bytes

_MATPOWER, _PGLIB_UC = "a MATPOWER case", "a pglib-uc instance"
_RTS_GMLC, _PYPSA = "an RTS-GMLC folder", "a PyPSA network"
_FORMATS = "give a MATPOWER .m file, a pglib-uc .json file, an RTS-GMLC folder, or a PyPSA .nc file or CSV folder"
_NETCDF = (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def read_case(source: Any, all_on: bool, start: str | date | None, hours: int | None, frequency: bool) -> Case:
    is_path = isinstance(source, str | os.PathLike)
    place = Span(Source(os.fspath(source) if is_path else "network"))
    if not is_path and not hasattr(source, "snapshot_weightings"):
        raise error(place, f"a {type(source).__name__} cannot be imported", "give a path, or a pypsa.Network")
    if is_path:
        kind, read = _recognised(Path(source), place, all_on, _first_hour(start), _length(hours))
    else:
        kind, read = _PYPSA, lambda: read_pypsa(source, place)
    options = ("--all-on", all_on or None, _MATPOWER), ("--start", start, _RTS_GMLC), ("--hours", hours, _RTS_GMLC)
    for flag, value, owner in options:
        if value is not None and kind != owner:
            raise error(place, f"{flag} applies to {owner}, but this is {kind}", f"leave out {flag}")
    case = read()
    add_line_outages(case)
    if frequency:
        add_frequency_security(case)
    return case


def _recognised(
    path: Path, place: Span, all_on: bool, start: datetime | None, hours: int
) -> tuple[str, Callable[[], Case]]:
    if os.path.isdir(path):
        if folder := source_folder(path):
            return _RTS_GMLC, lambda: read_rts_gmlc(folder, start, hours)
        if (path / "buses.csv").is_file() and (path / "network.csv").is_file():
            return _PYPSA, lambda: read_pypsa(open_network(path, place), place)
        raise error(place, "this folder has neither RTS-GMLC's gen.csv nor PyPSA's network.csv and buses.csv", _FORMATS)
    content = read_bytes(path, place, limits.TABLE_BYTES)
    if content.startswith(_NETCDF) or path.suffix.lower() == ".nc":
        return _PYPSA, lambda: read_pypsa(open_network(path, place), place)
    if content.startswith(b"MATLAB"):
        raise error(place, "this is a binary MATLAB file", "write it as a .m file with MATPOWER's savecase")
    text = decode(content, str(path), comment="%")
    if text.text.lstrip().startswith("{"):
        return _PGLIB_UC, lambda: read_pglib_uc(text)
    if path.suffix.lower() == ".m" or re.search(r"^[ \t]*mpc\.bus\b", text.text, re.MULTILINE):
        return _MATPOWER, lambda: read_matpower(text, all_on)
    raise error(place, "this is in no format that can be imported", _FORMATS)


def _first_hour(start: str | date | None) -> datetime | None:
    if start is None:
        return None
    place, remedy = Span(Source("--start")), "write it like 2020-07-06, or 2020-07-06T18:00"
    try:
        hour = datetime.fromisoformat(str(start))
    except ValueError:
        raise error(place, f"{str(start)!r} is not a date", remedy) from None
    if hour != hour.replace(minute=0, second=0, microsecond=0, tzinfo=None):
        raise error(place, "the start is a whole hour, with no time zone", remedy)
    return hour


def _length(hours: int | None) -> int:
    if hours is not None and not 1 <= hours <= limits.PERIODS:
        raise error(Span(Source("--hours")), f"{hours} hours cannot be imported", f"give 1 to {limits.PERIODS:,}")
    return hours or 24
