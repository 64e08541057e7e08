"""What every fitted model does: predict in blocks, with labels."""

import math
from collections.abc import Callable, Collection
from typing import Any, ClassVar

import numpy as np

from ..inputs import _labels
from ..inputs._labels import Labels
from ..solver._factors import Rows
from ..support import _checks
from ..support._state import Stored
from ..support._types import Array

_BLOCK = 1 << 13  # entries at a time: their scores stay in the cache


class NotFittedError(ValueError, AttributeError):
    """A model was used before `fit`."""


class Predictor(Stored):
    """A model with an estimate for every entry of a tensor."""

    shape_: tuple[int, ...]
    _labels: Labels | None = None
    _PARTS: ClassVar[dict[str, Any]] = {"_labels": Labels}

    def _estimate(self, indices: Array) -> Array:
        """Return the estimate at a block of checked coordinates."""
        raise NotImplementedError

    def predict(self, indices: Any = None) -> Any:
        """Return the estimate, in the data's units.

        Parameters
        ----------
        indices : array_like of int, shape (n, K), or pandas.DataFrame, optional
            The entries to estimate, as coordinates or as the label columns of a
            long table. By default all entries, the observed ones too.

        Returns
        -------
        numpy.ndarray, or a labelled result
            n values for coordinates, and a Series for a DataFrame. Without
            `indices`, the dense tensor: a long DataFrame or a DataArray if the
            model was fitted to one.
        """
        self._require_fit()
        if indices is None:
            return self._labelled(everywhere(self._estimate, self.shape_), None)
        return self._labelled(in_blocks(self._estimate, self._coordinates(indices)), indices)

    def _require_fit(self) -> None:
        if "shape_" not in vars(self):
            raise NotFittedError(f"this {type(self).__name__} is not fitted; call fit")

    def _coordinates(self, indices: Any) -> Array:
        if _labels.is_frame(indices) and self._labels is not None:
            indices = self._labels.locate(indices)
        return _checks.indices(indices, self.shape_)

    def _labelled(self, values: Array, indices: Any) -> Any:
        """Give the values at `indices` the form that `predict` returns."""
        if indices is None:
            return values if self._labels is None else self._labels.wrap(values)
        if not _labels.is_frame(indices):
            return values
        import pandas as pd

        name = self._labels.value_name if self._labels else None
        return pd.Series(values, indices.index, name=name)


def in_blocks(function: Callable[[Array], Array], indices: Array) -> Array:
    """Evaluate `function` at checked coordinates, a block at a time."""
    starts = range(0, max(len(indices), 1), _BLOCK)
    return np.concatenate([function(indices[at : at + _BLOCK]) for at in starts])


def coordinates(start: int, stop: int, shape: tuple[int, ...]) -> Array:
    """Return the coordinates of a run of entries, in C order."""
    columns = np.unravel_index(np.arange(start, stop), shape)
    return np.stack(columns, axis=1, dtype=np.int32)


def everywhere(function: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Evaluate `function` at every entry, a block at a time."""
    sample = function(np.zeros((1, len(shape)), np.int32))
    size = math.prod(shape)
    _checks.fits_in_memory(
        f"a dense result of shape {shape}",
        math.prod(map(float, shape)) * sample.nbytes,
        "Pass the indices of the entries you need.",
    )
    out = np.empty((size, *sample.shape[1:]), sample.dtype)
    for start in range(0, size, _BLOCK):
        stop = min(start + _BLOCK, size)
        out[start:stop] = function(coordinates(start, stop, shape))
    return out.reshape(shape + sample.shape[1:])


def warn_of_missing_slices(rows: Rows, ordered: Collection[int] = ()) -> None:
    """Say which modes have slices with nothing observed."""
    counts = {mode: f"{n} in mode {mode}" for mode, n in enumerate(rows.missing) if n}
    if counts:
        source = "from its neighbours or " if set(counts) & set(ordered) else ""
        _checks.warn(
            "some slices are wholly missing, with no observed entry "
            f"({', '.join(counts.values())}); "
            f"each is estimated {source}as the typical slice of its mode"
        )
