"""The errors that every item reports."""

from typing import Any

import numpy as np

from signseries.api._protocol import fitted_copy
from signseries.entries._cells import predictions
from signseries.sources._adapters import read_data, with_labels
from signseries.support._types import Array

from .runner import Row


def errors(estimate: Array, truth: Array) -> Row:
    """Return both errors, since on discrete data they rank methods differently."""
    miss = estimate - truth
    return {"mae": np.abs(miss).mean(), "rmse": np.sqrt(np.square(miss).mean())}


def measure(estimator: Any, data: Array, truth: Array) -> Row:
    """Fit a copy of any estimator, and return its errors wherever the truth is not NaN."""
    model, scored = fitted_copy(estimator, with_labels(*read_data(data))), ~np.isnan(truth)
    return errors(predictions(model, np.argwhere(scored)), truth[scored])
