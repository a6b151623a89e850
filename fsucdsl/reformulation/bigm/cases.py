"""The cases from which the bigm method takes its bounds: every combination where they are few, and else a sample."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints, distinct_rows
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.choice import feature_box
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.combinations import Choices, choices_of
from fsucdsl.reformulation.exact import ExactRow

# How many segments may be solved, over all cases, to list the combinations. A chosen mesh has about eight.
_MOST_SEGMENTS, _USUAL_SEGMENTS = 200_000, 8
_SMALLEST_SAMPLE, _LARGEST_SAMPLE = 32, 160
_DRAWS = 8


@dataclass(frozen=True, eq=False)
class Trials:
    """One period's cases. `low` and `high` are (case, feature) and differ in the continuous inputs only; `scales` is
    (case, demand). They are `complete` if they hold every combination that the exact rows allow."""

    choices: Choices
    low: Floats
    high: Floats
    scales: Floats
    complete: bool

    @property
    def period(self) -> int:
        return self.choices.period


def trials_of(system: System, program: Program, exact: list[ExactRow]) -> list[Trials]:
    discrete = np.array([feature.discrete for feature in system.features], dtype=bool)
    horizon, segments = system.dynamics.periods, max(len(system.dynamics.mesh.segments or ()), _USUAL_SEGMENTS)
    most = max(_MOST_SEGMENTS // (segments * len(system.periods) * (1 + int((~discrete).sum()))), _SMALLEST_SAMPLE)
    features = Linear.stack([feature.value * float(feature.discrete) for feature in system.features]).simplified()
    scales = Linear.stack([demand.scale * demand.enforced for demand in system.demands]).simplified()
    allowed = [(row.body - 1e-4 * np.abs(row.body.constant)) * row.found for row in exact if discrete.all()]
    excesses = Linear.stack(allowed).simplified()
    least, greatest = feature_box(system, program)
    found = []
    for period in system.periods.tolist():
        choices = choices_of(system, program, period)
        own = [part.take(np.arange(period, len(part), horizon)) for part in (features, scales, excesses)]
        complete = choices.count <= most
        size = min(most, _LARGEST_SAMPLE)
        levels = choices.levels() if complete else _sample(choices, own[0], _DRAWS * size)
        values, scale, excess = (_evaluated(part, choices, levels) for part in own)
        possible = excess.max(axis=1, initial=0.0) <= 1e-9
        kept = np.flatnonzero(possible if possible.any() else ~possible)
        kept = kept if complete else kept[_thinned(excess[kept], size)]
        low, high = (np.where(discrete, values[kept], end[period]) for end in (least, greatest))
        found.append(Trials(choices, low, high, scale[kept], complete))
    return found


def _evaluated(expressions: Linear, choices: Choices, levels: Ints) -> Floats:
    """As (combination, expression)."""
    values = choices.values(levels)
    columns, place = np.unique(expressions.column, return_inverse=True)
    matrix = np.zeros((len(columns), len(expressions)))
    np.add.at(matrix, (place, expressions.row), expressions.coefficient)
    table = np.array([values[column] for column in columns.tolist()]).reshape(len(columns), len(levels))
    evaluated: Floats = table.T @ matrix + expressions.constant
    return evaluated


def _sample(choices: Choices, features: Linear, size: int) -> Ints:
    """Both ends, even mixtures at every level, and corners of the features' range, where the extremes mostly lie."""
    random, top = np.random.default_rng(0), np.array([group.count - 1 for group in choices.groups])
    alone = np.vstack([np.zeros(len(top)), np.diag(top)]).astype(np.int64)
    effects = np.diff(_evaluated(features, choices, alone.cumsum(axis=0)), axis=0)
    effects /= np.maximum(np.abs(effects).sum(axis=0), np.finfo(float).tiny)
    half = size // 2
    corners = (random.normal(size=(half, len(features))) + random.random((half, 1))) @ effects.T > 0
    mixtures = np.clip(random.random((half, 1)) + random.normal(scale=0.25, size=(half, len(top))), 0, 1)
    shares = np.vstack([np.zeros(len(top)), np.ones(len(top)), corners, mixtures])
    levels: Ints = np.round(shares * top).astype(np.int64)
    return levels[distinct_rows(levels.astype(np.float64))[0]]


def _thinned(excess: Floats, size: int) -> Ints:
    """Cheap schedules lie close to the limits, so half of the cases kept are those nearest to an exact row."""
    shares = excess / np.maximum(np.abs(excess).max(axis=0), np.finfo(float).tiny)
    nearest = np.argsort(-shares.max(axis=1, initial=-1.0), kind="stable")[: size // 2]
    return np.union1d(nearest, np.linspace(0, len(excess) - 1, size // 2).astype(np.int64))
