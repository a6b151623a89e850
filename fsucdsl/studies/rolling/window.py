"""One window of a rolling horizon, as a small problem of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Source, Span
from fsucdsl.binding.dynamics import Dynamics, Signal
from fsucdsl.binding.labels import PERIOD, Axis, Labels
from fsucdsl.binding.linear import NO_COLUMN, Linear
from fsucdsl.binding.problem import LazyRows, Problem
from fsucdsl.binding.program import Columns, Program, Rows
from fsucdsl.studies.rolling.cycles import closed, end_columns
from fsucdsl.studies.rolling.timeline import Timeline


class Window:
    """Decides the periods from `start` up to `stop`, given the values `kept` of all earlier columns.

    Its columns are the `live` ones, after a few fixed ones for the past factors of its products and the `ends` of
    cycles that lie beyond it. `columns` gives their numbers in the whole problem, and `place` is the reverse.
    """

    def __init__(self, timeline: Timeline, kept: Floats, start: int, stop: int) -> None:
        self.timeline, self.kept, self.start, self.stop = timeline, kept, start, stop
        period = timeline.period
        self.ahead = period >= stop
        self.live = np.where(period < 0, ~timeline.settles | (start == 0), (period >= start) & ~self.ahead)
        factors = [side[self.live[block.numbers]] for block in timeline.program.columns for side in block.factors or ()]
        used = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *factors]))
        self.past_factors = used[~self.live[used]]
        cycles = timeline.cycles[self.ahead[timeline.cycles[:, -1]]]
        self.ends, self.stand_ins = cycles[:, -1], cycles[:, stop - 1]
        self.columns = np.concatenate([self.past_factors, self.ends, np.flatnonzero(self.live)])
        self.live[self.ends], self.ahead[self.ends] = True, False
        self.place = np.full(len(period), NO_COLUMN)
        self.place[self.columns] = np.arange(len(self.columns))
        # An event that reads `next` is judged a window late, so the window's periods may begin before `start`.
        self.periods = np.arange(min([start, *(int(np.argmax(due >= start)) for due in timeline.due)]), stop)

    def problem(self) -> Problem:
        timeline, whole = self.timeline, self.timeline.problem
        costs = {name: self._cost(cost) for name, cost in timeline.program.costs.items()}
        events = (self._event(event, due) for event, due in zip(whole.events, timeline.due, strict=True))
        program = Program(tuple(self._columns()), tuple(self._rows()), costs)
        return replace(
            whole,
            model=replace(whole.model, horizon=replace(whole.model.horizon, periods=len(self.periods))),
            program=closed(program, self.place[self.ends], self.place[self.stand_ins]),
            lazy=tuple(self._lazy()),
            chances=(),
            events=tuple(event for event in events if event),
        )

    def merged(self, values: Floats) -> Floats:
        """The kept values, with the window's own in their places."""
        merged = self.kept.copy()
        merged[self.columns] = values[: len(self.columns)]
        return merged

    def local(self, body: Linear) -> Linear:
        """In the window's columns, with the past put in as numbers. It may read nothing that lies ahead."""
        column, coefficient = body.column.copy(), body.coefficient.copy()
        terms = np.flatnonzero(column != NO_COLUMN)
        past = terms[~self.live[column[terms]]]
        coefficient[past] *= self.kept[column[past]]
        column[terms] = self.place[column[terms]]
        column[past] = NO_COLUMN
        return replace(body, column=column, coefficient=coefficient).folded().simplified()

    def _columns(self) -> Iterator[Columns]:
        if count := len(self.past_factors):
            values, labels = (
                self.kept[self.past_factors],
                Labels(count, (Axis("term", range(count), np.arange(count)),)),
            )
            yield Columns("window.past", Span(Source("--window")), labels, 0, values, values, np.ones(count))
        timeline, first = self.timeline, int(self.periods[0])
        yield from end_columns(timeline.program, self.ends, count, timeline.lower, timeline.upper)
        for block in timeline.program.columns:
            if len(own := np.flatnonzero(self.live[block.numbers] & (timeline.period[block.numbers] < self.stop))):
                labels = block.labels.take(own)
                axes = (
                    Axis(PERIOD, range(first + 1, self.stop + 1), axis.codes - first) if axis.name == PERIOD else axis
                    for axis in labels.axes
                )
                yield replace(
                    block,
                    labels=replace(labels, axes=tuple(axes)),
                    definition=None if block.definition is None else self.local(block.definition.take(own)),
                    start=int(self.place[block.start + own[0]]),
                    lower=block.lower[own],
                    upper=block.upper[own],
                    step=block.step[own],
                    factors=block.factors and (self.place[block.factors[0][own]], self.place[block.factors[1][own]]),
                )

    def _rows(self) -> Iterator[Rows]:
        for block, reach in zip(self.timeline.program.rows, self.timeline.reaches, strict=True):
            near = np.flatnonzero(reach.once | ((reach.first < self.stop) & (reach.last >= self.start)))
            body = block.body.take(near)
            chosen = near[np.unique(body.row[self.live[body.column]])]
            if self.start == 0:
                # A constraint with no decision left in it can still be false.
                chosen = np.union1d(chosen, np.flatnonzero((reach.last < 0) & ~reach.once))
            if len(inside := chosen[reach.last[chosen] < self.stop]):
                rows = block.take(inside)
                yield replace(rows, body=self.local(rows.body))
            yield from self._relaxed(block.take(chosen[reach.last[chosen] >= self.stop]))

    def _relaxed(self, rows: Rows) -> Iterator[Rows]:
        """What rows that reach beyond the window ask of it, even if later periods help all that they can."""
        ahead, timeline = self.ahead[rows.body.column], self.timeline
        least, greatest = rows.body.terms(ahead).variable_part().range(timeline.lower, timeline.upper)
        known = self.local(rows.body.terms(~ahead))
        for name, body, opposite in (("upper", known + least, ">="), ("lower", -known - greatest, "<=")):
            if rows.sense != opposite and len(bounded := np.flatnonzero(np.isfinite(body.constant))):
                yield replace(rows, name=f"{rows.name}.ahead_{name}", body=body, sense="<=").take(bounded)

    def _cost(self, cost: Linear) -> Linear:
        """A `once` decision serves all the periods that are left, so the window bears only its share of the cost."""
        horizon, length = self.timeline.problem.periods, self.stop - self.start
        own = cost.terms(self.live[cost.column])
        share = np.where(self.timeline.period[own.column] < 0, length / (horizon - self.start), 1.0)
        return self.local(replace(own, constant=own.constant * length / horizon, coefficient=own.coefficient * share))

    def _lazy(self) -> Iterator[LazyRows]:
        for lazy in self.timeline.lazy:
            if len(points := np.flatnonzero((lazy.frame.periods >= self.start) & (lazy.frame.periods < self.stop))):
                part = replace(lazy, frame=lazy.frame.take(points))
                yield _WindowLazyRows(part.name, part.rule, part.frame, part.view, part, self)

    def _event(self, event: Dynamics, due: Ints) -> Dynamics | None:
        enforced = (event.enforced & (due >= self.start) & (due < self.stop))[self.periods]
        if not enforced.any():
            return None
        # Other periods may read what is not decided yet, so they repeat an enforced one.
        periods = np.where(enforced, self.periods, self.periods[enforced][0])

        def cut(body: Linear) -> Linear:
            return self.local(body.take(periods))

        def cut_signal(signal: Signal) -> Signal:
            argument, trigger = (None if part is None else cut(part) for part in (signal.argument, signal.trigger))
            start, end = (None if times is None else times[periods] for times in (signal.start, signal.end))
            return replace(signal, argument=argument, trigger=trigger, start=start, end=end)

        return replace(
            event,
            signals=tuple(map(cut_signal, event.signals)),
            equations=tuple(replace(equation, body=cut(equation.body)) for equation in event.equations),
            limits=tuple(
                replace(limit, value=cut(limit.value), bound=cut(limit.bound), active=limit.active[periods])
                for limit in event.limits
            ),
            traces=(),
            watches=(),
            watched=None,
            enforced=enforced,
            duration=event.duration[periods],
        )


@dataclass(frozen=True, eq=False)
class _WindowLazyRows(LazyRows):
    """Lazy rows in a window's columns. `whole` is the same rows in those of the whole problem."""

    whole: LazyRows
    window: Window

    def excess(self, values: Floats) -> Floats:
        return self.whole.excess(self.window.merged(values))

    def rows(self, points: Ints | None = None) -> Rows:
        rows = self.whole.rows(points)
        return replace(rows, body=self.window.local(rows.body))
