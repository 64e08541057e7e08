"""Reading saved models."""

import sys
from typing import Any

from ..storage._archive import reading_state
from ..support import _checks
from ..support._files import PathLike

_KINDS = ("SignSeries", "SingleIndex", "Completion")


def load(path: PathLike) -> Any:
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
        kind = _checks.choice("the kind", state["kind"], _KINDS)
        return getattr(sys.modules["signseries"], kind)._loaded(state)
