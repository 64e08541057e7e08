"""Reading saved models."""

from ..completion._result import Completion
from ..models.series._sign_series import SignSeries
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
        kinds: dict[str, type[SignSeries] | type[Completion]] = {
            "SignSeries": SignSeries,
            "Completion": Completion,
        }
        model = kinds[state["kind"]]._from_state(state)
        if model._labels and model._labels.shape != model.shape_:
            raise ValueError("the labels do not match the tensor's shape")
    return model
