"""Turns a candidate's discrete decisions into a real schedule with a real cost, by putting in the true peaks."""

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Rows
from fsucdsl.discretisation.system import Demand, System
from fsucdsl.solving.cuts.event_rows import planes
from fsucdsl.solving.cuts.slopes import Points
from fsucdsl.solving.cuts.tangents import Cuts, Tangents
from fsucdsl.solving.search import Search, rounded

_MOST_ROUNDS = 25
_PLAIN_ROUNDS = 2
# As a share of the peak, for each round so far. An early excess is large, and to overshoot by all of it is costly.
_MOST_OVERSHOOT = 1e-4
_ACCEPTED_SLACKS = 3.0


def dispatch(search: Search, events: dict[int, Tangents], candidate: Floats) -> Floats | None:
    """Where continuous decisions shape a peak, its tangents are added until the peak agrees with the dispatch."""
    program, rows = search.formulation.program, list[Rows]()
    values = rounded(program, candidate)
    for attempt in range(_MOST_ROUNDS):
        agreed = attempt > 0
        for number, tangents in events.items():
            system = tangents.system
            if attempt and system.is_discrete:
                continue
            points = tangents.slopes.at(system.periods, system.features_at(values)[system.periods], system.inputs)
            if np.isinf(points.peaks).any():
                return None
            block, holds = _true_rows(system, search.repairs.demands(number), points, values, attempt)
            rows.append(block)
            agreed &= holds
        if agreed:
            return values
        if (found := search.dispatch(program.with_rows(*rows), values)) is None:
            return None
        values = found
    return None


def _true_rows(
    system: System, demands: list[Demand], points: Points, values: Floats, attempt: int
) -> tuple[Rows, bool]:
    """The demands linearised at the points, and whether all hold there."""
    dynamics, periods = system.dynamics, points.period
    entries = (np.arange(len(demands))[:, None] * dynamics.periods + periods).ravel()
    demand, point = np.divmod(np.arange(len(entries)), len(periods))
    output = np.array([own.output for own in demands], dtype=np.int64)[demand]
    slope = points.slopes[point, output]
    level = points.peaks[point, output] - (slope * points.features[point]).sum(axis=1)
    features = Linear.stack([feature.value for feature in system.features])
    peak = planes(Cuts(periods[point], output, level, slope), features, dynamics.periods)
    scale = Linear.stack([own.scale for own in demands]).take(entries).value(values)
    body = peak * scale + Linear.stack([own.rest for own in demands]).take(entries)
    enforced = np.array([own.enforced[periods] for own in demands], dtype=bool).ravel()
    slack = np.array([own.slack for own in demands])[demand]
    unit = np.array([own.limit.unit.scale for own in demands])[demand]
    excess = body.value(values)
    broken = enforced & (excess > _ACCEPTED_SLACKS * slack)
    has_terms = np.bincount(body.simplified().row, minlength=len(body)) > 0
    kept = np.flatnonzero(broken | (enforced & has_terms & (attempt == 0)))
    # Tangents approach a curved limit from outside, so later ones overshoot in order to get in.
    most = _MOST_OVERSHOOT * attempt * np.abs(points.peaks[point, output] * scale)
    body += np.minimum(excess, most) * max(attempt - _PLAIN_ROUNDS, 0)
    labels = Labels.by_period(periods[point][kept], dynamics.periods, "entry")
    scaled = (body * (1 / unit)).take(kept).simplified()
    return Rows(f"{dynamics.name}.true{attempt}", dynamics.span, labels, scaled, "<="), not broken.any()
