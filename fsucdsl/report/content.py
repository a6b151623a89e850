"""The panels of each figure, for one run."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import Source, Span
from fsucdsl.base.units import MEGAWATT, parse_unit
from fsucdsl.report.panels import Panel, Run
from fsucdsl.results.document import Document, entries
from fsucdsl.results.folder import PRICE_KINDS

_DIRECTIONS = {"power": 1.0, "discharge": 1.0, "charge": -1.0}
_RESERVES = {"reserve": "Reserve", "reserve_down": "Downward reserve", "spinning": "Spinning reserve"}
# What the standard library needs for its own accounts.
_INTERNAL = ("start", "stop", "block", "cold", "reached", "charging", "active")


def _rows(name: str, content: Any, periods: int) -> dict[str, Floats]:
    """Nested values by "Type[instance]". One that is made once for the horizon is an array of no dimensions."""
    rows: dict[str, Floats] = {}
    for keys, period, value in entries(content):
        label = f"{name.partition('.')[0]}[{', '.join(keys)}]" if keys else name
        if period is None:
            rows[label] = np.array(float(value))
        else:
            (rows[label] if label in rows else rows.setdefault(label, np.full(periods, np.nan)))[period - 1] = value
    return rows


def _in_megawatts(variable: Document) -> float:
    """The size of its unit, or 0 if that is no power."""
    unit = parse_unit(variable["unit"], Span(Source("result.json")))
    return unit.scale if unit.dimension == MEGAWATT.dimension else 0.0


def _role(name: str, document: Document) -> str:
    """The figure that a decision belongs in."""
    variable, (kind, _, own) = document["variables"][name], name.rpartition(".")
    if own in _INTERNAL and {f"{kind}.power", f"{kind}.discharge", f"{kind}.block"} & document["values"].keys() - {
        name
    }:
        return ""
    if kind in ("CostPoint", "ColdStart"):
        return ""
    if variable["axes"][1:] != ["period"]:
        return "decisions"
    if variable["binary"]:
        return "commitment"
    if _in_megawatts(variable) and own in _DIRECTIONS:
        return "dispatch"
    if _in_megawatts(variable) and (own in _RESERVES or _bounds_a_limit(name, document)):
        return "reserves"
    return "droop" if variable["unit"].endswith("Hz") and "/" in variable["unit"] else "decisions"


def _bounds_a_limit(name: str, document: Document) -> bool:
    """A reserve by any name is a power that its own unit's response must stay within."""
    values, kind = document["values"][name], name.partition(".")[0]
    checks = [check for check in document["checks"].values() if f".{kind}." in check["rule"]]
    return any(values.get(check["instance"]) == check["limit"] for check in checks)


def _decisions(run: Run, role: str) -> Iterator[tuple[str, Document, dict[str, Floats]]]:
    document = run.document
    for name, content in document["values"].items():
        if _role(name, document) == role and (rows := _rows(name, content, document["periods"])):
            yield name, document["variables"][name], rows


def commitment(run: Run) -> Iterator[Panel]:
    every: dict[str, Floats] = {}
    for name, _, rows in _decisions(run, "commitment"):
        own = name.rpartition(".")[2]
        every |= {label if own == "on" else f"{label[:-1]} {own}]": row for label, row in rows.items()}
    if every:
        yield Panel("Commitment", "", "on_off", every)


def dispatch(run: Run) -> Iterator[Panel]:
    net: dict[str, Floats] = {}
    for name, variable, rows in _decisions(run, "dispatch"):
        factor = _DIRECTIONS[name.rpartition(".")[2]] * _in_megawatts(variable)
        net |= {label: net.get(label, 0.0) + factor * np.nan_to_num(row) for label, row in rows.items()}
    if net:
        yield Panel("Dispatch", "MW", "stack", net)


def reserves(run: Run) -> Iterator[Panel]:
    held: dict[str, dict[str, Floats]] = defaultdict(dict)
    for name, variable, rows in _decisions(run, "reserves"):
        own = held[_RESERVES.get(name.rpartition(".")[2], "Reserve")]
        own |= {
            label: own.get(label, 0.0) + _in_megawatts(variable) * np.nan_to_num(row) for label, row in rows.items()
        }
    return (Panel(title, "MW", "stack", rows) for title, rows in held.items())


