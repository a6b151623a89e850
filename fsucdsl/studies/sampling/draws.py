"""Tries a schedule on random draws of the uncertain values. docs/uncertainty.md describes the figures."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array, vstack

from fsucdsl.base.arrays import Floats, sum_by
from fsucdsl.base.errors import Source, Span, error, listing
from fsucdsl.base.units import MEGAWATT, MONEY, SECOND, Dimension, tolerance, usual_unit
from fsucdsl.binding.chance import ChanceRows, Inequalities
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.problem import Problem
from fsucdsl.binding.uncertainty import Uncertainty
from fsucdsl.reformulation.chance import sampled_errors, weights
from fsucdsl.results.document import Document, nested, number
from fsucdsl.results.schedule import column_values, entries_of, read_entries
from fsucdsl.studies.quantities import read_quantity

_ASSUMED_PRICE = "40 USD/MWh"
_NUMBERS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class _Price:
    """`value` is in base units, for one of something whose dimension is `of`."""

    text: str
    value: float
    currency: str
    of: Dimension
    period_seconds: float

    def per_shortfall(self, part: Inequalities) -> float | None:
        """A shortfall that is a rate, like power, lasts for one period."""
        if part.unit.dimension == self.of:
            return self.value
        return self.value * self.period_seconds if part.unit.dimension * SECOND.dimension == self.of else None


def sample(
    problem: Problem, schedule: Path | Document, samples: int, seed: int = 0, price: str | None = None
) -> Document:
    """The content of "sampling" in a result. `price` is that of a shortfall, like "40 USD/MWh"."""
    _require_sensible(problem, samples, seed)
    pricing = _price(problem, price)
    source = str(schedule) if isinstance(schedule, Path) else "the schedule"
    entries = read_entries(schedule) if isinstance(schedule, Path) else entries_of(schedule, source)
    values = column_values(problem.program, entries)[0]
    tallies = [_Tally(chance, problem, values, Span(Source(source))) for chance in problem.chances]
    _count(tallies, problem.uncertainty, samples, seed)
    constraints = {tally.chance.name: tally.report(samples, pricing) for tally in tallies}
    costs = [cost for figures in constraints.values() if (cost := figures["expected_cost"]) is not None]
    return {
        "samples": samples,
        "seed": seed,
        "shortfall_price": pricing.text,
        "price_is_assumed": price is None,
        "currency": pricing.currency,
        "expected_cost": number(sum(costs)) if costs else None,
        "constraints": constraints,
        "notes": list(_notes(problem, pricing)),
    }


def _require_sensible(problem: Problem, samples: int, seed: int) -> None:
    if samples < 1:
        raise error(Span(Source("--samples")), "there must be at least one sample", "try 1000")
    if seed < 0:
        raise error(Span(Source("--seed")), "a seed cannot be negative", "give a whole number from 0")
    if not problem.chances:
        remedy = "leave out --samples, or see docs/uncertainty.md"
        raise error(Span(Source("--samples")), "the model has no chance constraint to sample", remedy)


def _price(problem: Problem, given: str | None) -> _Price:
    span, remedy = Span(Source("--shortfall-price")), f'give a price with its unit, like "{_ASSUMED_PRICE}"'
    text = _ASSUMED_PRICE if given is None else given.strip()
    value, unit = read_quantity(text, span, remedy)
    if not (money := next((money for money in MONEY if money.powers[0] in unit.dimension.powers), None)):
        raise error(span, f"{text!r} is not a price", remedy)
    price = _Price(text, value, usual_unit(money).text, money / unit.dimension, problem.model.horizon.seconds)
    parts = [part for chance in problem.chances for part in chance.parts]
    if given is not None and all(price.per_shortfall(part) is None for part in parts):
        units = listing(dict.fromkeys(part.unit.text for part in parts))
        remedy = "price one of those units" + f', or energy, like "{_ASSUMED_PRICE}"' * any(
            part.unit.dimension == MEGAWATT.dimension for part in parts
        )
        raise error(span, f"{text} cannot price a shortfall in {units}", remedy)
    return price


class _Tally:
    """One constraint's inequalities at a schedule, stacked, with running totals over the samples."""

    def __init__(self, chance: ChanceRows, problem: Problem, values: Floats, source: Span) -> None:
        self.chance, self.periods = chance, problem.periods
        body = Linear.stack([part.body for part in chance.parts])
        decided = np.append(values, 1.0)[np.where(body.column == NO_COLUMN, len(values), body.column)]
        for column in body.column[np.isnan(decided)][:1]:
            message = f"the schedule has no value for {problem.program.describe(column)}"
            raise error(source, message, f"give every decision that '{chance.name}' reads, for every period")
        errors = Linear(
            body.constant, body.row, np.full_like(body.row, NO_COLUMN), body.signal, body.coefficient * decided
        )
        self.centre, self.weights = errors.folded().constant, weights(errors.signal_part(), problem.uncertainty)
        self.tolerance = self._each([tolerance(part.unit) for part in chance.parts])
        self.member = np.concatenate([part.member for part in chance.parts])
        shape = chance.labels.size, len(body)
        self.joining = csr_array((np.ones(len(body)), (self.member, np.arange(len(body)))), shape)
        self.failures, self.shortfall = np.zeros(chance.labels.size), np.zeros(len(body))

    def add(self, errors: Floats) -> None:
        """`errors` is by inequality and sample."""
        excess = self.centre[:, None] + errors
        self.failures += (self.joining @ (excess > self.tolerance[:, None]) > 0).sum(axis=1)
        self.shortfall += np.maximum(excess, 0.0).sum(axis=1)

    def report(self, samples: int, price: _Price) -> Document:
        chance, labels, unit = self.chance, self.chance.labels, self.chance.parts[0].unit
        rate, shortfall = self.failures / samples, self.shortfall / samples
        prices = [price.per_shortfall(part) for part in chance.parts]
        cost = float(shortfall @ self._each([own or 0.0 for own in prices]))
        summed = sum_by(self.member, shortfall, labels.size) / unit.scale
        has_one_unit = all(part.unit.dimension == unit.dimension for part in chance.parts)
        worst = int(np.argmax(rate / chance.risk))
        return {
            "axes": [axis.name for axis in labels.axes],
            "risk": nested(labels, chance.risk, self.periods),
            "violation_rate": nested(labels, rate, self.periods),
            "mean_violation_rate": number(rate.mean()),
            "worst": {
                "at": labels.describe(worst),
                "violation_rate": number(rate[worst]),
                "risk": number(chance.risk[worst]),
            },
            "unit": unit.text if has_one_unit else None,
            "expected_shortfall": nested(labels, summed, self.periods) if has_one_unit else None,
            "mean_shortfall": number(summed.mean()) if has_one_unit else None,
            "expected_cost": None if set(prices) == {None} else number(cost),
        }

    def _each(self, by_part: list[float]) -> Floats:
        return np.repeat(by_part, [len(part.body) for part in self.chance.parts])


