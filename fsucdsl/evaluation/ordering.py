"""The symbolic part of a sparse LU factorisation: the order of the pivots, and the entries that fill in."""

import heapq
from collections.abc import Iterable

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.evaluation.records import Factors, Indices


def eliminate(rows: Ints, columns: Ints, group: Ints) -> tuple[Ints, Factors, dict[tuple[int, int], int]]:
    """Pivots on the diagonal, group after group. Group 0 keeps its order, and the others follow Markowitz's rule.

    Gives each unknown's position, the factors, and where each (row, column) is stored, in the unknowns' own numbers.
    """
    count, groups = len(group), group.tolist()
    right: list[set[int]] = [set() for _ in range(count)]
    below: list[set[int]] = [set() for _ in range(count)]
    for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
        if row != column:
            right[row].add(column)
            below[column].add(row)

    def priority(node: int) -> tuple[int, int, int]:
        return groups[node], len(right[node]) * len(below[node]) if groups[node] else 0, node

    queue, order = sorted(map(priority, range(count))), list[int]()
    while queue:
        queued = heapq.heappop(queue)
        if (current := priority(pivot := queued[2])) > queued:
            heapq.heappush(queue, current)
            continue
        order.append(pivot)
        for row in below[pivot]:
            right[row].discard(pivot)
            right[row] |= right[pivot] - {row}
        for column in right[pivot]:
            below[column].discard(pivot)
            below[column] |= below[pivot] - {column}

    position = np.argsort(order)
    storage = {(node, node): place for place, node in enumerate(order)}
    lower = [(row, pivot) for pivot in order for row in below[pivot]]
    upper = [(pivot, column) for pivot in order for column in right[pivot]]
    storage.update((pair, place) for place, pair in enumerate([*lower, *upper], count))
    factors = Factors(
        indices(np.cumsum([0, *(len(below[pivot]) for pivot in order)])),
        indices(position[row] for row, _ in lower),
        indices(storage[pair] for pair in lower),
        indices(np.cumsum([0, *(len(right[pivot]) for pivot in order)])),
        indices(position[column] for _, column in upper),
        indices(storage[pair] for pair in upper),
        indices(storage[row, column] for pivot in order for row in below[pivot] for column in right[pivot]),
    )
    return position, factors, storage


def indices(values: Iterable[int]) -> Indices:
    return np.fromiter(values, dtype=np.uint32)
