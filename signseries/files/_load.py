"""Reading saved models."""

from ..completion._result import Completion, completion_from_state
from ..models.series._sign_series import SignSeries, series_from_state
from ..support import _checks
from ..support._archive import PathLike, reading_state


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
            model = completion_from_state(state)
        if model.labels_ and model.labels_.shape != model.shape_:
            raise ValueError("the labels do not match the tensor's shape")
    return model
