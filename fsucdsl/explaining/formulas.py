"""Each rule and each definition of a model as one formula."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fsucdsl.binding.symbols import event_param
from fsucdsl.explaining import tex
from fsucdsl.explaining.notation import PRODUCT, RELATIONS, SUM, Notation, Usage, sides
from fsucdsl.explaining.points import Places, Points, data, is_infinite, kinds_of
from fsucdsl.explaining.pruning import Pruner, is_zero
from fsucdsl.explaining.tex import BREAK, enclosed, listed
from fsucdsl.semantics import model
from fsucdsl.semantics.model import Binder, Constant, Domain, Expr, Local, Rule, Symbol
from fsucdsl.syntax.comments import description

_TIMES = {"always": r"\tau \ge 0", "initially": r"\text{at}\ \tau = 0", "finally": r"\text{as}\ \tau \to \infty"}
_TIMES_WITH_DURATION = {
    **_TIMES,
    "always": r"0 \le \tau \le \text{duration}",
    "finally": r"\text{at}\ \tau = \text{duration}",
}


@dataclass(frozen=True)
class Formula:
    """`label` and `remark` are plain text."""

    label: str
    math: str
    remark: str = ""


class Formulas:
    def __init__(self, points: Points) -> None:
        self.points, self.pruner = points, Pruner(points)
        self.usage = Usage(self.pruner)
        self.top = Notation(self.usage)

    def cost(self, cost: model.Cost) -> str | None:
        places = self.points.of(cost.scope, cost.domain)
        if not places or is_zero(value := self.pruner.expression(cost.value, places)):
            return None
        domain = self.pruner.domain(cost.scope, cost.domain, places)
        write = self.top.binding(domain.binders)
        body = write.summed(domain.binders, [write(domain.where)] if domain.where else [], write(value, PRODUCT))
        return body if cost.once else rf"\sum_{{t=1}}^{{T}} {body}"

    def rule(self, rule: Rule) -> Formula | None:
        """None if it has no rows."""
        places = self.points.of(rule.scope, rule.domain)
        if not places or self._is_unlimited(rule, places):
            return None
        domain = self.pruner.domain(rule.scope, rule.domain, places)
        write = self.top.binding(domain.binders)

        def compared(left: Expr, sense: str, right: Expr | None) -> str:
            first, second = (
                write(self.pruner.expression(side, places), SUM) if side else "0" for side in (left, right)
            )
            return f"{first}{BREAK} {RELATIONS[sense]} {second}"

        timed, when = True, []
        match rule:
            case model.Constraint() | model.Equation():
                left, right = sides(rule.body)
                math = compared(left, rule.sense if isinstance(rule, model.Constraint) else "==", right)
                timed, when = self.pruner.varies(rule.body), [_TIMES["always"]] * isinstance(rule, model.Equation)
            case model.Limit():
                math, when = compared(rule.value, rule.sense, rule.bound), [_times(rule, places)]
            case model.Fixing():
                math, timed = compared(rule.target, "==", rule.value), self.pruner.varies(rule.target)
            case model.Correlation():
                pair = enclosed(listed(map(write, (rule.first, rule.second))))
                math = rf"\operatorname{{corr}}{pair}{BREAK} = {write(rule.value, SUM)}"
            case model.Chance():
                math = rf"\Pr{enclosed(self._jointly(rule, write))}{BREAK} \ge {write(rule.level, SUM)}"
            case _:
                return None
        clause = write.for_all(domain, timed or self.pruner.varies(domain.where), *when)
        return Formula(rule.scope.within_event(rule.name), math + clause, description(rule.span))

    def _is_unlimited(self, rule: Rule, places: Places) -> bool:
        bound = rule.bound if isinstance(rule, model.Limit) else None
        bound = sides(rule.body)[1] if isinstance(rule, model.Constraint) else bound
        return bool(bound and not bound.nature and np.isinf(data(bound, places)).all())

    def _jointly(self, chance: model.Chance, write: Notation) -> str:
        domain = chance.bodies[0][0]
        inner = write.binding(domain.binders)
        inequalities = tex.words("and").join(inner.relation(body, "<=") for _, body in chance.bodies)
        return inequalities + inner.for_all(domain, timed=False)

    def definition(self, symbol: Symbol) -> Iterator[Formula]:
        """What the declaration says beyond the unit: a value, bounds, a start or a distribution."""
        definition = self.points.model.definitions[symbol]
        if not (places := self.points.of(symbol.scope, definition.domain)):
            return
        domain = self.pruner.domain(symbol.scope, definition.domain, places)
        write, label = self.top.binding(domain.binders), symbol.scope.within_event(symbol.qualified)
        name, math = write(self.points.reading(symbol)), None
        match definition:
            case model.Let():
                math = f"{name}{BREAK} = {write.value(self.pruner.expression(definition.value, places))}"
            case model.Pool():
                terms = [self._feed(own, domain, write) for own in self.pruner.feeds(definition)]
                math = f"{name}{BREAK} = {tex.added(terms)}"
            case model.Var():
                math = _range(name, definition, write)
            case model.Trajectory() if definition.initial:
                math = name.removesuffix(r"(\tau)") + f"(0){BREAK} = {write(definition.initial)}"
                if stopped := self._stops(name, definition, write, places):
                    math += f"{tex.words('and, without windup,')}{BREAK} {stopped}"
            case model.Uncertain():
                math = name + _distribution(definition, write)
            case model.Param():
                yield from self._given(symbol, definition, write, places)
        if math:
            elsewhere = "It is zero elsewhere." if domain.where else ""
            yield Formula(label, math + write.for_all(domain, self.pruner.is_timed(symbol)), elsewhere)

    def _stops(self, name: str, state: model.Trajectory, write: Notation, places: Places) -> str:
        """The state between those of its bounds that are ever finite, or nothing if neither is."""
        low, high = (
            write(self.pruner.expression(bound, places), SUM) if bound and not is_infinite(bound, places) else ""
            for bound in (state.lower, state.upper)
        )
        return _between(low, name, high) if low or high else ""

    def _feed(self, feed: model.Contribution, pool: Domain, write: Notation) -> str:
        """An index of the `+=` that is itself a key of the pool is not summed over."""
        same: dict[Binder, str] = {}
        others = []
        for key, binder in zip(feed.target.keys, pool.binders, strict=True):
            if isinstance(key, Local) and key.binder not in same:
                same[key.binder] = write.indices[binder]
            else:
                others.append((key, write.indices[binder]))
        free = [binder for binder in feed.domain.binders if binder not in same]
        # A sum may run over the pool's own binder, whose letter must then stay taken.
        taken = {Binder("", binder.over): letter for binder, letter in write.indices.items()}
        inner = replace(write, indices={**taken, **same}).binding(free)
        conditions = [f"{inner(key)} = {index}" for key, index in others]
        conditions += [inner(feed.domain.where)] if feed.domain.where else []
        return inner.summed(free, conditions, inner(feed.value, PRODUCT if free or conditions else SUM))

    def _given(self, symbol: Symbol, param: model.Param, write: Notation, places: Places) -> Iterator[Formula]:
        """Values that are worked out from other names. Plain data is left to the model's tables."""
        kind, name = next(kinds_of(symbol.scope), None), write(self.points.reading(symbol))
        for own in param.assignments:
            if not isinstance(own.value, Expr) or isinstance(own.value, Constant):
                continue
            if not any(isinstance(part, model.Read) for part in model.parts(own.value)):
                continue
            domain, some = param.domain, []
            if kind and len(own.instances) < len(kind.instances):
                members = enclosed(listed(tex.text(kind.instances[k]) for k in own.instances), r"\{", r"\}")
                domain, some = Domain(), [rf"{write.indices[param.domain.binders[0]]} \in {members}"]
            clause = write.for_all(domain, self.pruner.is_timed(symbol), *some)
            value = write.value(self.pruner.expression(own.value, places))
            yield Formula(symbol.qualified, f"{name}{BREAK} = {value}{clause}")


