"""What a param, let, pool or cost is worth, entry by entry."""

from collections.abc import Iterator

import numpy as np

from fsucdsl.binding.elements import signals_of
from fsucdsl.binding.evaluator import Evaluator, blaming
from fsucdsl.binding.frames import Frame
from fsucdsl.binding.uncertainty import errors_of
from fsucdsl.explaining import rows as written
from fsucdsl.explaining.points import Places, Points, data, is_infinite, kinds_of, size
from fsucdsl.explaining.words import counted, number, spread
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Domain, Expr, Scope, Symbol
from fsucdsl.semantics.values import Kind, Nature, ValueType


class Values:
    """With an `instance`, only its entries are looked at."""

    def __init__(self, points: Points, instance: str | None) -> None:
        self.points, self.instance = points, instance

    def places(self, scope: Scope, domain: Domain) -> Places:
        found = self.points.of(scope, domain)
        own = [
            (view, frame, written.entries_of("", frame.labels(view.horizon), self.instance)) for view, frame in found
        ]
        return [(view, frame.take(entries)) for view, frame, entries in own if len(entries)]

    def facts(self, symbol: Symbol) -> Iterator[str]:
        definition, read = self.points.model.definitions[symbol], self.points.reading(symbol)
        if not (places := self.places(symbol.scope, definition.domain)):
            yield "It has no entries."
        elif isinstance(definition, model.Trajectory):
            yield f"An unknown of its event's equations: {counted(size(places) // self.points.root.horizon, 'curve')}."
            if any(bound and not is_infinite(bound, places) for bound in (definition.lower, definition.upper)):
                yield (
                    "It has non-windup limits. In its own equation, upper_stop and lower_stop are zero between the "
                    "bounds, and at a bound they take up whatever would carry it further."
                )
        elif not read.nature:
            yield f"Data, so it has no column: {self._summary(read, places)}."
        else:
            units = "in base units (MW, s, Hz)" if read.nature & Nature.TRAJECTORY else f"in {read.type.unit}"
            yield f"It has no column, and is written out where it is used. For example, {units}:"
            yield from self._examples(symbol.qualified, read, places)

    def cost_facts(self, cost: model.Cost) -> Iterator[str]:
        places = self.places(cost.scope, cost.domain)
        terms = size(places) // (self.points.root.horizon if cost.once else 1)
        yield f"It adds {counted(terms, 'term')} to the cost '{cost.name}'. For example, in {cost.value.type.unit}:"
        yield from self._examples(cost.name, cost.value, places, timed=not cost.once)

    def params(self, kind: Kind) -> list[str]:
        found = []
        for symbol, definition in self.points.model.definitions.items():
            if isinstance(definition, model.Param) and list(kinds_of(symbol.scope)) == [kind]:
                read, places = self.points.reading(symbol), self.places(symbol.scope, definition.domain)
                if not np.isnan(data(read, places)).all():
                    found.append(f"{symbol.name} = {self._summary(read, places)}")
                elif read.nature:
                    found.append(next(self._examples(symbol.name, read, places)))
        return found

    def _summary(self, expr: Expr, places: Places) -> str:
        values = data(expr, places)
        if not len(known := values[~np.isnan(values)]):
            return "no value"
        missing = "" if len(known) == len(values) else ", where it has a value"
        if expr.type.sort in ("number", "integer"):
            return spread(known / expr.type.unit.scale, expr.type.unit) + missing
        words = [self._word(int(value), expr.type) for value in np.unique(known)]
        return " or ".join(words[:4]) + (f" or {len(words) - 4} more" if len(words) > 4 else "") + missing

    def _word(self, value: int, sort: ValueType) -> str:
        if sort.sort == "reference":
            kind, position = self.points.model.instance(value)
            return kind.instances[position]
        return f'"{self.points.model.texts[value]}"' if sort.sort == "text" else "true" if value else "false"

    def _examples(self, name: str, expr: Expr, places: Places, timed: bool = True) -> Iterator[str]:
        """The first entry and the last."""
        ends = [(places[0], 0), (places[-1], places[-1][1].size - 1)][: size(places)]
        texts = []
        for (view, frame), entry in ends:
            point = frame.take(np.array([entry]))
            labels = (point if timed else Frame(1, point.keys)).labels(view.horizon)
            texts.append(f"{written.entry_name(name, labels, 0)} = {_written(view, expr, point)}")
        yield from dict.fromkeys(texts)


def _written(view: Evaluator, expr: Expr, point: Frame) -> str:
    with blaming(expr.span):
        value = view(expr, point)
    program = view.space.builder.program
    if value.undefined().any():
        return "no value"
    if expr.nature & Nature.TRAJECTORY:
        return written.in_time(value, int(point.periods[0]), program, signals_of(view).listed, entry=0)

    def error_name(signal: int) -> str:
        errors = next(errors for errors in errors_of(view) if signal < errors.signals.stop)
        scale = "sampled" if errors.draws else f"deviation {number(errors.scale[signal - errors.start])}"
        return f"error({errors.name}, {scale})"

    return written.expression(value * (1 / expr.type.unit.scale), 0, program, error_name)
