"""Whole figures: a row for each panel and a column for each run."""

import io
import itertools
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from fsucdsl.base.errors import Source, Span, did_you_mean, error, listing
from fsucdsl.base.files import replacing, write_text
from fsucdsl.report import drawing, drawing_curves
from fsucdsl.report.content import FIGURES
from fsucdsl.report.panels import Panel, Run, legible, printable, short_names
from fsucdsl.results.curves.collect import THE_REST
from fsucdsl.results.document import Document
from fsucdsl.results.folder import RESULT_FILE, well_formed

MOST_PANELS = 16
_NO_GLYPH = "Glyph .* missing|Matplotlib currently does not support"
_DPI = 150
_WIDTH, _HEIGHT, _LEGEND = 4.7, 2.3, 1.3
_PALETTE = (
    *("#2f6db3", "#e8871e", "#3a9d5d", "#c4453f", "#8862b5", "#8c6149", "#d973b4", "#2bb0bf", "#b3ac2b", "#1f4e5f"),
    *("#9fc0e6", "#f5c188", "#9ad3a6", "#eba19d", "#c5b2dd", "#c7ab99", "#f0bddc", "#9fdde3", "#dcd88e", "#7fa3ad"),
)
_GREYS = ("#b4bcc6", "#7d8793", "#d5dae0")
_DRAW = {
    "on_off": drawing.on_off,
    "stack": drawing.stack,
    "steps": drawing.steps,
    "bars": drawing.bars,
    "limit": drawing.limit,
    "trace": drawing_curves.trace,
    "pool": drawing_curves.pool,
}
_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "fsuc",
    "font.size": 9,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": drawing.GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 8),
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "legend.fontsize": "small",
    "lines.linewidth": 1.4,
}
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


class _Figure(Figure):
    def _repr_svg_(self) -> str:
        """A notebook shows this even where pyplot was never imported."""
        return svg_of(self)


def runs_of(results: Sequence[tuple[Path | None, Document, Document | None]]) -> list[Run]:
    """Each is named by as much of the end of its path as tells it from the others."""
    folders = [
        path and Path(os.path.abspath(path.parent if path.name == RESULT_FILE else path)) for path, *_ in results
    ]
    distinct = {folder.parts for folder in folders if folder}
    depth = next(n for n in itertools.count(1) if len({parts[-n:] for parts in distinct}) == len(distinct))
    names = ["/".join(one.parts[-depth:]) if one else f"Run {number}" for number, one in enumerate(folders, 1)]
    return [Run(name, *result) for name, result in zip(names, results, strict=True)]


@dataclass(frozen=True, eq=False)
class Gallery:
    """The figures of some runs. An instance has the same colour in all of them."""

    runs: Sequence[Run]

    @cached_property
    def rows(self) -> dict[str, list[list[Panel | None]]]:
        """For each figure that has anything to show, its rows of one panel a run."""
        figures = {}
        for name, panels_of in FIGURES.items():
            rows: dict[tuple[str, str], list[Panel | None]] = {}
            for column, run in enumerate(self.runs):
                with well_formed(run.path):
                    stamps = run.stamps
                    for panel in panels_of(run):
                        row = rows.setdefault((panel.title, panel.unit), [None] * len(self.runs))
                        row[column] = replace(panel, stamps=stamps)
            figures[name] = [legible(row) for row in rows.values()]
        return {name: rows for name, rows in figures.items() if rows}

    @cached_property
    def periods(self) -> list[int]:
        """Those for which some run has curves."""
        return sorted({period for row in self.rows.get("response", ()) for one in row if one for period in one.moments})

    def chosen(self, period: int | None) -> int | None:
        """By default the worst period of the first event, in the first run that is insecure, or else the first."""
        if period is not None and period not in self.periods:
            kept = f"the periods that have are {listing(map(str, self.periods), 48)}"
            remedy = kept if self.periods else "curves come from solving a model with an event"
            raise error(Span(Source("--period")), f"period {period} has no curves", remedy)
        for run in sorted(self.runs, key=lambda run: bool(run.document["secure"])) if period is None else ():
            with well_formed(run.path):
                for event in run.curves["events"].values() if run.curves else ():
                    return int(event["worst"])
        return period

    def draw(self, name: str, period: int | None, wide: bool = False) -> Figure:
        """With no `period`, the curves of all lie over each other. A `wide` figure fills the page."""
        rows = [[one and _in_period(one, period) for one in row] for row in self.rows[name][:MOST_PANELS]]
        across = 2 if len(self.runs) == 1 and len(rows) > 1 else 1
        heights = [max(map(_height, rows[first : first + across])) for first in range(0, len(rows), across)]
        width = 2 * (_WIDTH + _LEGEND) if len(self.runs) <= 2 else _WIDTH * len(self.runs) + _LEGEND
        width = width if wide or across * len(self.runs) > 1 else 0.6 * width
        with _styled():
            figure = _Figure((width, sum(heights) + 0.2), layout=ConstrainedLayoutEngine(h_pad=0.08))
            grid = figure.add_gridspec(len(heights), across * len(self.runs), height_ratios=heights)
            for number, row in enumerate(rows):
                places = [figure.add_subplot(grid[number * len(row) + column]) for column in range(len(row))]
                self._draw_row(places, row, period)
        return figure

    def _draw_row(self, places: list[Axes], row: list[Panel | None], period: int | None) -> None:
        legend: drawing.Legend = {}
        model, colours = next(filter(None, row)), self._colours(row)
        title = printable(model.title) + (f", period {period}" if period and model.subject else "")
        drawn = []
        for axes, panel, run in zip(places, row, self.runs, strict=True):
            stamps = panel.stamps[period - 1 : period] if period and panel and panel.subject else ()
            when = "".join(f" at {stamp}" for stamp in stamps)
            axes.set_title(title + when + f"\n{printable(run.name, 50)}" * (len(row) > 1))
            if panel is None or not (panel.rows or panel.moments):
                axes.text(0.5, 0.5, "nothing to show", ha="center", color=drawing.GREY, transform=axes.transAxes)
                axes.set_axis_off()
                continue
            if panel.unit not in ("", "1"):
                (axes.set_xlabel if panel.style == "bars" else axes.set_ylabel)(printable(panel.unit))
            with well_formed(run.path):
                legend |= _DRAW[panel.style](axes, panel, colours)
            drawn += [(axes, panel.style)] * (panel.style != "on_off")
        _share_scale(drawn)
        if legend and list(legend) != [model.title.partition(" ")[0]]:
            labels = list(short_names(list(legend)).values())
            places[-1].legend(list(legend.values()), labels, loc="upper left", bbox_to_anchor=(1.0, 1.0))

    def _colours(self, row: list[Panel | None]) -> dict[str, str]:
        names = list(dict.fromkeys(name for panel in row if panel for name in _named(panel)))
        known = {name: self._usual_colours[name] for name in names if name in self._usual_colours}
        known |= dict(zip((name for name in names if name.endswith(THE_REST)), _GREYS, strict=False))
        spare = itertools.cycle([colour for colour in _PALETTE if colour not in known.values()] or _PALETTE)
        return {name: known.get(name) or next(spare) for name in names}

    @cached_property
    def _usual_colours(self) -> dict[str, str]:
        rows = (row for name in ("dispatch", "reserves", "response") for row in self.rows.get(name, ()))
        panels = (panel for row in rows for panel in row if panel and panel.style != "trace")
        return dict(zip(dict.fromkeys(name for panel in panels for name in _named(panel)), _PALETTE, strict=False))


