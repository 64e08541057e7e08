"""NumPy's and SciPy's files, Matrix Market and netCDF."""

from pathlib import Path

import numpy as np

from ..inputs._labels import read_data_array
from ..inputs._sparse import Listed, stored_entries
from ..support._extras import require
from ._options import parsing
from ._variables import Named, Variables


def read_numpy(path: Path) -> Variables:
    """Return the arrays of a .npy or .npz file, or the one sparse tensor that they make."""
    with parsing("NumPy"), open(path, "rb") as file:
        loaded = np.load(file, allow_pickle=False)
        found = {"data": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        if {"format", "shape", "data"} <= set(found) and "coords" not in found:
            return {"data": stored_entries(require("scipy.sparse", "data").load_npz(path))}
        for at, name in (("coords", "data"), ("indices", "values"), ("subs", "vals")):
            if {at, name, "shape"} <= set(found):
                values, shape = found[name].ravel(), tuple(found["shape"].ravel())
                by_row = at != "coords" and found[at].shape == (len(values), len(shape))
                return {name: Listed(found[at] if by_row else found[at].T, values, shape)}
        return found


def read_matrix_market(path: Path) -> Variables:
    """Return the matrix of a .mtx file."""
    read = require("scipy.io", "data").mmread
    with parsing("Matrix Market"):
        matrix = read(path)
    return {"data": matrix if isinstance(matrix, np.ndarray) else stored_entries(matrix)}


def read_netcdf(path: Path) -> Variables:
    """Return the variables of a netCDF file, with their coordinates as labels."""
    xarray = require("xarray", "data")
    with open(path, "rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    require(engine, "data")
    with parsing("netCDF"), xarray.open_dataset(path, engine=engine, decode_coords="all") as opened:
        return {
            str(name): Named(array.values, list(array.dims), list(read_data_array(array).axes))
            for name, array in opened.data_vars.items()
        }
