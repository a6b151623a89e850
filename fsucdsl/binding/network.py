"""The functions `island`, `ptdf` and `lodf`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import error
from fsucdsl.binding.angles import Angles, add_angles
from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame, NeedsPeriod
from fsucdsl.binding.graph import Network
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Builder
from fsucdsl.semantics.model import Aggregate, Apply, Expr

_SHORT_SUM = 8
# Flows that would take more terms than this with transfer factors are written with angles, if that is shorter.
# In a program that we solve ourselves they wait longer, since angles have no bounds from which to derive others.
_MOST_TERMS_EXPORTED = 1_000_000
_MOST_TERMS_SOLVED = 5_000_000


@dataclass(frozen=True, eq=False)
class Export:
    """In a view's memory, under this class: that many lazy `rows` are being written out, and angles go to `builder`."""

    builder: Builder
    rows: int
    angles: dict[tuple[Apply, int | None], Angles] = field(default_factory=dict)


def _each(view: Evaluator, argument: Expr) -> tuple[Expr, Frame]:
    assert isinstance(argument, Aggregate)
    return argument.body, view.expand(argument.domain.binders, Frame())[0]


def _network(view: Evaluator, call: Apply) -> Network:
    if call not in view.space.memory:
        nodes = call.arguments[1].type.kind
        assert nodes is not None
        try:
            start, end = (view.whole(*_each(view, argument)) - nodes.first for argument in call.arguments[1:3])
            weight = view.numbers(*_each(view, call.arguments[3])) if call.arguments[3:] else np.ones(len(start))
        except NeedsPeriod:
            raise error(call.span, "a network cannot differ by period", "give each branch one value") from None
        view.space.memory[call] = Network(call.span, len(nodes.instances), start, end, weight)
    network: Network = view.space.memory[call]
    return network


def _positions(view: Evaluator, instance: Expr, frame: Frame) -> Ints:
    assert instance.type.kind is not None
    return view.whole(instance, frame) - instance.type.kind.first


def _island(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    assert call.type.kind is not None
    return Linear.of(_network(view, call).roots[_positions(view, call.arguments[0], frame)] + call.type.kind.first)


def _injections(view: Evaluator, call: Apply) -> tuple[Floats, Linear]:
    """The flows that the data alone causes, by branch and period; and the whole injection, by node and then period."""
    memory, key = view.space.memory if view.values is None else view.memory, (call, view.event)
    if key not in memory:
        expr, frame = _each(view, call.arguments[4])
        frame = frame.over_periods(view.horizon)[0]
        injection = view.defined(expr, frame).simplified()
        if view.values is not None:
            # A pool of data keeps the columns by which it is priced, even where decisions are numbers.
            injection = injection.signal_part() + injection.static_part().value(view.values)
        # A long sum gets a column of its own, or every branch would repeat it.
        long = np.bincount(injection.row, minlength=frame.size) > _SHORT_SUM
        if len(points := np.flatnonzero(long)) and not view.space.closed:
            labels = frame.take(points).labels(view.horizon)
            summed = view.space.builder.define("injection", expr.span, labels, injection.variable_part().take(points))
            injection = (injection.terms(~long[injection.row]) + summed.gathered(points, frame.size)).simplified()
        memory[key] = _network(view, call).flows(injection.constant.reshape(-1, view.horizon)), injection
    flows, injection = memory[key]
    return flows, injection


def _ptdf(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    branch, period = _positions(view, call.arguments[0], frame), frame.periods
    flows, injection = _injections(view, call)
    if injection.is_data:
        return Linear.of(flows[branch, period])
    network = _network(view, call)
    if view.values is None and (angles := _angles(view, call, injection.static_part(), frame.size)):
        return angles.flows(branch, period) + _by_factors(network, injection.signal_part(), branch, period)
    return _by_factors(network, injection, branch, period) + flows[branch, period]


def _by_factors(network: Network, injection: Linear, branch: Ints, period: Ints) -> Linear:
    """The flows that an injection's terms cause."""
    horizon = len(injection) // network.nodes
    node, when = np.divmod(injection.row, horizon)
    numbered = Linear.of_columns(np.arange(len(node))).gathered(when, horizon).take(period)
    nodes, node_place = np.unique(node, return_inverse=True)
    branches, branch_place = np.unique(branch, return_inverse=True)
    factor = network.factors(nodes, branches)[node_place[numbered.column], branch_place[numbered.row]]
    picked = injection.terms(numbered.column)
    result = replace(picked, constant=np.zeros(len(branch)), row=numbered.row, coefficient=picked.coefficient * factor)
    return result.terms(factor != 0)


def _angles(view: Evaluator, call: Apply, injection: Linear, flows: int) -> Angles | None:
    """The network's angles, if it has some already or so many flows call for them."""
    key, export = (call, view.event), view.memory.get(Export)
    made: dict[tuple[Apply, int | None], Angles] = view.space.memory.setdefault(Angles, {})
    if key in made:
        return made[key]
    if export:
        made, builder, most, flows = export.angles, export.builder, _MOST_TERMS_EXPORTED, max(flows, export.rows)
    elif not view.space.closed and view.event is None:
        builder, most = view.space.builder, _MOST_TERMS_SOLVED
    else:
        return None
    network = _network(view, call)
    if key not in made and _is_shorter_with_angles(network, injection, flows, most=most):
        nodes = call.arguments[1].type.kind
        assert nodes is not None
        labels = _each(view, call.arguments[4])[1].over_periods(view.horizon)[0].labels(view.horizon)
        made[key] = add_angles(builder, f"{nodes.name}.angle", labels, network, injection)
    return made.get(key)


def _is_shorter_with_angles(network: Network, injection: Linear, flows: int, *, most: int) -> bool:
    """Whether so many flows take over `most` terms with transfer factors, and fewer with angles."""
    horizon = len(injection) // network.nodes
    with_factors = flows * len(injection.row) / horizon
    with_angles = 2 * flows + len(injection.row) + (network.nodes + 2 * len(network.start)) * horizon
    return with_factors > max(most, with_angles)


def _lodf(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    branch, lost = (_positions(view, call.arguments[place], frame) for place in (0, 4))
    return Linear.of(_network(view, call).outage_factors(branch, lost))


OPERATIONS: dict[str, Callable[[Evaluator, Apply, Frame], Linear]] = {"island": _island, "ptdf": _ptdf, "lodf": _lodf}
