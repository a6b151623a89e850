"""The JSON instances of pglib-uc, whose MODEL.tex defines what they mean."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import ModelError, Source, Span, error
from fsucdsl.importers.case import Case, Record

_SYSTEM, _ZONE = "system", "zone"
_REMEDY = "see MODEL.tex in pglib-uc for the format"
_RAMP_TO_STOP = """\
# In pglib-uc, the ramp also limits the step from the last period on down to the minimum output.
extend Thermal {
  last_step: before <= p_max * (on - start) + (p_min + ramp_down * dt) * stop
    where p_min + ramp_down * dt < shutdown_limit
}"""


@dataclass
class _Entry:
    """A JSON object that remembers which of its keys were never read."""

    what: str
    span: Span
    unread: dict[str, Any]

    def fault(self, key: str, wanted: str) -> ModelError:
        return error(self.span, f"{self.what} needs '{key}', as {wanted}", _REMEDY)

    def number(self, key: str) -> float:
        if not _is_number(value := self.unread.pop(key, None)):
            raise self.fault(key, "a number")
        return float(value)

    def flag(self, key: str) -> bool:
        if (value := self.unread.pop(key, None)) not in (0, 1):
            raise self.fault(key, "0 or 1")
        return bool(value)

    def series(self, key: str, periods: int) -> Floats:
        values = self.unread.pop(key, None)
        if not isinstance(values, list) or len(values) != periods or not all(map(_is_number, values)):
            raise self.fault(key, f"a list of {periods} numbers")
        return np.array(values, dtype=float)

    def pairs(self, key: str, first: str) -> list[tuple[float, float]]:
        items = self.unread.pop(key, None)
        if not items or not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.fault(key, f"a list of objects with '{first}' and 'cost'")
        entries = (_Entry(f"each '{key}' of {self.what}", self.span, item) for item in items)
        return [(entry.number(first), entry.number("cost")) for entry in entries]


def _is_number(value: Any) -> bool:
    return isinstance(value, float) and math.isfinite(value)


def read_pglib_uc(source: Source) -> Case:
    top = _Entry("a pglib-uc instance", Span(source), _parsed(source))
    if (periods := top.number("time_periods")) < 1 or not periods.is_integer():
        raise top.fault("time_periods", "a whole number from 1")
    case = Case(f"The pglib-uc instance {Path(source.name).name}.", top.span, int(periods))
    case.add("Bus", _SYSTEM, top.span)
    case.add("Load", "load", top.span, bus=_SYSTEM, power=top.series("demand", case.periods))
    if (reserves := top.series("reserves", case.periods)).any():
        case.add("ReserveZone", _ZONE, top.span, requirement=reserves)
    unread = set()
    for key, add in (("thermal_generators", _add_thermal), ("renewable_generators", _add_renewable)):
        for name, entry in _generators(case, top, key):
            add(case, name, entry)
            unread |= entry.unread.keys() - {"name"}
    if any(map(_stops_in_a_ramp, case.records["Thermal"])):
        case.statements.append(_RAMP_TO_STOP)
    case.assumed.append("The format has no network, so all is at one bus. Periods are hours, and money is USD.")
    if case.records["Renewable"]:
        case.assumed.append("A renewable plant's capacity is the most that it has available in any period.")
    case.leave_out("Keys that the format does not define", sorted(unread | top.unread.keys()))
    return case


def _parsed(source: Source) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if key in content:
                raise error(Span(source), f"the key {key!r} appears twice in one object", "rename or remove one")
            content[key] = value
        return content

    try:
        content: dict[str, Any] = json.loads(source.text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as failure:
        place = Span(source, failure.lineno, failure.colno)
        raise error(place, f"this is not valid JSON: {failure.msg}", "if it was cut short, copy it again") from None
    except RecursionError:
        raise error(Span(source), "this JSON is nested too deeply", _REMEDY) from None
    return content


def _generators(case: Case, top: _Entry, key: str) -> Iterator[tuple[str, _Entry]]:
    listed, source = top.unread.pop(key, None), top.span.source
    if not isinstance(listed, dict) or not all(isinstance(content, dict) for content in listed.values()):
        raise top.fault(key, "an object with one object for each generator")
    at = max(source.text.find(f'"{key}"'), 0)
    line = source.text.count("\n", 0, at) + 1
    for name, (original, content) in zip(case.named(list(listed)), listed.items(), strict=True):
        found = max(source.text.find(json.dumps(original, ensure_ascii=False), at), at)
        at, line = found, line + source.text.count("\n", at, found)
        span = Span(source, line, at - source.text.rfind("\n", 0, at))
        yield name, _Entry(f"generator '{name}'", span, content)


def _add_thermal(case: Case, name: str, entry: _Entry) -> None:
    p_min, p_max = entry.number("power_output_minimum"), entry.number("power_output_maximum")
    ramp_up, was_on = entry.number("ramp_up_limit"), entry.flag("unit_on_t0")
    time_up, time_down = entry.number("time_up_t0"), entry.number("time_down_t0")
    unit = case.add("Thermal", name, entry.span, name)
    unit.values = {
        "bus": _SYSTEM,
        "p_min": p_min,
        "p_max": p_max,
        "must_run": entry.flag("must_run"),
        "ramp_up": ramp_up,
        "ramp_down": entry.number("ramp_down_limit"),
        # The format's ramp counts from the minimum output, and holds in a first period too.
        "startup_limit": min(entry.number("ramp_startup_limit"), p_min + ramp_up, p_max),
        "shutdown_limit": min(entry.number("ramp_shutdown_limit"), p_max),
        "min_up": entry.number("time_up_minimum"),
        "min_down": entry.number("time_down_minimum"),
        "initial_on": was_on,
        "initial_power": entry.number("power_output_t0"),
        "initial_time": time_up if was_on else time_down,
        "reserve_zone": _ZONE if case.records["ReserveZone"] else None,
    }
    points = entry.pairs("piecewise_production", "mw")
    if not (math.isclose(points[0][0], p_min, abs_tol=1e-9) and math.isclose(points[-1][0], p_max, abs_tol=1e-9)):
        raise entry.fault("piecewise_production", "points from its minimum output to its maximum")
    case.add_cost_points(unit, list(dict.fromkeys(points)))
    case.add_start_costs(unit, entry.pairs("startup", "lag"))


def _stops_in_a_ramp(unit: Record) -> bool:
    return unit.peak("p_min") + unit.peak("ramp_down") < unit.peak("shutdown_limit") * (1 - 1e-9)


def _add_renewable(case: Case, name: str, entry: _Entry) -> None:
    p_min, most = (entry.series(f"power_output_{end}", case.periods) for end in ("minimum", "maximum"))
    case.add("Renewable", name, entry.span, name, bus=_SYSTEM, p_max=float(most.max()), forecast=most, p_min=p_min)
