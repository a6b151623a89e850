"""Replaces many different filters on one input by a few of them.

The responses of stable filters with similar time constants are nearly linearly dependent. So a handful, chosen by
pivoted QR on their frequency responses, spans all the others, and a thousand different units cost as little as ten.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.structure import substituted
from fsucdsl.discretisation.bernstein import Complexes
from fsucdsl.discretisation.factoring import Filter, filters, leading, outside_terms, without

_FEW = 8
_ACCURACY = 1e-6
_FREQUENCIES = 60
_LEAST_DAMPING = 0.3


@dataclass(frozen=True, eq=False)
class _Transfer:
    """rates @ x' + values @ x + drive * input = 0, for the `unknowns` x of one filter."""

    source: Filter
    unknowns: list[int]
    rates: Floats
    values: Floats
    drive: Floats
    poles: Complexes

    def responses(self, frequencies: Floats) -> Floats:
        """One real column for each unknown."""
        matrices = 1j * frequencies[:, None, None] * self.rates + self.values
        response = np.linalg.solve(matrices, -self.drive[None, :, None])[..., 0]
        return np.concatenate([response.real, response.imag])


def compressed(dynamics: Dynamics) -> Dynamics:
    if len(candidates := list(filters(dynamics))) <= _FEW:
        return dynamics
    read_outside = set(outside_terms(dynamics).signal.tolist())
    by_input: dict[bytes, list[_Transfer]] = defaultdict(list)
    for candidate in candidates:
        rates_read = any(dynamics.signals[n].kind == "rate" and n in read_outside for n in candidate.signals)
        if not rates_read and (found := _transfer(dynamics, candidate)):
            by_input[found[0]].append(found[1])
    combinations: dict[int, Linear] = {}
    dropped = []
    for group in (group for group in by_input.values() if len(group) > _FEW):
        dropped += _span(group, combinations)
    gone = {equation for candidate in dropped for equation in candidate.equations}
    remaining = replace(dynamics, equations=tuple(equation for equation in dynamics.equations if equation not in gone))
    return without(substituted(remaining, combinations), dropped)


def _transfer(dynamics: Dynamics, candidate: Filter) -> tuple[bytes, _Transfer] | None:
    """A key for the filter's input, and its transfer, if it has one input, is well damped and never changes."""
    from scipy.linalg import eigvals

    unknowns = [number for number in candidate.signals if dynamics.signals[number].kind != "rate"]
    matrices, drive, keys = np.zeros((2, len(unknowns), len(unknowns))), np.zeros(len(unknowns)), set()
    for row, equation in enumerate(candidate.equations):
        body = equation.body
        if body.take(np.zeros(len(body), dtype=np.int64)).key() != body.key() or (body.column != NO_COLUMN).any():
            return None
        first = body.take(np.zeros(1, dtype=np.int64))
        own, given = first.terms(candidate.is_own(first)), first.terms(~candidate.is_own(first))
        for number, coefficient in zip(own.signal, own.coefficient, strict=True):
            is_rate = dynamics.signals[number].kind == "rate"
            matrices[int(is_rate), row, unknowns.index(dynamics.signals[number].state if is_rate else number)] = (
                coefficient
            )
        if not given.is_data:
            drive[row] = leading(given)[0]
            keys.add((given * (1.0 / drive[row])).key())
    poles = eigvals(-matrices[0], matrices[1])
    poles = poles[~np.isinf(poles)]
    if len(keys) != 1 or not len(poles) or not (poles.real < -_LEAST_DAMPING * np.abs(poles)).all():
        return None
    return keys.pop(), _Transfer(candidate, unknowns, matrices[1], matrices[0], drive, poles)


def _span(group: list[_Transfer], combinations: dict[int, Linear]) -> list[Filter]:
    """Writes the unknowns of most filters as combinations of the others', and returns those filters."""
    from scipy.linalg import qr

    speeds = np.abs(np.concatenate([transfer.poles for transfer in group]))
    frequencies = np.append(0.0, np.geomspace(speeds.min() / 30, speeds.max() * 30, _FREQUENCIES))
    responses = np.hstack([transfer.responses(frequencies) for transfer in group])
    numbers = np.array([number for transfer in group for number in transfer.unknowns])
    sizes = np.maximum(np.abs(responses).max(axis=0), np.finfo(float).tiny)
    triangle, order = qr(responses / sizes, mode="r", pivoting=True)
    chosen = order[: np.count_nonzero(np.abs(np.diag(triangle)) > _ACCURACY)]
    weights = np.linalg.lstsq(responses[:, chosen] / sizes[chosen], responses)[0] / sizes[chosen, None]
    dropped = [transfer for transfer in group if not set(transfer.unknowns) & set(numbers[chosen].tolist())]
    basis = Linear.of_signals(numbers[chosen])
    for position in np.flatnonzero(np.isin(numbers, [n for transfer in dropped for n in transfer.unknowns])):
        combinations[int(numbers[position])] = (basis * weights[:, position]).total()
    return [transfer.source for transfer in dropped]
