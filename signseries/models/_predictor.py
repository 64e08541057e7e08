"""What every fitted model does: predict in blocks, with labels."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..inputs import _labels, _libraries
from ..inputs._given import Given, read_given
from ..inputs._labels import Labels
from ..inputs._observations import Observations, with_labels
from ..inputs._structure import Structure, find_structure
from ..inputs._unfilled import left_empty
from ..solver._factors import Rows
from ..support import _checks
from ..support._extras import require
from ..support._state import Stored
from ..support._types import Array
from ._beyond import Beyond, estimates_beyond

_BLOCK = 1 << 13  # entries at a time: their scores stay in the cache


class NotFittedError(ValueError, AttributeError):
    """A model was used before `fit`."""


class Predictor(Stored):
    """A model with an estimate for every entry of a tensor."""

    shape_: tuple[int, ...]
    labels_: Labels | None = None
    beyond_: Beyond | None = None  # its estimates of censored entries, if it had any
    _PARTS: ClassVar[dict[str, Any]] = {"labels_": Labels}

    def _estimate(self, indices: Array) -> Array:
        """Return the estimate at a block of checked coordinates."""
        raise NotImplementedError

    def predict(self, indices: Any = None) -> Any:
        """Return the estimate, in the data's units.

        Parameters
        ----------
        indices : array_like of int, shape (n, K), or a table, optional
            The entries to estimate, as coordinates or as the rows of a table with the
            model's label columns. By default all entries, the observed ones too.

        Returns
        -------
        numpy.ndarray, or a labelled result
            n values for coordinates. For a long table a Series, and for a wide one
            a DataFrame of the value columns, with the table's index; lazy for Dask.
            Without `indices`,
            the dense tensor, as a table or a DataArray if the model was fitted to one.
        """
        return self._evaluate(lambda block: self._estimate(block)[:, None], indices)[0]

    def fill(self, Y: Any, max_gap: int | None = None, *, empty_places: bool = False) -> Any:
        """Return a copy of `Y` with estimates in its gaps. Observed values are untouched.

        A censored value is replaced by an estimate beyond its limit. A table that wrote it
        as ``<0.5`` gains the columns ``<name>_censored`` and ``<name>_limit``.

        Parameters
        ----------
        Y : array, table, Series, DataArray, sparse array or Observations
            The data that was fitted; of labelled data, any part of it.
        max_gap : int, optional
            Leave longer runs of gaps empty. Runs are counted along time, or else along
            the smoothest ordered mode.
        empty_places : bool, default False
            In a grid, also fill the places that have no value at any time, such as land
            in sea temperatures.

        Returns
        -------
        The type of `Y`
            With its rows, columns, index and attributes; no row is added. Tables of
            polars and Arrow come back as pandas', and sparse data as `predict` gives it.
        """
        self._require_fit()
        if max_gap is not None:
            _checks.whole("max_gap", max_gap, 0)
        if _libraries.is_instance(Y, "dask.dataframe", "DataFrame"):
            if max_gap is not None:
                raise ValueError("max_gap is not available for a Dask table")
            once = require("dask", "cluster").delayed(self, traverse=False)
            return Y.map_partitions(_fill_part, once, meta=_fill_part(Y._meta, self))
        given = read_given(Y, self.shape_, self.labels_)
        gaps = np.isnan(given.values)
        if not gaps.all():
            observed = Observations(given.indices[~gaps], given.values[~gaps], self.shape_)
            observed = with_labels(observed, self.labels_)
            structure = None if max_gap is None else self._structure(observed)
            empty, long = left_empty(
                observed, given.indices[gaps], empty_places, max_gap, structure
            )
            gaps[gaps] = ~(empty | long)
        return given.rebuild(*self._with_estimates(given, gaps))

    def _with_estimates(self, given: Given, gaps: Array) -> tuple[Array, Array]:
        """Return the values with estimates for `gaps` and for limits, and which those are."""
        values = given.values.copy()
        values[gaps] = self.predict(given.indices[gaps])
        sides = self._sides(given)
        if (cut := sides != 0).any():
            at = given.indices[cut]
            values[cut] = estimates_beyond(
                self.beyond_, self.predict(at)[:, None], at, values[cut], sides[cut]
            )[:, 0]
        return values, gaps | cut

    def _sides(self, given: Given) -> Array:
        """Return the flags of censoring: the data's own, or those that the fit was told."""
        if given.flags is not None:
            return given.flags
        if self.beyond_ is None:
            return np.zeros(len(given.values), np.int8)
        places = self.beyond_.match(given.indices, given.values)
        return np.where(places >= 0, self.beyond_.sides[places], 0)

    def _structure(self, observed: Observations) -> Structure:
        """Return some entries with the model's ordered modes."""
        return find_structure(observed, None, getattr(self, "ordered", "auto"), None)

    def _require_fit(self) -> None:
        if "shape_" not in vars(self):
            raise NotFittedError(f"this {type(self).__name__} is not fitted; call fit")

    def _table(self, indices: Any) -> Any:
        """Return `indices` as a pandas DataFrame if it is a table, and otherwise None."""
        if not _libraries.is_table(indices):
            return None
        table = _libraries.to_pandas(indices)
        return table if table.ndim == 2 else table.to_frame()

    def _coordinates(self, indices: Any) -> Array:
        table, labels = self._table(indices), self.labels_
        if table is None and labels is not None and labels.single:
            steps = _checks.real_array("indices", indices)
            if steps.ndim == 1 or steps.shape[1:] == (1,):
                indices = np.column_stack([steps, 0 * steps])
        if table is None or labels is None:
            return _checks.indices(indices if table is None else table, self.shape_)
        if not labels.is_spread_in(table):
            return _checks.indices(labels.locate(table), self.shape_)
        rows = labels.locate(table, -1)
        return _checks.indices(_labels.spread_rows(rows, self.shape_[-1]), self.shape_)

    def _evaluate(self, function: Callable[[Array], Array], indices: Any) -> list[Any]:
        """Evaluate `function`, and give each of its columns the form that `predict` returns."""
        self._require_fit()
        if _libraries.is_instance(indices, "dask.dataframe", "DataFrame"):
            return self._evaluate_lazily(function, indices)
        table, labels = self._table(indices), self.labels_
        if indices is None:
            parts = np.moveaxis(everywhere(function, self.shape_), -1, 0)
            dense = map(np.ascontiguousarray, parts)
            return list(dense if labels is None else map(labels.wrap, dense))
        at = self._coordinates(indices if table is None else table)
        columns = np.ascontiguousarray(in_blocks(function, at).T)
        if table is None:
            return list(columns)
        import pandas as pd

        if labels is not None and labels.is_spread_in(table):
            shape = len(table), self.shape_[-1]
            return [pd.DataFrame(c.reshape(shape), table.index, labels.axes[-1]) for c in columns]
        return [pd.Series(c, table.index, name=labels and labels.value_name) for c in columns]

    def _evaluate_lazily(self, function: Callable[[Array], Array], table: Any) -> list[Any]:
        evaluate = partial(self._evaluate, function)
        once = require("dask", "cluster").delayed([evaluate], traverse=False)
        blanks = enumerate(evaluate(table._meta))
        return [table.map_partitions(_evaluate_part, once, n, meta=blank) for n, blank in blanks]


def _fill_part(frame: Any, model: Predictor) -> Any:
    """Fill one partition. All get the same types, whether or not they have gaps."""
    given = read_given(frame, model.shape_, model.labels_)
    values, _ = model._with_estimates(given, np.isnan(given.values))
    names = model.labels_.value_columns(frame) if model.labels_ else []
    return frame.assign(**dict(zip(names, values.reshape(-1, len(names)).T, strict=True)))


def _evaluate_part(frame: Any, evaluate: list[Any], column: int) -> Any:
    return evaluate[0](frame)[column]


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


def warn_of_missing_slices(
    rows: Rows, labels: Labels | None, ordered: Collection[int] = ()
) -> None:
    """Say which modes have slices with nothing observed."""
    names = labels.names if labels else [f"mode {mode}" for mode in range(len(rows.shape))]
    counts = {mode: f"{n} in {names[mode]}" for mode, n in enumerate(rows.missing) if n}
    if counts:
        source = "from its neighbours or " if set(counts) & set(ordered) else ""
        _checks.warn(
            "some slices are wholly missing, with no observed entry "
            f"({', '.join(counts.values())}); "
            f"each is estimated {source}as the typical slice of its mode"
        )
