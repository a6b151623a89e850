"""One period's events over one set of directions, and the linear rows that hold in a box of those.

Decisions reach the dynamics through a few sums. These are rotated to their principal directions, by their effect on the
trajectories, so that a few directions matter and a box can be narrow in just those.
"""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.units import tolerance
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.system import System
from fsucdsl.solving.proof.enclosure import Grid, enclose, grid_for, means
from fsucdsl.solving.proof.linear_event import LinearEvent
from fsucdsl.solving.proof.periods import Period

# A decision with no bound is taken to range over this many of its unit. That only shapes the directions.
_UNBOUNDED_RANGE = 1e3
# Features that differ by less than this share depend on each other exactly.
_DEPENDENT = 1e-12


def columns_read(systems: list[System], period: int) -> Ints:
    parts = [feature.value for system in systems for feature in system.features]
    parts += [part for system in systems for demand in system.demands for part in (demand.scale, demand.rest)]
    return np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *(x.column[x.row == period] for x in parts)]))


@dataclass(frozen=True, eq=False)
class _Affine:
    """`constant + matrix @ x`, over a period's columns."""

    constant: Floats
    matrix: Floats

    @staticmethod
    def of(expressions: list[Linear], period: Period) -> "_Affine":
        own = period.local(Linear.stack([part.take(np.array([period.number])) for part in expressions]))
        matrix = np.zeros((len(own), len(period.columns)))
        np.add.at(matrix, (own.row, own.column), own.coefficient)
        return _Affine(own.constant, matrix)

    def range(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        with np.errstate(invalid="ignore"):
            ends = np.where(self.matrix != 0, self.matrix * np.stack([lower, upper])[:, None], 0.0)
        return self.constant + ends.min(axis=0).sum(axis=1), self.constant + ends.max(axis=0).sum(axis=1)


class _Event:
    """Its limits are `scale * peak + rest <= 0`, each on the peak of the enclosed output in `peak_of`."""

    def __init__(self, system: System, whole: Program, period: Period) -> None:
        self.linear = LinearEvent(system, whole, period.number)
        self.features = _Affine.of([feature.value for feature in system.features], period)
        outputs = self.linear.outputs.tolist()
        demands = [own for own in system.demands if own.enforced[period.number] and own.output in outputs]
        demands = [own for own in demands if np.isfinite(own.rest.constant[period.number])]
        self.peak_of = np.array([outputs.index(demand.output) for demand in demands], dtype=np.int64)
        self.scale = _Affine.of([demand.scale for demand in demands], period)
        self.rest = _Affine.of([demand.rest - tolerance(demand.limit.unit) for demand in demands], period)
        self.grid: Grid | None = None


class Directions:
    """The coordinates of a point x are `coordinates @ (x - reference)`.

    `effect[direction]` is about the share by which a unit along it moves the peaks.
    """

    def __init__(self, systems: list[System], whole: Program, period: Period, reference: Floats) -> None:
        self.events = [event for system in systems if len((event := _Event(system, whole, period)).peak_of)]
        self.reference = reference
        ranges = period.program.upper - period.program.lower
        ranges = np.where(np.isfinite(ranges), ranges, _UNBOUNDED_RANGE)
        spread = np.vstack([np.zeros((0, len(ranges))), *(event.features.matrix for event in self.events)]) * ranges
        sizes = np.maximum(np.abs(spread).max(axis=1, keepdims=True, initial=0.0), 1e-300)
        _, values, basis = np.linalg.svd(spread / sizes, full_matrices=False)
        basis = basis[values > _DEPENDENT * values.max(initial=0.0)] * spread.any(axis=0)
        weights = np.zeros((len(basis), len(basis)))
        for event in self.events:
            weights += self._sensitivity(event, event.features.matrix * ranges @ basis.T, period.program)
        strengths, rotation = np.linalg.eigh(weights)
        basis = rotation.T[::-1] @ basis
        self.effect = np.sqrt(np.maximum(strengths[::-1], 0.0)) + 1e-9
        self.coordinates = basis / np.where(ranges > 0, ranges, 1.0)
        self.moves = [event.features.matrix * ranges @ basis.T for event in self.events]

    def _sensitivity(self, event: _Event, moves: Floats, program: Program) -> Floats:
        """The mean products, over time, of the shares by which two moves change the perturbed equations' balance.

        Chooses the event's grid too. Both are taken at the reference or, if that is singular, with more of everything.
        """
        linear, more = event.linear, np.where(np.isfinite(program.upper), program.upper, self.reference)
        for point in (self.reference, (self.reference + more) / 2):
            if system := linear.at(event.features.constant + event.features.matrix @ point):
                break
        else:
            return np.eye(moves.shape[1])
        event.grid = grid = grid_for(linear, system)
        rows = np.tensordot(moves.T, linear.slopes, 1).reshape(-1, linear.slopes.shape[2])
        with np.errstate(all="ignore"):
            free, pulse = means(system, grid, np.vstack([linear.watched[: len(linear.outputs)], rows]))
            outputs, inputs = len(linear.outputs), len(linear.perturbed)
            pushes = free[outputs:].reshape(moves.shape[1], inputs, grid.cells)
            responses = np.fft.rfft(pulse[:outputs], 2 * grid.cells, 1)
            spectra = np.einsum("oti,jit->jot", responses, np.fft.rfft(pushes, 2 * grid.cells))
            changes = np.fft.irfft(spectra)[..., : grid.cells] / np.abs(free[:outputs]).max(axis=1, keepdims=True)
        changes = np.nan_to_num(changes, nan=0.0, posinf=0.0, neginf=0.0).reshape(len(changes), outputs * grid.cells)
        products: Floats = changes @ changes.T / changes.shape[1]
        return products

    @property
    def row_count(self) -> int:
        return 2 * sum(len(event.peak_of) for event in self.events)

    def rows(self, low: Floats, high: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats, float]:
        """`matrix @ (x, coordinates) <= side` for every secure x within the bounds and the box. Also the greatest share
        of a peak that this gives away.

        A scale times a peak is bounded below by the two McCormick rows of the scale times the peak's plane.
        """
        is_bounded = np.isfinite(high - low).all()
        middle = (low + high) / 2 if is_bounded else np.zeros(len(low))
        half = np.maximum((high - low) / 2, 1e-9)
        matrices, sides, loss = [np.zeros((0, len(lower) + len(low)))], [np.zeros(0)], 0.0
        for event, moves in zip(self.events, self.moves, strict=True):
            centre = event.features.constant + event.features.matrix @ self.reference + moves @ middle
            if event.grid is None or not is_bounded:
                level, slope = np.full(len(event.peak_of), -np.inf), np.zeros((len(event.peak_of), len(low)))
                loss = np.inf
            else:
                planes = enclose(event.linear, event.grid, centre, moves * half)
                level, slope, loss = planes.level[event.peak_of], planes.slope[event.peak_of], max(loss, planes.loss)
            known, reach = np.isfinite(level), np.abs(slope).sum(axis=1)
            level, slope = np.where(known, level, 0.0), slope / half
            offset = level - slope @ middle
            for scale, peak in zip(event.scale.range(lower, upper), (level - reach, level + reach), strict=True):
                # (scale - its end) * (plane - its end) is never negative.
                matrix = np.hstack([event.rest.matrix + event.scale.matrix * peak[:, None], slope * scale[:, None]])
                side = -event.rest.constant - (event.scale.constant - scale) * peak - scale * offset
                matrices.append(matrix)
                sides.append(np.where(known, side, np.inf))
        return np.vstack(matrices), np.concatenate(sides), loss
