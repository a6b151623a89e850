"""Flows in a linear network: connected parts, transfer factors and outage factors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Span, error
from fsucdsl.binding.evaluator import Evaluator
from fsucdsl.binding.frames import Frame, NeedsPeriod
from fsucdsl.binding.linear import Linear
from fsucdsl.semantics.model import Aggregate, Apply, Expr

# Up to this many nodes a dense inverse takes less time than importing SciPy.
_DENSE_NODES = 600
_NEGLIGIBLE_FACTOR = 1e-10
_SHORT_SUM = 8


@dataclass(frozen=True)
class Network:
    span: Span
    nodes: int
    start: Ints
    end: Ints
    weight: Floats

    @cached_property
    def roots(self) -> Ints:
        """The first node of each node's connected part."""
        roots = np.arange(self.nodes)
        while (roots[self.start] != roots[self.end]).any():
            ends = roots[self.start], roots[self.end]
            np.minimum.at(roots, np.maximum(*ends), np.minimum(*ends))
            while (roots[roots] != roots).any():
                roots = roots[roots]
        return roots

    @cached_property
    def _solve(self) -> Callable[[Floats], Floats]:
        rows = np.concatenate([self.start, self.end, self.start, self.end])
        columns = np.concatenate([self.start, self.end, self.end, self.start])
        entries = np.concatenate([self.weight, self.weight, -self.weight, -self.weight])
        # Tying each root to the ground makes it take up whatever its part lacks.
        grounded = np.unique(self.roots)
        rows, columns = np.append(rows, grounded), np.append(columns, grounded)
        entries = np.append(entries, np.full(len(grounded), np.abs(self.weight).max(initial=1.0)))
        try:
            if self.nodes <= _DENSE_NODES:
                matrix = np.zeros((self.nodes, self.nodes))
                np.add.at(matrix, (rows, columns), entries)
                return partial(np.matmul, np.linalg.inv(matrix))
            from scipy import sparse
            from scipy.sparse.linalg import splu

            solve: Callable[[Floats], Floats] = splu(sparse.csc_array((entries, (rows, columns)))).solve
        except (np.linalg.LinAlgError, RuntimeError):
            raise error(self.span, "the network has no unique flows", "look for weights that cancel") from None
        return solve

    def flows(self, injections: Floats) -> Floats:
        """From (node, case) to (branch, case)."""
        potential = self._solve(injections)
        return self.weight[:, None] * (potential[self.start] - potential[self.end])

    def transfers(self, branches: Ints) -> Floats:
        """For each of some branches, a unit injection at its start that leaves at its end."""
        injections = np.zeros((self.nodes, len(branches)))
        injections[self.start[branches], np.arange(len(branches))] += 1.0
        injections[self.end[branches], np.arange(len(branches))] -= 1.0
        return injections

    def factors(self, branches: Ints) -> Floats:
        """The flow on some branches for a unit injection at each node, as (node, branch). The matrix is symmetric."""
        factors = self._solve(self.transfers(branches)) * self.weight[branches]
        return np.where(np.abs(factors) < _NEGLIGIBLE_FACTOR, 0.0, factors)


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


def _injections(view: Evaluator, call: Apply) -> tuple[Floats, Linear, Ints]:
    """The flows that the data alone causes; and the decisions' terms by period, with the node of each term."""
    if (key := (call, view.event)) not in view.memory:
        expr, frame = _each(view, call.arguments[4])
        frame = frame.over_periods(view.horizon)[0]
        injection = view.defined(expr, frame).simplified()
        # A long sum gets a column of its own, or every branch would repeat it.
        long = np.bincount(injection.row, minlength=frame.size) > _SHORT_SUM
        if len(points := np.flatnonzero(long)) and not view.space.closed:
            labels = frame.take(points).labels(view.horizon)
            summed = view.space.builder.define("injection", expr.span, labels, injection.variable_part().take(points))
            injection = (injection.terms(~long[injection.row]) + summed.gathered(points, frame.size)).simplified()
        flows = _network(view, call).flows(injection.constant.reshape(-1, view.horizon))
        view.memory[key] = flows, injection.variable_part()
    flows, terms = view.memory[key]
    return flows, terms, terms.row // view.horizon


def _ptdf(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    branch, period = _positions(view, call.arguments[0], frame), frame.periods
    flows, terms, node = _injections(view, call)
    if terms.is_data:
        return Linear.of(flows[branch, period])
    numbered = Linear.of_columns(np.arange(len(node))).gathered(terms.row % view.horizon, view.horizon).take(period)
    branches, place = np.unique(branch, return_inverse=True)
    factor = _network(view, call).factors(branches)[node[numbered.column], place[numbered.row]]
    picked = terms.terms(numbered.column)
    result = replace(picked, constant=flows[branch, period], row=numbered.row, coefficient=picked.coefficient * factor)
    return result.terms(factor != 0)


def _lodf(view: Evaluator, call: Apply, frame: Frame) -> Linear:
    """-1 for the lost branch itself. All zero for one whose loss splits the network: its flow has nowhere to go."""
    network, branch = _network(view, call), _positions(view, call.arguments[0], frame)
    lost, place = np.unique(_positions(view, call.arguments[4], frame), return_inverse=True)
    moved, own = network.flows(network.transfers(lost)), (lost, np.arange(len(lost)))
    elsewhere = 1.0 - moved[own]
    moved[own] = -elsewhere
    factors = np.where(np.abs(elsewhere) < 1e-8, 0.0, moved / elsewhere)[branch, place]
    return Linear.of(np.where(np.abs(factors) < _NEGLIGIBLE_FACTOR, 0.0, factors))


OPERATIONS: dict[str, Callable[[Evaluator, Apply, Frame], Linear]] = {"island": _island, "ptdf": _ptdf, "lodf": _lodf}
