"""The source folder of the RTS-GMLC test system, as its own README files describe it."""

from collections import defaultdict
from datetime import datetime
from pathlib import Path

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Source, Span, error
from fsucdsl.importers.case import Case
from fsucdsl.importers.rts_tables import DayAhead, Row, Sheet

_THERMAL = ("CT", "CC", "STEAM", "NUCLEAR")
_PLANTS = {"HYDRO": "Renewable", "ROR": "Renewable", "WIND": "Renewable", "PV": "Solar", "RTPV": "Solar"}


def source_folder(path: Path) -> Path | None:
    candidates = (path, path / "SourceData", path / "RTS_Data" / "SourceData")
    telling = ("gen.csv", "timeseries_pointers.csv")
    return next((folder for folder in candidates if any((folder / name).is_file() for name in telling)), None)


def read_rts_gmlc(folder: Path, start: datetime | None, hours: int) -> Case:
    case = Case("", Span(Source(str(folder))), hours)
    day_ahead = DayAhead(folder, case.origin, start, hours)
    buses = Sheet(folder / "bus.csv", case.origin)
    _add_buses(case, buses, day_ahead)
    _add_branches(case, folder)
    zones = _add_reserves(case, folder, day_ahead)
    areas = {bus.text("Bus ID"): bus.text("Area") for bus in buses}
    units, unknown = Sheet(folder / "gen.csv", case.origin), []
    for row in units:
        if (kind := row.text("Unit Type").upper()) in _THERMAL:
            _add_thermal(case, row, day_ahead, zones.get((areas.get(row.text("Bus ID"), ""), row.text("Category"))))
        elif kind in _PLANTS:
            _add_plant(case, row, _PLANTS[kind], day_ahead)
        elif kind == "CSP":
            _add_concentrating_solar(case, row, folder, day_ahead)
        elif kind == "STORAGE":
            _add_storage(case, row, folder)
        else:
            unknown.append(f"{row.text('GEN UID')} ({kind})")
    if not case.records["Thermal"]:
        raise error(units.whole, "this table has no thermal units", "copy the file again")
    case.title = f"RTS-GMLC, day-ahead: {hours} hours from {day_ahead.start:%Y-%m-%d %H:%M}."
    case.assumed += [
        "The source has no initial state, so period 1 is free, and a unit that is off in it has long been off.",
        "In its first and last hour on, a thermal unit gives at most one hour's ramp, or its minimum if that is more.",
        "Series are in MW as they stand; the pointer file's scaling factors are not applied.",
        "Each line's emergency rating is its short-term (STE) rating.",
    ]
    case.leave_out("Units of other types", unknown)
    case.left_out.append("Resistance, reactive power, voltages, outage rates, emissions and the real-time series.")
    return case


def _add_buses(case: Case, buses: Sheet, day_ahead: DayAhead) -> None:
    totals: dict[str, float] = defaultdict(float)
    for bus in buses:
        totals[bus.text("Area")] += bus["MW Load"]
    for bus in buses:
        name, area = bus.text("Bus ID"), bus.text("Area")
        case.add("Bus", name, bus.span, shunt=bus["MW Shunt G"] or None)
        if bus["MW Load"]:
            if (load := day_ahead.series(area, "MW Load")) is None or not totals[area]:
                remedy = "give the area a positive load, and a DAY_AHEAD 'MW Load' row in timeseries_pointers.csv"
                raise bus.fault("Area", f"area {area} has no load series to share among its buses", remedy)
            case.add("Load", f"D{name}", bus.span, bus=name, power=bus["MW Load"], profile=load / totals[area])
    if not case.records["Load"]:
        raise error(buses.whole, "no bus has a load", "copy the file again")


def _add_branches(case: Case, folder: Path) -> None:
    for row in Sheet(folder / "branch.csv", case.origin):
        case.add("Line", row.text("UID"), row.span).values = {
            "from_bus": row.text("From Bus"),
            "to_bus": row.text("To Bus"),
            "reactance": row["X"],
            "tap": row["Tr Ratio"] or None,
            "rating": row["Cont Rating"],
            "emergency_rating": row["STE Rating"],
        }
    for row in _if_there(folder / "dc_branch.csv", case):
        ends = row.text("From Bus"), row.text("To Bus")
        case.add("DcLink", row.text("UID"), row.span, from_bus=ends[0], to_bus=ends[1], p_max=row["MW Load"])
    links = (link.name for link in case.records["DcLink"])
    case.assume("DC links carry up to their 'MW Load' either way, with no losses", links)


def _if_there(path: Path, case: Case) -> list[Row]:
    if path.exists():
        return list(Sheet(path, case.origin))
    if (note := f"{path.name}, which is not in the folder.") not in case.left_out:
        case.left_out.append(note)
    return []


def _add_reserves(case: Case, folder: Path, day_ahead: DayAhead) -> dict[tuple[str, str], str]:
    """Gives the zone of each area and category of unit."""
    zones: dict[tuple[str, str], str] = {}
    others = []
    for row in _if_there(folder / "reserves.csv", case):
        name = row.text("Reserve Product")
        areas, categories = _listed(row, "Eligible Regions"), _listed(row, "Eligible Device SubCategories")
        eligible = {(area, category): name for area in areas for category in categories}
        if not name.lower().startswith("spin_up") or eligible.keys() & zones.keys():
            others.append(name)
            continue
        series = day_ahead.series(name, "Requirement")
        requirement = row["Requirement"] if series is None else series
        case.add("ReserveZone", name, row.span, requirement=requirement, response_time=row["Timeframe (sec)"])
        zones |= eligible
    case.assume("Only thermal units hold spinning reserve", dict.fromkeys(zones.values()))
    case.leave_out("Other reserve products", others)
    return zones


