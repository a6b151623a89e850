"""Where the entries of a block stand among linopy's coordinates, and the way back."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from fsucdsl.backends.names import distinct
from fsucdsl.base.arrays import Floats, Ints
from fsucdsl.binding.labels import PERIOD, Axis, Labels

_RESERVED = ("labels", "coeffs", "vars", "sign", "rhs", "scaling", "lower", "upper", "solution", "dual", "const")
_SMALL, _MOST_PADDING = 100_000, 4
_MOST_MASKED = 20


@dataclass(frozen=True, eq=False)
class Layout:
    """Entry i of the block is cell `cells[i]` of the flattened grid of `coords`."""

    coords: list[Any]
    cells: Ints

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.coords))

    def spread(self, values: Floats) -> Floats:
        grid = np.zeros(prod(self.shape))
        grid[self.cells] = values
        return grid.reshape(self.shape)


def layout_of(labels: Labels) -> Layout:
    """A large block that fills almost none of its grid is listed along one axis instead."""
    shape = [len(axis.labels) for axis in labels.axes]
    if prod(shape) > max(_SMALL, _MOST_MASKED * labels.size):
        entries = distinct([labels.describe(entry) for entry in range(labels.size)])
        return Layout([pd.Index(entries, name="entry")], np.arange(labels.size))
    names = distinct([*_RESERVED, *(axis.name for axis in labels.axes)], "_")[len(_RESERVED) :]
    cells = np.zeros(labels.size, dtype=np.int64)
    for axis in labels.axes:
        cells = cells * len(axis.labels) + axis.codes
    return Layout(
        [pd.Index(list(axis.labels), name=name) for axis, name in zip(labels.axes, names, strict=True)], cells
    )


def pads_little(cells: int, longest: int, terms: int) -> bool:
    """Whether rows may be stored as linopy's rectangles, which can be edited in place, rather than sparse."""
    return cells * longest <= max(_SMALL, _MOST_PADDING * terms)


def labels_at(indexes: Mapping[Hashable, Any], cells: Ints, horizon: int) -> Labels:
    """The labels of some cells of a grid. A dimension is the period if it has that name and holds periods."""
    codes = np.unravel_index(cells, [len(index) for index in indexes.values()]) if indexes else ()
    axes = []
    for (name, index), code in zip(indexes.items(), codes, strict=True):
        whole = pd.api.types.is_integer_dtype(index) and index.is_unique
        if name == PERIOD and whole and index.isin(range(1, horizon + 1)).all():
            axes.append(Axis(PERIOD, range(1, horizon + 1), index.to_numpy(dtype=np.int64)[code] - 1))
        else:
            texts = index.tolist() if whole else distinct([str(label) for label in index])
            axes.append(Axis(f"{name}_" if name == PERIOD else str(name), texts, code))
    return Labels(len(cells), tuple(sorted(axes, key=lambda axis: axis.name == PERIOD)))