def _times(limit: model.Limit, places: Places) -> str:
    ends = any(
        np.isfinite(event_param(view, view.event, "duration")).any() for view, _ in places if view.event is not None
    )
    return (_TIMES_WITH_DURATION if ends else _TIMES)[limit.when]


def _range(name: str, var: model.Var, write: Notation) -> str:
    low, high = (write(bound, SUM) if bound else "" for bound in (var.lower, var.upper))
    if var.step and var.lower:
        return rf"{name}{BREAK} \in " + enclosed(
            listed([low, f"{low} + {write(var.step, SUM)}", r"\dots", high]), r"\{", r"\}"
        )
    whole = {"flag": r"\{0, 1\}", "integer": r"\mathbb{Z}"}.get(var.type.sort)
    parts = [rf"{name} \in {whole}"] * bool(whole) + [_between(low, name, high)] * bool(low or high)
    return listed(parts) or rf"{name} \in \mathbb{{R}}"


def _between(low: str, name: str, high: str) -> str:
    return (rf"{low}{BREAK} \le " if low else "") + name + (rf"{BREAK} \le {high}" if high else "")


def _distribution(value: model.Uncertain, write: Notation) -> str:
    if value.samples:
        drawn = tex.text(f"one of {len(value.samples.numbers):,} samples")
        return rf"{BREAK} = {write(value.mean, SUM)}{BREAK} + {write(value.deviation, PRODUCT)}{BREAK} \cdot ({drawn})"
    mean, deviation = write(value.mean), write(value.deviation)
    if value.family == "moments":
        return f"{tex.words('has mean')}{mean}{tex.words('and standard deviation')}{deviation}"
    ball = f"{tex.words('within a Wasserstein ball of radius')}{write(value.radius)}" if value.radius else ""
    return rf"{BREAK} \sim \mathcal{{N}}" + enclosed(listed([mean, enclosed(deviation) + "^{2}"])) + ball
