"""Reading saved models."""

from ..storage._archive import reading_state
from ..support import _checks
from ..support._files import PathLike
from ._result import Completion
from ._reusable import Reusable
from ._sign_series import SignSeries
from ._single_index import SingleIndex

_KINDS: dict[str, type[Reusable]] = {
    "SignSeries": SignSeries,
    "SingleIndex": SingleIndex,
    "Completion": Completion,
}


def load(path: PathLike) -> SignSeries | SingleIndex | Completion:
    """Read a model that `save` wrote, in this or any earlier release.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    SignSeries, SingleIndex or Completion
        With exactly the predictions that it had when saved.

    Raises
    ------
    ValueError
        If the file is truncated, inconsistent, or from a newer release.
    """
    with reading_state(path) as state:
        return _KINDS[_checks.choice("the kind", state["kind"], _KINDS)]._loaded(state)
