"""Outer approximation with the discrete decisions fixed: evaluates trial points, and cuts off those that fail."""

from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints, any_along, sum_by
from fsucdsl.binding.linear import Linear
from fsucdsl.evaluation.records import DRIFTS, FAILS, OSCILLATES, SETTLES
from fsucdsl.solving.cuts.limits import FREE, REQUIRED, SUPPRESSED, Limits, Points, Readings
from fsucdsl.solving.cuts.pool import Cuts
from fsucdsl.solving.cuts.settings import SETTINGS
from fsucdsl.solving.cuts.stability import edge_of_security, secure_points, towards_stability

# A trigger is kept this share of its threshold away from it, so that the check sees it on the same side.
_TRIGGER_MARGIN = 2e-4
# A drift ends only once the responses exceed the imbalance, so its cut asks for this share of them more.
_DRIFT_MARGIN = 1e-5
# A cut is binding if it has less than this share of its scale to spare.
_BINDING = 1e-6
# Coefficients that can move a cut by less than this share of its scale are the integrator's noise.
_NOISE = 1e-9
# After this many cuts at unstable points, a problem is bisected towards a stable point instead.
_CUTS_WHILE_UNSTABLE = 3


@dataclass(frozen=True, eq=False)
class Verdict:
    """By point. `violation` is the worst excess as a share of its limit's size. A point is `corrected` if it stood on a
    cut that proved too strict. It is `hopeless` if it fails in a way that no continuous decision bears on.
    `to_branch[point, trigger]` has the free triggers on whose side one of the `new_cuts` depends."""

    readings: Readings
    holds: Flags
    violation: Floats
    corrected: Flags
    hopeless: Flags
    to_branch: Flags
    new_cuts: int


