"""How near a limit can be approached, by a local search, where an event has too many combinations to list."""

from dataclasses import dataclass

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.dynamics import Limit
from fsucdsl.evaluation.evaluator import evaluate
from fsucdsl.studies.conflict.events import EventSuspects

_MOST_MOVES = 200
# Added to the drift of a response that does not settle, so that it is worse than any excess.
_UNSETTLED = 1e12


@dataclass(frozen=True, eq=False)
class Reach:
    """At `values`, the best found, a limit still fails by `excess`, in base units. That is infinite if unstable."""

    limit: Limit
    period: int
    excess: float
    values: Floats


class Reacher:
    """Each of the `starts` has the discrete decisions at their greatest, and the others low, high or midway.

    `shares[enforced period, limit]` is by how much a limit made of data fails at the best of them, as a share of it.
    """

    def __init__(self, event: EventSuspects) -> None:
        self.event, program, evaluator = event, event.fixed, event.evaluator
        low = np.clip(0.0, program.lower, program.upper)
        high = np.where(np.isfinite(program.upper), program.upper, low)
        starts = (np.where(program.step > 0, high, own) for own in (low, high, (low + high) / 2))
        self.starts = [program.completed(start) for start in starts]
        scores = np.array([self._scores(event.periods, evaluator.slots.gather(x)[event.periods]) for x in self.starts])
        bounds = np.array([limit.bound.constant[event.periods] for limit in event.dynamics.limits])
        slack, judged = event.slack, evaluator.active[event.periods] & evaluator.is_ceiling
        shares = np.where(judged, (scores - slack) / (np.abs(bounds.reshape(judged.T.shape).T) + slack), -np.inf)
        self.shares = shares.min(axis=0)
        self.best_start = self.starts[int(np.argmin(shares.clip(0.0, _UNSETTLED).sum(axis=(1, 2))))]

    def _scores(self, periods: Ints, points: Floats) -> Floats:
        """As (case, limit): the excess, where the response settles."""
        evaluator = self.event.evaluator
        [peaks] = evaluate([evaluator], [evaluator.cases(periods, points)])
        return np.where(peaks.settles[:, None], peaks.excess[:, : evaluator.limits], _UNSETTLED + peaks.moving[:, -1:])

    @property
    def severity(self) -> float:
        return float(self.shares.max(initial=-np.inf))

    @property
    def order(self) -> Ints:
        """The enforced periods, the worst first."""
        return self.event.periods[np.argsort(-self.shares.max(axis=1, initial=-np.inf), kind="stable")]

    def worst(self, only: tuple[str, int] | None = None) -> Reach | None:
        """The worst failure, if no move mends it: in an unlisted period, or `only` of one statement in one period."""
        periods = self.event.periods
        shares = np.where(np.isin(periods, self.event.listed)[:, None], -np.inf, self.shares)
        if only:
            named = np.array([limit.rule == only[0] for limit in self.event.dynamics.limits], dtype=bool)
            shares = np.where((periods == only[1])[:, None] & named, self.shares, -np.inf)
        if not (shares > 0).any():
            return None
        case, limit = np.unravel_index(np.argmax(shares), shares.shape)
        return self._descend(int(limit), int(periods[case]))

    def _descend(self, limit: int, period: int) -> Reach | None:
        columns, slack = self.event.reads(period), self.event.slack[limit]

        def scores(options: Floats) -> Floats:
            points = self.event.points(period, dict(zip(columns.tolist(), options.T, strict=True)), len(options))
            return self._scores(np.full(len(options), period), points)[:, limit]

        options = np.array([start[columns] for start in self.starts])
        found, least, here = scores(options), np.inf, options[0]
        for _ in range(_MOST_MOVES):
            if found.min() <= slack:
                return None
            if not found.min() < least - slack:
                break
            least, here = found.min(), options[np.argmin(found)]
            place, target = self._moves(columns, here)
            options = np.tile(here, (len(place) + 1, 1))
            options[np.arange(len(place)), place] = target
            found = scores(options)
            # The last option makes each decision's best move at once.
            for move in (move for move in np.argsort(-found[:-1]) if found[move] < least):
                options[-1, place[move]] = target[move]
            found[-1:] = scores(options[-1:])
        values = self.starts[0].copy()
        values[columns] = here
        return Reach(self.event.dynamics.limits[limit], period, float(least) if least < _UNSETTLED else np.inf, values)

    def _moves(self, columns: Ints, here: Floats) -> tuple[Ints, Floats]:
        """One decision goes to an end of its range, or by a step. With no steps, by a tenth or a hundredth of it."""
        program = self.event.fixed
        low, high, step = program.lower[columns], program.upper[columns], program.step[columns]
        width = np.where(np.isfinite(high - low), high - low, 10 * np.maximum(np.abs(here), 1.0))
        strides = [sign * np.where(step > 0, step, share * width) for share in (0.1, 0.01) for sign in (-1, 1)]
        targets = np.clip([low, high, *(here + stride for stride in strides)], low, high)
        kind, place = np.nonzero(np.isfinite(targets) & (targets != here))
        moves = np.unique(np.column_stack([place, targets[kind, place]]), axis=0)
        return moves[:, 0].astype(np.int64), moves[:, 1]
