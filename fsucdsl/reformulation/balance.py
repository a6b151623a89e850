"""Rows that hold for every secure schedule because, in the steady state, the responses must cover the imbalance."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.units import tolerance
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Rows

_PROPORTIONAL_WITHIN = 1e-9


def balance_rows(dynamics: Dynamics, tolerant: bool = False) -> Iterator[Rows]:
    """In the steady state, an equation whose every moving term is bounded by a limit bounds the sum of those limits.

    If `tolerant`, each limit counts with the check's tolerance.
    """
    periods = dynamics.periods
    lasting = [limit for limit in dynamics.limits if limit.when != "initially"]
    lasting.sort(key=lambda limit: limit.when != "finally")
    # A stop's argument is how far its state is beyond the bound, which is never positive either.
    stops = [dynamics.signals[number].inputs[0] for number in dynamics.numbers("stop")]
    excesses = [(limit.value - limit.bound) * limit.sign - tolerant * tolerance(limit.unit) for limit in lasting]
    values = Linear.stack([*excesses, *stops])
    slack = values.static_part()
    active = np.array([*(limit.active for limit in lasting), *[np.ones(periods)] * len(stops)], dtype=bool).ravel()
    for equation in (equation for equation in dynamics.equations if equation.owner < 0):
        for body in (equation.body, -equation.body):
            moving = body.signal_part()
            moving = moving.terms(~np.isin(moving.signal, dynamics.numbers("rate")))
            weight, covered = _cover(moving, values.signal_part(), active)
            total = (slack * weight).gathered(np.arange(len(slack)) % periods, periods) - body.static_part()
            found = np.flatnonzero(covered & dynamics.enforced & np.isinf(dynamics.duration))
            if not (rows := total.take(found).simplified()).is_data:
                name, labels = f"{dynamics.name}.{equation.name}.steady", Labels.by_period(found, periods)
                yield Rows(name, equation.span, labels, rows * (1 / equation.unit.scale), "<=")


def _cover(moving: Linear, limited: Linear, active: Flags) -> tuple[Floats, Flags]:
    """Weights on the limits, as (limit, period), whose sum makes up the moving terms; and the periods where it does."""
    periods = len(moving)
    columns = 2 + max(moving.column.max(initial=0), limited.column.max(initial=0))

    def places(terms: Linear) -> Ints:
        place: Ints = (terms.signal * columns + terms.column + 1) * periods + terms.row % periods
        return place

    order = np.argsort(places(moving))
    wanted = np.append(places(moving)[order], -1)
    term = np.searchsorted(wanted[:-1], places(limited))
    term = np.where(wanted[term] == places(limited), term, len(order))
    uncovered, weights = np.append(moving.coefficient[order], 0.0), np.zeros(len(limited))
    starts = np.searchsorted(limited.row // periods, np.arange(len(limited) // periods + 1))
    for own in map(slice, starts, starts[1:]):
        row, ratio = limited.row[own], uncovered[term[own]] / limited.coefficient[own]
        weights[row] = np.maximum(ratio, 0.0) * active[row]
        weights[row[np.abs(ratio - weights[row]) > _PROPORTIONAL_WITHIN * weights[row]]] = 0.0
        uncovered[term[own][weights[row] > 0]] = 0.0
    return weights, ~np.isin(np.arange(periods), moving.row[order][uncovered[:-1] != 0])
