"""What every fitted model does: `predict` and `fill`, with labels."""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..entries._cells import Estimate, everywhere, in_blocks
from ..entries._censoring import CensoredValues
from ..entries._observed import Observed
from ..modes._structure import Structure, find_structure
from ..sources._adapters import Observations, labelled, source_for
from ..sources._layout import Layout
from ..sources._libraries import is_lazy, is_table, to_pandas
from ..sources._source import Filled, Source
from ..storage._state import Stored
from ..support import _checks
from ..support._types import Array
from ._fill import fill, gaps_to_fill
from ._lazy import each_partition, observed_places, partition_source
from ._unseen import estimate_anywhere, estimate_in_time, is_new

Columns = Callable[[Array, Estimate], Array]  # (coordinates, the estimate) -> [entry, column]


class NotFittedError(ValueError, AttributeError):
    """A model was used before `fit`."""

    def __reduce__(self) -> tuple[Any, ...]:
        return not_fitted, self.args


def not_fitted(message: str) -> NotFittedError:
    """Return the error; for a user of scikit-learn, one that is its `NotFittedError` too."""
    if (theirs := sys.modules.get("sklearn.exceptions")) is None:
        return NotFittedError(message)
    return type("NotFittedError", (NotFittedError, theirs.NotFittedError), {})(message)


class Predictor(Stored):
    """A model with an estimate for every entry of a tensor."""

    shape_: tuple[int, ...]
    labels_: Layout | None = None
    beyond_: CensoredValues | None = None  # its estimates of censored entries, if it had any
    _PARTS: ClassVar[dict[str, Any]] = {"labels_": Layout}

    def _estimate(self, indices: Array) -> Array:
        """Return the estimate at a block of checked coordinates."""
        raise NotImplementedError

    def _anywhere(self, indices: Array) -> Array:
        """Return the estimate at a block of coordinates, which may have new labels."""
        return estimate_anywhere(self._estimate, self.shape_, indices)

    def predict(self, indices: Any = None, *, new_labels: bool = False) -> Any:
        """Return the estimate, in the data's units.

        Parameters
        ----------
        indices : array_like of int, shape (n, K), or a table, optional
            The entries to estimate, as coordinates or as the rows of a table with the
            model's label columns. By default all entries, the observed ones too.
        new_labels : bool, default False
            Also answer the rows of a table that have a label which the fit never saw, as
            a slice with nothing observed. A new time between two known ones is interpolated.
            `has_new_label` marks those rows.

        Returns
        -------
        numpy.ndarray, or a labelled result
            n values for coordinates. For a long table a Series, and for a wide one
            a DataFrame of the value columns, with the table's index; lazy for Dask.
            Without `indices`, the dense tensor, as a table or a DataArray if the model was
            fitted to one.
        """
        return self._evaluate(lambda at, estimate: estimate(at)[:, None], indices, new_labels)[0]

    def has_new_label(self, table: Any) -> Any:
        """Tell which rows of a table have a label that the fit never saw.

        Parameters
        ----------
        table : pandas.DataFrame
            With the model's label columns.

        Returns
        -------
        pandas.Series of bool
        """
        self._require_fit()
        if self.labels_ is None or not is_table(table):
            raise TypeError("has_new_label needs a table, and a model that was fitted to labels")
        marks = self._evaluate(lambda at, _: 1.0 * is_new(at, self.shape_)[:, None], table, True)[0]
        return (marks if marks.ndim == 1 else marks.max(axis=1)).gt(0).rename("new")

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
        if not is_lazy(Y) or self.labels_ is None:
            source = source_for(Y, self.shape_, self.labels_)
            filled = self._filled(
                source, gaps_to_fill(source, empty_places, max_gap, self._ordered)[0]
            )
            return labelled(filled, source.layout) if isinstance(Y, Observations) else filled
        if max_gap is not None:
            raise ValueError("max_gap is not available for a Dask table")
        places = None if empty_places else observed_places(Y.to_delayed(), self.labels_)
        return each_partition(Y, self._fill_partition, places)

    def _filled(self, source: Source, gaps: Array) -> Any:
        return source.put(fill(self, source, gaps)._replace(columns=source.written_limits()))

    def _fill_partition(self, frame: Any, places: Observed | None) -> Any:
        assert self.labels_ is not None
        source = partition_source(frame, self.labels_)
        return self._filled(source, gaps_to_fill(source, places is None, whole=places)[0])

    def _ordered(self, observed: Observed) -> Structure:
        """Return some entries with the model's ordered modes."""
        return find_structure(observed, self.labels_, None, getattr(self, "ordered", "auto"), None)

    def _require_fit(self) -> None:
        if "shape_" not in vars(self):
            raise not_fitted(f"this {type(self).__name__} is not fitted; call fit")

    def _wanted(self, indices: Any, new: bool = False) -> Source | None:
        """Return the cells that the rows of a table ask for, or None for plain coordinates."""
        if not is_table(indices) or self.labels_ is None:
            return None
        from ..sources.tables._rows import wanted_rows  # pandas is slow to import

        return wanted_rows(to_pandas(indices), self.labels_, new)

    def _coordinates(self, indices: Any) -> Array:
        if (wanted := self._wanted(indices)) is not None:
            return wanted.indices
        if self.labels_ is not None and self.labels_.single:
            steps = _checks.real_array("indices", indices)
            if steps.ndim == 1 or steps.shape[1:] == (1,):
                indices = np.column_stack([steps, 0 * steps])
        return _checks.indices(to_pandas(indices) if is_table(indices) else indices, self.shape_)

    def _with_new_times(self, table: Any) -> Estimate:
        """Return the estimate for a table's rows, which may have times that the fit never saw."""
        from ..sources.tables._matching import new_times  # pandas is slow to import

        assert self.labels_ is not None
        if (places := new_times(to_pandas(table), self.labels_)) is None:
            return self._anywhere
        return partial(estimate_in_time, self._anywhere, self.labels_.time_mode, places)

    def _evaluate(self, columns: Columns, indices: Any, new: bool = False) -> list[Any]:
        """Evaluate some `columns`, and give each the form that `predict` returns."""
        self._require_fit()

        def function(block: Array) -> Array:
            return columns(block, estimate)

        estimate: Estimate = self._anywhere
        if indices is None:
            parts = np.moveaxis(everywhere(function, self.shape_), -1, 0)
            return [labelled(np.ascontiguousarray(part), self.labels_) for part in parts]
        if is_lazy(indices):
            count = len(self._evaluate(columns, indices._meta))
            return [
                each_partition(indices, partial(self._column, columns, new, n))
                for n in range(count)
            ]
        if (wanted := self._wanted(indices, new)) is not None:
            estimate = self._with_new_times(indices) if new else estimate
            everything = np.ones(len(wanted.indices), bool)
            return [
                wanted.put(Filled(own, everything, {}))
                for own in in_blocks(function, wanted.indices).T
            ]
        found = np.ascontiguousarray(in_blocks(function, self._coordinates(indices)).T)
        if not is_table(indices):
            return list(found)
        return [sys.modules["pandas"].Series(own, to_pandas(indices).index) for own in found]

    def _column(self, columns: Columns, new: bool, number: int, frame: Any) -> Any:
        return self._evaluate(columns, frame, new)[number]
