"""The errors that every item reports."""

from typing import Any

import numpy as np

from signseries.api._protocol import fitted_copy, is_estimator
from signseries.entries._cells import predictions
from signseries.sources._adapters import Observations, read_data, with_labels
from signseries.support._types import Array

from .runner import Row


def errors(estimate: Array, truth: Array) -> Row:
    """Return both errors, since on discrete data they rank methods differently."""
    miss = estimate - truth
    return {"mae": np.abs(miss).mean(), "rmse": np.sqrt(np.square(miss).mean())}


def is_doubted(report: Any) -> bool:
    """Tell whether `complete` has warned that its held-out error does not apply to some gaps."""
    return any("held-out error does not apply" in line for line in report.cautions)


def measure(estimator: Any, training: Observations, indices: Array, truth: Array) -> Row:
    """Fit a copy of any estimator, and return its errors at some coordinates."""
    if not is_estimator(estimator):
        raise TypeError(f"an estimator needs fit and predict, which {estimator!r} lacks")
    return errors(predictions(fitted_copy(estimator, training), indices), truth)


def measure_dense(estimator: Any, data: Array, truth: Array) -> Row:
    """Do as `measure`, wherever the truth is not NaN."""
    scored = ~np.isnan(truth)
    return measure(estimator, with_labels(*read_data(data)), np.argwhere(scored), truth[scored])
