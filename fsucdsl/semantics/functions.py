"""The built-in functions: what each takes, and the type of what it gives."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from fsucdsl.base.errors import ModelError, did_you_mean, error
from fsucdsl.base.units import ONE, SECOND
from fsucdsl.semantics import typing_rules as rules
from fsucdsl.semantics.expressions import Expressions, over_types
from fsucdsl.semantics.library import in_library
from fsucdsl.semantics.model import Aggregate, Apply, Binder, Constant, Domain, Expr, Local, Param, Read
from fsucdsl.semantics.scopes import Context, local
from fsucdsl.semantics.values import FLAG, INTEGER, PURE, Kind, Nature, ValueType, measured, reference
from fsucdsl.syntax import tree

TIME = measured(SECOND)


@dataclass(frozen=True)
class Site:
    """One call, with what is needed to check its arguments."""

    expressions: Expressions
    node: tree.Call
    context: Context

    @property
    def name(self) -> str:
        return self.node.function.text

    def misuse(self, message: str) -> ModelError:
        return error(self.node.span, message, f"write {FUNCTIONS[self.name].usage}")

    def arguments(self, *counts: int) -> list[Expr]:
        if counts and len(self.node.arguments) not in counts:
            raise self.misuse(f"'{self.name}' cannot take {len(self.node.arguments)} argument(s)")
        if self.node.clauses != tree.Clauses():
            raise self.misuse(f"'{self.name}' takes no 'for' or 'where' here")
        return [self.expressions.check(argument, self.context) for argument in self.node.arguments]

    def result(self, result: ValueType, *arguments: Expr, adding: Nature = Nature.DATA) -> Apply:
        return rules.apply(self.name, self.node.span, result, *arguments, adding=adding)

    def in_event(self) -> None:
        if not self.context.scope.event:
            raise error(self.node.span, f"'{self.name}' belongs in an event", "move it into a 'during' block")


@dataclass(frozen=True)
class Function:
    usage: str
    meaning: str
    check: Callable[[Site], Expr]


def check_call(expressions: Expressions, node: tree.Call, context: Context) -> Expr:
    name = node.function.text
    if name not in FUNCTIONS:
        remedy = did_you_mean(name, FUNCTIONS, "docs/language.md lists the functions; to multiply, write '*'")
        raise error(node.function.span, f"unknown function '{name}'", remedy)
    site = Site(expressions, node, context)
    takes_when = "when =" in FUNCTIONS[name].usage
    if (extra := [keyword.text for keyword, _ in node.keywords]) and (extra != ["when"] or not takes_when):
        raise site.misuse(f"'{name}' takes no option '{extra[-1]}' here")
    return FUNCTIONS[name].check(site)


def _aggregate(site: Site) -> Expr:
    if len(site.node.arguments) != 1:
        raise site.misuse(f"'{site.name}' takes one argument")
    node = site.node.arguments[0]
    context, implicit = over_types(site.context)
    domain, context = site.expressions.domain(site.node.clauses, context)
    if site.name == "count" and (kind := site.expressions.kind_named(node, context)):
        body: Expr = local(implicit.setdefault(kind, Binder(kind.name, kind)), node.span)
    else:
        body = site.expressions.check(node, context)
    domain = replace(domain, binders=(*implicit.values(), *domain.binders))
    if not domain.binders:
        remedy = f"write {site.name}(Type.x), or add 'for g in Type'; the sum over periods is total(x)"
        raise error(site.node.span, f"this '{site.name}' runs over nothing", remedy)
    if site.name == "count":
        if body.type.sort != "reference":
            raise site.misuse("'count' counts instances")
        return Aggregate(site.node.span, INTEGER, Nature.DATA, "sum", domain, rules.constant(node.span, 1.0))
    if site.name in ("all", "any"):
        return Aggregate(site.node.span, FLAG, Nature.DATA, site.name, domain, rules.condition(body))
    if site.name != "sum":
        rules.data(body, f"the argument of '{site.name}'", "declare a decision, and bound it by each value")
    result = PURE if rules.numeric(body).type.sort == "flag" else body.type
    return Aggregate(site.node.span, result, body.nature, site.name, domain, body)


def _piecewise(site: Site, result: ValueType, *arguments: Expr) -> Expr:
    """A function with corners is plain arithmetic on data and an element of the dynamics on trajectories."""
    call = site.result(result, *map(rules.numeric, arguments))
    if call.nature & Nature.TRAJECTORY:
        return replace(call, nature=call.nature & Nature.DISCRETE | Nature.UNKNOWN)
    remedy = "it is not linear: declare a decision, and bound it by one constraint for each piece"
    return rules.data(call, f"outside a trajectory, the argument of '{site.name}'", remedy)


def _extreme(site: Site) -> Expr:
    if len(site.node.arguments) < 2:
        return _aggregate(site)
    arguments = site.arguments()
    return _piecewise(site, rules.common_type(arguments, "the other argument"), *arguments)


def _corners(site: Site) -> Expr:
    arguments = site.arguments({"abs": 1, "clip": 3}.get(site.name, 2))
    if site.name.endswith("deadband"):
        rules.data(arguments[1], "a dead band")
    return _piecewise(site, rules.common_type(arguments, "the other argument"), *arguments)


def _points(site: Site, across: Expr, values: Expr) -> tuple[Expr, ...]:
    lists = [
        points.arguments for points in (across, values) if isinstance(points, Apply) and points.operation == "list"
    ]
    if len(lists) != 2 or len(lists[0]) != len(lists[1]):
        raise site.misuse(f"'{site.name}' needs two lists of the same length")
    return (*lists[0], *lists[1])


def _curve(site: Site) -> Expr:
    x, knees, values = site.arguments(3)
    rules.fitting(knees, x.type, "the curve's argument")
    return _piecewise(site, values.type, x, *_points(site, knees, values))


def _arithmetic(site: Site) -> Expr:
    (x,) = site.arguments(1)
    rules.data(x, f"the argument of '{site.name}'", "it is not linear: replace it by straight pieces")
    if site.name == "sqrt":
        return rules.power(site.node.span, x, rules.constant(site.node.span, 0.5))
    return site.result(PURE, rules.fitting(x, PURE, f"the argument of '{site.name}'"))


def _given(site: Site) -> Expr:
    (read,) = site.arguments(1)
    is_param = isinstance(read, Read) and isinstance(site.expressions.define(read.symbol), Param)
    if not is_param and not (isinstance(read, Apply) and read.operation == "place"):
        raise site.misuse("'given' asks about a param")
    return replace(site.result(FLAG, read), nature=Nature.DATA)


def _across_periods(site: Site) -> Expr:
    x, *rest = site.arguments(*{"previous": (1, 2), "next": (1, 2), "total": (1,)}.get(site.name, (2,)))
    if any(argument.nature & Nature.TRAJECTORY for argument in (x, *rest)):
        raise error(x.span, f"'{site.name}' works across periods, but a trajectory lives in one", "use it on decisions")
    if site.name in ("previous", "next"):
        return site.result(rules.common_type([x, *rest], "the shifted value"), x, *rest)
    for argument in rest:
        rules.data(rules.fitting(argument, TIME if site.name == "trailing" else PURE, "this argument"), "this argument")
    return site.result(PURE if rules.numeric(x).type.sort == "flag" else x.type, x, *rest)


def _per_second(x: Expr, power: int) -> ValueType:
    dimension, unit = (x.type.dimension or ONE.dimension) * SECOND.dimension**power, x.type.unit
    return measured(replace(unit, text=f"{unit}{'/' if power < 0 else '*'}s", dimension=dimension))


def _derivative(site: Site) -> Expr:
    (x,) = site.arguments(1)
    if not x.nature & Nature.UNKNOWN:
        raise error(x.span, f"'der' needs a state, but this is {x.nature}", "declare it with 'state' inside an event")
    return site.result(_per_second(x, -1), x)


def _duration(expr: Expr) -> Expr:
    return rules.data(rules.fitting(expr, TIME, "a time"), "a time")


def _observed(site: Site) -> Expr:
    site.in_event()
    x, duration = site.arguments(2)
    result = _per_second(rules.numeric(x), 1) if site.name == "integral" else x.type
    return site.result(result, x, _duration(duration), adding=Nature.CLOCK)


def _threshold(site: Site, node: tree.Expression) -> Expr:
    """A trigger, as the expression that rises through zero when it fires."""
    if not isinstance(node, tree.Chain) or [op.text.rstrip("=") for op in node.operators] not in (["<"], [">"]):
        raise error(node.span, "a trigger is one comparison", "write it like 'df >= 0.2 Hz'")
    sides = [site.expressions.check(operand, site.context) for operand in node.operands]
    crossing = rules.difference(*(sides if ">" in node.operators[0].text else sides[::-1]))
    if not crossing.nature & Nature.TRAJECTORY:
        raise error(node.span, "a trigger must watch a trajectory", "for a condition on data, use 'if' or 'where'")
    return crossing


def _timed(site: Site, result: ValueType, *arguments: Expr) -> Expr:
    """The first argument of every function of time is its trigger, or a constant if its clock starts at once."""
    site.in_event()
    triggers = [_threshold(site, node) for _, node in site.node.keywords] or [rules.constant(site.node.span, 0.0)]
    call = site.result(result, *triggers, *arguments)
    known = not any(argument.nature & Nature.UNKNOWN for argument in arguments)
    nature = rules.apply("", call.span, result, *arguments).nature | (Nature.CLOCK if known else Nature.UNKNOWN)
    return replace(call, nature=nature)


def _step(site: Site) -> Expr:
    return _timed(site, PURE, *map(_duration, site.arguments(1 if site.name == "step" else 2)))


def _profile(site: Site) -> Expr:
    times, values = site.arguments(2)
    return _timed(site, values.type, *_points(site, _duration(times), values))


def _after(site: Site) -> Expr:
    time, x = site.arguments(2)
    return _timed(site, rules.numeric(x).type, _duration(time), x)


def _triggered(site: Site) -> Expr:
    if len(site.node.arguments) != 1 or site.node.clauses != tree.Clauses():
        raise site.misuse("'triggered' takes one comparison")
    span = site.node.span
    when = ((tree.Name(span, "when"), site.node.arguments[0]),)
    step = replace(
        site.node, function=tree.Name(span, "step"), arguments=(tree.Quantity(span, 0, None),), keywords=when
    )
    return _step(replace(site, node=step))


def _whole_type(site: Site, node: tree.Expression, kind: Kind | None = None) -> Aggregate:
    """An argument like `Line.from_bus`, which stands for the member of every instance."""
    context, implicit = over_types(Context(site.expressions.scopes.top))
    body = site.expressions.check(node, context)
    if len(implicit) != 1 or (kind and kind not in implicit):
        raise site.misuse(f"this argument must be a member of every {kind.name if kind else 'instance of a type'}")
    return Aggregate(node.span, body.type, body.nature, "each", Domain(tuple(implicit.values())), body)


def _ends(site: Site, start: Expr, end: Expr) -> Kind:
    if start.type.kind is None or start.type.kind is not end.type.kind:
        raise site.misuse("both ends of a branch must refer to one type of node")
    return start.type.kind


def _own_instance(site: Site, count: int) -> Local:
    if not site.context.scope.unit or site.context.scope.event or site.context.locals.keys() & {"self"}:
        raise site.misuse(f"'{site.name}' belongs in a unit, outside its 'during' blocks")
    if len(site.node.arguments) != count or site.node.clauses != tree.Clauses():
        raise site.misuse(f"'{site.name}' takes {count} arguments")
    return local(site.context.scope.unit, site.node.span)


def _island(site: Site) -> Expr:
    node = _own_instance(site, 2)
    start, end = (_whole_type(site, argument) for argument in site.node.arguments)
    if in_library(site.node) and _ends(site, start, end) is not node.type.kind:
        # No branch reaches a type that is only `like` the library's type of node.
        return node
    if _ends(site, start, end) is not node.type.kind or start.domain.binders[0].over is not end.domain.binders[0].over:
        raise site.misuse("the arguments must be the two ends of one type of branch, and refer to this type")
    return site.result(reference(node.type.kind), node, start, end)


def _flow(site: Site) -> Expr:
    branch = _own_instance(site, 4)
    own = Context(site.context.scope)
    start, end, weight = (rules.data(site.expressions.check(node, own), "this") for node in site.node.arguments[:3])
    nodes = _ends(site, start, end)
    each = Domain((branch.binder,))
    graph = [Aggregate(e.span, e.type, e.nature, "each", each, e) for e in (start, end, rules.numeric(weight))]
    if site.name == "lodf":
        outage = site.expressions.data(site.node.arguments[3], site.context, branch.type, "the outage")
        return site.result(PURE, branch, *graph, outage)
    injection = rules.numeric(_whole_type(site, site.node.arguments[3], nodes))
    return site.result(injection.type, branch, *graph, injection)


def _place(site: Site) -> Expr:
    nodes = site.node.arguments
    kind = site.expressions.kind_named(nodes[1], site.context) if len(nodes) == 2 else None
    if kind is None or kind.is_event or site.node.clauses != tree.Clauses():
        raise site.misuse("'place' takes a unit and the name of a type of unit")
    return site.result(reference(kind), site.expressions.data(nodes[0], site.context, reference(None), "this"))


def _upper_bound(site: Site) -> Expr:
    (x,) = site.arguments(1)
    result = PURE if rules.numeric(x).type.sort == "flag" else x.type
    if x.nature & ~Nature.DECISION:
        return Constant(site.node.span, result, Nature.DATA, math.inf)
    return replace(site.result(result, x), nature=Nature.DATA)


def _misplaced(site: Site) -> Expr:
    raise site.misuse(f"'{site.name}' cannot stand here")


FUNCTIONS = {
    function.usage.split("(")[0]: function
    for function in (
        Function("sum(x for g in Type where condition)", "The sum over instances or an index.", _aggregate),
        Function("count(Type)", "The number of instances.", _aggregate),
        Function("all(condition for g in Type)", "Whether the condition holds for every one.", _aggregate),
        Function("any(condition for g in Type)", "Whether the condition holds for at least one.", _aggregate),
        Function("min(a, b)", "The least of data or trajectories; with `for`, of data over instances.", _extreme),
        Function("max(a, b)", "The greatest of data or trajectories; with `for`, of data over instances.", _extreme),
        Function("abs(x)", "The magnitude. `abs(x) <= b` also works on decisions.", _corners),
        Function("clip(x, low, high)", "x held between two bounds, which in an event may be decisions.", _corners),
        Function("deadband(x, band)", "Zero inside the band, and x less the band outside.", _corners),
        Function("stepped_deadband(x, band)", "Zero inside the band, and x itself outside.", _corners),
        Function("curve(x, [x1, x2], [y1, y2])", "Straight lines between the points, flat beyond them.", _curve),
        Function("sqrt(x)", "The square root of data.", _arithmetic),
        Function("exp(x)", "The exponential of data.", _arithmetic),
        Function("log(x)", "The natural logarithm of data.", _arithmetic),
        Function("floor(x)", "Data rounded down.", _arithmetic),
        Function("ceil(x)", "Data rounded up.", _arithmetic),
        Function("given(param)", "Whether an optional param has a value.", _given),
        Function("upper_bound(x)", "The most that x can be within the bounds of its decisions.", _upper_bound),
        Function("place(unit, Type)", "The one instance of the type that the unit refers to.", _place),
        Function("previous(x, initial)", "x in the period before, and `initial` in period 1.", _across_periods),
        Function("next(x, final)", "x in the period after, and `final` in the last.", _across_periods),
        Function(
            "trailing(x, duration)", "The sum of x over the duration that ends with this period.", _across_periods
        ),
        Function("total(x)", "The sum of x over all periods.", _across_periods),
        Function("at(x, period)", "x in one period.", _across_periods),
        Function("der(x)", "The time derivative of a state.", _derivative),
        Function("step(time, when = trigger)", "0 before the time and 1 from then on.", _step),
        Function("ramp(start, end, when = trigger)", "Rises from 0 to 1 between two times.", _step),
        Function("profile([t1, t2], [y1, y2], when = trigger)", "Zero, then lines between the points.", _profile),
        Function("after(time, x, when = trigger)", "Zero before the time and x from then on.", _after),
        Function("triggered(x >= threshold)", "0 until the threshold is first crossed, then 1 for good.", _triggered),
        Function("delay(x, duration)", "x as it was that long ago: a dead time.", _observed),
        Function("integral(x, duration)", "The integral of x so far, up to that duration. In limits only.", _observed),
        Function("island(Branch.from, Branch.to)", "The first node of this node's connected part.", _island),
        Function("ptdf(from, to, weight, Node.injection)", "The flow on this branch of a linear network.", _flow),
        Function("lodf(from, to, weight, outage)", "The share of a lost branch's flow that moves here.", _flow),
        Function("chance(a <= b) >= 1 - risk", "A constraint that holds with at least this probability.", _misplaced),
    )
}
