"""What a file holds, whatever its format."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inputs._labels import Labels, absent_rows, numbered_axis
from ..inputs._observations import Observations, observed_among
from ..inputs._sparse import Listed
from ..inputs.tables._table import Table, free_name
from ..models._predictor import coordinates
from ..support import _checks
from ..support._types import Array
from ._variables import Named

MAX_ENTRIES = 50_000_000  # to enumerate
MAX_DIMENSION = 100_000_000


@dataclass(frozen=True)
class Dataset:
    """The entries that a file lists, in its order. A NaN value is missing."""

    labels: Labels
    indices: Array
    values: Array
    layout: str  # a table's, "long" for any list of entries, or "array"
    table: Table | None = None  # with the user's own columns and rows
    source: str | None = None  # the variable or sheet that was read
    header: Sequence[Any] | None = None  # a sheet's own header cells, which need not be text
    index: Sequence[Any] = ()  # the columns that are written back as an unnamed index
    declared: Any = None  # what else the file says, which a writer of its format passes on

    def flags(self) -> Array:
        """Return each entry's flag of censoring."""
        flags = self.table.entry_flags() if self.table else None
        flags = np.zeros(0, np.int8) if flags is None else flags
        return np.pad(flags, (0, len(self.values) - len(flags)))

    def observations(self) -> Observations:
        """Return the observed entries."""
        return observed_among(self.indices, self.values, self.flags(), self.labels)

    def with_absent(self, value: float) -> "Dataset":
        """Append every entry that the file does not list, with this value."""
        added = absent_rows(self.indices, self.labels.shape)
        if len(added) == 0:
            return self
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
    names = tuple(f"mode_{mode + 1}" for mode in range(len(shape)))
    axes = tuple(numbered_axis(origin, size) for size in shape)
    return Labels(names, axes, "value", "array")


def _series_dataset(line: Any, origin: int) -> Dataset:
    line = line if isinstance(line, Named) else Named(line, [None], [None])
    column = Named(line.values[:, None], [*line.names, None], [*line.axes, None], line.declared)
    dataset = tensor_dataset(column, origin)
    return replace(dataset, labels=dataset.labels.without(1).as_single())


def tensor_dataset(tensor: Array | Named | Listed, origin: int) -> Dataset:
    """List the entries of an array, masked or with NaN, or of a sparse tensor."""
    if len(tensor.shape) == 1:
        return _series_dataset(tensor, origin)
    labels = numbered_labels(tuple(map(int, tensor.shape)), origin)
    if isinstance(tensor, Named):
        names: list[str] = []
        for own, number in zip(tensor.names, labels.names, strict=True):
            names.append(f"{own}_{len(names) + 1}" if own in names else own or number)
        axes = (n if own is None else own for own, n in zip(tensor.axes, labels.axes, strict=True))
        labels = Labels(tuple(names), tuple(axes), free_name(["value"], names), "array")
        plain = tensor_dataset(tensor.values, origin)
        return replace(plain, labels=labels, declared=tensor.declared)
    if isinstance(tensor, Listed):
        values = _checks.real_array("the values", tensor.values).astype(float)
        indices = _checks.indices(tensor.indices, labels.shape)
        if values.shape != (len(indices),):
            raise ValueError("the values do not match their indices")
        return Dataset(labels, indices, values, "long")
    _checks.real_array("the array", np.ma.getdata(tensor))
    require_enumerable(labels.shape, "Use signseries.complete in Python.")
    values = np.ma.filled(np.ma.asarray(tensor).astype(float), np.nan).ravel()
    return Dataset(labels, coordinates(0, len(values), labels.shape), values, "array")
