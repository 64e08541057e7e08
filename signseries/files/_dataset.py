"""What a file holds, whatever its format."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..modes._labels import numbered_axis, numbered_name
from ..sources._arrays import Dense, Listed
from ..sources._layout import Layout, free_name
from ..sources._source import Source
from ..sources.tables._options import TableOptions
from ..support import _checks
from ..support._types import Array
from ._variables import Named

MAX_ENTRIES = 50_000_000  # to enumerate
MAX_DIMENSION = 100_000_000


@dataclass(frozen=True)
class Dataset:
    """A file's cells, in its order, and what a writer should know of the file."""

    source: Source
    layout: str  # a table's, "long" for any list of entries, or "array"
    roles: dict[Any, str] = field(default_factory=dict)  # of a table's columns, in words
    origin: str | None = None  # the variable or sheet that was read
    header: Mapping[Any, Any] | None = None  # a sheet's own header cells, which need not be text
    index: Sequence[Any] = ()  # the columns that are written back as an unnamed index
    declared: Any = None  # what else the file says, which a writer of its format passes on
    from_text: TableOptions | None = None  # how its numbers are written, if all cells are text

    @property
    def labels(self) -> Layout:
        """The labels; a file always has some."""
        assert self.source.layout is not None
        return self.source.layout

    @property
    def model_labels(self) -> Layout:
        """The labels of a saved model, which answers with a long table or an array."""
        return replace(
            self.labels, form=None, kind="array" if self.layout == "matrix" else self.labels.kind
        )


def require_enumerable(shape: tuple[int, ...], advice: str) -> None:
    """Refuse to list every entry of a huge tensor."""
    count = math.prod(shape)
    what = f"listing all {count:,} entries of a {' x '.join(map(str, shape))} tensor"
    if count > MAX_ENTRIES:
        raise ValueError(f"{what} is too large: the limit is {MAX_ENTRIES:,}. {advice}")
    _checks.fits_in_memory(what, count * 50.0 * (len(shape) + 2), advice)


def numbered_labels(shape: tuple[int, ...], origin: int) -> Layout:
    """Label each index by its number, counted from `origin`."""
    if max(_checks.shape(shape)) > MAX_DIMENSION:
        raise ValueError(
            f"a dimension of {max(shape):,} is too large: the limit is {MAX_DIMENSION:,}. "
            "Use a long table, whose labels need not be consecutive"
        )
    names = tuple(map(numbered_name, range(len(shape))))
    axes = tuple(numbered_axis(origin, size) for size in shape)
    return Layout(names, axes, "value")


def _as_floats(array: Array) -> Array:
    _checks.real_array("the array", np.ma.getdata(array))
    return array.astype(float, copy=False)


def tensor_dataset(tensor: Array | Named | Listed, origin: int) -> Dataset:
    """Label an array, masked or with NaN, or a sparse tensor."""
    order, shape = len(tensor.shape), tuple(map(int, tensor.shape))
    named = tensor if isinstance(tensor, Named) else Named(tensor, [None] * order, [None] * order)
    numbered = numbered_labels(shape + (1,) * (order == 1), origin)
    names: list[str] = []
    for own, number in zip(named.names, numbered.names, strict=False):
        names.append(f"{own}_{len(names) + 1}" if own in names else own or number)
    axes = (n if own is None else own for own, n in zip(named.axes, numbered.axes, strict=False))
    labels = Layout(tuple(names), tuple(axes), free_name(["value"], names))
    if isinstance(named.values, Listed):
        return Dataset(replace(named.values, layout=labels), "long")
    require_enumerable(shape, "Use signseries.complete in Python.")
    source = Dense(_as_floats(named.values), labels.as_single() if order == 1 else labels)
    source.valid = getattr(named.declared, "valid", source.valid)
    return Dataset(source, "array", declared=named.declared)
