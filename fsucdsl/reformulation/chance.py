"""Chance constraints as linear rows: the centre, plus a margin that covers the errors at the risk asked for."""

from __future__ import annotations

import math
from functools import cache
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from fsucdsl.base.arrays import Floats, Ints, sum_by
from fsucdsl.binding.chance import Inequalities, rank_of_quantile
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Builder
from fsucdsl.binding.uncertainty import Uncertainty
from fsucdsl.reformulation.records import Margin

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_NORMAL = NormalDist()
_NUMBERS_AT_ONCE = 1_000_000


@cache
def safety_factor(risk: float, radius: float) -> float:
    """For a normal distribution within a Wasserstein ball whose radius is in standard deviations.

    The worst case moves probability across the limit, at the cost of the distance moved. The factor is where
    moving enough to raise the risk to `risk` costs the whole radius.
    """
    quantile = -_NORMAL.inv_cdf(risk)
    if radius == 0:
        return quantile
    # The cost is convex and rises beyond the quantile, so Newton's method descends to the root from above.
    factor = max(quantile, 0.0) + (radius + 1.0) / risk
    for _ in range(200):
        slope = risk - math.erfc(factor / math.sqrt(2)) / 2
        surplus = factor * slope + _NORMAL.pdf(factor) - _NORMAL.pdf(quantile) - radius
        if slope <= 0 or surplus <= 1e-13 * slope * abs(factor):
            break
        factor -= surplus / slope
    return max(factor, quantile)


def add_chance_rows(builder: Builder, problem: Problem) -> tuple[Margin, ...]:
    margins = []
    for chance in problem.chances:
        for part in chance.parts:
            margin, factor, radius = _distribution_margin(part, problem.uncertainty)
            margin = margin + _sample_margin(part, problem.uncertainty)
            margins.append(Margin(part, chance.span, margin, factor, radius))
            body = (part.body.static_part() + part.size * margin) * (1.0 / part.unit.scale)
            builder.add_rows(part.name, chance.span, part.labels, body, "<=", unit=part.unit, declared=True)
    return tuple(margins)


def weights(terms: Linear, uncertainty: Uncertainty) -> csr_array:
    """By entry and signal: the coefficient times the error's scale."""
    from scipy.sparse import csr_array

    shape = len(terms), len(uncertainty.scale)
    return csr_array((terms.coefficient * uncertainty.scale[terms.signal], (terms.row, terms.signal)), shape)


def sampled_errors(matrix: csr_array, uncertainty: Uncertainty, sample_set: int, positions: Ints) -> Floats:
    """What one set's values add to each entry of `weights`, in the samples at some positions."""
    total = np.zeros((matrix.shape[0], len(positions)))
    for errors in uncertainty.errors:
        if errors.draws and len(errors.scale) and uncertainty.sample_set[errors.start] == sample_set:
            own = matrix[:, errors.signals]
            used = np.unique(own.indices)
            total += own[:, used] @ errors.draws.table[np.ix_(errors.draws.rows[used], positions)]
    return total


def _distribution_margin(part: Inequalities, uncertainty: Uncertainty) -> tuple[Floats, Floats, Floats]:
    """With the safety factor and the radius that it comes from."""
    terms = part.exposure.terms(uncertainty.sample_set[part.exposure.signal] == 0)
    size, spreads = len(terms), np.abs(terms.coefficient) * uncertainty.scale[terms.signal]
    if uncertainty.root is None:
        deviation = np.sqrt(sum_by(terms.row, spreads**2, size))
    else:
        deviation = np.sqrt((weights(terms, uncertainty) @ uncertainty.root).power(2).sum(axis=1))
    # At worst every term's distribution is moved the same way, so the radii add up whatever the correlation.
    shift = sum_by(terms.row, spreads * uncertainty.radius[terms.signal], size)
    spread_out = deviation > 1e-12 * shift
    radius = np.divide(shift, deviation, out=np.zeros(size), where=spread_out)
    cases, case = np.unique(np.stack([part.risk, radius], axis=1), axis=0, return_inverse=True)
    factor = np.array([safety_factor(*pair) for pair in cases.tolist()])[case.ravel()]
    moments_only = np.isin(np.arange(size), terms.row[uncertainty.has_moments_only[terms.signal]])
    cantelli = np.sqrt((1 - part.risk) / part.risk)
    factor = np.where(spread_out, np.where(moments_only, cantelli, factor), np.nan)
    return np.where(spread_out, factor * deviation, shift / part.risk), factor, radius


def _sample_margin(part: Inequalities, uncertainty: Uncertainty) -> Floats:
    terms, margin = part.exposure, np.zeros(len(part.exposure))
    for number, samples in enumerate(uncertainty.sample_sets, 1):
        rows, count = np.unique(terms.row[uncertainty.sample_set[terms.signal] == number]), len(samples)
        matrix, length = weights(terms, uncertainty), max(1, _NUMBERS_AT_ONCE // count)
        for own in (rows[start : start + length] for start in range(0, len(rows), length)):
            ordered = np.sort(sampled_errors(matrix[own], uncertainty, number, np.arange(count)), axis=1)
            margin[own] = ordered[np.arange(len(own)), count - rank_of_quantile(part.risk[own], count)]
    return margin
