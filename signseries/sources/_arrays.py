"""Arrays, with NaN or a mask for their gaps; and lists of entries, which leave the gaps out."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..entries._cells import cell_keys, coordinates
from ..support import _checks
from ..support._types import Array
from ._layout import Layout
from ._libraries import is_instance
from ._source import Filled, Source, absent_rows


class Dense(Source):
    """An array of any order. One of a single mode is a series, which gains a mode of size 1."""

    def __init__(self, data: Any, layout: Layout | None = None) -> None:
        masked = np.ma.asarray(data)  # a list of masked arrays keeps its masks too
        self._masked, self._shape = np.ma.isMaskedArray(data), masked.shape
        kind = _checks.real_array("the data", masked.data).dtype
        self._kind = kind if kind.kind == "f" else np.dtype(float)
        self.values = np.ma.filled(masked.astype(self._kind, copy=False), np.nan).ravel()
        self.layout, single = layout, layout is not None and layout.single
        self.shape = _checks.shape(
            (*masked.shape, 1) if single and masked.ndim == 1 else masked.shape
        )

    @cached_property
    def indices(self) -> Array:  # type: ignore[override]
        """Every cell's coordinates."""
        return self.at(np.ones(len(self.values), bool))

    def at(self, chosen: Array) -> Array:
        """Return the coordinates of the cells that a mask has, and list no others."""
        return coordinates(np.flatnonzero(chosen), self.shape)

    def put(self, filled: Filled) -> Any:
        """Return an array of the same kind."""
        array = filled.values.reshape(self._shape).astype(self._kind)
        return np.ma.masked_invalid(array) if self._masked else array


@dataclass
class Listed(Source):
    """Some entries of a tensor, with indices from 0."""

    indices: Array
    values: Array
    shape: tuple[int, ...]
    layout: Layout | None = None
    weights: Array | None = None
    flags: Array | None = None

    def __post_init__(self) -> None:
        self.shape = _checks.shape(self.shape)
        self.indices = _checks.indices(self.indices, self.shape)
        self.values = _checks.real_array("the values", self.values).astype(float)
        if self.values.shape != (len(self.indices),):
            raise ValueError("the values do not match their indices")

    def with_absent(self, value: float) -> "Listed":
        """Append the entries that are not listed."""
        added = absent_rows(self.indices, self.shape)
        indices, values = np.r_[self.indices, added], np.r_[self.values, np.full(len(added), value)]
        weights = None if self.weights is None else np.r_[self.weights, np.ones(len(added))]
        flags = None if self.flags is None else np.pad(self.flags, (0, len(added)))
        return Listed(indices, values, self.shape, self.layout, weights, flags)

    def put(self, filled: Filled) -> Any:
        """Return the dense array."""
        return as_arrays(self, filled._replace(columns={}))["values"]


def as_arrays(source: Source, filled: Filled) -> dict[str, Array]:
    """Return the values and each further column as a dense array; every cell must be listed.

    A cell that is listed more than once gets the mean of its observed values.
    """
    keys, size = cell_keys(source.indices, source.shape), math.prod(source.shape)
    seen = ~np.isnan(source.values)
    weights = 1.0 * (seen | (np.bincount(keys, seen, size)[keys] == 0))
    weights *= 1 if source.weights is None else np.maximum(source.weights, 1e-300)
    counted = weights > 0
    keys, weights = keys[counted], weights[counted]
    weights /= np.bincount(keys, weights, size)[keys]
    shape = source.layout.shown().shape if source.layout else source.shape
    return {
        name: np.bincount(keys, weights * own[counted], size).astype(own.dtype).reshape(shape)
        for name, own in {"values": filled.values, **filled.columns}.items()
    }


def stored_entries(data: Any) -> Listed | None:
    """Return the entries of a SciPy or pydata sparse array or a pyttb sptensor, or None."""
    if is_instance(data, "pyttb", "sptensor"):
        return Listed(np.reshape(data.subs, (-1, len(data.shape))), np.ravel(data.vals), data.shape)
    if is_instance(data, "sparse", "SparseArray"):
        listed = data.asformat("coo")
        return Listed(listed.coords.T, listed.data, data.shape)
    if is_instance(data, "scipy.sparse", "spmatrix", "sparray"):
        if data.format in ("bsr", "dia") and not data.data.all():
            _checks.warn(
                f"a {data.format.upper()} matrix cannot tell its padding from observed zeros, so "
                "some entries may be misread; build a COO matrix of the observed entries instead"
            )
        listed = data.tocoo(copy=True)
        listed.sum_duplicates()  # which is what SciPy means by them
        coordinates = getattr(listed, "coords", None) or (listed.row, listed.col)
        return Listed(np.column_stack(coordinates), listed.data, data.shape)
    return None