def _count(tallies: list[_Tally], uncertainty: Uncertainty, samples: int, seed: int) -> None:
    """In batches, so that memory does not grow with the samples. All constraints see the same draws."""
    matrix = csr_array(vstack([tally.weights for tally in tallies]))
    ends = np.cumsum([len(tally.centre) for tally in tallies])[:-1]
    normal, *pickers = np.random.default_rng(seed).spawn(1 + len(uncertainty.sample_sets))
    continuous = np.flatnonzero(uncertainty.sample_set == 0)
    from_normal = (matrix if uncertainty.root is None else matrix @ uncertainty.root)[:, continuous]
    batch = max(1, _NUMBERS_AT_ONCE // max(matrix.shape))
    for start in range(0, samples, batch):
        size = min(batch, samples - start)
        errors = from_normal @ normal.standard_normal((size, len(continuous))).T
        for own, (picker, numbers) in enumerate(zip(pickers, uncertainty.sample_sets, strict=True), 1):
            errors += sampled_errors(matrix, uncertainty, own, picker.integers(len(numbers), size=size))
        for tally, part in zip(tallies, np.split(errors, ends), strict=True):
            tally.add(part)


def _notes(problem: Problem, price: _Price) -> Iterator[str]:
    declared = [errors for errors in problem.uncertainty.errors if errors.scale.any()]
    parts = [part for chance in problem.chances for part in chance.parts]
    for names, sentence in (
        ([e.name for e in declared if e.family == "moments"], "Drawn as normal, though only moments are known"),
        ([e.name for e in declared if e.radius.any()], "Drawn from the centre of the Wasserstein ball"),
        ([e.name for e in declared if e.draws], "Drawn from the model's own table of samples"),
        (
            [part.name for part in parts if price.per_shortfall(part) is None],
            f"Not priced, as {price.text} does not fit",
        ),
    ):
        if names:
            yield f"{sentence}: {listing(names)}."
