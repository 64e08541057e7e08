"""What every estimator shares: `fit`, and settings in scikit-learn's manner."""

import dataclasses
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..inputs._given import read_given
from ..inputs._libraries import is_table
from ..inputs._observations import Observations, as_observations, subset
from ..inputs._sharded import as_sharded, is_sharded
from ..inputs._suspects import missing_codes, warn_of_codes
from ..support import _checks
from ..support._cluster import check_executor
from ..support._types import Array
from ._predictor import Predictor, in_blocks

SomeEstimator = TypeVar("SomeEstimator", bound="Estimator")
_SCORED_SHARE = 0.2  # of new rows' entries, which are estimated from the others


@dataclasses.dataclass(eq=False, repr=False)
class Estimator(Predictor):
    """A predictor whose dataclass fields are its settings, as in scikit-learn."""

    _FITS_A_SERIES: ClassVar[bool] = False
    _USES_LIMITS: ClassVar[bool] = False

    def _fit(self, observations: Observations) -> None:
        raise NotImplementedError

    def fit(self: SomeEstimator, Y: Any, y: None = None, *, censored: Any = None) -> SomeEstimator:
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
            `SignSeries` uses them, and the baselines refuse them.

        Returns
        -------
        self
        """
        executor = getattr(self, "executor", None)
        check_executor(executor)
        observations: Any
        if is_sharded(Y, executor):
            observations = as_sharded(Y, executor, censored)
        else:
            observations = as_observations(Y, self._FITS_A_SERIES, censored)
            if observations.labels and observations.labels.single and not self._FITS_A_SERIES:
                raise ValueError(
                    f"{type(self).__name__} needs two or more label columns or modes; for a single "
                    "series use complete, or the command without --rank"
                )
            warn_of_codes(missing_codes(observations))
        if observations.censored is not None and not self._USES_LIMITS:
            raise ValueError(
                f"{type(self).__name__} cannot use detection limits; SignSeries and complete can"
            )
        self._fit(observations)
        self.shape_, self.labels_ = observations.shape, observations.labels
        return self

    def score(self, Y: Any, y: None = None) -> float:
        """Return minus the RMSE on other data, so that scikit-learn can choose settings.

        Rows of a long table, and `Observations`, are further entries of the fitted
        tensor. Anything else is taken as new slices of the first mode, as scikit-learn
        splits an array: a fifth of their entries is estimated from the rest.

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
        if isinstance(Y, Observations) and Y.shape == self.shape_:
            return _score(in_blocks(self._estimate, Y.indices), Y.values)
        if is_table(Y) and self.labels_ is not None:
            with suppress(ValueError):  # its labels are new
                given = read_given(Y, self.shape_, self.labels_)
                return _score(in_blocks(self._estimate, given.indices), given.values)
        entries = as_observations(Y)
        lots = np.random.default_rng(0).permutation(len(entries))
        hidden = lots < _SCORED_SHARE * len(entries)
        wanted = entries.indices[hidden]
        return _score(self._of_new_rows(subset(entries, ~hidden), wanted), entries.values[hidden])

    def _of_new_rows(self, known: Observations, wanted: Array) -> Array:
        """Estimate entries of new slices along the first mode, from their known entries."""
        return type(self)(**self.get_params()).fit(known).predict(wanted)

    def __sklearn_is_fitted__(self) -> bool:
        return "shape_" in vars(self)

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags  # only scikit-learn asks

        inputs = InputTags(three_d_array=True, sparse=True, allow_nan=True)
        return Tags(None, TargetTags(required=False), input_tags=inputs)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the settings by name; `deep` is there for scikit-learn."""
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}

    def set_params(self: SomeEstimator, **settings: Any) -> SomeEstimator:
        """Change settings for the next `fit`, and return the model."""
        for name in settings:
            _checks.choice("a setting's name", name.partition("__")[0], self.get_params())
        vars(self).update({name: value for name, value in settings.items() if "__" not in name})
        for name, value in settings.items():
            outer, _, inner = name.partition("__")
            if inner:  # as in estimator__rank
                getattr(self, outer).set_params(**{inner: value})
        return self

    def __repr__(self) -> str:
        changed = (
            f"{item.name}={getattr(self, item.name)!r}"
            for item in dataclasses.fields(self)
            if repr(getattr(self, item.name)) != repr(item.default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"


def _score(estimates: Array, values: Array) -> float:
    return -float(np.sqrt(np.nanmean((estimates - values) ** 2)))
