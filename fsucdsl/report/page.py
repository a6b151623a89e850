"""The report: one HTML file that asks nothing of the network."""

import base64
import hashlib
import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.resources import files

from fsucdsl.base.errors import listing
from fsucdsl.report.drawing_curves import PERIOD_MARK
from fsucdsl.report.figures import MOST_PANELS, Gallery, svg_of
from fsucdsl.report.panels import Run, printable
from fsucdsl.results.document import Document
from fsucdsl.results.folder import well_formed
from fsucdsl.results.summary import Worst, period_name, worst_limits
from fsucdsl.results.verdict import gaps_of, verdict_of
from fsucdsl.results.warnings import other_notes, warning_texts

_HEADINGS = {
    "response": "After the event",
    "limits": "Limits by period",
    "commitment": "Commitment",
    "dispatch": "Dispatch",
    "reserves": "Reserves",
    "droop": "Droop",
    "decisions": "Other decisions",
    "costs": "Costs",
    "prices": "Prices",
}
_CAPTIONS = {"prices": "The cost saved by one more unit in a pool, or of a limit. Those that are zero are left out."}
_GROUP = re.compile(rf'<g id="(?:{PERIOD_MARK}(\d+)|[^"]*)"')
_PIXELS_A_RUN = 400


def page_of(gallery: Gallery, period: int | None) -> str:
    style, script = ((files(__package__) / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    signature = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-{signature}'"
    title, names = _text(", ".join(run.name for run in gallery.runs), 120), [x for x in _HEADINGS if x in gallery.rows]
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">',
        f"<title>{title}</title><style>{style}</style></head><body>",
        f'<header><h1>{title}</h1><nav><a href="#overview">Overview</a>',
        *(f'<a href="#{name}">{_HEADINGS[name]}</a>' for name in names),
        '</nav></header><main><section id="overview"><h2>Overview</h2>',
        *_overview(gallery.runs),
        "</section>",
        *(line for name in names for line in _section(gallery, name, period)),
        f"</main><script>{script}</script></body></html>\n",
    ]
    return "\n".join(lines)


def _text(value: object, most: int = 2000) -> str:
    return escape(printable(str(value), most))


def _overview(runs: Sequence[Run]) -> Iterator[str]:
    columns, remarks, warnings = [], [], []
    for run in runs:
        with well_formed(run.path):
            columns.append(dict(_facts(run.document)))
            remarks += [(run, remark) for remark in _remarks(run)]
            warnings += [f"{run.name}: " * (len(runs) > 1) + text for text in warning_texts(run.document)]
    yield '<div class="wide"><table>'
    if len(runs) > 1:
        yield "<tr><td></td>" + "".join(f'<th scope="col">{_text(run.name)}</th>' for run in runs) + "</tr>"
    for key in dict.fromkeys(key for column in columns for key in column):
        cells = "".join(f"<td>{column.get(key, '')}</td>" for column in columns)
        yield f'<tr><th scope="row">{_text(key)}</th>{cells}</tr>'
    yield "</table></div>"
    yield from (f"<p>{_badge('warn', 'Warning')} {_text(warning)}</p>" for warning in warnings)
    yield from _notes(runs, remarks)
    for run in (run for run in runs if run.document.get("conflict")):
        with well_formed(run.path):
            yield from _conflict(run.document["conflict"], f": {run.name}" * (len(runs) > 1))


def _facts(document: Document) -> Iterator[tuple[str, str]]:
    """Each with its HTML."""
    status = verdict_of(document)
    scheduled = document["objective"] is not None or bool(document["checks"])
    yield "Status", status if scheduled else f'<span class="bad">{status}</span>'
    if document["checks"]:
        yield (
            "Security",
            _badge(*(("good", "every enforced limit holds") if document["secure"] else ("bad", "not secure"))),
        )
    currency, objective = _text(document["currency"]), document["objective"]
    if objective is not None:
        yield "Cost", f"<b>{objective:,.2f} {currency}</b>"
    if gaps := gaps_of(document):
        yield "Gap", "<br>".join(f"{100 * gap:.3f} % <small>{how}</small>" for how, (gap, _) in gaps.items())
    yield "Method", f"{_text(document['method'])} <small>{document['seconds']:.1f} s</small>"
    yield "Periods", f"{document['periods']:d} <small>of {document['period_seconds'] / 60:g} min</small>"
    if stamps := document.get("timestamps"):
        yield "Start", _text(stamps[0])
    yield from ((worst.rule, _worst(worst, document)) for worst in worst_limits(document))


def _worst(worst: Worst, document: Document) -> str:
    verdict = ("good", "ok") if worst.holds else ("bad", "fails") if worst.enforced else ("warn", "fails, not enforced")
    values = f"{worst.simulated:.4f} {'≤' if worst.sense == '<=' else '≥'} {worst.limit:.4f} {worst.unit}"
    place = ", ".join(filter(None, [worst.instance, period_name(document, worst.period)]))
    return f"{_badge(*verdict)} {_text(values.removesuffix(' 1'))} <small>{_text(place)}</small>"


def _badge(kind: str, words: str) -> str:
    return f'<span class="{kind}">{words}</span>'


def _remarks(run: Run) -> Iterator[str]:
    yield from other_notes(run.document)
    for event, faults in run.document["faults"].items():
        for fault in dict.fromkeys(filter(None, faults)):
            periods = [str(period) for period, own in enumerate(faults, 1) if own == fault]
            yield f"The response to '{event}' {fault} in period{'s' * (len(periods) > 1)} {listing(periods)}."
    if run.document["checks"] and run.curves is None:
        yield "There is no curves.json, so the response over time is not shown."


def _notes(runs: Sequence[Run], remarks: Iterable[tuple[Run, str]]) -> Iterator[str]:
    for run, remark in remarks:
        yield f'<p class="note">{_text(f"{run.name}: " * (len(runs) > 1) + remark)}</p>'


def _conflict(conflict: Document, whose: str) -> Iterator[str]:
    for key, heading in (("members", "These cannot hold together"), ("changes", "What would help")):
        if conflict[key]:
            heading = heading if conflict["proven"] or key == "changes" else "These seem not to hold together"
            yield f'<h3>{_text(heading + whose)}</h3><div class="wide"><table>'
            for one in conflict[key]:
                where = ", ".join(filter(None, [one["instance"], one["period"] and f"period {one['period']}"]))
                cells = "".join(f"<td>{_text(cell)}</td>" for cell in (where, one["text"], one["place"]))
                yield f'<tr><th scope="row">{_text(one["name"])}</th>{cells}</tr>'
            yield "</table></div>"
    yield from (f'<p class="note">{_text(note)}</p>' for note in conflict["notes"])


def _section(gallery: Gallery, name: str, period: int | None) -> Iterator[str]:
    runs, count = gallery.runs, len(gallery.rows[name])
    yield f'<section id="{name}"><h2>{_HEADINGS[name]}</h2>'
    if name == "response" and len(gallery.periods) > 1:
        yield from _chooser(gallery.periods, period, gallery.runs[0].stamps)
    picture = _inline(svg_of(gallery.draw(name, None, wide=True)), period)
    least = _PIXELS_A_RUN * max(len(runs), 2)
    yield f'<div class="wide"><figure aria-label="{_HEADINGS[name]}" style="min-width: {least}px">'
    yield f"{picture}</figure></div>"
    if name in _CAPTIONS:
        yield f'<p class="note">{_CAPTIONS[name]}</p>'
    if count > MOST_PANELS:
        yield f'<p class="note">The first {MOST_PANELS} of {count} are drawn. The CSV files have them all.</p>'
    for run in runs if name == "response" else ():
        with well_formed(run.path):
            yield from _about_curves(runs, run, gallery.periods, period)
    yield "</section>"


def _chooser(periods: list[int], chosen: int | None, stamps: Sequence[str]) -> Iterator[str]:
    yield '<p class="chooser"><label for="period">Period</label><select id="period" autocomplete="off">'
    for period in periods:
        label = "".join(f' label="{period}: {_text(stamp)}"' for stamp in stamps[period - 1 : period])
        yield f"<option{label}{' selected' * (period == chosen)}>{period}</option>"
    yield f'</select><input id="slider" type="range" min="0" max="{len(periods) - 1}" aria-label="Period"></p>'


def _about_curves(runs: Sequence[Run], run: Run, periods: list[int], chosen: int | None) -> Iterator[str]:
    whose = f"{run.name}: " * (len(runs) > 1)
    yield from _notes(runs, ((run, note) for note in (run.curves["notes"] if run.curves else ())))
    for name, event in run.curves["events"].items() if run.curves else ():
        worst = [f"The worst period of '{name}' is {event['worst']}."] * (len(periods) > 1)
        yield from _notes(runs, [(run, " ".join([*worst, *event["notes"]]))] if worst or event["notes"] else [])
        for period in (period for period in periods if str(period) not in event["periods"]):
            words = _text(f"{whose}'{name}' has no curves for period {period}.")
            yield f'<p class="note" data-period="{period}"{" hidden" * (period != chosen)}>{words}</p>'


def _inline(svg: str, chosen: int | None) -> str:
    """Without the prologue and the names of groups, which would clash. Text has its "<" escaped, so none matches."""

    def group(found: re.Match[str]) -> str:
        return f'<g data-period="{found[1]}"{" hidden" * (int(found[1]) != chosen)}' if found[1] else "<g"

    start = svg.index("<svg")
    end = svg.index(">", start)
    (box,) = re.findall(r'viewBox="[^"]*"', svg[start:end])
    return re.sub(r"\s*\n\s*", " ", _GROUP.sub(group, f"<svg {box}{svg[end:]}"))
