"""The figures by which the paper compares schedules, as the cells of a table's column."""

from itertools import groupby

import fsucdsl

STARTS, FUEL, TOTAL = "Starts and stops, USD", "Fuel, USD", "Total, USD"
THERMAL, WIND = "Thermal reserve, USD", "Wind reserve, USD"
ROCOF, BOUND, NADIR, STEADY = "RoCoF, Hz/s", "Nadir as bounded, Hz", "True nadir, Hz", "Steady state, Hz"
UNITS = "Units on"

Column = dict[str, str]


def costs(result: fsucdsl.Result) -> Column:
    parts = result.costs
    amounts = {
        STARTS: parts["startup"] + parts["shutdown"],
        FUEL: parts["fuel"],
        THERMAL: parts["reserve"],
        WIND: parts["wind_reserve"],
        TOTAL: result.objective,
    }
    return {label: f"{amount:,.2f}" for label, amount in amounts.items()}


def frequencies(result: fsucdsl.Result) -> Column:
    """The worst of the day, and whether every limit holds, those on reserves included."""
    checks = result.checks
    worst = {
        ROCOF: checks["trip.rocof"]["simulated"],
        BOUND: checks["trip.nadir"]["compiled"],
        NADIR: checks["trip.nadir"]["simulated"],
        STEADY: checks["trip.steady"]["simulated"],
    }
    failing = {int(hour) for check in checks.values() for hour in check["period"][~check["holds"]]}
    cells = {label: f"{float(series.max()):.4f}" for label, series in worst.items()}
    return cells | {"Hours that fail the check": str(len(failing))}


def units_on(result: fsucdsl.Result) -> Column:
    """Each unit that runs, with its hours unless it runs all day."""
    on = result["Thermal.on"]
    named = []
    for unit in on["Thermal"].values:
        states = on.sel(Thermal=unit).values > 0.5
        runs = [[hour for hour, _ in run] for is_on, run in groupby(enumerate(states, 1), lambda x: x[1]) if is_on]
        hours = ", ".join(f"{run[0]} to {run[-1]}" for run in runs)
        named += [unit if states.all() else f"{unit} ({hours})"] if runs else []
    return {UNITS: ", ".join(named)}


def published(units: str, amounts: tuple[float, ...], worst: tuple[float, ...]) -> Column:
    """A column of the paper's six-bus tables, in their order."""
    money = zip((STARTS, FUEL, THERMAL, WIND, TOTAL), amounts, strict=True)
    hertz = zip((ROCOF, BOUND, STEADY), worst, strict=True)
    return {UNITS: units} | {key: f"{x:,.2f}" for key, x in money} | {key: f"{x:.4f}" for key, x in hertz}
