"""Reading saved models."""

import numpy as np

from ..storage._archive import reading_state
from ..storage._state import restored
from ..support import _checks
from ..support._files import PathLike
from ._result import Completion
from ._sign_series import SignSeries, series_from_state


def load(path: PathLike) -> SignSeries | Completion:
    """Read a model that `save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    SignSeries or Completion
        With exactly the predictions that it had when saved.

    Raises
    ------
    ValueError
        If the file is truncated, inconsistent, or from a newer release.
    """
    with reading_state(path) as state:
        model: SignSeries | Completion
        if _checks.choice("the kind", state["kind"], ("SignSeries", "Completion")) == "SignSeries":
            model = series_from_state(state)
        else:
            model = restored(Completion, state)
        if model.labels_ and model.labels_.shape != model.shape_:
            raise ValueError("the labels do not match the tensor's shape")
        # Any array that is too short for the shape now fails, and not in the user's hands.
        corners = np.outer([0, 1], np.subtract(model.shape_, 1))
        model.predict(corners)
        if getattr(model, "_intervals", None) or getattr(model, "_noise", None):
            model.predict_quantile(0.5, corners)
    return model
