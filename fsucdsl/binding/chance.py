"""Chance constraints, bound to data. Those that cannot be made linear, or safe, are refused here."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import Span, error
from fsucdsl.base.units import Unit
from fsucdsl.binding.correlation import Pairs, bind_correlation, correlation_root
from fsucdsl.binding.evaluator import Evaluator, untimed_if_possible
from fsucdsl.binding.labels import Labels
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.program import Program
from fsucdsl.binding.uncertainty import Uncertainty, errors_of
from fsucdsl.semantics.model import Chance, Correlation

# 1 - (1 - risk) is not quite the risk.
_RISK_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Inequalities:
    """Each entry of `body`, in base units, may exceed zero with a probability of at most its `risk`.

    It is part of the entry `member` of its constraint. Its uncertain part equals `size`, which is linear in the
    decisions and never negative, times `exposure`, which has signals only.
    """

    name: str
    labels: Labels
    body: Linear
    unit: Unit
    member: Ints
    risk: Floats
    size: Linear
    exposure: Linear


@dataclass(frozen=True, eq=False)
class ChanceRows:
    """In each entry, the probability that any of its inequalities fails is at most `risk`."""

    name: str
    span: Span
    labels: Labels
    risk: Floats
    parts: tuple[Inequalities, ...]


def rank_of_quantile(risk: Floats, samples: int) -> Ints:
    """A new draw exceeds the k-th largest of n samples with probability k / (n + 1). This is the largest safe k."""
    return np.minimum(np.floor(risk * (samples + 1) * (1 + _RISK_ROUNDING)), samples).astype(np.int64)


class Chances:
    """Collects a model's chance constraints and correlations. All uncertain values must be declared by then."""

    def __init__(self, root: Evaluator) -> None:
        self.view = root
        self.found: list[ChanceRows] = []
        self.pairs: list[Pairs] = []

    @property
    def uncorrelated(self) -> Uncertainty:
        return Uncertainty(tuple(errors_of(self.view)))

    def bind(self, view: Evaluator, rule: Chance | Correlation, name: str) -> None:
        if isinstance(rule, Correlation):
            self.pairs.append(bind_correlation(view, rule, self.uncorrelated.sample_set > 0))
        elif (chance := untimed_if_possible(lambda timed: self._chance(view, rule, name, timed))).labels.size:
            self.found.append(chance)

    def finished(self, program: Program) -> tuple[Uncertainty, tuple[ChanceRows, ...]]:
        """Signs are read from the bounds, which are final only once every `fix` is bound."""
        uncertainty = self.uncorrelated
        chances = tuple(
            replace(chance, parts=tuple(_factored(part, chance.span, program) for part in chance.parts))
            for chance in self.found
        )
        for chance in chances:
            for part in chance.parts:
                _require_sound(part, chance.span, uncertainty)
        return replace(uncertainty, root=correlation_root(self.pairs, len(uncertainty.scale))), chances

    def _chance(self, view: Evaluator, rule: Chance, name: str, timed: bool) -> ChanceRows:
        """A joint constraint splits its risk equally among those of its inequalities that are uncertain."""
        frame, scale = view.over(rule.scope, rule.domain, timed), self.uncorrelated.scale
        risk = 1.0 - view.numbers(rule.level, frame)
        message = "a probability here lies strictly between 0 and 1"
        view.refuse((risk <= 0) | (risk >= 1), frame, rule.level.span, message, "one in ten is 10 % or 0.1")
        parts, shares = [], np.zeros(frame.size)
        for number, (domain, expr) in enumerate(rule.bodies, 1):
            inner, origin = view.expand(domain.binders, frame)
            points = view.selected(domain.where, inner, domain.binders)
            body = view.defined(expr, inner.take(points)).simplified()
            message = "this constraint has an infinite term"
            view.refuse(body.constant == np.inf, inner.take(points), expr.span, message, "check its data")
            finite = np.flatnonzero(np.isfinite(body.constant))
            points, body = points[finite], body.terms((body.signal == 0) | (scale[body.signal] != 0)).take(finite)
            own, member = name if len(rule.bodies) == 1 else f"{name}.{number}", origin[points]
            np.add.at(shares, member[np.unique(body.signal_part().row)], 1.0)
            labels, size = inner.take(points).labels(view.horizon), Linear.zeros(len(body)) + 1.0
            parts.append(
                Inequalities(own, labels, body, expr.type.unit, member, risk[member], size, body.signal_part())
            )
        shared = tuple(replace(part, risk=part.risk / np.maximum(shares[part.member], 1.0)) for part in parts)
        return ChanceRows(name, rule.span, frame.labels(view.horizon), risk, shared)


