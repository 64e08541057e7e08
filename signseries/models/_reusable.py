"""What `SignSeries` and the result of `complete` share: new slices and saving."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..inputs import _labels, _libraries
from ..inputs._arrangement import Arrangement
from ..inputs._labels import Labels
from ..inputs._observations import Observations, as_observations
from ..inputs._structure import mode_of
from ..support._archive import PathLike, write_state
from ..support._state import State
from ..support._types import Array
from ._predictor import Predictor, everywhere


class Reusable(Predictor):
    """A predictor that completes new slices, and that `load` can read back."""

    _arrangement: Arrangement | None = None

    @property
    def _layout(self) -> Arrangement:
        return self._arrangement or Arrangement(self.shape_)

    def _slice_estimator(self, observations: Observations, mode: int) -> Callable[[Array], Array]:
        """Fit one new slice, given as a tensor whose `mode` has size 1."""
        raise NotImplementedError

    def _header(self) -> State:
        """Return what a saved file holds beside the parts."""
        raise NotImplementedError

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
        shape = (*self.shape_[:mode], 1, *self.shape_[mode + 1 :])
        labels = None
        if self.labels_ and (_libraries.is_table(values) or _libraries.is_data_array(values)):
            labels = self.labels_.without(mode)
            observations = _labelled_slice(values, labels, mode, shape)
        else:
            observations = _dense_slice(values, mode, shape)
        arrangement, observations = self._layout.for_new_slice(mode, observations)
        estimate = partial(arrangement.evaluate, self._slice_estimator(observations, mode))
        dense = everywhere(estimate, shape).squeeze(mode)
        return dense if labels is None else labels.wrap(dense)

    def save(self, path: PathLike) -> None:
        """Write the model, with its labels, to one file that `load` reads.

        Parameters
        ----------
        path : str or path
            Replaced if it exists. The file holds plain arrays and JSON, no pickle.
        """
        self._require_fit()
        write_state(path, self._header() | self._parts_state())


def _dense_slice(values: Any, mode: int, shape: tuple[int, ...]) -> Observations:
    values = np.ma.asarray(values)
    expected = shape[:mode] + shape[mode + 1 :]
    if values.shape not in (expected, shape):
        raise ValueError(
            f"a slice along mode {mode} must have shape {expected}, not {values.shape}"
        )
    return as_observations(values.reshape(shape))


def _labelled_slice(values: Any, labels: Labels, mode: int, shape: tuple[int, ...]) -> Observations:
    if _libraries.is_data_array(values):
        values = values.to_dataframe(labels.value_column).reset_index()
    from ..inputs.tables._numbers import read_numbers  # pandas is slow to import
    from ..inputs.tables._reading import TableOptions

    values, name = _libraries.to_pandas(values), labels.value_column
    values = values if values.ndim == 2 else values.to_frame(name)
    if name not in values.columns and set(labels.axes[-1].tolist()) & set(values.columns):
        spread = [label for label in labels.axes[-1].tolist() if label in values.columns]
        ids = [column for column in labels.names[:-1] if column in values.columns]
        values = values.melt(ids, spread, labels.names[-1], name, ignore_index=False)
    _labels.require_columns(values, [name])
    numbers = read_numbers(values[[name]], TableOptions())[:, 0]
    indices = np.insert(labels.locate(values), mode, 0, axis=1)
    observed = ~np.isnan(numbers)
    return Observations(indices[observed], numbers[observed], shape)
