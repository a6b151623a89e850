"""A system's outputs along a whole response, with their delays and integrals worked out exactly."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.simulation.panels import NODES, Curve
from fsucdsl.simulation.response import Response
from fsucdsl.simulation.system import Event, System

Window = tuple[str, float]


def signals_read(event: Event, observed_only: bool) -> Ints:
    """The signals from which the curves of the outputs are made: of all, or of those that read an observer."""
    if observed_only and not event.observers.any():
        return np.zeros(0, dtype=np.int64)
    outputs = event.outputs.matrix
    if observed_only:
        outputs = outputs[abs(outputs) @ event.observers > 0]
    arguments = event.arguments.matrix[event.arguments.rows(np.flatnonzero(event.observers)).ravel()]
    return np.unique(np.concatenate([[0], outputs.indices, arguments.indices]))


def output_curves(system: System, response: Response, rows: Ints) -> Iterator[tuple[Ints, Curve]]:
    """Groups of the rows, each with its curve. Rows that look through the same windows share their panels."""
    windows: dict[int, Window] = {
        number: (str(system.event.kinds[number]), float(system.start[number]))
        for number in np.flatnonzero(system.event.observers).tolist()
    }
    groups: dict[frozenset[Window], list[int]] = defaultdict(list)
    for row in rows.tolist():
        read = system.outputs.indices[system.outputs.indptr[row] : system.outputs.indptr[row + 1]].tolist()
        groups[frozenset(windows[number] for number in read if number in windows)].append(row)
    lasts = not response.fault and system.duration == np.inf
    for used, group in groups.items():
        outputs, arguments = system.outputs[group], {}
        for window in sorted(used):
            observers = [number for number, own in windows.items() if own == window]
            arguments[window] = outputs[:, observers] @ system.arguments[observers]
        yield np.array(group), _observed(response, outputs, arguments, lasts)


def _observed(response: Response, outputs: csr_array, arguments: dict[Window, csr_array], lasts: bool) -> Curve:
    # The steady state lasts, so one more panel carries it past the longest window.
    rest = 1.0 + 2 * max((duration for _, duration in arguments), default=0.0) if lasts else 0.0
    direct = _curve(response, outputs, rest)
    if not arguments:
        return direct
    edges = [direct.breaks + duration if kind == "delay" else [duration] for kind, duration in arguments]
    breaks = np.unique(np.minimum(np.concatenate([direct.breaks, *edges]), direct.breaks[-1]))
    # Two jumps that coincide but for rounding must not leave a sliver between them.
    breaks = breaks[np.diff(breaks, prepend=-1.0) > 1e-12 * breaks]
    times = breaks[:-1, None] + np.diff(breaks)[:, None] * (NODES + 1) / 2
    samples = direct.over(times)
    for (kind, duration), argument in arguments.items():
        curve = _curve(response, argument, rest)
        if kind == "integral":
            samples += curve.area(np.minimum(times, duration))
        else:
            begun = times.mean(axis=1)[:, None, None] > duration
            samples += np.where(begun, curve.over(times - duration), argument[:, [0]].toarray()[:, 0])
    return Curve(breaks, samples)


def _curve(response: Response, rows: csr_array, rest: float) -> Curve:
    breaks: list[Floats] = [piece.curve.breaks[:-1] for piece in response.pieces]
    samples = [piece.of(rows).samples for piece in response.pieces]
    breaks.append(response.pieces[-1].curve.breaks[-1:])
    if rest:
        breaks.append(breaks[-1] + rest)
        samples.append(np.broadcast_to(samples[-1][-1, -1], samples[-1][-1:].shape))
    return Curve(np.concatenate(breaks), np.concatenate(samples))
