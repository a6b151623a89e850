"""Splits an event into a few shared signals, such as frequencies, and the small blocks that they drive."""

from collections import defaultdict

import numpy as np

from fsucdsl.base.arrays import Ints
from fsucdsl.binding.dynamics import UNKNOWNS, Dynamics
from fsucdsl.binding.linear import NO_COLUMN

SHARED = -1


def blocks_of(dynamics: Dynamics) -> Ints:
    """For each signal: the lowest number of a signal in its block, or `SHARED`.

    An instance's unknowns are shared if the equations of two or more others read them. An element belongs to a block
    if it reads a decision or a signal of that block, unless it also reads another instance.
    """
    signals = dynamics.signals
    reads = [{number for part in signal.inputs for number in part.signal.tolist()} for signal in signals]
    owners = [{signal.owner} if signal.kind in (*UNKNOWNS, "rate") else set[int]() for signal in signals]
    for number, read in enumerate(reads):
        owners[number].update(*(owners[other] for other in read))
    readers: dict[int, set[int]] = defaultdict(set)
    by_owner: dict[int, set[int]] = defaultdict(set)
    for equation in dynamics.equations:
        by_owner[equation.owner].update(equation.body.signal.tolist())
    for reader, read in by_owner.items():
        for owner in set[int]().union(*(owners[number] for number in read)) - {reader}:
            readers[owner].add(reader)
    hubs = {-1, *(owner for owner, others in readers.items() if len(others) > 1)}

    root = np.full(len(signals), SHARED)

    def find(number: int) -> int:
        while root[number] != number:
            number = int(root[number])
        return number

    def join(numbers: set[int]) -> None:
        if tops := [find(number) for number in numbers if root[number] != SHARED]:
            root[tops] = min(tops)

    for number, signal in enumerate(signals):
        if signal.kind in (*UNKNOWNS, "rate"):
            private = signal.owner not in hubs
        else:
            decided = any((part.column != NO_COLUMN).any() for part in signal.inputs)
            private = len(owners[number] - hubs) <= 1 and (decided or any(root[n] != SHARED for n in reads[number]))
        if private or signal.owner not in hubs:
            root[number] = number
            join({number, *reads[number]})
            by_owner[signal.owner].add(number)
    for owner in by_owner.keys() - hubs:
        join(by_owner[owner])
    return np.array([SHARED if top == SHARED else find(number) for number, top in enumerate(root)], dtype=np.int64)
