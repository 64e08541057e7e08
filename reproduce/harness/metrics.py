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


def is_method(thing: Any) -> bool:
    """Tell whether something is an estimator, or a function that fits one, as `complete` does."""
    return is_estimator(thing) or callable(thing)


def fitted(method: Any, training: Observations) -> Any:
    """Return a fitted copy of an estimator, or what a function makes of the entries."""
    if not is_method(method):
        raise TypeError(f"an estimator needs fit and predict, which {method!r} lacks")
    return fitted_copy(method, training) if is_estimator(method) else method(training)


def measure(method: Any, training: Observations, indices: Array, truth: Array) -> Row:
    """Fit any method, and return its errors at some coordinates."""
    return errors(predictions(fitted(method, training), indices), truth)


def against_signal(data: Any, signal: Any) -> tuple[Observations, Array, Array]:
    """Return the entries to fit, and the coordinates and values wherever the signal is not NaN."""
    training, signal = with_labels(*read_data(data)), np.asarray(signal, float)
    if training.shape != signal.shape:
        raise ValueError(f"the data has shape {training.shape}, but its signal {signal.shape}")
    return training, np.argwhere(~np.isnan(signal)), signal[~np.isnan(signal)]


def measure_dense(method: Any, data: Any, truth: Array) -> Row:
    """Do as `measure`, wherever the truth is not NaN."""
    return measure(method, *against_signal(data, truth))
