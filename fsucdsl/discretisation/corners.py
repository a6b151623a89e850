"""Replaces many corners that a trajectory passes early, such as each unit's own dead band, by three of them.

A hinge is linear in its corner's position on both sides of the corner. So interpolating between hinges is exact except
while the trajectory is among the corners, and a parabola makes the error there cancel as it passes through.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.deadline import check_time
from fsucdsl.binding.dynamics import Dynamics, Equation
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.structure import keeping, reach, substituted
from fsucdsl.discretisation.factoring import Filter, filters
from fsucdsl.discretisation.support import UNDETERMINED

_FEW = 14
# A corner counts as early up to this share of the tightest limit on its state.
_EARLY = 0.5

# For each hinge that goes: the hinges that stand in for it, and their weights.
Blends = dict[int, tuple[Ints, Floats]]


def interpolated(dynamics: Dynamics) -> Dynamics:
    """The same object if there is nothing to replace."""
    blends: Blends = {}
    for corners in _early_corners(dynamics):
        blends |= _blends(np.array(list(corners)), np.array(list(corners.values())))
    if not blends:
        return dynamics
    for candidate in list(filters(dynamics)):
        check_time()
        dynamics = _split(dynamics, candidate, blends)
    sums = {n: (Linear.of_signals(knots) * weights).total() for n, (knots, weights) in blends.items()}
    return keeping(substituted(replace(dynamics, traces=()), sums), set(range(len(dynamics.signals))) - set(blends))


def _early_corners(dynamics: Dynamics) -> list[dict[int, float]]:
    """The crowded groups of hinges on one side of one state, each with its corner's distance from rest."""
    tightest: dict[int, float] = {}
    for limit in dynamics.limits:
        if limit.when != "initially" and limit.bound.is_data and (found := _of_one_signal(limit.value)):
            bounds = np.abs((limit.bound.constant - limit.value.constant)[limit.active] / found[1])
            tightest[found[0]] = bounds.min(initial=tightest.get(found[0], np.inf))
    groups: dict[tuple[int, float], dict[int, float]] = defaultdict(dict)
    undetermined = dynamics.numbers(*UNDETERMINED)
    bodies = (equation.body for equation in dynamics.equations if equation.owner >= 0)
    kept = reach(dynamics, (body for body in bodies if undetermined and np.isin(body.signal, undetermined).any()))
    for number in (number for number in dynamics.numbers("hinge") if number not in kept):
        (argument,) = dynamics.signals[number].inputs
        if (found := _of_one_signal(argument)) and np.ptp(argument.constant) == 0:
            corner = -argument.constant[0] / abs(found[1])
            if 0 <= corner <= _EARLY * tightest.get(found[0], -1.0) < np.inf:
                groups[found][number] = corner
    return [group for group in groups.values() if len(group) > _FEW]


def _of_one_signal(value: Linear) -> tuple[int, float] | None:
    """The signal and its factor, if these are the only term in every period."""
    plain = len(value.row) == len(value) == len(set(value.row.tolist())) and (value.column == NO_COLUMN).all()
    same = plain and np.ptp(value.signal) == 0 and np.ptp(value.coefficient) == 0
    return (int(value.signal[0]), float(value.coefficient[0])) if same else None


def _blends(hinges: Ints, corners: Floats) -> Blends:
    """Lagrange's weights on the two outer corners and the one nearest the middle."""
    middle = np.abs(corners - (corners.min() + corners.max()) / 2).argmin()
    chosen = np.array([corners.argmin(), middle, corners.argmax()])
    knots, others = corners[chosen], ([1, 2], [0, 2], [0, 1])
    weights = np.array([((corners[:, None] - knots[x]) / (knots[k] - knots[x])).prod(1) for k, x in enumerate(others)])
    return {int(hinges[n]): (hinges[chosen], weights[:, n]) for n in range(len(hinges)) if n not in chosen}


def _split(dynamics: Dynamics, candidate: Filter, blends: Blends) -> Dynamics:
    """A filter of blended hinges becomes the same blend of three filters, which it can then share with other units.

    The filter itself is left with its first knot. That needs one set of weights, which sum to 1, for all its hinges.
    """
    own = [equation for equation in dynamics.equations if equation.owner == candidate.equations[0].owner]
    read = sorted(blends.keys() & {number for equation in own for number in equation.body.signal.tolist()})
    if not read or not all(np.allclose(blends[number][1], blends[read[0]][1]) for number in read):
        return dynamics
    signals, copies = list(dynamics.signals), list[Equation]()
    numbers = np.array(candidate.signals)
    versions = np.stack([numbers, *(len(signals) + np.arange(2 * len(numbers)).reshape(2, -1))])
    for knot, version in enumerate(versions):
        renamed = np.arange(len(dynamics.signals))
        renamed[numbers], renamed[read] = version, [blends[number][0][knot] for number in read]
        owner = max(signal.owner for signal in signals) + 1 if knot else own[0].owner
        originals = [signals[number] for number in numbers] if knot else []
        signals += [replace(signal, owner=owner, state=int(renamed[signal.state])) for signal in originals]
        copies += [
            replace(x, owner=owner, body=replace(x.body, signal=renamed[x.body.signal]).simplified()) for x in own
        ]
    blend = Linear.of_signals(versions.T.ravel()) * np.tile(blends[read[0]][1], len(numbers))
    sums = blend.gathered(np.repeat(np.arange(len(numbers)), 3), len(numbers)).chunks(1)
    rest = replace(dynamics, signals=tuple(signals), equations=tuple(x for x in dynamics.equations if x not in own))
    rest = substituted(replace(rest, traces=()), dict(zip(candidate.signals, sums, strict=True)))
    return replace(rest, equations=(*rest.equations, *copies))
