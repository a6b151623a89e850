"""A secure point to retreat to, and the line search from it to where a trial point leaves the secure set.

A tangent there supports that set, whereas one taken far outside it may be weak, wrong or undefined (Veinott, "The
supporting hyperplane method for unimodal programming", 1967). The point need not meet the model's own rows.
"""

import numpy as np

from fsucdsl.base.arrays import Flags, Floats
from fsucdsl.evaluation.evaluator import Cases, Peaks, evaluate
from fsucdsl.evaluation.records import DRIFTS
from fsucdsl.solving.cuts.limits import Limits
from fsucdsl.solving.cuts.settings import SETTINGS

# The anchor should keep this share of each ceiling to spare, and is moved this often towards that.
_SPARE, _MOVES = 0.05, 3
# The line search may end this share inside the ceiling.
_ON_LIMIT = 0.005


def overrun(peaks: Peaks, ceilings: Flags) -> Floats:
    """By case: the greatest share by which `ceilings[case, output]` are passed; infinite if it does not settle."""
    with np.errstate(all="ignore"):
        shares = peaks.excess / np.maximum(np.abs(peaks.static), np.abs(peaks.moving) * (peaks.static == 0) + 1e-300)
    return np.where(peaks.settles, np.where(ceilings, shares, -1.0).max(axis=1, initial=-1.0), np.inf)


def find_anchor(limits: Limits, values: Floats) -> tuple[Floats, Floats]:
    """Values with every discrete decision that shapes an event at its greatest, and the continuous ones halfway or, if
    that is not secure, further downhill. Also gives their overrun, as (period, event)."""
    shaping, columns = limits.shaping.any(axis=0), limits.slots.columns
    lower = np.where(np.isfinite(limits.lower), limits.lower, limits.slots.gather(values))
    point = lower + limits.width * np.where(limits.continuous, 0.5, 1.0)
    periods = np.arange(limits.periods)
    ceilings = [(limits.enforced & limits.is_ceiling)[:, own] for own in limits.outputs]
    for move in range(_MOVES + 1):
        cases = [event.cases(periods, point) for event in limits.events]
        found = evaluate(limits.events, cases, SETTINGS.exploring_looseness)
        shares = np.array([overrun(peaks, own) for peaks, own in zip(found, ceilings, strict=True)]).T
        failing = (shares > -_SPARE) & limits.happens
        if move == _MOVES or not failing.any() or not (shaping & limits.continuous).any():
            break
        weights = [
            1.0 * (own & (peaks.excess > _SPARE * peaks.static))[bad]
            for own, peaks, bad in zip(ceilings, found, failing.T, strict=True)
        ]
        cases = [own.take(bad) for own, bad in zip(cases, failing.T, strict=True)]
        uphill = np.zeros(point.shape)
        for own, gradients in zip(
            cases, limits.differentiate(cases, weights, SETTINGS.exploring_looseness), strict=True
        ):
            slope = gradients.whole()
            np.add.at(uphill, (own.period[gradients.case[slope.row]], slope.column), np.sign(slope.coefficient))
        point = np.where(limits.continuous & (uphill != 0), (point + lower + limits.width * (uphill < 0)) / 2, point)
    anchor, moved = values.copy(), (columns >= 0) & shaping
    anchor[columns[moved]] = point[moved]
    return anchor, shares


def retreat(
    limits: Limits, anchor: Floats, spare: Floats, cases: list[Cases], found: list[Peaks], ceilings: list[Flags]
) -> None:
    """Moves each case that is far outside its `ceilings` towards the anchor until it is on them, and updates what was
    `found` there. `anchor` is (period, slot), and its overrun `spare` is (period, event)."""
    shares = np.concatenate([overrun(peaks, own) for peaks, own in zip(found, ceilings, strict=True)])
    event = np.repeat(np.arange(len(cases)), [len(own.period) for own in cases])
    period, trial = np.concatenate([own.period for own in cases]), np.concatenate([own.point for own in cases])
    # The tangent to a drift is exact already.
    drifts = np.concatenate([peaks.ending for peaks in found]) == DRIFTS
    searching = (shares > SETTINGS.far_outside) & (spare[period, event] < -_ON_LIMIT) & ~drifts
    ends, heights = np.tile([[0.0], [1.0]], len(shares)), _straightened(np.stack([spare[period, event], shares]))
    last_side = np.zeros(len(shares), dtype=np.int64)

    def move(which: Flags, place: Floats) -> Floats:
        points = anchor[period] + place[:, None] * (trial - anchor[period])
        masks = [which[event == number] for number in range(len(cases))]
        for number, (own, mask) in enumerate(zip(cases, masks, strict=True)):
            own.point[mask] = points[which & (event == number)]
        moved = [own.take(mask) for own, mask in zip(cases, masks, strict=True)]
        for old, new, mask in zip(
            found, evaluate(limits.events, moved, SETTINGS.exploring_looseness), masks, strict=True
        ):
            for name, values in vars(new).items():
                getattr(old, name)[mask] = values
        return np.concatenate([overrun(peaks, own) for peaks, own in zip(found, ceilings, strict=True)])

    for _ in range(SETTINGS.line_search_steps):
        if not searching.any():
            return
        with np.errstate(all="ignore"):
            share = np.clip(np.nan_to_num(heights[0] / (heights[0] - heights[1])), 0.05, 0.95)
        place = ends[0] + share * (ends[1] - ends[0])
        shares, own = move(searching, place), np.flatnonzero(searching)
        side = (shares[own] > 0).astype(int)
        # An end that stays twice counts for less, or a curved peak would be approached from one side only.
        heights[1 - side, own] *= np.where(side == last_side[own], 0.3, 1.0)
        ends[side, own], heights[side, own], last_side[own] = place[own], _straightened(shares[own]), side
        searching &= (shares < -_ON_LIMIT) | (shares > SETTINGS.far_outside)
    if (lost := searching & (shares < 0)).any():
        move(lost, ends[1])


def _straightened(shares: Floats) -> Floats:
    """The reciprocal of a peak is nearly linear in the gains, so it is that which is interpolated."""
    straight: Floats = 1 - 1 / np.maximum(1 + shares, 1e-3)
    return straight
