"""What the two public models add: distributions, new slices, and `save`."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement, first_twin
from ..entries._cells import Estimate, everywhere
from ..entries._observed import Observed, changed
from ..entries._quantiles import Curve, Summary, above_summary, overruled, quantile_summary
from ..modes._structure import mode_of
from ..sources._adapters import labelled, read_slices
from ..sources._libraries import stacked
from ..storage._archive import write_state
from ..storage._migrations import State
from ..storage._state import restored
from ..support._files import PathLike
from ..support._types import Array
from ._predictor import Predictor
from ._unseen import curve_anywhere


class ProbabilisticModel(Predictor):
    """A predictor with whole distributions, which completes new slices and can be saved."""

    _arrangement: Arrangement | None = None

    @property
    def _arranged(self) -> Arrangement:
        return self._arrangement or Arrangement()

    def _slice_estimator(self, entries: Observed, mode: int) -> Estimate:
        """Fit new slices, given as a tensor of their own along `mode`."""
        raise NotImplementedError

    def _header(self) -> State:
        """Return what a saved file holds beside the parts."""
        raise NotImplementedError

    @classmethod
    def _from_state(cls, state: State) -> Any:
        """Undo `_header` and `_parts_state`."""
        return restored(cls, state)

    @classmethod
    def _loaded(cls, state: State) -> Any:
        """Return a saved model, after trying it."""
        model = cls._from_state(state)
        if model.labels_ and model.labels_.shape != model.shape_:
            raise ValueError("the labels do not match the tensor's shape")
        # Any array that is too short for the shape now fails, and not in the user's hands.
        corners = np.outer([0, 1], np.subtract(model.shape_, 1))
        model.predict(corners)
        if getattr(model, "_intervals", None) or getattr(model, "_noise", None):
            model.predict_quantile(0.5, corners)
        return model

    def _curve_at(self, indices: Array) -> Curve:
        """Return the distribution at a block of the fit's own coordinates."""
        raise NotImplementedError

    def _known_curve(self, indices: Array) -> Curve:
        arranged = self._arranged
        curve = self._curve_at(first_twin(arranged.locate(indices), arranged.pair))
        twins = arranged.evaluate(lambda at: np.full(len(at), np.nan), indices)
        curve = overruled(curve, ~np.isnan(twins), lambda scores: twins[~np.isnan(twins)])
        return (
            self.beyond_.overrule(curve, self.beyond_.in_cells(indices)) if self.beyond_ else curve
        )

    def _curve(self, indices: Array) -> Curve:
        """Return the distribution at a block of coordinates, which may have new labels."""
        return curve_anywhere(self._known_curve, self.shape_, indices)

    def _summarised(self, summaries: Iterable[Summary], indices: Any, new: bool) -> list[Any]:
        def columns(block: Array, estimate: Estimate) -> Array:
            curve, estimates = self._curve(block), estimate(block)
            return np.column_stack([summary(curve, estimates) for summary in summaries])

        return self._evaluate(columns, indices, new)

    def predict_quantile(self, q: Any, indices: Any = None, *, new_labels: bool = False) -> Any:
        """Return the value that a new observation stays at or below with probability `q`.

        Quantiles never cross. They keep the data's bounds, its detection limits and its
        whole numbers. They are right on average over entries, not for each one.

        Parameters
        ----------
        q : float in (0, 1), or a sequence of them
        indices, new_labels
            As for `predict`.

        Returns
        -------
        In the form that `predict` returns.
            Several quantiles are a new first axis of an array, the dimension "quantile" of a
            DataArray, and the first level of a table's index.
        """
        if np.ndim(q) > 1 or np.size(q) == 0:
            raise ValueError("q must be one share, or a flat sequence of them")
        shares = list(q) if np.ndim(q) else [q]
        found = self._summarised(list(map(quantile_summary, shares)), indices, new_labels)
        return stacked(found, shares, "quantile") if np.ndim(q) else found[0]

    def predict_probability(
        self, threshold: float, indices: Any = None, *, new_labels: bool = False
    ) -> Any:
        """Return the probability that a new observation lies above a threshold.

        It is read from the same distribution as `predict_quantile`.

        Parameters
        ----------
        threshold : float
            In the data's units.
        indices, new_labels
            As for `predict`.

        Returns
        -------
        In the form that `predict` returns.
        """
        return self._summarised([above_summary(threshold)], indices, new_labels)[0]

    def complete_slice(self, values: Any, mode: Any) -> Any:
        """Estimate a new, partly observed slice, such as a new subject.

        The model's settings are kept, and the model does not change. The slice has
        no place in the order of its mode.

        Parameters
        ----------
        values : array_like, masked array, pandas.DataFrame or xarray.DataArray
            The slice, in the fitted shape without `mode`, with NaN or a mask for
            missing entries. A labelled model also takes a long table of the other
            modes' labels and the value, or a DataArray, matched by label.
        mode : int or str
            The mode that the slice extends, by position or by name.

        Returns
        -------
        numpy.ndarray, or a labelled result for labelled `values`
            The estimate of the whole slice.
        """
        self._require_fit()
        mode = mode_of("mode", mode, len(self.shape_), self.labels_)
        entries, layout = read_slices(values, mode, self.shape_, self.labels_)
        if entries.shape[mode] > 1:
            raise ValueError(f"these are {entries.shape[mode]} slices; complete one at a time")
        return labelled(
            everywhere(self._new_row(entries, mode), entries.shape).squeeze(mode), layout
        )

    def _new_row(self, entries: Observed, mode: int = 0) -> Estimate:
        """Fit new slices, which are in the user's coordinates."""
        arrangement, fitted = self._arranged.without(mode), self._arranged.shape_after(self.shape_)
        arranged = changed(
            arrangement.apply(entries),
            shape=(*fitted[:mode], entries.shape[mode], *fitted[mode + 1 :]),
        )
        return partial(arrangement.knowing(entries).evaluate, self._slice_estimator(arranged, mode))

    def save(self, path: PathLike) -> None:
        """Write the model, with its labels, to one file that `load` reads.

        Parameters
        ----------
        path : str or path
            Replaced if it exists. The file holds plain arrays and JSON, no pickle.
        """
        self._require_fit()
        write_state(path, self._header() | self._parts_state(), self._loaded)
