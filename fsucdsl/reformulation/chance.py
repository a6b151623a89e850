"""Chance constraints as linear rows: the mean, plus a safety factor times the standard deviation."""

from functools import cache
from statistics import NormalDist

import numpy as np

from fsucdsl.base.arrays import sum_by
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.program import Builder

_NORMAL = NormalDist()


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
        slope = risk - _NORMAL.cdf(-factor)
        correction = (factor * slope + _NORMAL.pdf(factor) - _NORMAL.pdf(quantile) - radius) / slope
        factor -= correction
        if correction < 1e-13 * abs(factor):
            break
    return factor


def add_chance_rows(builder: Builder, problem: Problem) -> None:
    deviation = np.concatenate([[0.0], *(errors.deviation for errors in problem.errors)])
    radius = np.concatenate([[0.0], *(errors.radius for errors in problem.errors)])
    for chance in problem.chances:
        terms, size = chance.body.signal_part(), len(chance.body)
        spread = np.sqrt(sum_by(terms.row, (terms.coefficient * deviation[terms.signal]) ** 2, size))
        widest = np.zeros(size)
        np.maximum.at(widest, terms.row, radius[terms.signal])
        factors = np.array([safety_factor(*pair) for pair in zip(chance.risk.tolist(), widest.tolist(), strict=True)])
        body = (chance.body.static_part() + factors * spread) * (1.0 / chance.unit.scale)
        builder.add_rows(chance.name, chance.span, chance.labels, body, "<=", unit=chance.unit, declared=True)
