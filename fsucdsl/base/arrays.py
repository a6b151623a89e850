"""Array types and the few index tricks that several stages use."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def ragged(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of the given sizes: each member's group, and its position in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def sum_by(group: Ints, values: Floats, size: int) -> Floats:
    return np.bincount(group, weights=values, minlength=size).astype(np.float64, copy=False)


def distinct_rows(table: Floats) -> tuple[Ints, Ints]:
    """The first position of each distinct row, and each row's place in that list."""
    seen: dict[bytes, int] = {}
    place = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in table + 0.0], dtype=np.int64)
    return np.unique(place, return_index=True)[1], place


def any_along(flags: Flags, axis: int) -> Flags:
    """`flags.any(axis)` for a table, with the type that NumPy's stubs cannot tell."""
    return np.asarray(flags.any(axis=axis))
