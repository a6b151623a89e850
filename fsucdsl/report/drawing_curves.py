"""Draws one panel over the time since an event.

Each artist is marked with its period, so that the page can draw every period on the same axes and show one.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from fsucdsl.base.arrays import Floats
from fsucdsl.report.drawing import BLUE, INK, RED, Colours, Legend
from fsucdsl.report.panels import Panel, printable
from fsucdsl.results.document import Document

PERIOD_MARK = "period-"
_ROOM_FOR_A_RUNAWAY = 3.0


def trace(axes: Axes, panel: Panel, colours: Colours) -> Legend:
    legend: Legend = {}
    for period, moment in panel.moments.items():
        _mark(legend, period, [*_traces(axes, panel, moment, colours), *_fault(axes, moment)])
    rows = {period: [moment["traces"][name] for name in panel.subject] for period, moment in panel.moments.items()}
    _over_time(axes, panel, rows)
    return legend


def pool(axes: Axes, panel: Panel, colours: Colours) -> Legend:
    legend: Legend = {}
    rows: dict[int, Any] = {}
    for period, moment in panel.moments.items():
        shares = {name: np.array(row, dtype=float) for name, row in moment["pools"][panel.subject[0]].items()}
        drawn = [(name, axes.plot(moment["times"], row, color=colours[name])[0]) for name, row in shares.items()]
        total = np.sum(list(shares.values()), axis=0)
        if len(shares) > 1:
            drawn.insert(0, ("in all", axes.plot(moment["times"], total, color=INK, linewidth=2.0)[0]))
        _mark(legend, period, list(drawn))
        rows[period] = [total, *shares.values()]
    _over_time(axes, panel, rows)
    return legend


def _traces(axes: Axes, panel: Panel, moment: Document, colours: Colours) -> Iterator[tuple[str, Artist]]:
    alone, end = len(panel.subject) == 1, moment["times"][-1]
    for name in panel.subject:
        row = np.array(moment["traces"][name], dtype=float)
        line = axes.plot(moment["times"], row, color=BLUE if alone else colours[name], linewidth=3.5, alpha=0.5)[0]
        yield "simulated" if alone else name, line
    limits = [own for own in moment["limits"].values() if own["trace"] in panel.subject]
    for own in (own for own in limits if "spline" in own):
        knots: Any = {"marker": "o", "markersize": 4, "markevery": own["knots"]} if own["knots"] else {}
        row = np.array(own["spline"], dtype=float)
        look: Any = {"color": INK, "linewidth": 1.1, "dashes": (4, 2), **knots}
        yield "compiled spline", axes.plot(own["times"], row, **look)[0]
    for own in limits:
        bound = np.array([own["bound"]] * 2, dtype=float)
        if own["when"] == "always":
            yield "limit", axes.plot([0, end], bound, color=RED, linewidth=1.0)[0]
        elif own["when"] == "finally":
            yield "steady limit", axes.plot([0.7 * end, end], bound, color=RED, linewidth=1.2, linestyle=":")[0]


def _fault(axes: Axes, moment: Document) -> Iterator[tuple[str, Artist]]:
    if moment["fault"]:
        words = printable(f"The response {moment['fault']}.")
        yield "", axes.text(0.98, 0.95, words, color=RED, ha="right", va="top", transform=axes.transAxes)


def _mark(legend: Legend, period: int, drawn: list[tuple[str, Artist]]) -> None:
    for label, artist in drawn:
        artist.set_gid(f"{PERIOD_MARK}{period}")
        if label:
            legend.setdefault(label, artist)


def _over_time(axes: Axes, panel: Panel, rows: dict[int, Any]) -> None:
    """A period that runs away must not flatten the sound ones."""
    axes.set_xlim(0, max(moment["times"][-1] for moment in panel.moments.values()))
    axes.set_xlabel("time after the event [s]")
    sound: list[Floats] = [np.array(rows[p], dtype=float) for p, own in panel.moments.items() if not own["fault"]]
    if 0 < len(sound) < len(rows) and (size := max(np.nan_to_num(np.abs(one)).max() for one in sound)):
        reach = _ROOM_FOR_A_RUNAWAY * size
        axes.dataLim.intervaly = np.clip(axes.dataLim.intervaly, -reach, reach)
