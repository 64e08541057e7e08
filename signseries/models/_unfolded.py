"""The sign series of matrix unfoldings."""

import math
from dataclasses import dataclass

import numpy as np

from ..inputs._cells import fibre_keys
from ..inputs._observations import Observations
from ..support import _checks
from ..support._types import Array
from ._estimator import Estimator
from .series._sign_series import SignSeries


@dataclass(eq=False, repr=False)
class Unfolded(Estimator):
    """The sign series of a matrix unfolding: the paper's NonParaM.

    Parameters
    ----------
    estimator : SignSeries, optional
        Gives the settings, and is not itself fitted. By default `SignSeries.paper`.
    mode : int, optional
        The mode that indexes the columns; the others together index the rows.
        By default every unfolding is fitted and their estimates are averaged.

    Attributes
    ----------
    models_ : dict
        The fitted matrix model for each mode.
    """

    estimator: SignSeries | None = None
    mode: int | None = None

    def _fit(self, observations: Observations) -> None:
        template = SignSeries.paper() if self.estimator is None else self.estimator
        if not isinstance(template, SignSeries):
            raise TypeError(f"estimator must be a SignSeries, not {template!r}")
        shape, models = observations.shape, {}
        for mode in _checks.modes(self.mode, len(shape)):
            size = math.prod(shape) // shape[mode]
            _checks.whole("the unfolding's row count", size, 1, _checks.MAX_DIMENSION)
            matrix = Observations(
                _unfold(observations.indices, shape, mode),
                observations.values,
                (size, shape[mode]),
                observations.weights,
            )
            models[mode] = SignSeries(**template.get_params()).fit(matrix)
        self.models_ = models

    def _estimate(self, indices: Array) -> Array:
        estimates = [
            model.predict(_unfold(indices, self.shape_, mode))
            for mode, model in self.models_.items()
        ]
        return np.mean(estimates, axis=0)


def _unfold(indices: Array, shape: tuple[int, ...], mode: int) -> Array:
    rows = fibre_keys(indices, shape, mode)
    return np.stack([rows, indices[:, mode]], axis=1, dtype=np.int32)
