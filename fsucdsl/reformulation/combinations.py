"""Lists the combinations of discrete decisions that an event depends on. Interchangeable binaries count as one."""

from collections import defaultdict
from dataclasses import dataclass
from math import prod

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.linear import Linear
from fsucdsl.binding.program import Program
from fsucdsl.discretisation.system import System


@dataclass(frozen=True, eq=False)
class Group:
    """Columns of which only the sum matters. It takes `count` values, from `lower` in steps of `step`."""

    columns: tuple[int, ...]
    lower: float
    step: float
    count: float


@dataclass(frozen=True, eq=False)
class Choices:
    """One period's groups, and the products of their columns as (column, first factor, second factor), in order."""

    period: int
    groups: tuple[Group, ...]
    products: tuple[tuple[int, int, int], ...]

    @property
    def count(self) -> float:
        return prod(group.count for group in self.groups)

    def levels(self) -> Ints:
        """Which value each group takes, as (combination, group)."""
        counts = [int(group.count) for group in self.groups]
        return np.indices(counts).reshape(len(counts), int(self.count)).T

    def values(self, levels: Ints) -> dict[int, Floats]:
        """Each column's value in each combination. The members of a group share its sum equally."""
        values = {}
        for group, level in zip(self.groups, levels.T, strict=True):
            values.update(dict.fromkeys(group.columns, (group.lower + group.step * level) / len(group.columns)))
        for column, first, second in self.products:
            values[column] = values[first] * values[second]
        return values


def evaluate(expression: Linear, period: int, values: dict[int, Floats], size: int) -> Floats:
    """One period's entry of an expression in the listed columns, for each combination."""
    own = expression.entry(period)
    terms = (
        coefficient * values[column] for column, coefficient in zip(own.column.tolist(), own.coefficient, strict=True)
    )
    return sum(terms, np.full(size, own.constant[0]))


def choices_of(system: System, program: Program, period: int) -> Choices:
    roles: dict[int, list[tuple[int, float]]] = defaultdict(list)
    at = np.array([period])
    for number, feature in enumerate(system.features):
        own = feature.value.take(at)
        for column, coefficient in (
            zip(own.column.tolist(), own.coefficient.tolist(), strict=True) if feature.discrete else ()
        ):
            roles[column].append((number, round(coefficient, 12)))
    for demand in system.demands:
        for column in demand.scale.take(at).column.tolist() if demand.enforced[period] else ():
            roles[column].append((-1 - demand.output, 0.0))
    products, factors, waiting = set(), set(), [column for column in roles if program.step[column] == 0]
    while waiting:
        block = program.block_of(column := waiting.pop())
        first, second = (int(side[column - block.start]) for side in block.factors or ())
        products.add((column, first, second))
        factors |= {first, second}
        waiting += [factor for factor in (first, second) if program.step[factor] == 0]
    alike: dict[object, list[int]] = defaultdict(list)
    for column in sorted({*roles, *factors}):
        is_binary = (program.lower[column], program.upper[column], program.step[column]) == (0, 1, 1)
        if program.step[column] > 0:
            alike[tuple(sorted(roles[column])) if is_binary and column not in factors else column].append(column)
    groups = []
    for columns in alike.values():
        lower, upper, step = program.lower[columns].sum(), program.upper[columns].sum(), program.step[columns[0]]
        groups.append(Group(tuple(columns), float(lower), float(step), float(np.round((upper - lower) / step) + 1)))
    return Choices(period, tuple(groups), tuple(sorted(products)))
