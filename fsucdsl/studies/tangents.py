"""An event's limits as tangent planes at visited points: an outer approximation, where peaks are convex."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, sum_by
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program
from fsucdsl.evaluation.evaluator import NO_FAMILY, Cases, Evaluator, Peaks, differentiate, evaluate
from fsucdsl.evaluation.records import DRIFTS

# These are shares of a limit's size. It gets a plane once it is this near.
_NEAR, _NEAR_CEILING = 0.03, 0.3
# A plane that lies this far above the limit's true excess was made where the peak is concave.
_OVERSTATED, _MISLEADING = 2e-5, 1e-3
# A slope that can change the excess by less is the integrator's noise.
_NOISE = 1e-7
# A trigger is taken to matter if a limit is broken by this much on its other side.
_JUMP = 1e-3
# A fence stands this share inside, since the response on it is the one that it keeps out.
_FENCE_MARGIN = 1e-4
# A state that rests on its bound follows it. The slope of their difference is less than this share of the bound's.
_CANCELLED = 0.02
# As a share of a decision's size.
_NUDGE = 1e-6
_MOST_IDLE_ROUNDS, _BISECTIONS = 6, 8
# The weight of a limit with no dual, in the gradient of its family.
_LEAST_WEIGHT = 1e-6


def sizes_of(program: Program, values: Floats) -> Floats:
    """The scale on which each column varies."""
    width = np.where(np.isfinite(program.upper - program.lower), program.upper - program.lower, 0.0)
    sizes = np.maximum(np.abs(values), np.where(program.discrete, 1.0, 0.2) * width)
    return np.where(sizes > 0, sizes, 1.0)


@dataclass(frozen=True, eq=False)
class Planes:
    """Each is `body <= 0` for one output in one case, with slots for columns. It last bound `idle` rounds ago."""

    case: Ints
    output: Ints
    body: Linear
    idle: Ints

    def take(self, which: Flags) -> "Planes":
        return Planes(self.case[which], self.output[which], self.body.take(np.flatnonzero(which)), self.idle[which])

    def __add__(self, other: "Planes") -> "Planes":
        case, output, idle = (np.append(getattr(self, x), getattr(other, x)) for x in ("case", "output", "idle"))
        return Planes(case, output, Linear.stack([self.body, other.body]), idle)

    def at(self, points: Floats) -> Floats:
        terms = self.body.coefficient * points[self.case[self.body.row], self.body.column]
        return self.body.constant + sum_by(self.body.row, terms, len(self.case))


class Tangents:
    """A case is an enforced period, and `points[case]` is the last point visited there at which the response settles.

    A plane of an output that is no limit is a fence. It keeps the decisions from a drift, or on one side of a trigger.
    An instability has no gradient. Its fence, of the output `guessed`, stands across the way that led to it.
    """

    def __init__(self, event: Evaluator, values: Floats, sizes: Floats, probes: Flags | None = None) -> None:
        """`sizes` has the scale on which each column can move, or zero. The `probes` cannot, but get slopes too."""
        self.event, self.periods = event, np.flatnonzero(event.dynamics.enforced)
        self.sizes = self._by_slot(sizes)
        self.probes = self._by_slot(np.zeros(len(sizes)) if probes is None else probes.astype(float)) > 0
        self.units = np.ones(event.outputs + 1)
        self.guessed = event.outputs
        self.misled = False  # whether the last visit found a plane that cut off its point by too much
        self.missed = np.zeros(len(self.periods), dtype=bool)
        self.units[: event.limits] = [limit.unit.scale for limit in event.dynamics.limits]
        self.enforced = event.active[self.periods]
        self.points = self._by_slot(values)
        self.peaks = self._evaluate(self.points)
        self.allowance = np.zeros(self.enforced.shape)
        self.fired: Flags | None = None
        self.worth = np.zeros(self.enforced.shape)
        self.weights = np.ones(self.enforced.shape)
        # By (case, limit): whether it gets a plane however far off it is, and whether it has one of the present point.
        self.watched = np.zeros(self.enforced.shape, dtype=bool)
        self.touched = np.zeros(self.enforced.shape, dtype=bool)
        none = np.zeros(0, dtype=np.int64)
        self.planes = Planes(none, none, Linear.zeros(0), none)

    def _by_slot(self, by_column: Floats) -> Floats:
        by_slot: Floats = self.event.slots.gather(by_column)[self.periods]
        return by_slot

    def _evaluate(self, points: Floats) -> Peaks:
        return evaluate([self.event], [self.event.cases(self.periods, points)])[0]

    def accept(self) -> None:
        """Takes the present point for secure, as the check did, though it may miss a limit here by a tolerance.

        From now on, a trigger is kept on its side wherever crossing it breaks a limit.
        """
        self.allowance = np.maximum(self.peaks.excess[:, : self.event.limits], 0.0)
        self.fired = np.isfinite(self.peaks.fired)

    def _scale(self, peaks: Peaks) -> Floats:
        moving, static = (np.abs(part[:, : self.event.limits]) for part in (peaks.moving, peaks.static))
        size = np.where(self.event.is_ceiling & (static > 0), static, np.maximum(moving, static))
        scale: Floats = np.clip(size, 100 * self.event.tolerance, 1e30)
        return scale

    def _shares(self, peaks: Peaks) -> Floats:
        """By how much each limit is broken, as a share of its size."""
        excess = peaks.excess[:, : self.event.limits] - self.allowance
        return np.where(self.enforced & peaks.settles[:, None], excess / self._scale(peaks), -np.inf)

    def visit(self, values: Floats) -> Floats:
        """Moves there, or else as far towards it as the response allows, and adds the planes of that point.

        Gives for each case how wrong the planes were, as a share of a limit; infinite if the point was out of reach.
        """
        target = self._by_slot(values)
        points, peaks = target.copy(), self._evaluate(target)
        missed = astray = self._astray(peaks)
        fenced = self._fence(points, peaks, astray) & ~(self.missed & (peaks.ending == DRIFTS))
        for attempt in range(_BISECTIONS + 1):
            if not (astray := astray & self.peaks.settles).any():
                break
            points[astray] = (self.points + (points - self.points) / 2 * (attempt < _BISECTIONS))[astray]
            peaks = self._evaluate(points)
            astray = self._astray(peaks)
        self.touched[(np.abs(points - self.points) > _NOISE * self.sizes).any(axis=1)] = False
        self.points, self.peaks, self.missed = points, peaks, missed
        self._fence_across(target, missed & ~fenced & peaks.settles)
        shares = self._shares(peaks)
        broken = np.where(shares * self._scale(peaks) > 0.1 * self.event.tolerance, shares, 0.0)
        error = np.where(self.worth != 0, np.abs(shares), broken).max(axis=1, initial=0.0)
        self._prune()
        self._add_planes(shares)
        return np.where(missed, np.inf, error)

    def _astray(self, peaks: Peaks) -> Flags:
        if self.fired is None:
            return ~peaks.settles
        switched = (np.isfinite(peaks.fired) != self.fired).any(axis=1)
        astray: Flags = ~peaks.settles | (switched & (self._shares(peaks) > _JUMP).any(axis=1))
        return astray

    def _fence(self, points: Floats, peaks: Peaks, astray: Flags) -> Flags:
        """Gives the cases that got one."""
        event = self.event
        cases, signs = event.cases(self.periods, points), np.zeros((len(points), event.outputs))
        if self.fired is not None:
            signs[:, event.triggers] = (1.0 * np.isfinite(peaks.fired) - self.fired) * astray[:, None]
            # Only the first to fire out of turn is at fault.
            first = peaks.fired == np.where(self.fired, np.inf, peaks.fired).min(axis=1, initial=np.inf, keepdims=True)
            signs[:, event.triggers] *= first
            cases = replace(cases, suppressed=(signs[:, event.triggers] > 0).any(axis=1, keepdims=True) & ~self.fired)
        signs[:, -1] = (peaks.ending == DRIFTS) & ~signs.any(axis=1)
        planes, excess = self._planes(cases, np.abs(signs))
        body, sign = planes.body, signs[planes.case, planes.output]
        size = sum_by(body.row, np.abs(body.coefficient) * self.sizes[planes.case[body.row], body.column], len(body))
        margin = _FENCE_MARGIN * np.minimum(size, np.maximum(np.abs(body.constant), np.abs(excess)))
        fences = (body * sign + margin) * (1 / np.where(size > 0, size, 1.0))
        self.planes += replace(planes, body=fences).take(size > 0)
        return np.isin(np.arange(len(points)), planes.case[size > 0])

    def _fence_across(self, target: Floats, which: Flags) -> None:
        near, far = self.points, np.where(which[:, None], target, self.points)
        for _ in range(_BISECTIONS if which.any() else 0):
            middle = (near + far) / 2
            astray = self._astray(self._evaluate(middle))[:, None]
            near, far = np.where(astray, near, middle), np.where(astray, middle, far)
        case, sizes = np.flatnonzero(which), np.where(self.sizes > 0, self.sizes, np.inf)
        way = ((target - self.points) / sizes * self.event.shaping)[case]
        normal = way / np.maximum(np.abs(way).sum(axis=1, keepdims=True), _NOISE) / sizes[case]
        row, slot = np.nonzero(normal)
        body = Linear.of_terms(len(case), row, slot, normal[row, slot]) - (normal * near[case]).sum(axis=1)
        self.planes += Planes(case, np.full(len(case), self.guessed), body, np.ones(len(case), dtype=np.int64))

    @property
    def is_on_edge(self) -> bool:
        """Whether a fence that was only guessed is binding."""
        return bool(((self.planes.output == self.guessed) & (self.planes.idle == 0)).any())

    def _prune(self) -> None:
        """Drops the planes that have long been idle, or that overstate."""
        planes, is_limit = self.planes, self.planes.output < self.event.limits
        at = planes.case[is_limit], planes.output[is_limit]
        overstated = np.zeros(len(planes.case))
        with np.errstate(invalid="ignore"):
            above = planes.at(self.points)[is_limit] / self._scale(self.peaks)[at] - self._shares(self.peaks)[at]
        overstated[is_limit] = np.where(np.isfinite(above), above, 0.0)
        stale = (
            (is_limit | (planes.output == self.guessed))
            & (planes.idle > _MOST_IDLE_ROUNDS)
            & ~self.touched[planes.case].any(axis=1)
        )
        self.misled = bool(((overstated > _MISLEADING) & (planes.at(self.points) > 0)).any())
        self.planes = planes.take((overstated <= _OVERSTATED) & ~stale)

    def _add_planes(self, shares: Floats) -> None:
        event, moving = self.event, np.abs(self.peaks.moving[:, : self.event.limits])
        near = (shares > -np.where(event.is_ceiling, _NEAR_CEILING, _NEAR)) & (moving > event.tolerance)
        wanted = (near | (shares > 0) | (np.isfinite(shares) & self.watched)) & ~self.touched
        self.touched |= wanted
        weights = np.pad(self.weights * wanted, ((0, 0), (0, event.outputs - event.limits)))
        # With its gain at zero, a response has no peak whose slope could be taken.
        nudged = self.points + _NUDGE * self.sizes * (np.abs(self.points) < _NUDGE * self.sizes) * event.shaping
        planes, _ = self._planes(event.cases(self.periods, nudged), weights)
        planes = replace(planes, body=planes.body - self.allowance[planes.case, planes.output])
        self.planes += planes.take(~self._holds_by_itself(planes))

    def _holds_by_itself(self, planes: Planes) -> Flags:
        event, count = self.event, len(planes.case)
        entry = np.full((len(self.periods), event.outputs), -1)
        entry[planes.case, planes.output] = np.arange(count)
        whole, static = (
            sum_by(x.row, np.abs(x.coefficient) * self.sizes[planes.case[x.row], x.column], count)
            for x in (planes.body, event.static_gradient(self.periods, entry, count))
        )
        return whole < _CANCELLED * static

    def _planes(self, cases: Cases, weights: Floats) -> tuple[Planes, Floats]:
        """For the outputs with a weight, and with their excess."""
        own = np.flatnonzero(weights.any(axis=1))
        [found] = differentiate([self.event], [cases.take(own)], [weights[own]])
        case, at, slope = own[found.case], (found.case, found.output), found.whole().simplified()
        size = np.maximum(np.abs(found.peaks.moving[at]), np.abs(found.peaks.static[at]))
        where = case[slope.row], slope.column
        slope = slope.terms(
            self.probes[where] | (np.abs(slope.coefficient) * self.sizes[where] > _NOISE * size[slope.row])
        )
        planes, excess = Planes(case, found.output, slope, np.ones(len(case), dtype=np.int64)), found.peaks.excess[at]
        return replace(planes, body=slope + (excess - planes.at(cases.point))), excess

    def rows(self) -> Linear:
        """The planes in the program's columns, each limit's in its own unit."""
        planes = self.planes
        columns = self.event.slots.columns[self.periods[planes.case[planes.body.row]], planes.body.column]
        rows: Linear = replace(planes.body, column=columns) * (1 / self.units[planes.output])
        return rows

    def typical_sizes(self) -> Floats:
        """Of each output's rows, at the present points."""
        sizes, peaks = np.ones(len(self.units)), self.peaks
        scales = self._scale(replace(peaks, moving=np.where(peaks.settles[:, None], peaks.moving, 0.0)))
        sizes[: self.event.limits] = np.where(self.enforced, scales, 100 * self.event.tolerance).max(axis=0)
        return sizes / self.units

    def weigh(self, duals: Floats) -> None:
        """Takes a dual for each of the rows. Their sums by (case, limit) are the `worth`."""
        planes, worth = self.planes, np.zeros((len(self.periods), len(self.units)))
        np.add.at(worth, (planes.case, planes.output), duals)
        self.planes = replace(planes, idle=np.where(duals != 0, 0, planes.idle + 1))
        self.worth = worth[:, : self.event.limits]
        most = np.abs(self.worth).max(axis=1, initial=0.0, keepdims=True)
        self.weights = np.maximum(np.abs(self.worth) / np.where(most > 0, most, 1.0), _LEAST_WEIGHT)

    @property
    def mispriced(self) -> float:
        """What it costs, at their worth, that the binding limits are not just met at the present points."""
        excess = (self.peaks.excess[:, : self.event.limits] - self.allowance) / self.units[: self.event.limits]
        return float(np.abs(self.worth * excess).sum())

    def forget_families(self) -> bool:
        """The slopes of many like limits are exact only in their sum, by the weights with which they were made.

        So the next visit makes these planes anew, weighted by their worth. Gives whether any has some.
        """
        in_family = np.append(self.event.family != NO_FAMILY, False)
        self.planes, members = self.planes.take(~in_family[self.planes.output]), in_family[: self.event.limits]
        self.watched |= self.touched & members
        self.touched &= ~members
        return bool(self.worth[:, members].any())
