"""A result's warnings: the `else warn` rules that its schedule breaks, and what `simulate` finds broken."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsucdsl.base.arrays import Floats
from fsucdsl.base.errors import ModelError, Span
from fsucdsl.base.units import Unit, tolerance
from fsucdsl.binding.breaches import Breach, amount
from fsucdsl.binding.evaluator import Evaluator, blaming, untimed_if_possible
from fsucdsl.binding.labels import PERIOD, Axis, Labels
from fsucdsl.binding.symbols import views
from fsucdsl.semantics.model import Sense, Watch
from fsucdsl.simulation.check import EventCheck, LimitCheck
from fsucdsl.solving.judge import Judgement
from fsucdsl.solving.solution import Solution


@dataclass(frozen=True)
class _Comparison:
    """Both sides of a warning at each of its entries, in base units. A plain condition has no `unit`."""

    name: str
    span: Span
    message: str
    labels: Labels
    value: Floats
    sense: Sense
    bound: Floats
    unit: Unit | None

    def breach(self) -> Breach | None:
        with np.errstate(invalid="ignore"):
            above = self.value - self.bound
        excess = np.abs(above) if self.sense == "==" else above if self.sense == "<=" else -above
        broken = excess > (tolerance(self.unit) if self.unit else 0)
        if not (breach := Breach.among("warning", self.name, self.span, self.labels, broken, excess)):
            return None
        details = breach.labels.describe(0)
        if unit := self.unit:
            value, bound = (amount(side[np.nanargmax(excess)] / unit.scale, unit) for side in (self.value, self.bound))
            details = ": ".join(filter(None, [details, f"{value} against {bound}"]))
        sentence = self.message[:1].upper() + self.message[1:].removesuffix(".")
        return breach.saying(sentence + f" ({details})" * bool(details))


def warnings_of(solution: Solution) -> list[dict[str, Any]]:
    """The content of the key `warnings`."""
    if (schedule := solution.schedule) is None:
        return []
    problem = solution.formulation.problem
    view = replace(problem.view, values=schedule.values, memory={})
    breaches = list(solution.breaches) if isinstance(solution, Judgement) else []
    for watch in (watch for watch in problem.model.watches if not watch.when):
        breaches += _on_decisions(view, watch, complete=not np.isnan(schedule.values[: problem.program.width]).any())
    for check in schedule.checks:
        breaches += _on_trajectories(check)
    return [_entry(breach) for breach in breaches]


def warning_texts(document: dict[str, Any]) -> list[str]:
    # A stored result may be older than this key.
    return [warning["text"] for warning in document.get("warnings", ())]


def other_notes(document: dict[str, Any]) -> list[str]:
    """A broken constraint or bound stands in `notes` as well, and is shown once."""
    shown = set(warning_texts(document))
    return [note for note in document["notes"] if note not in shown]


def broken_names(document: dict[str, Any]) -> list[str]:
    """The plain constraints and bounds that the schedule breaks."""
    broken = (warning for warning in document.get("warnings", ()) if warning["kind"] != "warning")
    return list(dict.fromkeys("the bounds of " * (one["kind"] == "bound") + one["name"] for one in broken))


def _on_decisions(root: Evaluator, watch: Watch, complete: bool) -> Iterator[Breach]:
    """A warning that cannot be worked out must not cost the result. An incomplete schedule is cause enough for that."""
    for view in views(root, watch.scope):
        try:
            with blaming(watch.span):
                breach = _compared(view, watch, complete).breach()
        except ModelError as failure:
            first = failure.diagnostics[0]
            text = f"The warning '{watch.name}' could not be judged: {first.message}, at {first.span}."
            breach = Breach("warning", watch.name, watch.span, Labels(1), text) if complete else None
        if breach:
            yield breach


def _compared(view: Evaluator, watch: Watch, complete: bool) -> _Comparison:
    def attempt(timed: bool) -> _Comparison:
        frame = view.over(watch.scope, watch.domain, timed)
        evaluate = view.numbers if complete else view.data
        value, bound = evaluate(watch.value, frame), evaluate(watch.bound, frame)
        unit = None if watch.value.type.sort == "flag" else watch.value.type.unit
        labels = frame.labels(view.horizon)
        return _Comparison(watch.name, watch.span, watch.message, labels, value, watch.sense, bound, unit)

    return untimed_if_possible(attempt)


def _on_trajectories(check: EventCheck) -> Iterator[Breach]:
    by_rule: dict[tuple[str, Sense], list[LimitCheck]] = defaultdict(list)
    for own in check.watches:
        by_rule[own.limit.rule, own.limit.sense].append(own)
    # A response with a fault is reported as that, and has no figures to speak of.
    sound = np.array([not fault for fault in check.faults])
    for checks in by_rule.values():
        limit = checks[0].limit
        instance, period = np.divmod(np.arange(len(checks) * len(sound)), len(sound))
        names = [", ".join(filter(None, [check.dynamics.name, own.limit.instance])) for own in checks]
        labels = Labels(
            len(period), (Axis("instance", names, instance), Axis(PERIOD, range(1, len(sound) + 1), period))
        )
        value = np.concatenate([np.where(sound, own.simulated, np.nan) for own in checks])
        bound = np.concatenate([own.bound for own in checks])
        comparison = _Comparison(limit.rule, limit.span, limit.message, labels, value, limit.sense, bound, limit.unit)
        if breach := comparison.breach():
            yield breach


def _entry(breach: Breach) -> dict[str, Any]:
    labels = breach.labels
    timeless = replace(labels, axes=tuple(axis for axis in labels.axes if axis.name != PERIOD))
    return {
        "kind": breach.kind,
        "name": breach.name,
        "text": breach.text,
        "instances": list(dict.fromkeys(map(timeless.describe, range(labels.size)))) if timeless.axes else [],
        "periods": (np.unique(labels.periods[labels.periods >= 0]) + 1).tolist(),
    }
