"""netCDF files. A variable comes back with its name, attributes, coordinates and calendar."""

import io
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..sources._data_array import declared_values, layout_of, unpacked_like, valid_range
from ..sources._layout import free_name
from ..sources.tables._numbers import axis_text
from ..support._extras import require
from ..support._types import Array
from ._dataset import Dataset, require_enumerable
from ._options import parsing
from ._variables import Named, Unread, Variables

_LINKS = ("grid_mapping", "coordinates", "cell_measures")  # which the further variables share


class Surroundings(NamedTuple):
    """A variable as its file describes it."""

    file: Any  # an xarray Dataset of that variable and those that it names, with times as numbers
    name: str
    valid: tuple[float, float]


class _KeptOpen(io.BytesIO):
    def close(self) -> None:
        """Keep the bytes, which some versions of xarray would discard."""


def _opened(path: Path) -> Any:
    with open(path, "rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    require(engine, "data")
    return require("xarray", "data").open_dataset(
        path, engine=engine, decode_coords="all", decode_times=False, decode_timedelta=False
    )


def _load(path: Path, name: str) -> Named:
    with parsing("netCDF"), _opened(path) as opened:
        shape = opened[name].shape
    require_enumerable(shape, "Use a part of it.")
    with parsing("netCDF"), _opened(path) as opened:
        kept = name, *str(opened[name].attrs.get("ancillary_variables", "")).split()
        file = opened.drop_vars([other for other in opened.data_vars if other not in kept]).load()
    array = labelled = file[name]
    # Times in units that no calendar decodes, such as months, stay numbers.
    with suppress(ValueError, OverflowError), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        coordinates = require("xarray", "data").decode_cf(array.coords.to_dataset().copy(True))
        labelled = array.assign_coords(coordinates.coords)
    axes: list[Any] = list(layout_of(labelled).shown().axes)
    surroundings = Surroundings(file, name, valid_range(array))
    return Named(declared_values(array), list(array.dims), axes, surroundings)


def read_netcdf(path: Path) -> Variables:
    """Return the variables of a netCDF file, none of them loaded yet."""
    require("xarray", "data")
    with parsing("netCDF"), _opened(path) as opened:
        return {
            str(name): Unread(array.shape, partial(_load, path, name))
            if array.dtype.kind in "biuf"
            else "text"
            for name, array in opened.data_vars.items()
        }


def _in_surroundings(given: Surroundings, arrays: dict[str, Array]) -> Any:
    file, before = given.file.copy(), given.file[given.name]
    links = {key: own for key, own in before.encoding.items() if key in _LINKS}
    for name, array in arrays.items():
        if name == "values":  # written unpacked, so that no fill is cut off
            after = unpacked_like(before, array.astype(np.promote_types(before.dtype, np.float32)))
            attributes = {key: own for key, own in after.attrs.items() if key != "actual_range"}
            compression = {
                key: own for key, own in before.encoding.items() if key in ("zlib", "complevel")
            }
            file[given.name] = before.dims, after.values, attributes, links | compression
        else:
            units = (
                {"units": before.attrs["units"]}
                if "units" in before.attrs
                and array.dtype.kind == "f"
                and not name.startswith("above_")
                else {}
            )
            file[free_name([name], list(file.variables))] = before.dims, array, units, links
    for coordinate in file.coords.values():
        coordinate.encoding.setdefault("_FillValue", None)
    return file


def write_netcdf(path: Path, dataset: Dataset, arrays: dict[str, Array]) -> None:
    """Write the arrays, in the input's own surroundings if it was netCDF too."""
    if isinstance(dataset.declared, Surroundings):
        file = _in_surroundings(dataset.declared, arrays)
    else:
        names = [str(name) for name in dataset.labels.shown().names]
        axes = [axis_text(a) if a.dtype == object else a for a in dataset.labels.shown().axes]
        variables = {free_name([name], names): (names, array) for name, array in arrays.items()}
        file = require("xarray", "data").Dataset(variables, dict(zip(names, axes, strict=True)))
    # In memory first, since HDF5 crashes when the disk is full.
    file.to_netcdf(content := _KeptOpen(), engine="h5netcdf")
    path.write_bytes(content.getvalue())
