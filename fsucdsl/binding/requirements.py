"""Tests `require` rules, and points at the instance whose data breaks one."""

import numpy as np

from fsucdsl.base.errors import Faults
from fsucdsl.binding.evaluator import Evaluator, untimed_if_possible
from fsucdsl.binding.frames import Frame, NeedsPeriod
from fsucdsl.semantics.model import Local, Read, Requirement, parts

_MOST_REPORTED = 5


def check_requirement(view: Evaluator, rule: Requirement, faults: Faults) -> None:
    def failing(timed: bool) -> Frame:
        frame = view.over(rule.scope, rule.domain, timed)
        return frame.take(np.flatnonzero(view.numbers(rule.condition, frame) == 0))

    failed = untimed_if_possible(failing)
    for point in failed.groups()[0][:_MOST_REPORTED]:
        alone, span = failed.take(np.array([point])), rule.span
        for binder in rule.scope.binders[:1]:
            kind, position = view.space.model.instance(int(alone.keys[binder][0]))
            span = kind.spans[position]
        values = ", ".join(dict.fromkeys(_values(view, rule, alone)))
        remedy = (f"here {values}; " if values else "") + f"the rule is at {rule.span}"
        faults.add(span, rule.message + view.aside(alone, 0), remedy)


def _values(view: Evaluator, rule: Requirement, point: Frame) -> list[str]:
    shown = []
    for part in parts(rule.condition):
        own = isinstance(part, Read) and all(isinstance(key, Local) and key.binder in point.keys for key in part.keys)
        if isinstance(part, Read) and own and part.type.sort in ("number", "integer"):
            unit = part.type.unit
            try:
                found = view(part, point)
            except NeedsPeriod:
                continue
            value = found.constant[0] / unit.scale if found.is_data else np.nan
            shown += [] if np.isnan(value) else [f"{part.symbol.name} = {value:g} {unit}".removesuffix(" 1")]
    return shown