def droop(run: Run) -> Iterator[Panel]:
    return (_plain(name, variable["unit"], rows) for name, variable, rows in _decisions(run, "droop"))


def decisions(run: Run) -> Iterator[Panel]:
    return (_plain(name, variable["unit"], rows) for name, variable, rows in _decisions(run, "decisions"))


def _plain(title: str, unit: str, rows: dict[str, Floats]) -> Panel:
    single = all(row.size == 1 for row in rows.values())
    return Panel(title, unit, "bars" if single else "steps", rows)


def costs(run: Run) -> Iterator[Panel]:
    if rows := {name: np.array(float(cost)) for name, cost in run.document["costs"].items() if cost is not None}:
        yield Panel("Costs", run.document["currency"], "bars", rows)


def prices(run: Run) -> Iterator[Panel]:
    """Pools and limits. Constraints are many and mostly inner workings, so prices.csv has those."""
    found = run.document.get("prices") or {}
    for group in ("pools", "limits") if found else ():
        for name, price in found[group].items():
            rows = _rows(name, price["values"], run.document["periods"])
            if any(np.nan_to_num(row).any() for row in rows.values()):
                yield _plain(f"{name} ({PRICE_KINDS[group]}; commitment {found['how']})", price["unit"], rows)


def limits(run: Run) -> Iterator[Panel]:
    """Rules that fail come first."""
    by_rule: dict[str, list[Document]] = defaultdict(list)
    for check in run.document["checks"].values():
        by_rule[check["rule"]].append(check)
    for rule, checks in sorted(by_rule.items(), key=lambda item: all(all(check["holds"]) for check in item[1])):
        title = f"{rule}, tightest instance" if checks[0]["instance"] else rule
        yield Panel(title, checks[0]["unit"], "limit", _tightest(checks))


def _tightest(checks: list[Document]) -> dict[str, Floats]:
    """In each period, the instance that fails most, or else the largest of those nearest their bounds."""
    keys = ("limit", "simulated", "compiled", "holds", "enforced")
    series = {key: np.array([check[key] for check in checks], dtype=float) for key in keys}
    excess = (series["simulated"] - series["limit"]) * (1 if checks[0]["sense"] == "<=" else -1)
    closeness = np.where(
        series["holds"], np.round(excess / np.where(series["limit"], np.abs(series["limit"]), 1), 3), excess
    )
    # Zero within zero, as for a unit that is off, says nothing.
    idle = np.isnan(series["limit"]) | (np.abs(series["limit"]) + np.abs(series["simulated"]) < 1e-6)
    ranks = (np.abs(series["simulated"]), closeness, 1.0 - idle, 1 - series["holds"])
    chosen = np.lexsort([np.nan_to_num(rank, nan=-np.inf) for rank in ranks], axis=0)[-1]
    return {key: rows[chosen, np.arange(len(chosen))] for key, rows in series.items()}


def response(run: Run) -> Iterator[Panel]:
    for name, event in (run.curves["events"] if run.curves else {}).items():
        moments = {int(period): moment for period, moment in event["periods"].items()}
        some = moments[event["worst"]]
        families: dict[str, list[str]] = defaultdict(list)
        for trace in some["traces"]:
            families[trace.partition("[")[0]].append(trace)
        for family, traces in families.items():
            title = "frequency below nominal" if family.rpartition(".")[2] == "df" else family
            yield Panel(f"{name}: {title}", event["units"][traces[0]], "trace", {}, moments, tuple(traces))
        for pool in some["pools"]:
            yield Panel(f"{name}: {pool}", event["units"][pool], "pool", {}, moments, (pool,))


FIGURES: dict[str, Callable[[Run], Iterator[Panel]]] = {
    one.__name__: one for one in (commitment, dispatch, reserves, droop, decisions, costs, prices, limits, response)
}
