"""The stage itself: a checked model in, its numbers or all of their errors out."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

import numpy as np

from fsucdsl.base.arrays import Flags
from fsucdsl.base.deadline import check_time
from fsucdsl.base.errors import Faults, Span, error
from fsucdsl.base.units import MONEY, Unit, usual_unit
from fsucdsl.binding import elements, network, omissions, operations
from fsucdsl.binding.chance import Chances
from fsucdsl.binding.decisions import fix
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.binding.evaluator import Evaluator, Probe, Workspace, blaming, untimed_if_possible
from fsucdsl.binding.events import bind_event
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.problem import LazyRows, Problem
from fsucdsl.binding.requirements import check_requirement
from fsucdsl.binding.sizes import check_sizes
from fsucdsl.binding.symbols import inside, read, stored, views
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Model, Rule

OPERATIONS = {**operations.OPERATIONS, **elements.OPERATIONS, **network.OPERATIONS, **omissions.OPERATIONS}
_TRIAL_ROWS = 16


def bind(checked: Model, probe: Probe | None = None) -> Problem:
    binder = _Binder(checked, None, {})
    check_sizes(binder.root)
    # Each pass would only echo the errors of the one before.
    binder.requirements(rule for rule in checked.rules if isinstance(rule, model.Requirement))
    binder.faults.raise_any()
    omitted = omissions.omitted_by_event(binder.root)
    if omitted or probe:
        # What has been worked out so far saw every unit, and no probe.
        binder = _Binder(checked, probe, omitted)
    for step in (binder.decisions, binder.late_requirements, binder.rules):
        step()
        binder.faults.raise_any()
    return binder.problem()


def unbound(checked: Model) -> Problem:
    """With no decisions, rows or events: what stands for a model that could not be bound in time."""
    return _Binder(checked, None, {}).problem()


class _Binder:
    def __init__(self, checked: Model, probe: Probe | None, omitted: Mapping[int, Flags]) -> None:
        self.model = checked
        self.root = Evaluator(Workspace(checked, read, OPERATIONS, probe, omitted))
        self.builder = self.root.space.builder
        self.faults = Faults()
        self.lazy: list[LazyRows] = []
        self.chances = Chances(self.root)
        self.events: list[Dynamics] = []
        self.currency: tuple[Unit, Span] | None = None

    @contextmanager
    def at(self, span: Span) -> Iterator[None]:
        check_time()
        with self.faults.collecting(), blaming(span):
            yield

    def requirements(self, rules: Iterable[model.Requirement]) -> None:
        for rule in rules:
            with self.at(rule.span):
                for view in views(self.root, rule.scope):
                    check_requirement(view, rule, self.faults)

    def late_requirements(self) -> None:
        # A model is probed only after it has been bound once, and a probed pool is no longer data.
        if not self.root.space.probe:
            self.requirements(self.model.late_requirements)

    def decisions(self) -> None:
        for symbol, definition in self.model.definitions.items():
            if isinstance(definition, model.Var | model.Uncertain):
                with self.at(symbol.span):
                    stored(self.root, symbol)

    def rules(self) -> None:
        for rule in self.model.rules:
            with self.at(rule.span):
                for view in views(self.root, rule.scope):
                    self.bind_rule(view, rule)
        for kind in (kind for kind in self.model.kinds if kind.is_event):
            for position, span in enumerate(kind.spans):
                with self.at(span):
                    self.events.append(bind_event(inside(self.root, kind.first + position)))

    def problem(self) -> Problem:
        self.root.space.closed = True
        program = self.builder.program
        for lazy in self.lazy:
            # Missing data must be reported now, not when a row is first broken.
            with self.faults.collecting():
                lazy.excess(np.zeros(program.width))
        self.faults.raise_any()
        currency = self.currency[0] if self.currency else usual_unit(MONEY[0])
        uncertainty, chances = self.chances.finished(program)
        lazy_rows, events = tuple(self.lazy), tuple(self.events)
        return Problem(self.model, program, lazy_rows, uncertainty, chances, events, currency, self.root)

    def bind_rule(self, view: Evaluator, rule: Rule) -> None:
        match rule:
            case model.Constraint():
                untimed_if_possible(lambda timed: self.constraint(view, rule, timed))
            case model.Cost():
                self.cost(view, rule)
            case model.Fixing():
                untimed_if_possible(lambda timed: fix(view, rule, view.over(rule.scope, rule.domain, timed)))
            case model.Chance() | model.Correlation():
                self.chances.bind(view, rule, self.name(view, rule))

    def name(self, view: Evaluator, rule: Rule) -> str:
        if view.event is None:
            return rule.name
        kind, position = self.model.instance(view.event)
        return f"{kind.instances[position]}.{rule.scope.within_event(rule.name)}"

    def constraint(self, view: Evaluator, rule: model.Constraint, timed: bool) -> None:
        frame = view.over(rule.scope, rule.domain, timed)
        if not frame.size:
            return
        pending = LazyRows(self.name(view, rule), rule, frame, view)
        products = len(view.space.memory.get("products", ()))
        if rule.lazy or not timed:
            # A trial shows whether the rule differs by period, and makes the columns that lazy rows share.
            trial = np.unique(np.linspace(0, frame.size - 1, _TRIAL_ROWS if timed else frame.size).astype(np.int64))
            view(rule.body, frame.take(trial))
        if rule.lazy and len(view.space.memory.get("products", ())) == products:
            self.lazy.append(pending)
        elif len((rows := pending.rows()).body):
            self.builder.add_rows(
                rows.name, rows.span, rows.labels, rows.body, rows.sense, unit=rows.unit, declared=True
            )

    def cost(self, view: Evaluator, rule: model.Cost) -> None:
        frame = view.over(rule.scope, rule.domain, timed=not rule.once)
        if not frame.size:
            return
        value = view.defined(rule.value, frame)
        view.refuse(np.isinf(value.constant), frame, rule.span, "this cost is infinite", "check its data")
        if rule.value.type.dimension:
            self.currency = self.currency or (usual_unit(rule.value.type.dimension), rule.span)
            if self.currency[0].dimension != rule.value.type.dimension:
                message = f"this cost is {rule.value.type}, but the one at {self.currency[1]} is in {self.currency[0]}"
                raise error(rule.value.span, message, "use one currency, or multiply by an exchange rate")
        total = value.total()
        self.builder.costs[rule.name] = (self.builder.costs.get(rule.name, Linear.zeros(1)) + total).simplified()
