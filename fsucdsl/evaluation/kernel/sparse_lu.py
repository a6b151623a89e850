"""Sparse LU with a fixed pivot order. Its work is linear in the number of resources."""

from fsucdsl.base.arrays import Floats
from fsucdsl.evaluation.kernel import compiled
from fsucdsl.evaluation.records import Factors

# Stands in for a pivot of zero, as where there is neither inertia nor damping inside the dead band.
_SMALLEST_PIVOT = 1e-12


@compiled
def factorise(factors: Factors, matrix: Floats) -> None:
    """In place. Each pivot is replaced by its reciprocal."""
    update = 0
    for pivot in range(len(factors.lower_start) - 1):
        reciprocal = 1.0 / (matrix[pivot] if matrix[pivot] != 0.0 else _SMALLEST_PIVOT)
        matrix[pivot] = reciprocal
        for i in range(factors.lower_start[pivot], factors.lower_start[pivot + 1]):
            multiple = matrix[factors.lower_entry[i]] * reciprocal
            matrix[factors.lower_entry[i]] = multiple
            for j in range(factors.upper_start[pivot], factors.upper_start[pivot + 1]):
                matrix[factors.updated[update]] -= multiple * matrix[factors.upper_entry[j]]
                update += 1


@compiled
def solve(factors: Factors, matrix: Floats, vector: Floats) -> None:
    for pivot in range(len(vector)):
        value = vector[pivot]
        for i in range(factors.lower_start[pivot], factors.lower_start[pivot + 1]):
            vector[factors.lower_row[i]] -= matrix[factors.lower_entry[i]] * value
    for pivot in range(len(vector) - 1, -1, -1):
        value = vector[pivot]
        for j in range(factors.upper_start[pivot], factors.upper_start[pivot + 1]):
            value -= matrix[factors.upper_entry[j]] * vector[factors.upper_column[j]]
        vector[pivot] = value * matrix[pivot]


@compiled
def solve_transposed(factors: Factors, matrix: Floats, vector: Floats, free: int) -> None:
    """Only the first `free` unknowns are solved for, and the others are zero."""
    for pivot in range(len(vector)):
        value = vector[pivot] * matrix[pivot] if pivot < free else 0.0
        vector[pivot] = value
        for j in range(factors.upper_start[pivot], factors.upper_start[pivot + 1]):
            vector[factors.upper_column[j]] -= matrix[factors.upper_entry[j]] * value
    for pivot in range(free - 1, -1, -1):
        value = vector[pivot]
        for i in range(factors.lower_start[pivot], factors.lower_start[pivot + 1]):
            value -= matrix[factors.lower_entry[i]] * vector[factors.lower_row[i]]
        vector[pivot] = value
