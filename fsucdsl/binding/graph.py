"""The mathematics of a linear network: connected parts, potentials, transfer factors and outage factors."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.base.errors import Span, error

# Up to this many nodes a dense inverse takes less time than importing SciPy.
_DENSE_NODES = 600
_NEGLIGIBLE_FACTOR = 1e-10
# The loss of a branch splits the network if less than this share of a transfer along it goes another way.
_NO_OTHER_PATH = 1e-8
# Cases are solved in batches of about this many numbers, since nodes times branches would not fit in memory.
_NUMBERS_AT_ONCE = 2_000_000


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

    def potentials(self, injections: Floats) -> Floats:
        """Both are by (node, case). The potential of each root is zero."""
        potential = self._solve(injections)
        return potential - potential[self.roots]

    def flows(self, injections: Floats) -> Floats:
        """From (node, case) to (branch, case)."""
        potential = self._solve(injections)
        return self.weight[:, None] * (potential[self.start] - potential[self.end])

    def _transfers(self, branches: Ints) -> Floats:
        """For each of some branches, a unit injection at its start that leaves at its end."""
        injections = np.zeros((self.nodes, len(branches)))
        injections[self.start[branches], np.arange(len(branches))] += 1.0
        injections[self.end[branches], np.arange(len(branches))] -= 1.0
        return injections

    def factors(self, nodes: Ints, branches: Ints) -> Floats:
        """The flow on some branches for a unit injection at each of some nodes, as (node, branch)."""
        factors = np.empty((len(nodes), len(branches)))
        # The matrix is symmetric, so a large one is solved for each node or for each branch, whichever are fewer.
        if len(nodes) < len(branches) and self.nodes > _DENSE_NODES:
            for batch in self._batches(len(nodes)):
                factors[batch] = self.flows(1.0 * (np.arange(self.nodes)[:, None] == nodes[batch]))[branches].T
        else:
            for batch in self._batches(len(branches)):
                factors[:, batch] = self._solve(self._transfers(branches[batch]))[nodes] * self.weight[branches[batch]]
        return _without_noise(factors)

    def outage_factors(self, branches: Ints, lost: Ints) -> Floats:
        """For pairs of a branch and a lost branch: the share of the lost one's flow that moves to the other.

        It is -1 for the lost branch itself, and 0 for all if the loss splits the network: the flow has nowhere to go.
        """
        outages, case = np.unique(lost, return_inverse=True)
        factors = np.empty(len(branches))
        for batch in self._batches(len(outages)):
            moved = self.flows(self._transfers(outages[batch]))
            own = outages[batch], np.arange(moved.shape[1])
            elsewhere = 1.0 - moved[own]
            moved[own] = -elsewhere
            shares = np.where(np.abs(elsewhere) < _NO_OTHER_PATH, 0.0, moved / elsewhere)
            pairs = (batch.start <= case) & (case < batch.stop)
            factors[pairs] = shares[branches[pairs], case[pairs] - batch.start]
        return _without_noise(factors)

    def _batches(self, cases: int) -> Iterator[slice]:
        length = max(1, _NUMBERS_AT_ONCE // max(self.nodes, len(self.start), 1))
        return (slice(first, first + length) for first in range(0, cases, length))


def _without_noise(factors: Floats) -> Floats:
    return np.where(np.abs(factors) < _NEGLIGIBLE_FACTOR, 0.0, factors)
