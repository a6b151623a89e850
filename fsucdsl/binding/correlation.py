"""Correlations between uncertain values, as a square root of their matrix."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.errors import Span, error
from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame
from fsucdsl.semantics.model import Correlation, Expr

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LARGEST_GROUP = 2_000
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Pairs:
    """One `correlate` statement's pairs of signals, the lower number first."""

    span: Span
    first: Ints
    second: Ints
    value: Floats


def bind_correlation(view: Evaluator, rule: Correlation, sampled: Flags) -> Pairs:
    """`sampled` says which signals come from tables. A value's pair with itself is left out."""
    frame = view.over(rule.scope, rule.domain, timed=True)
    first, second = _signals(view, rule.first, frame), _signals(view, rule.second, frame)
    remedy = "remove this: samples are paired by their number, and so bring their own correlation"
    view.refuse(sampled[first] | sampled[second], frame, rule.span, "samples cannot be correlated", remedy)
    distinct = np.flatnonzero(first != second)
    if frame.size and not len(distinct) and len(rule.domain.binders) - len(rule.scope.binders) < 2:
        raise error(rule.span, "this correlates a value with itself", "write a.x, b.x ... for a in Type, b in Type")
    frame, first, second = frame.take(distinct), first[distinct], second[distinct]
    value = view.numbers(rule.value, frame)
    view.refuse(np.abs(value) > 1, frame, rule.value.span, "a correlation lies from -1 to 1", "check its data")
    return Pairs(rule.span, np.minimum(first, second), np.maximum(first, second), value)


def _signals(view: Evaluator, expr: Expr, frame: Frame) -> Ints:
    value = view.defined(expr, frame).simplified()
    single = np.bincount(value.row, minlength=frame.size) == 1
    remedy = "leave this period out with 'where'"
    view.refuse(~single, frame, expr.span, "there is no uncertain value here", remedy)
    return value.signal


def correlation_root(statements: Sequence[Pairs], signals: int) -> csr_array | None:
    """A matrix R with R Rᵀ the correlation matrix, so that R turns independent errors into correlated ones."""
    if not any(len(pairs.value) for pairs in statements):
        return None
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    first, second, value, source = _distinct(statements, signals)
    _, group = connected_components(csr_array((np.ones(len(first)), (first, second)), (signals,) * 2), directed=False)
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    entries = []
    for size in np.unique(sizes).tolist():
        members, own = order[sizes[group[order]] == size].reshape(-1, size), np.flatnonzero(sizes[group[first]] == size)
        if size > _LARGEST_GROUP:
            message = f"this links {size:,} uncertain values, and the limit is {_LARGEST_GROUP:,}"
            raise error(statements[source[own].max()].span, message, "correlate fewer, or give samples instead")
        place = np.zeros(signals, dtype=np.int64)
        place[members.ravel()] = np.arange(members.size)
        which, row, column = place[first[own]] // size, place[first[own]] % size, place[second[own]] % size
        matrices = np.tile(np.eye(size), (len(members), 1, 1))
        matrices[which, row, column] = matrices[which, column, row] = value[own]
        strengths, directions = np.linalg.eigh(matrices)
        for bad in np.flatnonzero(strengths[:, 0] < -_ROUNDING)[:1]:
            message = f"no {size} values can have these correlations: their matrix is not positive semi-definite"
            remedy = "weaken them, or state the missing pairs: a pair that is not stated has correlation 0"
            raise error(statements[source[own[which == bad]].max()].span, message, remedy)
        # The symmetric root is unique, so a seed gives the same draws whichever directions the library picks.
        roots = directions * np.sqrt(np.maximum(strengths, 0.0))[:, None, :] @ directions.transpose(0, 2, 1)
        entries.append((roots.ravel(), np.repeat(members, size), np.tile(members, size).ravel()))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return csr_array((values, (rows, columns)), (signals, signals))


def _distinct(statements: Sequence[Pairs], signals: int) -> tuple[Ints, Ints, Floats, Ints]:
    """Each pair once, with its value and the number of its statement."""
    first, second, value = map(np.concatenate, zip(*((s.first, s.second, s.value) for s in statements), strict=True))
    source = np.repeat(np.arange(len(statements)), [len(pairs.value) for pairs in statements])
    _, earliest, pair = np.unique(first * signals + second, return_index=True, return_inverse=True)
    for clash in np.flatnonzero(np.abs(value - value[earliest[pair]]) > _ROUNDING)[:1]:
        before = earliest[pair[clash]]
        message = f"a pair has correlation {value[clash]:g} here, but {value[before]:g} at "
        raise error(statements[source[clash]].span, f"{message}{statements[source[before]].span}", "give it one")
    return first[earliest], second[earliest], value[earliest], source[earliest]
