"""NumPy's and SciPy's files, and Matrix Market."""

import inspect
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse

from ..sources._arrays import Listed, stored_entries
from ._options import parsing
from ._variables import Variables


def _compressed_entries(stored: Variables) -> Listed:
    """List pydata's GCXS: a matrix compressed by rows, each of which stands for some modes."""
    shape, first = stored["shape"], stored["compressed_axes"].tolist()
    rest = [mode for mode in range(len(shape)) if mode not in first]
    rows = np.repeat(np.arange(len(stored["indptr"]) - 1), np.diff(stored["indptr"]))
    indices = np.empty((len(rows), len(shape)), np.int64)
    indices[:, first] = np.transpose(np.unravel_index(rows, shape[first]))
    indices[:, rest] = np.transpose(np.unravel_index(stored["indices"], shape[rest]))
    return Listed(indices, stored["data"], tuple(shape))


def read_numpy(path: Path) -> Variables:
    """Return the arrays of a .npy or .npz file, or the one sparse tensor that they make."""
    with parsing("NumPy"), open(path, "rb") as file:
        loaded = np.load(file, allow_pickle=False)
        found = {"data": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        if {"compressed_axes", "indptr", "indices", "data", "shape"} <= set(found):
            return {"data": _compressed_entries(found)}
        if {"format", "shape", "data"} <= set(found) and "coords" not in found:
            return {"data": stored_entries(scipy.sparse.load_npz(path))}
        for at, name in (("coords", "data"), ("indices", "values"), ("subs", "vals")):
            if {at, name, "shape"} <= set(found):
                values, shape = found[name].ravel(), tuple(found["shape"].ravel())
                by_row = at != "coords" and found[at].shape == (len(values), len(shape))
                return {name: Listed(found[at] if by_row else found[at].T, values, shape)}
        return found


def read_matrix_market(path: Path) -> Variables:
    """Return the matrix of a .mtx file."""
    read = scipy.io.mmread
    # Newer SciPy warns unless it is told which sparse type to return.
    settings = {"spmatrix": False} if "spmatrix" in inspect.signature(read).parameters else {}
    with parsing("Matrix Market"):
        matrix = read(path, **settings)
    return {"data": matrix if isinstance(matrix, np.ndarray) else stored_entries(matrix)}
