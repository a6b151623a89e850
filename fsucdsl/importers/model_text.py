"""A case as the text of `model.fsuc` and its tables."""

import re
import textwrap
from collections.abc import Iterator, Sequence

import numpy as np

from fsucdsl.importers.case import Case, Record, Value, quoted
from fsucdsl.reading.headers import PERIOD_KEYS, fold
from fsucdsl.reading.writing import csv_text

MODEL = "model.fsuc"
# Each type's library module and table, in the order of the model.
TYPES = {
    "Bus": ("grid", "buses.csv"),
    "Line": ("grid", "lines.csv"),
    "LineOutage": ("grid", "line_outages.csv"),
    "DcLink": ("grid", "dc_links.csv"),
    "Load": ("grid", "loads.csv"),
    "ReserveZone": ("thermal", "reserve_zones.csv"),
    "Thermal": ("thermal", "thermal.csv"),
    "CostPoint": ("thermal", "cost_points.csv"),
    "ColdStart": ("thermal", "cold_starts.csv"),
    "Renewable": ("renewable", "renewable.csv"),
    "Solar": ("renewable", "solar.csv"),
    "Battery": ("battery", "batteries.csv"),
    "CyclicBattery": ("battery", "cyclic_batteries.csv"),
}
_PARAMS_IN = {
    "MW": "shunt rating emergency_rating p_min p_max fixed_loss power requirement forecast startup_limit "
    "shutdown_limit initial_power least_first least_last charge_max",
    "MWh": "energy_max initial_energy final_energy",
    "1/h": "self_discharge",
    "MVA": "base_power",
    "MW/h": "ramp ramp_up ramp_down",
    "MW/Hz": "droop",
    "h": "min_up min_down initial_time offline",
    "s": "inertia lag response_time",
    "Hz": "dead_band",
    "deg": "shift",
    "USD": "startup_cost shutdown_cost extra_cost",
    "USD/h": "cost_fixed fuel_cost",
    "USD/MWh": "cost_linear discharge_price",
    "USD/MW^2/h": "cost_quadratic",
}
_UNITS = {param: unit for unit, params in _PARAMS_IN.items() for param in params.split()}
_PLAIN_NAME = re.compile(r"\w+(?: \w+)*")
_WIDTH = 118


def files_of(case: Case) -> dict[str, str]:
    """The text of each file by its name, the model last."""
    kinds = [kind for kind in TYPES if case.records[kind]]
    files, instances = {}, []
    for kind in kinds:
        records, table = case.records[kind], TYPES[kind][1]
        params = [param for param in _params(records) if any(r.values.get(param) is not None for r in records)]
        series = {param: f"{table[:-4]}_{param}.csv" for param in params if _varies(records, param)}
        files[table] = _table(records, [param for param in params if param not in series])
        files |= {name: _series(records, param, case.periods) for param, name in series.items()}
        instances += _instances(kind, table, series)
    modules = dict.fromkeys(f"std.{TYPES[kind][0]}" for kind in ("Bus", *kinds))
    length = f"{case.hours:.14g} h" if case.hours >= 1 else f"{case.hours * 60:.14g} min"
    horizon = f"horizon {case.periods} period{'s' * (case.periods > 1)} of {length}"
    lines = [*_comment(case.title), *notes(case, "# "), f"use {', '.join(modules)}", "", horizon, "", *instances]
    statements = [*case.statements, *([_warning(case.left_out)] if case.left_out else [])]
    return files | {MODEL: "\n".join([*lines, *(f"\n{statement}" for statement in statements)]) + "\n"}


def _warning(left_out: list[str]) -> str:
    text = "".join(character if character.isprintable() else " " for character in " ".join(left_out))
    message = quoted(f"the import left out: {text}")
    return f"# Every result repeats this, until you remove it.\nleft_out: false else warn {message}"


def notes(case: Case, margin: str = "") -> Iterator[str]:
    """The lines that list what was assumed and left out."""
    for heading, found in (("Assumed:", case.assumed), ("Left out:", case.left_out)):
        if found:
            yield from (margin.rstrip(), margin + heading)
            for note in found:
                yield from _wrapped(note, f"{margin}- ", f"{margin}  ")


def _comment(text: str) -> list[str]:
    return _wrapped(text, "# ", "# ")


def _wrapped(text: str, first: str, rest: str) -> list[str]:
    # A line break in a name must not end a comment.
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(printable, _WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def _instances(kind: str, table: str, series: dict[str, str]) -> list[str]:
    head, settings = f'{kind} from "{table}"', [f'{param} from "{name}"' for param, name in series.items()]
    if kind == "LineOutage":
        return ["# For N-1 security against every line whose loss does not split the network, add:", f"# {head}"]
    if len(settings) > 1:
        return [f"{head} {{", *(f"  {setting}" for setting in settings), "}"]
    return [f"{head} {{ {settings[0]} }}" if settings else head]


def _params(records: Sequence[Record]) -> list[str]:
    return list(dict.fromkeys(param for record in records for param in record.values))


def _varies(records: Sequence[Record], param: str) -> bool:
    values = (record.values.get(param) for record in records)
    return any(isinstance(value, np.ndarray) and (value != value[0]).any() for value in values)


def _header(name: str, param: str) -> str:
    return f"{name} [{_UNITS[param]}]" if param in _UNITS else name


def _cell(value: Value) -> object:
    """Fourteen digits drop the noise that arithmetic leaves, and nothing else."""
    single = value[0] if isinstance(value, np.ndarray) else value
    return float(f"{single:.14g}") if isinstance(single, float) else single


def _table(records: Sequence[Record], params: Sequence[str]) -> str:
    rows = ([record.name, *(_cell(record.values.get(param)) for param in params)] for record in records)
    return csv_text(["name", *(_header(param, param) for param in params)], rows)


def _series(records: Sequence[Record], param: str, periods: int) -> str:
    """Wide, unless some name would be misread as a header. A series has no blanks, so it spells out the default."""
    names, given = [record.name for record in records], (record.values.get(param) for record in records)
    default = np.inf if param.startswith("ramp") or param.endswith("_limit") else 0.0
    values = [[_cell(x) for x in np.broadcast_to(default if value is None else value, periods)] for value in given]
    keys = {fold(name) for name in names} - {*PERIOD_KEYS, "name", "value", param}
    if len(keys) == len(names) and all(map(_PLAIN_NAME.fullmatch, names)):
        header = ["period", *(_header(name, param) for name in names)]
        return csv_text(header, zip(range(1, periods + 1), *values, strict=True))
    rows = ((period, name, x) for name, own in zip(names, values, strict=True) for period, x in enumerate(own, 1))
    return csv_text(["period", "name", _header(param, param)], rows)
