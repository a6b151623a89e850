"""The cheapest secure dispatch of one combination: a grid over the decisions that shape a response, then descents.

Slopes only propose the next point. Each point is judged by simulation, so a jump at a relay cannot pass for secure.
"""

import math
from dataclasses import dataclass
from itertools import product

import highspy
import numpy as np

_SHORT_RUN = 80.0  # seconds simulated while searching; the steady state comes from the power balance
_LONGER_RUN = 300.0  # likewise, where a peak came later than that
LONG_RUN = 2400.0  # seconds in which the dispatch that is kept must show that it settles
_PENALTY = 3e5  # USD for passing a limit by 100 %
_MARGIN = 1e-5  # the share of each limit that is left unused, for the error of the simulation
_NUDGE = 2e-3  # MW, for slopes by differences
_SMALLEST_GAIN = 0.02  # USD that a step must promise
_UNNOTICED = 0.5  # USD that the long run may add with no new search
_HOPELESS = 0.3  # an excess from which no descent by longer runs starts: a swing that lasts has no useful slope
_MOST_STEPS = 60
_GRID_SIDES = {1: 25, 2: 8, 3: 5}  # points along each axis, by the number of axes
_RANDOM_POINTS = 60  # in place of a grid with more axes
_DESCENTS = 4  # from the best points of a grid

_highs = highspy.Highs()
_highs.setOptionValue("output_flag", False)
_highs.setOptionValue("presolve", "off")


@dataclass(frozen=True)
class Point:
    """A dispatch. `excess` adds up the shares by which it passes its limits."""

    x: np.ndarray
    cost: float
    excess: float
    measures: np.ndarray | None = None

    @property
    def merit(self):
        return self.cost + _PENALTY * self.excess


def _linear_program(combination, soft_rows, soft_sides, lower, upper):
    """The cheapest dispatch, where each soft row may be broken at a penalty. None if there is none."""
    count, width = len(soft_sides), len(lower)
    hard = len(combination.sides)
    matrix = np.zeros((hard + count, width + count))
    matrix[:hard, :width] = combination.rows
    matrix[hard:, :width] = soft_rows
    matrix[hard:, width:] = -np.eye(count)
    rows, columns = matrix.nonzero()
    program = highspy.HighsLp()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_ = np.concatenate([combination.costs, np.full(count, _PENALTY)])
    program.col_lower_ = np.concatenate([lower, np.zeros(count)])
    program.col_upper_ = np.concatenate([upper, np.full(count, np.inf)])
    program.row_lower_ = np.full(len(matrix), -np.inf)
    program.row_upper_ = np.concatenate([combination.sides, soft_sides])
    program.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    program.a_matrix_.start_ = rows.searchsorted(np.arange(len(matrix) + 1)).tolist()
    program.a_matrix_.index_ = columns.tolist()
    program.a_matrix_.value_ = matrix[rows, columns].tolist()
    _highs.passModel(program)
    _highs.run()
    if _highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = np.array(_highs.getSolution().col_value)
    x = solution[:width].clip(lower, upper)
    return Point(x, combination.constant + combination.costs @ x, solution[width:].sum())


def unsimulated(combination):
    """The cheapest dispatch by the linear rows alone, whose cost bounds that of every secure one."""
    nothing = np.zeros((0, len(combination.lower)))
    return _linear_program(combination, nothing, np.zeros(0), combination.lower, combination.upper)


