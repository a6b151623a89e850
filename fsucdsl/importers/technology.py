"""Typical inertia and governors by technology, and the event that `--frequency` adds."""

import re
from dataclasses import dataclass

from fsucdsl.base.errors import error
from fsucdsl.importers.case import Case, Record, quoted

_DROOP = 0.05
_DEAD_BAND = 0.015


@dataclass(frozen=True)
class Technology:
    """`words` recognise it in a source's labels. Inertia and lag are in seconds; with no lag it has no governor."""

    name: str
    words: str
    inertia: float = 0.0
    lag: float | None = None


SOLAR = Technology("solar", r"solar|rtpv|pv|csp")
WIND = Technology("wind", r"\w*wind\w*|wt|ws")
HYDRO = Technology("hydro", r"hydro|ror|hy|water", 3.5, 10.0)
NO_MACHINE = Technology("no machine", r"load|shed\w*|slack|voll|unserved|import|export|battery|ess|storage")
OTHER = Technology("other thermal", "", 4.0, 6.0)
_TECHNOLOGIES = (
    SOLAR,
    WIND,
    HYDRO,
    NO_MACHINE,
    Technology("nuclear", r"nuclear|nuc|uranium|nb|np", 6.0),
    Technology("combined cycle", r"cc|ccgt|combined", 5.0, 5.0),
    Technology("steam", r"steam|st|coal|lignite|biomass", 4.0, 8.0),
    Technology("gas turbine", r"ct|gt|ocgt|gas|ng|oil|diesel|peaker", 4.0, 2.0),
)


def technology_of(labels: str) -> Technology:
    """By the first of some labels, one a line, that names one."""
    for label in labels.lower().split("\n"):
        words = re.findall("[a-z]+", label)
        for technology in _TECHNOLOGIES:
            if any(re.fullmatch(technology.words, word) for word in words):
                return technology
    return OTHER


def add_frequency_security(case: Case) -> None:
    units = [unit for unit in case.records["Thermal"] if technology_of(unit.technology) is not NO_MACHINE]
    if not units:
        raise error(case.origin, "there is no thermal unit whose loss could be secured", "leave out --frequency")
    plants = [plant for plant in case.records["Renewable"] if technology_of(plant.technology) is HYDRO]
    _add_inertia(case, units + plants)
    _add_governors(case, units)
    largest = max(units, key=lambda unit: unit.peak("p_max"))
    unit = f"Thermal[{quoted(largest.name)}]"
    # Left free, the solver would dodge the event by switching the unit off. One that starts off may be unable to run.
    kept_on = bool(largest.values.get("initial_on", True))
    case.assumed += [
        f"The nominal frequency is {case.usual_frequency:g} Hz, and the load's damping 1 %/Hz.",
        f"The event `trip` loses the largest thermal unit, {largest.name} ({largest.peak('p_max'):g} MW), at its "
        "output. No other loss is secured, "
        + ("so this unit is made to run." if kept_on else "and unless it has `must_run`, this unit may be off."),
        "The event's limits (1 Hz/s, a nadir of 1 Hz, 0.5 Hz in the steady state) are not from the source: put in "
        "your grid code's.",
    ]
    case.statements += [
        f"set nominal_frequency = {case.usual_frequency:g} Hz  # assumed\nset load_damping = 1 %/Hz  # assumed",
        _event(unit) + f"\nset {unit}.must_run = true  # assumed" * kept_on,
    ]


def _add_inertia(case: Case, machines: list[Record]) -> None:
    used = set()
    for machine in machines:
        if machine.values.get("inertia") is None:
            used.add(technology := technology_of(machine.technology))
            machine.values["inertia"] = technology.inertia
    typical = sorted(f"{technology.name} {technology.inertia:g} s" for technology in used)
    case.assume("Where the source has no inertia, the column `inertia` holds typical values", typical)


def _add_governors(case: Case, units: list[Record]) -> None:
    used = set()
    for unit in units:
        used.add(technology := technology_of(unit.technology))
        if technology.lag:
            droop = unit.peak("p_max") / (_DROOP * case.usual_frequency)
            unit.values |= {"droop": round(droop, 4), "lag": technology.lag, "dead_band": _DEAD_BAND}
    lags = sorted(f"{t.name} {t.lag:g} s" if t.lag else f"{t.name} no governor" for t in used)
    case.assumed.append(
        f"The source has no governors. In thermal.csv, `droop` is that of {_DROOP * 100:g} % on p_max, `dead_band` is "
        f"{_DEAD_BAND} Hz, and `lag` is typical of the technology: {', '.join(lags)}. No other plant responds."
    )


def _event(unit: str) -> str:
    return f"""\
# The loss of the largest thermal unit. All three limits are assumed.
Loss trip {{
  trips = {unit}
  size = {unit}.power
  rocof_max = 1 Hz/s
  nadir_max = 1 Hz
  steady_max = 0.5 Hz
}}"""
