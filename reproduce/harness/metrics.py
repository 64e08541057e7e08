"""The errors that every item reports."""

import numpy as np

from signseries.support._types import Array

from .runner import Row


def errors(estimate: Array, truth: Array) -> Row:
    """Return both errors, since on discrete data they rank methods differently."""
    miss = estimate - truth
    return {"mae": np.abs(miss).mean(), "rmse": np.sqrt(np.square(miss).mean())}