class Search:
    """`best` is the cheapest secure point so far, and `nearest` the one of least merit, secure or not."""

    def __init__(self, combination):
        self.combination = combination
        self.best = self.nearest = None
        self._horizon = _SHORT_RUN
        self._shaping = np.array(combination.shaping, int)
        self._range = (combination.upper - combination.lower)[self._shaping]
        # A limit leaves a margin of its own, and a reserve is given the tolerance of the check.
        self._sides = combination.peak_sides - _MARGIN * ~combination.peak_rows.any(axis=1)

    @property
    def was_misled(self):
        """Whether a dispatch that passed the short run failed the long one."""
        return self._horizon > _SHORT_RUN

    def descend_from_ends(self):
        """From every service bought and every loss least, and from the cheapest dispatch."""
        combination = self.combination
        losses = [case.size_column for case in combination.cases]
        safest = np.array([column not in losses for column in self._shaping], float)
        self._descend_from([self._near(safest)])
        if len(safest):
            self._descend_from([unsimulated(combination).x])

    def descend_from_grid(self):
        axes = len(self._shaping)
        if axes in _GRID_SIDES:
            shares = np.array(list(product(np.linspace(0, 1, _GRID_SIDES[axes]), repeat=axes)))
        else:
            shares = np.random.default_rng(0).random((_RANDOM_POINTS if axes else 0, axes))
        starts = {x[self._shaping].round(3).tobytes(): x for x in map(self._near, shares)}
        ranked = sorted(starts.values(), key=lambda x: self._judge(x, keep=False).merit)
        self._descend_from(ranked[:_DESCENTS])

    def _descend_from(self, starts):
        """A new best must also pass the long run. If that shows more than the search saw, the search looks further."""
        confirmed, horizon = self.best, self._horizon
        for x in starts:
            self._descend(self._judge(x))
        if self.best is confirmed or horizon == LONG_RUN:
            return
        found, self.best = self.best, confirmed
        self._horizon = LONG_RUN
        again = self._judge(found.x)
        self._horizon = horizon
        if len(self._shaping) and not (self._is_secure(again) and again.cost < found.cost + _UNNOTICED):
            self.nearest = again
            self._horizon = _LONGER_RUN if horizon == _SHORT_RUN else LONG_RUN
            self._descend_from([found.x, *starts[:1]])

    def _near(self, shares):
        """The dispatch whose shaping decisions are nearest to these shares of their ranges."""
        combination = self.combination
        target = combination.lower[self._shaping] + shares * self._range
        picks = np.eye(len(combination.lower))[self._shaping]
        rows, sides = np.vstack([picks, -picks]), np.concatenate([target, -target])
        return _linear_program(combination, rows / 100, sides / 100, combination.lower, combination.upper).x

    def _measure(self, case, x):
        return case.measures(x, self._horizon, must_settle=self._horizon == LONG_RUN)

    def _step(self, x, measures, slopes, radius):
        """The cheapest dispatch within `radius` of the shaping decisions of `x`, with the measures to first order."""
        combination, shaping = self.combination, self._shaping
        lower, upper = combination.lower.copy(), combination.upper.copy()
        lower[shaping] = np.maximum(lower[shaping], x[shaping] - radius * self._range)
        upper[shaping] = np.minimum(upper[shaping], x[shaping] + radius * self._range)
        sides = self._sides - measures + slopes @ x
        return _linear_program(combination, combination.peak_rows + slopes, sides, lower, upper)

    def _judge(self, x, keep=True):
        """Simulates the shaping decisions of `x`, and dispatches the rest around the reserves that they need."""
        measures = np.concatenate([[], *(self._measure(case, x) for case in self.combination.cases)])
        dispatch = self._step(x, measures, np.zeros_like(self.combination.peak_rows), 0.0)
        if dispatch is None:
            return Point(x, math.inf, math.inf, measures)
        point = Point(dispatch.x, dispatch.cost, dispatch.excess, measures)
        if keep and (self.nearest is None or point.merit < self.nearest.merit):
            self.nearest = point
        if keep and self._is_secure(point) and (self.best is None or point.cost < self.best.cost):
            self.best = point
        return point

    @staticmethod
    def _is_secure(point):
        return point.excess <= _MARGIN / 2

    def _slopes(self, point):
        slopes = np.zeros_like(self.combination.peak_rows)
        first = 0
        for case in self.combination.cases:
            rows = slice(first, first + len(case.rows))
            for column in case.shaping:
                nudged = point.x.copy()
                nudged[column] += _NUDGE
                slopes[rows, column] = (self._measure(case, nudged) - point.measures[rows]) / _NUDGE
            first = rows.stop
        return slopes

    def _descend(self, point):
        """Successive linear programs in a trust region, with a second-order correction."""
        if not len(self._shaping) or point.merit == math.inf:
            return
        if self._horizon > _SHORT_RUN and point.excess > _HOPELESS:
            return
        radius, slopes = 0.5, self._slopes(point)
        for _ in range(_MOST_STEPS):
            step = self._step(point.x, point.measures, slopes, radius)
            promised = point.merit - step.merit if step else 0.0
            # Far from secure, a step must promise a share of what is missing.
            if promised < _SMALLEST_GAIN + 0.01 * _PENALTY * point.excess:
                return
            trial = self._judge(step.x)
            if point.merit - trial.merit < 0.7 * promised:
                shifted = trial.measures - slopes @ (step.x - point.x)
                if corrected := self._step(point.x, shifted, slopes, radius):
                    trial = min(trial, self._judge(corrected.x), key=lambda one: one.merit)
            gained = point.merit - trial.merit
            length = (np.abs(step.x - point.x)[self._shaping] / np.maximum(self._range, 1e-9)).max()
            if gained < 0.25 * promised:
                radius = length / 3
            elif gained > 0.7 * promised:
                radius = min(max(radius, 2 * length), 1.0)
            if gained > 0:
                point, slopes = trial, self._slopes(trial)
