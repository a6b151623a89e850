"""A result on one screen: status, cost by kind, a commitment chart, and each limit's worst period."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from fsucdsl.base.errors import listing
from fsucdsl.results.document import Document
from fsucdsl.results.findings import finding_lines
from fsucdsl.results.verdict import gaps_of, verdict_of
from fsucdsl.results.warnings import broken_names, other_notes, warning_texts

_CHART_ROWS, _CHART_WIDTH, _NAME_WIDTH = 12, 60, 32
_LIMIT_ROWS = 16


@dataclass(frozen=True)
class Worst:
    """Where a rule comes closest to its bound, or passes it furthest."""

    rule: str
    instance: str
    period: int
    simulated: float
    sense: str
    limit: float
    unit: str
    holds: bool
    enforced: bool

    @property
    def severity(self) -> tuple[bool, bool, float, float]:
        excess = (self.simulated - self.limit) * (1 if self.sense == "<=" else -1)
        # Limits that a decision meets exactly all tie, and of those the largest says most.
        closeness = round(excess / abs(self.limit), 4) if self.holds and self.limit else excess - self.holds
        return not self.holds and self.enforced, not self.holds, closeness, abs(self.simulated)


def worst_limits(document: Document) -> list[Worst]:
    by_rule: dict[str, list[Worst]] = defaultdict(list)
    for check in document["checks"].values():
        unbounded = math.inf if check["sense"] == "<=" else -math.inf
        series = zip(check["simulated"], check["limit"], check["holds"], check["enforced"], strict=True)
        for period, (simulated, limit, holds, enforced) in enumerate(series, 1):
            if limit is not None:
                value = unbounded if simulated is None else simulated
                own = Worst(
                    check["rule"],
                    check["instance"],
                    period,
                    value,
                    check["sense"],
                    limit,
                    check["unit"],
                    holds,
                    enforced,
                )
                by_rule[check["rule"]].append(own)
    return [max(candidates, key=lambda worst: worst.severity) for candidates in by_rule.values()]


def period_name(document: Document, period: int) -> str:
    """A period counted from 1, with the time at which it begins if the result has timestamps."""
    return f"period {period}" + (f" at {stamps[period - 1]}" if (stamps := document.get("timestamps")) else "")


def summary(document: Document, blocks: str = "█·▄") -> str:
    """`blocks` are the chart's marks for on, off, and on in part of what one mark covers."""
    sections = (
        _headline(document),
        _costs(document),
        _chart(document, blocks),
        _limits(document),
        (f"Warning: {text}" for text in warning_texts(document)),
        finding_lines(document),
        iter(other_notes(document)),
    )
    texts = ("\n".join("".join(c if c.isprintable() else " " for c in line) for line in lines) for lines in sections)
    return "\n\n".join(filter(None, texts))


def _headline(document: Document) -> Iterator[str]:
    if not document["values"] and document["objective"] is None and not document["checks"]:
        yield {
            "infeasible": "Infeasible: no schedule meets every constraint.",
            "no_solution": "No schedule was found.",
        }.get(document["status"], "Nothing to check.")
        return
    unenforced = any(not worst.holds for worst in worst_limits(document))
    verdict = "every enforced limit holds" if unenforced else "secure" if document["checks"] else "no limits to check"
    verdict = verdict if document["secure"] else "NOT SECURE"
    if document["method"] == "simulation":
        yield f"Simulated schedule: {verdict}{_breaches(document)}"
        return
    how = f"method {document['method']}, {document['seconds']:.1f} s"
    if (name := verdict_of(document)) == "optimal":
        yield f"Optimal schedule, {verdict} ({how})"
    elif name == "secure" and document["checks"]:
        yield f"Secure schedule{f', {verdict}' * unenforced} ({how})"
    else:
        yield f"{'Feasible schedule' if document['secure'] else 'Schedule'}, {verdict} ({how})"
    gaps = gaps_of(document)
    for word, (gap, bound) in gaps.items():
        yield f"{word.capitalize()} gap {100 * gap:.3f} % (bound {bound:,.2f} {document['currency']})"
    if gaps and "proven" not in gaps:
        yield "No bound is proven"


def _breaches(document: Document) -> str:
    if not (names := broken_names(document)):
        return ""
    return f", {'but' if document['secure'] else 'and'} it BREAKS {listing(names)}"


def _costs(document: Document) -> Iterator[str]:
    if document["objective"] is not None:
        rows = [(f"  {name}", value) for name, value in document["costs"].items()]
        width = max(len(name) for name, _ in [*rows, ("Cost", 0)])
        for name, value in [("Cost", document["objective"]), *rows]:
            yield f"{name:<{width}}  {value:>16,.2f} {document['currency']}"


def _chart(document: Document, blocks: str) -> Iterator[str]:
    """A type's first binary decision is taken for its commitment. Its name is shown where there are several."""
    firsts: dict[str, str] = {}
    for name, variable in document["variables"].items():
        if variable["binary"] and variable["axes"][1:] == ["period"] and name in document["values"]:
            firsts.setdefault(variable["axes"][0], name)
    patterns: dict[str, list[str]] = defaultdict(list)
    per_mark = math.ceil(document["periods"] / _CHART_WIDTH)
    for name in firsts.values():
        suffix = f" {name.rpartition('.')[2]}" * (len(firsts) > 1)
        for instance, series in document["values"][name].items():
            spans = (series[start : start + per_mark] for start in range(0, len(series), per_mark))
            marks = (blocks[0] if all(span) else blocks[2] if any(span) else blocks[1] for span in spans)
            patterns["".join(marks)].append(instance + suffix)
    rows = [(name, pattern) for pattern, names in patterns.items() for name in names]
    if len(rows) > _CHART_ROWS:
        ordered = sorted(patterns.items(), key=lambda item: -len(item[1]))
        rows = [(names[0] + f" and {len(names) - 1} more" * (len(names) > 1), pattern) for pattern, names in ordered]
    if rows:
        start = "".join(f", from {stamp}" for stamp in document.get("timestamps", ())[:1])
        yield f"Commitment, periods 1 to {document['periods']}{start}"
        width = min(max(len(name) for name, _ in rows[:_CHART_ROWS]), _NAME_WIDTH)
        yield from (f"  {name[:width]:<{width}}  {pattern}" for name, pattern in rows[:_CHART_ROWS])
        if len(rows) > _CHART_ROWS:
            yield f"  and {len(rows) - _CHART_ROWS} more patterns"


def _limits(document: Document) -> Iterator[str]:
    listed = worst_limits(document)
    shown = listed if len(listed) <= _LIMIT_ROWS else sorted(listed, key=lambda worst: worst.holds)[:_LIMIT_ROWS]
    if shown:
        yield "Limits, simulated, each at its worst"
    width = max((len(worst.rule) for worst in shown), default=0)
    for worst in shown:
        verdict = "ok" if worst.holds else "FAILS" if worst.enforced else "fails, not enforced"
        place = ", ".join(filter(None, [worst.instance[:_NAME_WIDTH], period_name(document, worst.period)]))
        values = f"{worst.simulated:>9.4f} {worst.sense} {worst.limit:.4f} {worst.unit}".removesuffix(" 1")
        yield f"  {worst.rule:<{width}} {values:<27} {verdict} ({place})"
    if len(shown) < len(listed):
        yield f"  and {len(listed) - len(shown)} more"
    for event, faults in document["faults"].items():
        period, fault = next((period, fault) for period, fault in enumerate(faults, 1) if fault)
        when = period_name(document, period)
        yield f"The response to '{event}' {fault} in {when} ({sum(map(bool, faults))} periods in all)."
