"""Draws one panel by period. Each function gives the entries of its legend."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from fsucdsl.base.arrays import Floats
from fsucdsl.report.panels import Panel, short_names
from fsucdsl.report.time_axis import mark_times

Legend = dict[str, Artist]
Colours = Mapping[str, str]
INK, BLUE, ORANGE, RED, GREY = "#222b36", "#2f6db3", "#e8871e", "#c4292d", "#8a94a0"
MOST_LINES, MOST_LABELS, MOST_BARS = 10, 64, 24
_MOST_MARKERS, _MOST_SHAPES = 60, 3000


def on_off(axes: Axes, panel: Panel, colours: Colours) -> Legend:
    boxes = []
    if panel.remark:
        _remark(axes, panel.remark)
    for position, row in enumerate(panel.rows.values()):
        edges = np.flatnonzero(np.diff(row > 0.5, prepend=False, append=False)) + 0.5
        half = 0.38 if len(panel.rows) <= MOST_LABELS else 0.5
        low, high = position - half, position + half
        boxes += [[(start, low), (end, low), (end, high), (start, high)] for start, end in edges.reshape(-1, 2)]
    axes.add_collection(PolyCollection(boxes, facecolors=BLUE, linewidths=0, rasterized=len(boxes) > _MOST_SHAPES))
    axes.set_ylim(len(panel.rows) - 0.4, -0.6)
    if len(panel.rows) <= MOST_LABELS:
        _name_rows(axes, list(panel.rows))
    else:
        axes.set_ylabel("units, by time on")
    _by_period(axes, panel)
    axes.grid(axis="y", visible=False)
    return {}


def stack(axes: Axes, panel: Panel, colours: Colours) -> Legend:
    legend: Legend = {}
    edges, floors = _by_period(axes, panel), {1: 0.0, -1: 0.0}
    for name, row in panel.rows.items():
        for side in (1, -1) if (row < -1e-9).any() else (1,):
            top: Any = floors[side] + side * np.maximum(side * row, 0.0)
            legend[name] = axes.stairs(top, edges, baseline=floors[side], fill=True, color=colours[name], linewidth=0)
            floors[side] = top
    # Each layer's edges would otherwise hold the axis to themselves.
    for patch in axes.patches:
        patch.sticky_edges.y[:] = [0.0]
    return dict(reversed(legend.items()))


def steps(axes: Axes, panel: Panel, colours: Colours) -> Legend:
    edges = _by_period(axes, panel)
    axes.update_datalim([(1, 0)])
    first, *others = panel.rows.values()
    if others and all(np.allclose(row, first, equal_nan=True) for row in others):
        return {f"all {len(panel.rows)} alike": axes.stairs(first, edges, baseline=None, color=BLUE, linewidth=1.6)}
    if len(panel.rows) <= MOST_LINES:
        # Ever thinner, since rows often coincide.
        widths = np.linspace(1.5 + 0.4 * (len(panel.rows) - 1), 1.5, len(panel.rows))
        return {
            name: axes.stairs(row, edges, baseline=None, color=colours[name], linewidth=width)
            for (name, row), width in zip(panel.rows.items(), widths, strict=True)
        }
    rows = np.ma.masked_invalid(list(panel.rows.values()))
    low, middle, high = (np.ma.filled(x, np.nan) for x in (rows.min(axis=0), rows.mean(axis=0), rows.max(axis=0)))
    band = axes.fill_between(edges, _held(low), _held(high), step="post", color=BLUE, alpha=0.25, linewidth=0)
    return {f"range of {len(rows)}": band, "mean": axes.stairs(middle, edges, baseline=None, color=BLUE, linewidth=1.6)}


def bars(axes: Axes, panel: Panel, colours: Colours) -> Legend:
    values = {name: float(row.item()) for name, row in panel.rows.items()}
    if len(values) > MOST_BARS:
        _remark(axes, f"largest {MOST_BARS} of {len(values)}")
        values = dict(sorted(values.items(), key=lambda item: -abs(item[1]))[:MOST_BARS])
    drawn = axes.barh(range(len(values)), list(values.values()), 0.65, color=BLUE)
    axes.bar_label(drawn, [f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}" for x in values.values()], padding=3)
    _name_rows(axes, list(values))
    middle, half = (len(values) - 1) / 2, max(len(values), 3) / 2
    axes.set_ylim(middle + half, middle - half)
    axes.margins(x=0.2)
    axes.grid(axis="y", visible=False)
    return {}


def limit(axes: Axes, panel: Panel, colours: Colours) -> Legend:
    rows, edges = panel.rows, _by_period(axes, panel)
    periods, few = edges[1:] - 0.5, len(edges) <= _MOST_MARKERS
    label, colour = ("limit", INK) if rows["enforced"].any() else ("limit, not enforced", GREY)
    legend: Legend = {label: axes.stairs(rows["limit"], edges, baseline=None, color=colour, linestyle="--")}
    legend["simulated"] = axes.plot(periods, rows["simulated"], color=BLUE, marker="o" * few, markersize=3)[0]
    ring: Any = (
        {"linestyle": "", "marker": "o", "markersize": 6.5, "fillstyle": "none"}
        if few
        else {"linestyle": ":", "linewidth": 0.8}
    )
    legend["compiled"] = axes.plot(periods, rows["compiled"], color=ORANGE, **ring)[0]
    if (failed := rows["holds"] == 0).any():
        # A response that runs away has no value to show, so its mark stands on the bound.
        heights = np.where(np.isnan(rows["simulated"]), rows["limit"], rows["simulated"])
        legend["fails"] = axes.plot(periods[failed], heights[failed], "X", color=RED, markersize=7 if few else 4)[0]
    # With zero in view, the solver's rounding does not look like a difference.
    axes.update_datalim([(1, 0)])
    return legend


def _remark(axes: Axes, words: str) -> None:
    axes.set_title(words, loc="right", fontsize="small")


def _held(row: Floats) -> Floats:
    return np.append(row, row[-1])


def _name_rows(axes: Axes, names: list[str]) -> None:
    size = "small" if len(names) <= 24 else "x-small"
    axes.set_yticks(range(len(names)), list(short_names(names).values()), parse_math=False, fontsize=size)
    axes.tick_params(axis="y", length=0)


def _by_period(axes: Axes, panel: Panel) -> Floats:
    """Gives the edges of the periods."""
    edges = np.arange(0.5, max(map(len, panel.rows.values())) + 1, dtype=np.float64)
    axes.set_xlim(edges[0], edges[-1])
    if len(panel.stamps) == len(edges) - 1:
        mark_times(axes, panel.stamps)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 3, 4, 6, 10], min_n_ticks=1))
        axes.set_xlabel("period")
    return edges