def figure(name: str, runs: Sequence[Run], period: int | None) -> Figure:
    gallery = Gallery(runs)
    if name not in gallery.rows:
        others = f"choose from {listing(gallery.rows, len(FIGURES))}" if gallery.rows else "it has no schedule"
        message = f"this result has nothing for the figure '{name}'" if name in FIGURES else f"no figure '{name}'"
        raise error(Span(Source("figure")), message, others if name in FIGURES else did_you_mean(name, FIGURES, others))
    return gallery.draw(name, gallery.chosen(period))


def svg_of(figure: Figure) -> str:
    text = io.StringIO()
    with _styled(), warnings.catch_warnings():
        # The viewer sets the text, with its own fonts.
        warnings.filterwarnings("ignore", _NO_GLYPH)
        figure.savefig(text, format="svg", dpi=_DPI, metadata=_NO_METADATA)
    return text.getvalue()


def save(figure: Figure, stem: Path) -> bool:
    """As SVG and as PNG. Tells whether the PNG's font has every letter."""
    write_text(stem.with_suffix(".svg"), svg_of(figure))
    figure.set_layout_engine("none")
    with _styled(), replacing(stem.with_suffix(".png")) as scratch, warnings.catch_warnings(record=True) as heard:
        warnings.filterwarnings("always", _NO_GLYPH)
        figure.savefig(scratch, dpi=min(_DPI, 30_000 / max(figure.get_size_inches())))
    return not any(re.match(_NO_GLYPH, str(warning.message)) for warning in heard)


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE):
        yield


def _in_period(panel: Panel, period: int | None) -> Panel:
    return replace(panel, moments={key: own for key, own in panel.moments.items() if period in (key, None)})


def _named(panel: Panel) -> Iterable[str]:
    if panel.style == "pool":
        return (name for moment in panel.moments.values() for name in moment["pools"].get(panel.subject[0], ()))
    return panel.subject or panel.rows


def _height(row: list[Panel | None]) -> float:
    style, count = next(filter(None, row)).style, max(len(panel.rows) for panel in row if panel)
    heading = 0.2 * (len(row) > 1)
    if style == "on_off":
        return heading + 0.8 + (min(0.3 * count, 0.115 * count + 1.5) if count <= drawing.MOST_LABELS else 4.0)
    if style == "bars":
        return heading + 0.9 + 0.24 * min(max(count, 3), drawing.MOST_BARS)
    return heading + _HEIGHT + (0.8 if style in ("trace", "pool") else 0.4 if style == "stack" else 0.0)


def _share_scale(drawn: Sequence[tuple[Axes, str]]) -> None:
    """Runs compare at a glance only on the same scale."""
    for axes, style in drawn[1:]:
        first, same = drawn[0]
        if style == same:
            (axes.sharex if style == "bars" else axes.sharey)(first)
            if style in ("trace", "pool"):
                end = max(own.get_xlim()[1] for own, _ in drawn)
                first.set_xlim(0, end)
                axes.set_xlim(0, end)
    for axes, style in drawn:
        axes.autoscale(axis="x" if style == "bars" else "y")
