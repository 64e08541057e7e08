"""What every estimator shares: `fit`, and settings in scikit-learn's manner."""

import dataclasses
from typing import Any, TypeVar

from ..inputs._observations import Observations, as_observations
from ..inputs._sharded import Sharded, is_sharded
from ..support import _checks
from ..support._cluster import check_executor
from ._predictor import Predictor

SomeEstimator = TypeVar("SomeEstimator", bound="Estimator")


@dataclasses.dataclass(eq=False, repr=False)
class Estimator(Predictor):
    """A predictor whose dataclass fields are its settings, as in scikit-learn."""

    def _fit(self, observations: Observations) -> None:
        raise NotImplementedError

    def fit(self: SomeEstimator, Y: Any, y: None = None) -> SomeEstimator:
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

        Returns
        -------
        self
        """
        executor = getattr(self, "executor", None)
        check_executor(executor)
        observations: Any = (
            Sharded.of(Y, executor) if is_sharded(Y, executor) else as_observations(Y)
        )
        self._fit(observations)
        self.shape_, self._labels = observations.shape, observations._labels
        return self

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the settings by name; `deep` is there for scikit-learn."""
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}

    def set_params(self: SomeEstimator, **settings: Any) -> SomeEstimator:
        """Change settings for the next `fit`, and return the model."""
        for name in settings:
            _checks.choice("a setting's name", name, self.get_params())
        vars(self).update(settings)
        return self

    def __repr__(self) -> str:
        changed = (
            f"{item.name}={getattr(self, item.name)!r}"
            for item in dataclasses.fields(self)
            if repr(getattr(self, item.name)) != repr(item.default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"