def _listed(row: Row, name: str) -> list[str]:
    return [item.strip() for item in row.text(name).strip("()").split(",")]


def _limit(row: Row, name: str, day_ahead: DayAhead) -> Floats:
    series = day_ahead.series(row.text("GEN UID"), name)
    return np.full(day_ahead.hours, row[name]) if series is None else series


def _add_thermal(case: Case, row: Row, day_ahead: DayAhead, zone: str | None) -> None:
    unit = case.add("Thermal", row.text("GEN UID"), row.span, f"{row.text('Unit Type')}\n{row.text('Fuel')}")
    p_min, p_max = _limit(row, "PMin MW", day_ahead), _limit(row, "PMax MW", day_ahead)
    ramp, price = 60 * row["Ramp Rate MW/Min"], row["Fuel Price $/MMBTU"]
    unit.values = {
        "bus": row.text("Bus ID"),
        "p_min": p_min,
        "p_max": p_max,
        "ramp": ramp,
        "startup_limit": np.clip(ramp, p_min, p_max),
        "shutdown_limit": np.clip(ramp, p_min, p_max),
        "min_up": row["Min Up Time Hr"],
        "min_down": row["Min Down Time Hr"],
        "shutdown_cost": row["Non Fuel Shutdown Cost $"] or None,
        "reserve_zone": zone,
        "inertia": row["Inertia MJ/MW"],
    }
    case.add_cost_points(unit, _cost_points(row, price))
    starts = ((row[f"Start Time {kind} Hr"], row[f"Start Heat {kind} MBTU"]) for kind in ("Hot", "Warm", "Cold"))
    case.add_start_costs(unit, [(time, heat * price + row["Non Fuel Start Cost $"]) for time, heat in starts])


def _cost_points(row: Row, price: float) -> list[tuple[float, float]]:
    """Heat rates are in BTU/kWh: the first is an average from zero, the others are increments."""
    points, power, cost = list[tuple[float, float]](), 0.0, 0.0
    while not points or row.has(f"Output_pct_{len(points)}"):
        rate = row[f"HR_incr_{len(points)}" if points else "HR_avg_0"]
        # Shares are rounded, so the first would miss the minimum output by a hair.
        output = round(row[f"Output_pct_{len(points)}"] * row["PMax MW"], 4)
        power, cost = output, cost + (output - power) * (rate * price / 1000 + row["VOM"])
        points.append((power, cost))
    return points


def _add_plant(case: Case, row: Row, kind: str, day_ahead: DayAhead) -> None:
    forecast = _limit(row, "PMax MW", day_ahead)
    case.add(kind, row.text("GEN UID"), row.span, row.text("Unit Type")).values = {
        "bus": row.text("Bus ID"),
        "p_max": max(row["PMax MW"], float(forecast.max())),
        "forecast": forecast,
        "p_min": _limit(row, "PMin MW", day_ahead),
        "cost_linear": row["VOM"] or None,
        "inertia": row["Inertia MJ/MW"],
    }


def _add_concentrating_solar(case: Case, row: Row, folder: Path, day_ahead: DayAhead) -> None:
    name = row.text("GEN UID")
    stores = [store.text("Storage") for store in _stores(case, name, folder)]
    inflows = (day_ahead.series(owner, "Natural_Inflow", name) for owner in (*stores, name))
    if (inflow := next((series for series in inflows if series is not None), None)) is None:
        case.leave_out("Concentrating solar with no inflow series", [name])
        return
    plant = case.add("Solar", name, row.span, bus=row.text("Bus ID"), p_max=row["PMax MW"], forecast=inflow, p_min=0.0)
    plant.values["cost_linear"] = row["VOM"] or None
    case.leave_out("The heat store and commitment of concentrating solar, which gives its inflow at once", [name])


def _stores(case: Case, name: str, folder: Path) -> list[Row]:
    """The stores that a unit draws from."""
    stores = _if_there(folder / "storage.csv", case)
    return [store for store in stores if store.text("GEN UID") == name and store.text("position") == "head"]


def _add_storage(case: Case, row: Row, folder: Path) -> None:
    name, share = row.text("GEN UID"), row["Storage Roundtrip Efficiency"] / 100
    if not (stores := _stores(case, name, folder)):
        case.leave_out("Storage with no row in storage.csv", [name])
        return
    case.add("Battery", name, row.span).values = {
        "bus": row.text("Bus ID"),
        "p_max": row["PMax MW"],
        "charge_max": row["Pump Load MW"],
        "energy_max": 1000 * sum(store["Max Volume GWh"] for store in stores),
        "initial_energy": 1000 * sum(store["Initial Volume GWh"] for store in stores),
        "charge_efficiency": share,
        "discharge_efficiency": 1.0,
    }
    case.assume("Storage has all its losses in charging, and ends with at least what it starts with", [name])
