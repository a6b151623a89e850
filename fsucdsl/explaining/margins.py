"""A chance constraint's safety factor, and what it rests on."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.base.arrays import Flags
from fsucdsl.binding.chance import rank_of_quantile
from fsucdsl.binding.uncertainty import Uncertainty
from fsucdsl.explaining.words import counted, spread
from fsucdsl.reformulation.records import Margin


def margin_sentences(margin: Margin, uncertainty: Uncertainty) -> Iterator[str]:
    """One for each kind of uncertainty among the constraint's rows."""
    part, terms = margin.part, margin.part.exposure

    def rows_with(which: Flags) -> Flags:
        return np.isin(np.arange(len(terms)), terms.row[which[terms.signal]])

    def sentence(own: Flags, how: str) -> str:
        amount = f"margin {spread(margin.amount[own] / part.unit.scale, part.unit, 4)}"
        scaled = "" if part.size.is_data else " for each unit of the decision that scales it"
        return (
            f"{counted(int(own.sum()), 'row')} at a risk of {spread(100 * part.risk[own])} %: {how}; {amount}{scaled}"
        )

    has_factor, moments = ~np.isnan(margin.factor), rows_with(uncertainty.has_moments_only)
    in_ball = margin.radius > 0
    for own, basis in (
        (has_factor & moments, "by Cantelli's inequality, for any distribution with these moments"),
        (has_factor & ~moments & ~in_ball, "the quantile of the normal distribution"),
        (has_factor & ~moments & in_ball, "the worst case in a Wasserstein ball of radius {} around the normal"),
    ):
        if own.any():
            factor = f"safety factor {spread(margin.factor[own], digits=7)} standard deviations"
            yield sentence(own, f"{factor}, {basis.format(spread(margin.radius[own], digits=4))}")
    for number, samples in enumerate(uncertainty.sample_sets, 1):
        if (own := rows_with(uncertainty.sample_set == number)).any():
            ranks = spread(rank_of_quantile(part.risk[own], len(samples)).astype(np.float64))
            yield sentence(own, f"the sample of rank {ranks} from the worst, among {len(samples):,}")
    if (own := ~has_factor & ~rows_with(uncertainty.sample_set > 0)).any():
        yield sentence(own, "no safety factor, since the standard deviation is zero")