class Separator:
    """Keeps the cuts of many problems, which the caller numbers."""

    def __init__(self, limits: Limits, exploring: bool, cuts: Cuts | None = None) -> None:
        """While `exploring`, peaks are rough, and a limit may be passed by the share `accuracy`."""
        self.limits, self.exploring = limits, exploring
        self.looseness = SETTINGS.exploring_looseness if exploring else 1.0
        self.accuracy = SETTINGS.subproblem_accuracy if exploring else 0.0
        self.cuts = cuts or Cuts.none()
        self.corrections: dict[int, int] = {}
        self.unstable_visits: dict[int, int] = {}
        self.far_visits: dict[int, int] = {}
        self.anchors: dict[int, Floats] = {}
        self.last_secure: dict[int, Floats] = {}

    def separate(self, problems: Ints, points: Points, everything: bool = False) -> Verdict:
        """With `everything`, the limits that nearly bind get cuts even at a point where all hold."""
        limits = self.limits
        readings = limits.read(points, self.looseness)
        excess, judged = self._judged(points, readings)
        allowed = SETTINGS.accepted_excess * limits.tolerance + self.accuracy * readings.size
        allowed[:, limits.triggers] = _TRIGGER_MARGIN / 2 * readings.size[:, limits.triggers]
        violated = judged & (excess > allowed)
        violation = np.where(judged, excess / readings.size, 0.0).max(axis=1, initial=0.0)
        violation[(readings.ending != SETTLES).any(axis=1)] = np.inf
        holds = ~violated.any(axis=1) & np.isfinite(violation)
        corrected = self._correct(problems, points, readings, excess)
        unstable = self._to_bisect(problems, readings)
        active = ~holds | corrected.any(axis=1) | everything
        wanted = (self._wanted(readings, excess, judged, violated) & active[:, None]) | corrected
        # While one event is not on its branch, the others get no cuts that would call for further branches.
        undecided = self._undecided(points, readings)
        in_event = limits.event_of[limits.triggers, None] == np.arange(len(limits.events))
        strayed = violated[:, limits.triggers] @ in_event
        deferred = strayed.any(axis=1, keepdims=True) & ~strayed & (undecided @ in_event)
        wanted &= ~deferred[:, limits.event_of]
        new = self._tangents(points, wanted & (limits.is_final | ~unstable[:, limits.event_of]), excess)
        if self.exploring:
            fresh, replaced = self._polish(problems, points, holds & ~active, excess)
            new += fresh.keeping(replaced)
            corrected[fresh.problem[replaced], fresh.output[replaced]] = True
            corrected[self._reopen(problems, points, holds), 0] = True
        new += self._supporting(problems, points, readings, violated)
        # Bisection takes long, so it is for one event, and only if no other cut moves the point.
        cutting = new.keeping(new.value(points.value) > allowed[new.problem, new.output])
        moves = self._made(cutting, points).any(axis=1, keepdims=True)
        without_slope = (readings.ending >= OSCILLATES) & ~moves & ~deferred
        new += self._towards_stability(problems, points, without_slope & (without_slope.cumsum(axis=1) == 1))
        self.cuts += replace(new, problem=problems[new.problem])
        failing = (violated & limits.is_ceiling) | (readings.ending != SETTLES)[:, limits.event_of]
        hopeless = (failing & ~limits.is_movable[limits.event_of]).any(axis=1)
        to_branch = undecided & self._made(new, points)[:, limits.event_of[limits.triggers]]
        return Verdict(readings, holds, violation, any_along(corrected, 1), hopeless, to_branch, len(new))

    def _undecided(self, points: Points, readings: Readings) -> Flags:
        """As (point, trigger): those that are free, and that continuous decisions might take to their other side."""
        limits, triggers = self.limits, self.limits.triggers
        near = readings.excess[:, triggers] > -SETTINGS.near_trigger * readings.size[:, triggers]
        undecided: Flags = (points.branch == FREE) & (near | np.isfinite(readings.fired))
        undecided &= (limits.threshold[points.period][:, triggers] > 0) & limits.is_movable[limits.event_of[triggers]]
        return undecided

    def _made(self, cuts: Cuts, points: Points) -> Flags:
        """As (point, event): whether there is a cut that the decisions can meet."""
        made = np.zeros((len(points.period), len(self.limits.events)), dtype=bool)
        made[cuts.problem[cuts.body.row], self.limits.event_of[cuts.output[cuts.body.row]]] = True
        return made

    def _judged(self, points: Points, readings: Readings) -> tuple[Floats, Flags]:
        """Each output's excess, with the triggers' as their branch has it, and which outputs count."""
        limits, triggers = self.limits, self.limits.triggers
        excess, judged = readings.excess.copy(), limits.enforced[points.period]
        unmet = (points.branch == REQUIRED) & np.isinf(readings.fired)
        margin = _TRIGGER_MARGIN * readings.size[:, triggers]
        excess[:, triggers] = np.where(unmet, -excess[:, triggers], excess[:, triggers]) + margin
        for trigger, output in enumerate(triggers.tolist()):
            # Until a required trigger fires, the limits of its event are those of another branch.
            judged[unmet[:, trigger], limits.outputs[limits.event_of[output]]] = False
        judged[:, triggers] = unmet | (points.branch == SUPPRESSED)
        judged[:, limits.drift] = readings.ending == DRIFTS
        judged &= (readings.ending < FAILS)[:, limits.event_of]
        return np.where(judged, excess, -np.inf), judged

    def _wanted(self, readings: Readings, excess: Floats, judged: Flags, violated: Flags) -> Flags:
        limits, share = self.limits, excess / readings.size
        covering = ~limits.is_ceiling & (limits.tolerance > 0)
        worst = np.full(excess.shape[::-1], -np.inf)
        np.maximum.at(worst, limits.covered_by, excess.T)
        near_worst = excess >= worst.T[:, limits.covered_by] - SETTINGS.near_worst * readings.size
        limits.note_broken(violated)
        wanted = judged & (share > -SETTINGS.near_active) & (np.abs(readings.moving) > limits.tolerance) | violated
        wanted &= (near_worst & limits.was_broken) | ~covering
        far_off = (violated & ~covering & (share > SETTINGS.badly_violated)).any(axis=1)
        unsettled = (readings.ending != SETTLES)[:, limits.event_of]
        # Where a response drifts, the tangents to its limits only repeat that to the drift.
        telling = (readings.ending != DRIFTS)[:, limits.event_of] | (limits.tolerance == 0)
        chosen: Flags = wanted & ~(covering & far_off[:, None]) & ((violated & telling) | ~unsettled)
        return chosen

    def _correct(self, problems: Ints, points: Points, readings: Readings, excess: Floats) -> Flags:
        """Lowers each binding cut that overstates its output at the point. Gives those outputs, as (point, output)."""
        own = np.flatnonzero((place := self.cuts.places(problems)) >= 0)
        cuts, corrected = replace(self.cuts.take(own), problem=place[own]), np.zeros(excess.shape, dtype=bool)
        at, value = (cuts.problem, cuts.output), cuts.value(points.value)
        overstated = value - excess[at]
        wrong = np.isfinite(overstated) & (value > -_BINDING * cuts.scale) & (overstated > 1e-4 * cuts.scale)
        wrong &= overstated > 3 * SETTINGS.subproblem_accuracy * readings.size[at]
        wrong &= readings.ending[cuts.problem, self.limits.event_of[cuts.output]] == SETTLES
        for point in np.unique(cuts.problem[wrong]).tolist():
            count = self.corrections[problems[point]] = self.corrections.get(problems[point], 0) + 1
            wrong &= (cuts.problem != point) | (count <= SETTINGS.most_corrections)
        self.cuts.body.constant[own[wrong]] -= overstated[wrong]
        corrected[cuts.problem[wrong], cuts.output[wrong]] = True
        return corrected

    def _polish(self, problems: Ints, points: Points, solved: Flags, excess: Floats) -> tuple[Cuts, Flags]:
        """The tangent to a concave stretch crosses the true peak, and the linear programs can end at that crossing. So
        a binding cut goes if its slope is not the true one. Gives the true tangents, and those that replace a cut."""
        limits, place = self.limits, self.cuts.places(problems)
        solved = solved & np.array([self.corrections.get(own, 0) < SETTINGS.most_corrections for own in problems])
        own = np.flatnonzero((place >= 0) & solved[place] & (limits.tolerance[self.cuts.output] > 0))
        cuts = replace(self.cuts.take(own), problem=place[own])
        binding = (cuts.value(points.value) > -_BINDING * cuts.scale) & np.isfinite(excess[cuts.problem, cuts.output])
        own, cuts = own[binding], cuts.keeping(binding)
        wanted = np.zeros(excess.shape, dtype=bool)
        wanted[cuts.problem, cuts.output] = True
        fresh = self._tangents(points, wanted, excess)
        twin = (np.cumsum(wanted).reshape(wanted.shape) - 1)[cuts.problem, cuts.output]
        apart = (cuts.body - fresh.body.take(twin)).simplified()
        ranges = np.abs(apart.coefficient) * limits.width[points.period[cuts.problem[apart.row]], apart.column]
        wrong = sum_by(apart.row, ranges, len(cuts)) > SETTINGS.wrong_slope * fresh.scale[twin]
        for problem in problems[np.unique(cuts.problem[wrong])].tolist():
            self.corrections[problem] = self.corrections.get(problem, 0) + 1
        self.cuts = self.cuts.keeping(~np.isin(np.arange(len(self.cuts)), own[wrong]))
        return fresh, np.isin(np.arange(len(fresh)), twin[wrong])

    def _reopen(self, problems: Ints, points: Points, solved: Flags) -> Ints:
        """A cut towards stability is a guess. The first time that a problem is solved on one, it goes, and bisection
        then aims at that solution. Gives those points."""
        place = self.cuts.places(problems)
        solved = solved & np.array([own in self.unstable_visits and own not in self.last_secure for own in problems])
        own = np.flatnonzero((place >= 0) & solved[place] & np.isin(self.cuts.output, self.limits.drift))
        cuts = replace(self.cuts.take(own), problem=place[own])
        guessed = own[cuts.value(points.value) > -_BINDING * cuts.scale]
        self.last_secure.update(zip(problems[solved].tolist(), points.value[solved], strict=True))
        self.cuts = self.cuts.keeping(~np.isin(np.arange(len(self.cuts)), guessed))
        return np.unique(place[guessed])

    def _supporting(self, problems: Ints, points: Points, readings: Readings, violated: Flags) -> Cuts:
        """A tangent to a peak like 1/x only doubles x. So a problem that stays far outside its ceilings gets tangents
        where the way to a secure point meets them."""
        limits = self.limits
        far = (violated & limits.is_ceiling & (readings.excess > readings.size)).any(axis=1)
        far |= (readings.ending != SETTLES).any(axis=1)
        for problem, is_far in zip(problems.tolist(), far.tolist(), strict=True):
            self.far_visits[problem] = (self.far_visits.get(problem, 0) + 1) * is_far
        stuck = np.flatnonzero([self.far_visits[problem] > SETTINGS.far_rounds for problem in problems])
        if len(unknown := [point for point in stuck if problems[point] not in self.anchors]):
            found = secure_points(limits, points.take(np.array(unknown)), self.looseness)
            self.anchors.update(zip(problems[unknown].tolist(), found, strict=True))
            # With no secure sample there is nothing to aim at.
            for point in np.array(unknown)[(found == points.value[unknown]).all(axis=1)]:
                self.anchors[problems[point]] = np.zeros(0)
        if not len(stuck := stuck[[len(self.anchors[problems[point]]) > 0 for point in stuck]]):
            return Cuts.none()
        anchors = np.array([self.anchors[problems[point]] for point in stuck])
        edge = edge_of_security(limits, points.take(stuck), anchors, self.looseness)
        there = limits.read(edge, self.looseness)
        near = limits.enforced[edge.period] & limits.is_ceiling & (there.excess > -SETTINGS.near_active * there.size)
        cuts = self._tangents(edge, near, there.excess)
        return replace(cuts, problem=stuck[cuts.problem])

    def _to_bisect(self, problems: Ints, readings: Readings) -> Flags:
        """As (point, event)."""
        unstable = readings.ending >= OSCILLATES
        for point in np.flatnonzero(unstable.any(axis=1)).tolist():
            count = self.unstable_visits[problems[point]] = self.unstable_visits.get(problems[point], 0) + 1
            unstable[point] &= count > _CUTS_WHILE_UNSTABLE
        return unstable

    def _tangents(self, points: Points, wanted: Flags, excess: Floats) -> Cuts:
        """Their problems are the points."""
        limits = self.limits
        rows = [np.flatnonzero(wanted[:, own].any(axis=1)) for own in limits.outputs]
        # Where no continuous decision shapes an event, its peaks are constants.
        moves = limits.is_movable
        point, output = np.nonzero(wanted)
        entry = np.cumsum(wanted).reshape(wanted.shape) - 1
        cases = [limits.cases(points, event).take(own[: len(own) * moves[event]]) for event, own in enumerate(rows)]
        weight = wanted.astype(np.float64)
        weights = [weight[at[: len(x.period)], own] for at, x, own in zip(rows, cases, limits.outputs, strict=True)]
        slopes = [Linear.zeros(len(point))]
        for event, found in enumerate(limits.differentiate(cases, weights, self.looseness)):
            at, own = rows[event], limits.outputs[event]
            if moves[event]:
                slopes.append(found.whole().gathered(entry[at[found.case], own.start + found.output], len(point)))
            else:
                places = np.where(wanted[at, own], entry[at, own], -1)
                slopes.append(limits.events[event].static_gradient(points.period[at], places, len(point)))
        slope = Linear.sum(slopes)
        reversed_ = np.zeros(wanted.shape, dtype=bool)
        reversed_[:, limits.triggers] = points.branch == REQUIRED
        slope = slope.terms(limits.continuous[slope.column]).simplified() * np.where(reversed_[wanted], -1.0, 1.0)
        return self._cuts(points, point, output, slope, excess[wanted])

    def _cuts(self, points: Points, point: Ints, output: Ints, slope: Linear, excess: Floats) -> Cuts:
        """Planes with given slopes, which have the value `excess` at their points."""
        reach = np.abs(slope.coefficient) * self.limits.width[points.period[point[slope.row]], slope.column]
        scale = np.maximum(sum_by(slope.row, reach, len(slope)), np.abs(excess))
        scale = np.maximum(scale, 100 * self.limits.tolerance[output] + 1e-12)
        slope = slope.terms(reach > _NOISE * scale[slope.row])
        parts = slope.coefficient * points.value[point[slope.row], slope.column]
        responses = np.maximum(sum_by(slope.row, np.abs(parts), len(slope)), np.abs(excess))
        safety = _DRIFT_MARGIN * responses * np.isin(output, self.limits.drift)
        return Cuts(point, output, slope + (excess + safety - sum_by(slope.row, parts, len(slope))), scale)

    def _towards_stability(self, problems: Ints, points: Points, unstable: Flags) -> Cuts:
        """Takes (point, event). With no stable point to move to, the cut cannot be met."""
        point, event = np.nonzero(unstable)
        if not len(point):
            return Cuts.none()
        secure = {problem: anchor for problem, anchor in self.anchors.items() if len(anchor)} | self.last_secure
        known = np.array([secure.get(problems[at], points.value[at]) for at in point])
        normal = towards_stability(self.limits, points.take(point), event, known, self.looseness)
        row, slot = np.nonzero(normal)
        slope = Linear.of_terms(len(point), row, slot, normal[row, slot])
        return self._cuts(points, point, self.limits.drift[event], slope, np.ones(len(point)))
