"""What a file holds, whatever its format."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inputs._cells import cell_keys
from ..inputs._labels import Labels
from ..inputs._observations import Observations, with_labels
from ..models._predictor import coordinates
from ..support import _checks
from ..support._types import Array

MAX_ENTRIES = 50_000_000  # to enumerate
MAX_DIMENSION = 100_000_000


@dataclass(frozen=True)
class Dataset:
    """The entries that a file lists, in its order. A NaN value is missing."""

    labels: Labels
    indices: Array
    values: Array
    layout: str  # "long", "matrix" or "array"
    table: Any = None  # a long table's own rows, with any further columns

    def observations(self) -> Observations:
        """Return the observed entries."""
        seen = ~np.isnan(self.values)
        found = Observations(self.indices[seen], self.values[seen], self.labels.shape)
        return with_labels(found, self.labels)

    def with_absent(self, value: float) -> "Dataset":
        """Append every entry that the file does not list, with this value."""
        shape = self.labels.shape
        absent = np.ones(math.prod(shape), bool)
        absent[cell_keys(self.indices, shape)] = False
        if not absent.any():
            return self
        added = coordinates(0, len(absent), shape)[absent]
        return replace(
            self,
            indices=np.concatenate([self.indices, added]),
            values=np.append(self.values, np.full(len(added), value)),
        )


def require_enumerable(shape: tuple[int, ...], advice: str) -> None:
    """Refuse to list every entry of a huge tensor."""
    count = math.prod(shape)
    what = f"listing all {count:,} entries of a {' x '.join(map(str, shape))} tensor"
    if count > MAX_ENTRIES:
        raise ValueError(f"{what} is too large: the limit is {MAX_ENTRIES:,}. {advice}")
    _checks.fits_in_memory(what, count * 50.0 * (len(shape) + 2), advice)


def numbered_labels(shape: tuple[int, ...], origin: int) -> Labels:
    """Label each index by its number, counted from `origin`."""
    if max(_checks.shape(shape)) > MAX_DIMENSION:
        raise ValueError(
            f"a dimension of {max(shape):,} is too large: the limit is {MAX_DIMENSION:,}. "
            "Use a long table, whose labels need not be consecutive"
        )
    _checks.fits_in_memory("this shape", 16.0 * sum(shape), "Use a long table instead.")
    names = tuple(f"mode_{mode + 1}" for mode in range(len(shape)))
    axes = tuple(np.arange(origin, origin + size, dtype=np.int32) for size in shape)
    return Labels(names, axes, "value", "array")


def dense_dataset(array: Any, labels: Labels, layout: str = "array") -> Dataset:
    """List every entry of a dense array, masked or with NaN."""
    _checks.real_array("the array", np.ma.getdata(array))
    require_enumerable(labels.shape, "Use signseries.complete in Python.")
    values = np.ma.filled(np.ma.asarray(array).astype(float), np.nan).ravel()
    return Dataset(labels, coordinates(0, len(values), labels.shape), values, layout)
