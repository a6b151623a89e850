"""Takes a batch of cases through time, segment by segment, splitting segments where a corner is crossed."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Flags, Floats, Ints
from fsucdsl.base.deadline import check_time
from fsucdsl.discretisation.band import BandStart
from fsucdsl.discretisation.bernstein import Scheme, basis, left_part, projection_error
from fsucdsl.discretisation.segment import INSTANT, Cases
from fsucdsl.discretisation.swings import Swings
from fsucdsl.discretisation.system import System

ACCURACY = 1e-6
_MOST_STEPS = 2000
# Most cases have settled by then, and are spared the search for lasting swings.
_STEPS_BEFORE_SUSPICION = 50
_MOST_SWITCHES_OF_A_JUMP = 200
_SHORTEST = 1e-9
# A state whose drives cancel, as they do in a clip at zero, is only rounding and is not worth following.
_CANCELLED = 1e-4
# Just after a state jumps, the segments are so short that every other state seems to stand still.
_EARLIEST_REST = 1.0  # s
_LONGEST_TIME = 1e9
_RUNAWAY = 1e40
_SAMPLES = np.linspace(0.0, 1.0, 17)


@dataclass(frozen=True, eq=False)
class Discretisation:
    """With no `segments`, each case gets its own, sized by the projection's error and continued until it settles
    or its duration is over. Given `segments` must reach that far, and are cut off there.

    With no `subdivisions`, a peak is that of the spline itself. With a `band`, the clock starts at the dead band.
    """

    scheme: Scheme
    segments: tuple[float, ...] | None = None
    subdivisions: int | None = None
    band: BandStart | None = None
    reason: str = ""  # why it was chosen
    accurate: bool = True  # False for a chosen mesh that missed its target

    @property
    def follows_each_case(self) -> bool:
        """Whether its peaks are those of the declared equations, within the error that it controls."""
        return self.segments is None and self.subdivisions is None and self.band is None


@dataclass(frozen=True, eq=False)
class Splines:
    """The rows of the observers' arguments and the outputs, over time.

    Segments are listed case by case in order of time, and `coefficients` is (segment, row, coefficient). `before`,
    `first` and `steady` are (case, row): the values before the event, at its first instant and in the end. `weights`
    is what each output takes of each observer. A case that is not `settled` was given up on, and may still be secure.
    """

    case: Ints
    start: Floats
    length: Floats
    coefficients: Floats
    before: Floats
    first: Floats
    steady: Floats
    settled: Flags
    weights: Floats


def march(system: System, discretisation: Discretisation, periods: Ints, features: Floats) -> Splines:
    with np.errstate(all="ignore"):
        cases = Cases.at_rest(system, periods, features)
        watched = cases.matrices[:, system.trigger_rows.stop :]
        first = (watched @ cases.consistent(INSTANT))[..., 0]
        if band := discretisation.band:
            cases.states, cases.active = band.states[periods], band.active[periods]
        walk = _Walk(cases, discretisation)
        for _ in range(_MOST_STEPS + len(discretisation.segments or ())):
            check_time()
            if not len(walk.who):
                break
            walk.step()
        steady = (watched @ cases.at_end(switching=band is None))[..., 0]
    case, start, length, coefficients = (np.concatenate(part) for part in zip(*walk.segments, strict=True))
    order = np.argsort(case, kind="stable")
    settled = walk.settled & np.isfinite(steady).all(axis=1) & np.isfinite(first).all(axis=1)
    weights = watched[:, len(system.observers) :, system.observers]
    return Splines(
        case[order], start[order], length[order], coefficients[order], watched[..., 0], first, steady, settled, weights
    )


class _Walk:
    """`who` lists the cases still under way. Each that ends leaves its last state in `everyone`."""

    def __init__(self, everyone: Cases, discretisation: Discretisation) -> None:
        size = len(everyone.time)
        self.everyone, self.discretisation = everyone, discretisation
        self.who, self.cases = np.arange(size), everyone.take(np.arange(size))
        self.settled = np.zeros(size, dtype=bool)
        self.next_length, self.stalls = np.ones(size), np.zeros(size, dtype=np.int64)
        self.size = np.abs(everyone.states)
        self.switches = np.zeros(everyone.active.shape, dtype=np.int64)
        self.just_switched = np.zeros_like(everyone.active)
        self.resting_at, self.resting_since = everyone.states.copy(), np.zeros(size)
        self.swings = Swings(everyone.states.shape)
        self.boundaries = np.append(np.cumsum(discretisation.segments or ()), np.inf)
        self.segments: list[tuple[Ints, Floats, Floats, Floats]] = []

    def step(self) -> None:
        cases, scheme, system = self.cases, self.discretisation.scheme, self.cases.system
        adaptive = self.discretisation.segments is None
        stop = np.minimum(self._next_boundary(), cases.next_breakpoint())
        length = np.minimum(stop - cases.time, self.next_length if adaptive else np.inf)
        signals = cases.solve(scheme, length)
        self.size = np.fmax(self.size, np.abs(signals[:, system.states]).max(axis=2))
        self.size = np.fmax(self.size, _CANCELLED * cases.gross_motion(signals, length))
        accepted = self._adapt(signals[:, system.rates], length) if adaptive else np.ones(len(length), dtype=bool)
        reach, crossed = self._first_crossing(signals, accepted)
        ends = cases.states + length[:, None] * (signals[:, system.rates] @ scheme.end)
        if len(cut := np.flatnonzero(crossed.any(axis=1))):
            signals[cut] = left_part(signals[cut], reach[cut, None, None])
            ends[cut] = signals[cut][:, system.states, -1] if scheme.degree else ends[cut]
        moved = accepted & (reach > 0)
        watched = cases.matrices[moved, system.trigger_rows.stop :] @ signals[moved]
        self.segments.append((self.who[moved], cases.time[moved], (length * reach)[moved], watched))
        cases.states[moved] = ends[moved]
        cases.time[moved] += (length * reach)[moved]
        quiet = self._at_rest(signals[:, system.states], moved, np.isinf(stop) & ~crossed.any(axis=1))
        flips, fires = np.split(crossed, 2, axis=1)
        self._switch(flips, accepted & (reach > ACCURACY), signals)
        cases.origin = np.where(fires, cases.time[:, None], cases.origin)
        self.stalls = np.where(moved, 0, self.stalls + accepted)
        done = cases.is_over() | (quiet if adaptive else np.isinf(self._next_boundary()))
        lost = (
            ~np.isfinite(signals).all(axis=(1, 2)) | (self.size > _RUNAWAY).any(axis=1) | (cases.time > _LONGEST_TIME)
        )
        lost |= (self.switches > _MOST_SWITCHES_OF_A_JUMP).any(axis=1)
        if adaptive and len(self.segments) > _STEPS_BEFORE_SUSPICION:
            rates = signals[moved][:, system.rates] @ basis(scheme.degree, _SAMPLES).T
            noise = (100 * ACCURACY * self.size / length[:, None])[moved]
            lost[moved] |= self.swings.persist(self.who[moved], rates, noise) & np.isinf(stop[moved])
        if (done | lost).any():
            self._retire(done & ~lost, lost)

    def _at_rest(self, states: Floats, moved: Flags, undisturbed: Flags) -> Flags:
        """Whether the states have stood still for the last fifth of the time."""
        change = np.abs(states - self.resting_at[..., None]).max(axis=2)
        still = (change <= 10 * ACCURACY * self.size).all(axis=1) & undisturbed
        stirred = moved & ~still
        self.resting_at[stirred], self.resting_since[stirred] = self.cases.states[stirred], self.cases.time[stirred]
        time = self.cases.time
        rested: Flags = moved & still & (self.resting_since <= 0.8 * time) & (time >= _EARLIEST_REST)
        return rested

    def _switch(self, flips: Flags, moved: Flags, signals: Floats) -> None:
        """A jump that is sent straight back across its corner slides along it, until its value leaves 0 to 1."""
        cases = self.cases
        jumps = flips & cases.of_kind("jump")
        leaving = jumps & cases.sliding
        entering = jumps & ~cases.sliding & self.just_switched & ~moved[:, None]
        cases.active = np.where(leaving, signals[:, cases.system.elements, -1] > 0.5, cases.active ^ flips) & ~entering
        cases.sliding ^= leaving | entering
        self.just_switched = jumps | (self.just_switched & ~moved[:, None])
        self.switches += jumps

    def _next_boundary(self) -> Floats:
        return self.boundaries[np.searchsorted(self.boundaries, self.cases.time * (1 + 1e-10), side="right")]

    def _adapt(self, rates: Floats, length: Floats) -> Flags:
        """Sets the next length from this segment's error, and says whether this one was short enough."""
        degree = self.discretisation.scheme.degree
        error = length[:, None] * np.abs(rates @ projection_error(degree)) / (ACCURACY * self.size)
        worst = np.nan_to_num(error, nan=0.0).max(axis=1, initial=0.0)
        factor = np.clip(0.85 * worst ** (-1.0 / (degree + 1)), 0.1, 6.0)
        # A state whose rate has a factor of zero jumps, and no segment is short enough for that.
        shortest = _SHORTEST * np.maximum(self.cases.time, 1.0)
        accepted: Flags = (worst <= 1.0) | (length <= shortest)
        self.next_length = np.where(accepted, np.maximum(length * factor, self.next_length / 2), length * factor)
        self.next_length = np.maximum(self.next_length, shortest)
        return accepted

    def _first_crossing(self, signals: Floats, accepted: Flags) -> tuple[Floats, Flags]:
        """The share of each segment before a corner or trigger is crossed, and which are crossed there."""
        cases, degree = self.cases, self.discretisation.scheme.degree
        watching = np.concatenate(
            [np.broadcast_to(cases.of_kind("hinge", "jump"), cases.active.shape), np.isinf(cases.origin)], axis=1
        )
        # Where neither side of a corner is consistent, the segment goes ahead as it is.
        watching &= (accepted & (self.stalls <= 2 * cases.active.shape[1]) & (self.discretisation.band is None))[
            :, None
        ]
        values, noise = cases.guards(signals)
        beyond = (
            values * np.concatenate([np.where(cases.active, -1.0, 1.0), np.ones(cases.active.shape)], axis=1)[..., None]
        )
        if cases.sliding.any():
            case, jump = np.nonzero(cases.sliding)
            level = signals[case, np.array(cases.system.elements)[jump]]
            beyond[case, jump], noise[case, jump] = _nearer_edge(level), ACCURACY
        # The first sample is skipped: a projected spline starts near the corner just crossed, not on it.
        wrong = (beyond @ basis(degree, _SAMPLES[1:]).T > noise) & watching[..., None]
        at = np.full(watching.shape, np.inf)
        if (crossing := wrong.any(axis=2)).any():
            sample = wrong[crossing].argmax(axis=1)
            at[crossing] = _root(beyond[crossing], _SAMPLES[sample], _SAMPLES[sample + 1])
        reach = at.min(axis=1, initial=1.0)
        return reach, at <= reach[:, None]

    def _retire(self, done: Flags, lost: Flags) -> None:
        who, cases, going = self.who[done], self.cases, ~(done | lost)
        self.settled[who] = True
        self.everyone.states[who], self.everyone.active[who] = cases.states[done], cases.active[done]
        self.everyone.origin[who], self.everyone.sliding[who] = cases.origin[done], cases.sliding[done]
        self.resting_at, self.resting_since = self.resting_at[going], self.resting_since[going]
        self.switches, self.just_switched = self.switches[going], self.just_switched[going]
        self.who, self.cases, self.size = self.who[going], cases.take(going), self.size[going]
        self.next_length, self.stalls = self.next_length[going], self.stalls[going]


def _nearer_edge(level: Floats) -> Floats:
    """How far each polynomial is above 1 or below 0, whichever it passes first."""
    samples = level @ basis(level.shape[1] - 1, _SAMPLES[1:]).T
    first_outside = samples[np.arange(len(level)), (np.abs(samples - 0.5) > 0.5 + ACCURACY).argmax(axis=1)]
    return np.where(first_outside[:, None] > 0.5, level - 1.0, -level)


def _root(coefficients: Floats, low: Floats, high: Floats) -> Floats:
    """Where each polynomial rises through zero, by sampling ever finer; `low` if it is positive all along."""
    degree, rows = coefficients.shape[1] - 1, np.arange(len(low))
    for _ in range(3):
        at = low[:, None] + (high - low)[:, None] * _SAMPLES
        values = (basis(degree, at) @ coefficients[..., None])[..., 0]
        last_below = np.where(values[:, :-1] <= 0, np.arange(len(_SAMPLES) - 1), 0).max(axis=1)
        low, high = at[rows, last_below], at[rows, last_below + 1]
    left, right = values[rows, last_below], values[rows, last_below + 1]
    return low + (high - low) * np.where(left < 0, np.minimum(left / (left - right), 1.0), 0.0)
