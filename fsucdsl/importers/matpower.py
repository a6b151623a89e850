"""MATPOWER cases of version 2, as a one-hour DC dispatch. Columns are those of its CASEFORMAT."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fsucdsl.base.errors import Source, Span, error
from fsucdsl.importers.case import Case, Record
from fsucdsl.importers.matlab import Field, read_fields

# Each table's columns by name, counted from 1, and how many it has at least.
_COLUMNS = {
    "bus": (13, {"BUS_I": 1, "BUS_TYPE": 2, "PD": 3, "GS": 5}),
    "gen": (10, {"GEN_BUS": 1, "GEN_STATUS": 8, "PMAX": 9, "PMIN": 10, "RAMP_30": 19}),
    "branch": (11, {"F_BUS": 1, "T_BUS": 2, "BR_X": 4, "RATE_A": 6, "RATE_C": 8, "TAP": 9, "SHIFT": 10, "STATUS": 11}),
    "gencost": (4, {"MODEL": 1, "STARTUP": 2, "SHUTDOWN": 3, "NCOST": 4}),
    "dcline": (17, {"F_BUS": 1, "T_BUS": 2, "STATUS": 3, "PMIN": 10, "PMAX": 11, "LOSS0": 16, "LOSS1": 17}),
}
_LABELS = ("gentype", "genfuel")
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2
_CHORDS = 100


@dataclass(frozen=True)
class _Row:
    """A column that the row is too short to have is 0, as in MATPOWER."""

    table: str
    number: int
    span: Span
    cells: tuple[float, ...]

    def __getitem__(self, name: str) -> float:
        column = _COLUMNS[self.table][1][name]
        value = self.cells[column - 1] if column <= len(self.cells) else 0.0
        may_be_unlimited = name.startswith(("RATE", "RAMP")) or (self.table == "dcline" and name in ("PMIN", "PMAX"))
        if math.isnan(value) or (math.isinf(value) and not may_be_unlimited):
            raise error(self.span, f"{name}, in column {column}, is not a finite number", "give it one")
        return value

    def bus(self, name: str) -> str:
        return f"{self[name]:.15g}"


def read_matpower(source: Source, all_on: bool) -> Case:
    fields = read_fields(source)
    case = Case(f"The MATPOWER case {Path(source.name).name}: one hour, with DC flows.", Span(source))
    for name in ("baseMVA", "bus", "gen", "branch", "gencost"):
        if name not in fields or not (fields[name].rows or name == "branch"):
            raise error(case.origin, f"this case has no mpc.{name}", "add it, or copy the whole file again")
    dead = _add_buses(case, fields)
    _add_lines(case, fields, dead)
    _add_generators(case, fields, dead, all_on)
    _add_dc_lines(case, fields, dead)
    case.assumed += [
        "Every unit in service is on." if all_on else "Each unit may be on or off, and no start is paid for.",
        "Buses (1) and their loads (D1) are named by their numbers, units (G1) and lines (L1) by their rows.",
    ]
    case.left_out.append("Resistance, reactive power, voltages, angle limits, RATE_B and the stored power flow.")
    used = {*_COLUMNS, *_LABELS, "baseMVA", "version"}
    case.leave_out("Other fields", (f"mpc.{name}" for name in fields if name not in used))
    return case


def _rows(fields: dict[str, Field], table: str) -> Iterator[_Row]:
    for number, row in enumerate(fields[table].rows if table in fields else (), 1):
        cells = tuple(cell for cell in row.cells if isinstance(cell, float))
        if len(cells) < max(least := _COLUMNS[table][0], len(row.cells)):
            raise error(row.span, f"a row of mpc.{table} is at least {least} numbers", "see MATPOWER's CASEFORMAT")
        yield _Row(table, number, row.span, cells)


def _add_buses(case: Case, fields: dict[str, Field]) -> set[str]:
    """Gives the isolated ones, which take all that is connected to them out of service."""
    dead, seen = [], set()
    for row in _rows(fields, "bus"):
        if (name := row.bus("BUS_I")) in seen:
            raise error(row.span, f"there is already a bus {name}", "give each bus its own number")
        seen.add(name)
        if row["BUS_TYPE"] == _ISOLATED:
            dead.append(name)
            continue
        case.add("Bus", name, row.span, shunt=row["GS"] or None)
        if row["PD"]:
            case.add("Load", f"D{name}", row.span, bus=name, power=row["PD"])
    case.leave_out("Isolated buses (type 4), with their loads", dead)
    return set(dead)


def _live_branches(case: Case, rows: Iterator[_Row], dead: set[str], what: str, prefix: str) -> Iterator[_Row]:
    unused = []
    for row in rows:
        ends = {row.bus("F_BUS"), row.bus("T_BUS")}
        if row["STATUS"] > 0 and len(ends) == 2 and not ends & dead:
            yield row
        else:
            unused.append(f"{prefix}{row.number}")
    case.leave_out(f"{what} that are out of service or join a bus to itself", unused)


def _add_lines(case: Case, fields: dict[str, Field], dead: set[str]) -> None:
    base = fields["baseMVA"].rows[0].cells[0]
    if not isinstance(base, float) or not 0 < base < math.inf:
        raise error(fields["baseMVA"].span, "mpc.baseMVA is not a positive number", "it is usually 100")
    for row in _live_branches(case, _rows(fields, "branch"), dead, "Branches", "L"):
        case.add("Line", f"L{row.number}", row.span).values = {
            "from_bus": row.bus("F_BUS"),
            "to_bus": row.bus("T_BUS"),
            "reactance": row["BR_X"],
            "base_power": None if base == 100 else base,
            "tap": row["TAP"] or None,
            "shift": row["SHIFT"] or None,
            "rating": row["RATE_A"] or None,
            "emergency_rating": row["RATE_C"] or None,
        }
    lacking = (
        line.name for line in case.records["Line"] if line.values["rating"] and not line.values["emergency_rating"]
    )
    case.assume("Where RATE_C is 0, the emergency rating is RATE_A", lacking)


def _add_dc_lines(case: Case, fields: dict[str, Field], dead: set[str]) -> None:
    for row in _live_branches(case, _rows(fields, "dcline"), dead, "DC lines", "DC"):
        case.add("DcLink", f"DC{row.number}", row.span).values = {
            "from_bus": row.bus("F_BUS"),
            "to_bus": row.bus("T_BUS"),
            "p_min": row["PMIN"],
            "p_max": row["PMAX"],
            "efficiency": 1 - row["LOSS1"],
            "fixed_loss": row["LOSS0"],
        }
    case.assume("DC lines are in use, as after toggle_dcline", (link.name for link in case.records["DcLink"]))


def _add_generators(case: Case, fields: dict[str, Field], dead: set[str], all_on: bool) -> None:
    rows, costs, unused = list(_rows(fields, "gen")), list(_rows(fields, "gencost")), []
    if len(costs) not in (len(rows), 2 * len(rows)):
        message = f"mpc.gencost has {len(costs)} rows, but mpc.gen has {len(rows)}"
        raise error(fields["gencost"].span, message, "give each generator a row of costs")
    for row, cost in zip(rows, costs, strict=False):
        if row["GEN_STATUS"] <= 0 or row.bus("GEN_BUS") in dead:
            unused.append(f"G{row.number}")
            continue
        labels = (
            label.cells[0] for name in _LABELS if name in fields for label in fields[name].rows[row.number - 1 :][:1]
        )
        unit = case.add("Thermal", f"G{row.number}", row.span, "\n".join(map(str, labels)), bus=row.bus("GEN_BUS"))
        drawn = max(-row["PMIN"], 0.0)
        unit.values |= {"p_min": row["PMIN"] + drawn, "p_max": row["PMAX"] + drawn, "ramp": 2 * row["RAMP_30"] or None}
        unit.values["must_run"] = all_on or drawn > 0 or None
        if drawn:
            unit.technology = "load"
            case.add("Load", f"{unit.name} load", row.span, bus=row.bus("GEN_BUS"), power=drawn)
        _add_cost(case, unit, cost, drawn)
    units = case.records["Thermal"]
    case.leave_out("Generators out of service", unused)
    drawing = (unit.name for unit in units if unit.technology == "load")
    case.assume(
        "A generator with a negative PMIN is a load of that size, and a unit that is on and offsets it", drawing
    )
    if excess := sum(_most_overpriced(unit) for unit in units if unit.values.get("chords")):
        case.assumed.append(f"Quadratic costs are {_CHORDS} chords each, which adds at most {excess:.2g} USD/h.")


def _most_overpriced(unit: Record) -> float:
    return unit.peak("cost_quadratic") * ((unit.peak("p_max") - unit.peak("p_min")) / _CHORDS) ** 2 / 4


def _add_cost(case: Case, unit: Record, row: _Row, drawn: float) -> None:
    """The unit's output is MATPOWER's plus `drawn`."""
    model, count = row["MODEL"], int(row["NCOST"])
    wanted = count * (2 if model == _PIECEWISE else 1)
    numbers = np.array(row.cells[4 : 4 + max(wanted, 0)])
    if model not in (_PIECEWISE, _POLYNOMIAL) or not 0 < wanted == len(numbers) or not np.isfinite(numbers).all():
        remedy = "write 1 and then NCOST pairs of output and cost, or 2 and then NCOST coefficients"
        raise error(row.span, "this row of mpc.gencost does not fit its MODEL and NCOST", remedy)
    low, high = unit.peak("p_min"), unit.peak("p_max")
    if model == _PIECEWISE:
        points = [(float(power) + drawn, float(cost)) for power, cost in numbers.reshape(-1, 2)]
        case.add_cost_points(unit, _spanning(points, low, high, row.span))
    else:
        _add_polynomial(case, unit, np.polynomial.Polynomial(numbers[::-1])(np.polynomial.Polynomial([-drawn, 1])))
    unit.values |= {"startup_cost": row["STARTUP"] or None, "shutdown_cost": row["SHUTDOWN"] or None}


def _add_polynomial(case: Case, unit: Record, cost: np.polynomial.Polynomial) -> None:
    fixed, linear, quadratic, *higher = (*map(float, cost.coef), 0.0, 0.0)
    if quadratic < 0 or any(higher):
        outputs = np.unique(np.linspace(unit.peak("p_min"), unit.peak("p_max"), _CHORDS + 1))
        case.add_cost_points(unit, [(float(power), float(cost(power))) for power in outputs])
        case.assumed.append(f"The cost of {unit.name}, which is no convex quadratic, is {_CHORDS} straight pieces.")
        return
    unit.values |= {"cost_fixed": fixed, "cost_linear": linear}
    if quadratic:
        unit.values |= {"cost_quadratic": quadratic, "chords": _CHORDS}


def _spanning(points: list[tuple[float, float]], low: float, high: float, span: Span) -> list[tuple[float, float]]:
    """MATPOWER carries the first and last piece on beyond the points."""
    if len(points) < 2 or (np.diff([power for power, _ in points]) <= 0).any():
        raise error(span, "a piecewise cost needs two or more points at rising outputs", "sort them by output")

    def along(first: tuple[float, float], second: tuple[float, float], power: float) -> tuple[float, float]:
        return power, first[1] + (second[1] - first[1]) * (power - first[0]) / (second[0] - first[0])

    first = along(points[0], points[1], min(low, points[0][0]))
    return [first, *points[1:-1], along(points[-1], points[-2], max(high, points[-1][0]))]
