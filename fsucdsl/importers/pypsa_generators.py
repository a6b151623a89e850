"""PyPSA's generators. It counts times and ramps in snapshots, and power as a share of `p_nom`."""

from collections.abc import Sequence

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import error
from fsucdsl.importers.case import Case, Record, Value
from fsucdsl.importers.pypsa_tables import Member
from fsucdsl.importers.technology import HYDRO, NO_MACHINE, SOLAR, WIND, technology_of

_CHORDS = 20
# Rules that a model gets only if some unit has the param.
_EXTENSIONS = {
    "unavailable": """\
# A unit is off wherever p_max_pu is below p_min_pu.
extend Thermal {
  param unavailable: 1 = 0
  kept_off: on == 0 where unavailable > 0
}""",
    "least_first": """\
# PyPSA's ramp-down row also keeps a unit's first output above its shut-down limit less one ramp.
extend Thermal {
  param least_first: MW = 0
  high_start: power >= least_first * start where least_first > p_min
}""",
    "least_last": """\
# PyPSA's ramp-up row also keeps a unit's last output above its start-up limit less one ramp.
extend Thermal {
  param least_last: MW = 0
  high_stop: before >= least_last * stop where knows_before and least_last > 0
}""",
}


def add_generators(case: Case, generators: Sequence[tuple[str, str, Member]]) -> None:
    """From each generator's name, its bus's name and itself."""
    for name, bus, generator in generators:
        low, high = _limits(generator)
        labels = f"{generator.static['carrier']}\n{name}"
        if kind := _plant_kind(generator, labels, low, high):
            unit = case.add(kind, name, generator.span, labels, bus=bus, p_min=low, forecast=high)
            unit.values["p_max"] = max(generator.number("p_nom"), float(high.max()))
        else:
            unit = case.add("Thermal", name, generator.span, labels, bus=bus, p_min=np.minimum(low, high), p_max=high)
            _add_operation(case, unit, generator, low, high)
        unit.values |= {"cost_linear": generator["marginal_cost"], "inertia": _if_given(generator.number("inertia"))}
    units = case.records["Thermal"]
    for param, extension in _EXTENSIONS.items():
        if any(param in unit.values for unit in units):
            case.statements.append(extension)
            for unit in units:
                unit.values.setdefault(param, 0.0)
    case.assume(f"Quadratic costs are {_CHORDS} chords each", (unit.name for unit in units if unit.values["chords"]))
    quirky = (u.name for u in units if any(u.peak(key) for key in ("least_first", "least_last") if key in u.values))
    case.assume("As in PyPSA, ramp limits also keep output high just after a start or before a stop", quirky)


def _if_given(value: float) -> float | None:
    return None if np.isnan(value) else value


def _limits(generator: Member) -> tuple[Floats, Floats]:
    size, fixed = generator.number("p_nom"), generator["p_set"]
    low, high = (np.where(generator[key] == 0, 0.0, size) * generator[key] for key in ("p_min_pu", "p_max_pu"))
    if np.isnan([low, high, generator["marginal_cost"]]).any():
        raise error(generator.span, "p_nom, p_min_pu, p_max_pu or marginal_cost lacks a value", "fill it in")
    if generator.static["committable"] and not np.isnan(fixed).all():
        raise error(generator.span, "it is committable, but p_set fixes its output", "clear one of the two")
    return np.where(np.isnan(fixed), low, fixed), np.where(np.isnan(fixed), high, fixed)


def _plant_kind(generator: Member, labels: str, low: Floats, high: Floats) -> str | None:
    """The type for a generator that has no more than limits and a price, and is not plainly a thermal unit."""
    has_ramps = not np.isnan([generator["ramp_limit_up"], generator["ramp_limit_down"]]).all()
    if generator.static["committable"] or has_ramps or generator["marginal_cost_quadratic"].any():
        return None
    if (technology := technology_of(labels)) is SOLAR:
        return "Solar"
    return "Renewable" if technology in (WIND, HYDRO, NO_MACHINE) or low.min() < 0 or np.isinf(high).any() else None


def _add_operation(case: Case, unit: Record, generator: Member, low: Floats, high: Floats) -> None:
    size, quadratic = generator.number("p_nom"), generator["marginal_cost_quadratic"]
    for direction in ("up", "down"):
        ramp = size * generator[f"ramp_limit_{direction}"] / case.hours
        unit.values[f"ramp_{direction}"] = None if np.isnan(ramp).all() else np.where(np.isnan(ramp), np.inf, ramp)
    unit.values |= {"cost_quadratic": quadratic, "chords": _CHORDS if quadratic.any() else None}
    if (low > high).any():
        unit.values["unavailable"] = (low > high).astype(float)
    if generator.static["committable"]:
        unit.values |= _commitment(generator, case.hours, float(np.minimum(low, high).min()))
    else:
        unit.values |= {"must_run": True, "initial_on": True, "initial_power": _if_given(generator.number("p_init"))}


def _commitment(generator: Member, hours: float, lowest: float) -> dict[str, Value]:
    size, up, down = (generator.number(key) for key in ("p_nom", "up_time_before", "down_time_before"))
    was_on = up > 0 and down <= 0
    first, last, rise, fall = (
        size * np.nan_to_num(generator[f"ramp_limit_{key}"], nan=1.0) for key in ("start_up", "shut_down", "up", "down")
    )
    values: dict[str, Value] = {
        "cost_fixed": generator["stand_by_cost"],
        "startup_cost": generator["start_up_cost"],
        "shutdown_cost": generator["shut_down_cost"],
        "min_up": generator.number("min_up_time") * hours,
        "min_down": generator.number("min_down_time") * hours,
        "startup_limit": first if (first < size).any() else None,
        "shutdown_limit": last if (last < size).any() else None,
        "initial_on": was_on,
        "initial_time": (up if was_on else down) * hours or None,
        "initial_power": _if_given(generator.number("p_init")) if was_on else 0.0,
    }
    for param, least in (("least_first", last - fall), ("least_last", first - rise)):
        if (least > lowest).any():
            values[param] = least
    return values
