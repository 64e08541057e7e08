"""Other libraries' sparse arrays and tensors, whose stored entries are the observed ones."""

from typing import Any, NamedTuple

import numpy as np

from ..support._types import Array
from ._libraries import is_instance


class Listed(NamedTuple):
    """Some entries of a tensor, with indices from 0. A NaN value is missing."""

    indices: Array
    values: Array
    shape: tuple[int, ...]


def stored_entries(data: Any) -> Listed | None:
    """Return the entries of a SciPy or pydata sparse array or a pyttb sptensor, or None."""
    if is_instance(data, "pyttb", "sptensor"):
        return Listed(np.reshape(data.subs, (-1, len(data.shape))), np.ravel(data.vals), data.shape)
    if is_instance(data, "sparse", "SparseArray"):
        listed = data.asformat("coo")
        return Listed(listed.coords.T, listed.data, data.shape)
    if is_instance(data, "scipy.sparse", "spmatrix", "sparray"):
        listed = data.tocoo(copy=True)
        listed.sum_duplicates()  # which is what SciPy means by them
        coordinates = getattr(listed, "coords", None) or (listed.row, listed.col)
        return Listed(np.column_stack(coordinates), listed.data, data.shape)
    return None