def _refuse(bad: Flags, part: Inequalities, span: Span, message: str, remedy: str) -> None:
    if bad.any():
        raise error(span, message + part.labels.aside(int(np.argmax(bad))), remedy)


def _rows_with(terms: Linear, which: Flags) -> Flags:
    return np.bincount(terms.row[which], minlength=len(terms)) > 0


def _factored(part: Inequalities, span: Span, program: Program) -> Inequalities:
    """Moves decisions that multiply an uncertain value from `exposure` to `size`."""
    terms = part.exposure
    if not (scaled := _rows_with(terms, terms.column != NO_COLUMN)).any():
        return part
    signal = np.zeros(len(terms), dtype=np.int64)
    signal[terms.row] = terms.signal
    message = "this is not linear: a decision multiplies one of several uncertain values"
    remedy = "declare their sum as one uncertain value, or give each an inequality of its own"
    _refuse(scaled & _rows_with(terms, terms.signal != signal[terms.row]), part, span, message, remedy)
    own = terms.terms(scaled[terms.row])
    factor = Linear.of_terms(len(own), own.row, own.column, own.coefficient)
    least, greatest = factor.range(*_signed_bounds(program))
    noise = 1e-12 * np.abs(factor.constant)
    message = "this is not linear: what multiplies the uncertain value may have either sign"
    _refuse((least < -noise) & (greatest > noise), part, span, message, "bound that decision, like '>= 0'")
    sign = np.where(least < -noise, -1.0, 1.0)
    exposure = terms.terms(~scaled[terms.row]) + Linear.of_signals(signal * scaled) * sign * scaled
    return replace(part, size=factor * sign + np.where(scaled, 0.0, 1.0), exposure=exposure.simplified())


def _signed_bounds(program: Program) -> tuple[Floats, Floats]:
    """The declared bounds, and for products of decisions, the sign where their factors have one."""
    lower, upper = program.lower.copy(), program.upper.copy()
    for block in (block for block in program.columns if block.factors):
        sign = np.prod([1.0 * (lower[side] >= 0) - (upper[side] <= 0) for side in block.factors or ()], axis=0)
        lower[block.numbers[sign > 0]] = upper[block.numbers[sign < 0]] = 0.0
    return lower, upper


def _require_sound(part: Inequalities, span: Span, uncertainty: Uncertainty) -> None:
    terms = part.exposure
    sets, own_set = uncertainty.sample_set[terms.signal], np.zeros(len(terms), dtype=np.int64)
    np.maximum.at(own_set, terms.row, sets)
    apart = "use one kind, or give each an inequality of its own and join them with 'and'"
    mixed = _rows_with(terms, sets == 0) & (own_set > 0)
    _refuse(mixed, part, span, "samples and a distribution stand in one inequality", apart)
    message, remedy = "the samples in this inequality cannot be paired", "give their tables the same sample numbers"
    _refuse(_rows_with(terms, sets != own_set[terms.row]), part, span, message, remedy)
    mixed = _rows_with(terms, uncertainty.has_moments_only[terms.signal])
    mixed &= _rows_with(terms, uncertainty.radius[terms.signal] > 0)
    _refuse(mixed, part, span, "'moments' and a Wasserstein ball stand in one inequality", apart)
    for number, samples in enumerate(uncertainty.sample_sets, 1):
        if (few := (own_set == number) & (rank_of_quantile(part.risk, len(samples)) < 1)).any():
            risk = part.risk[np.argmax(few)]
            needed = np.ceil(1 / (risk * (1 + _RISK_ROUNDING))) - 1
            message = f"a risk of {100 * risk:.4g} % needs {needed:,.0f} samples or more, but there are {len(samples)}"
            _refuse(few, part, span, message, "add samples, raise the risk, or use moments(mean, deviation)")
