"""What every estimator shares: `fit` and `score`."""

import dataclasses
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..entries._arrangement import Arrangement
from ..entries._cells import in_blocks
from ..entries._errors import plain_error
from ..entries._hold_out import shuffled_cells
from ..entries._observed import Observed, changed, subset
from ..modes._labels import Labels
from ..modes._structure import with_all_nodes
from ..modes._suspects import missing_codes, refuse_codes, refuse_pattern
from ..sources._adapters import Observations, read_data, with_labels
from ..sources._layout import Layout
from ..sources._libraries import is_lazy, is_table, to_pandas
from ..sources.tables._options import TableOptions
from ..support._blas import one_blas_thread
from ..support._cluster import check_executor
from ..support._types import Array
from ._predictor import Predictor
from ._settings import Configurable

SomeEstimator = TypeVar("SomeEstimator", bound="Estimator")
_SCORED_SHARE = 0.2  # of new rows' entries, which are estimated from the others


def read_to_fit(
    Y: Any, censored: Any, keep_codes: bool, executor: Any, symmetric: Any, fill_text: bool = False
) -> tuple[Any, Layout | None]:
    """Return the entries and the labels of any data. With a cluster, a Dask table stays there."""
    check_executor(executor)
    if executor is None or not (is_lazy(Y) or hasattr(Y, "entries")):
        entries, labels = read_data(Y, censored, fill_text)
        refuse_pattern(entries)
        if not keep_codes:
            refuse_codes(missing_codes(entries, labels))
        return with_all_nodes(entries, labels, symmetric)
    from ..sources.tables._partitioned import read_lazy  # pandas is slow to import

    found = read_lazy(Y, executor, censored, keep_codes)
    return found.entries, found.layout


@dataclasses.dataclass(eq=False, repr=False)
class Estimator(Predictor, Configurable):
    """A predictor whose dataclass fields are its settings, as in scikit-learn."""

    _FITS_A_SERIES: ClassVar[bool] = False
    _USES_LIMITS: ClassVar[bool] = False

    def _fit(self, entries: Observed, labels: Labels | None) -> None:
        raise NotImplementedError

    def fit(
        self: SomeEstimator,
        Y: Any,
        y: None = None,
        *,
        censored: Any = None,
        keep_codes: bool = False,
    ) -> SomeEstimator:
        """Fit the model to the observed entries.

        Parameters
        ----------
        Y : array, table, DataArray, sparse array or Observations
            A tensor of order 2 or more, with NaN or a mask for missing entries, or a
            table that `Observations.from_frame` can read. It is never modified.
            With an `executor`, a Dask DataFrame of label columns and then a value
            stays on the cluster.
        y : None
            Ignored; it is there for scikit-learn's pipelines.
        censored : array_like in the shape of `Y`, or a column's name, optional
            Where `Y` holds only a detection limit; see `Observations` for the flags.
            `SignSeries` and `SingleIndex` use them, and the baselines refuse them.
        keep_codes : bool, default False
            Take numbers such as -999, far from all others, for real values. Otherwise they
            stop the fit, unless `Y` is `Observations`.

        Returns
        -------
        self
        """
        executor, symmetric = getattr(self, "executor", None), getattr(self, "symmetric", None)
        keep_codes = keep_codes or isinstance(Y, Observations)
        entries, labels = read_to_fit(Y, censored, keep_codes, executor, symmetric)
        if labels and labels.single and not self._FITS_A_SERIES:
            raise ValueError(
                f"{type(self).__name__} needs at least 2 modes, such as two label columns; for a "
                "single series use complete, or the command without --rank"
            )
        if entries.censored is not None and not self._USES_LIMITS:
            raise ValueError(
                f"{type(self).__name__} cannot use detection limits; SignSeries and complete can"
            )
        with one_blas_thread():
            self._fit(entries, labels)
        self.shape_, self.labels_ = entries.shape, labels and labels.for_a_model()
        return self

    def score(self, Y: Any, y: None = None) -> float:
        """Return minus the RMSE on other data, so that scikit-learn can choose settings.

        Rows of a long table, and `Observations`, are further entries of the fitted
        tensor, and a new label among them is the typical slice. The rows of an array, and
        new rows of any other table, are new slices of the first mode, as scikit-learn
        splits them: a fifth of their entries is estimated from the rest.

        Parameters
        ----------
        Y : array, table or Observations
        y : None
            Ignored.

        Returns
        -------
        float
        """
        self._require_fit()
        if is_table(Y) and self.labels_ is not None:
            from ..sources.tables._table import table_of  # pandas is slow to import

            table = table_of(to_pandas(Y), self.labels_, TableOptions(part=True), new=True)
            entries, further = table.observed(), not table.spread
            further |= bool(entries.indices[:, 0].max() < self.shape_[0])
        else:
            entries = read_data(Y)[0]
            further = isinstance(Y, Observations) and Y.shape == self.shape_
        if further:
            return -plain_error(in_blocks(self._anywhere, entries.indices), entries, "rmse")
        if (
            entries.shape[1:] != self.shape_[1:]
            or (entries.indices[:, 1:] >= self.shape_[1:]).any()
        ):
            raise ValueError(
                "new rows need the labels and the shape of the fitted ones in their other modes"
            )
        rows = np.unique(entries.indices[:, 0], return_inverse=True)[1].astype(np.int32)
        shape = int(rows.max()) + 1, *self.shape_[1:]
        entries = changed(
            entries, indices=np.column_stack([rows, entries.indices[:, 1:]]), shape=shape
        )
        order = shuffled_cells(entries, np.random.default_rng(0), Arrangement())
        hidden = subset(entries, order <= _SCORED_SHARE * order.max())
        known = subset(entries, order > _SCORED_SHARE * order.max())
        return -plain_error(self._of_new_rows(known, hidden.indices), hidden, "rmse")

    def _of_new_rows(self, known: Observed, wanted: Array) -> Array:
        """Estimate entries of new slices along the first mode, from their known entries."""
        if hasattr(self, "_new_row") and getattr(self, "classifier", None) is None:
            return in_blocks(self._new_row(known), wanted)
        # Then a model of the known entries must do.
        return self._unfitted().fit(with_labels(known, None)).predict(wanted)

    def __sklearn_is_fitted__(self) -> bool:
        return "shape_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags  # only scikit-learn asks

        inputs = InputTags(three_d_array=True, sparse=True, allow_nan=True)
        return Tags(None, TargetTags(required=False), input_tags=inputs)
