"""MATLAB files of any version, with their structs, cells and Tensor Toolbox objects."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from ..sources._arrays import Listed, stored_entries
from ..support._extras import require
from ._options import parsing
from ._variables import Variables

_NUMERIC = ("double", "single", "logical", "int", "uint")


class _Nested(NamedTuple):
    """A struct, a cell or an object."""

    fields: Variables
    kind: str


def _flatten(name: str, value: Any) -> Variables:
    """Name the tensors inside a variable."""
    if not isinstance(value, _Nested):
        return {name: value}
    fields, kind = value
    if {"subs", "vals", "size"} <= set(fields):
        shape = tuple(int(size) for size in np.ravel(fields["size"]))
        indices = np.reshape(fields["subs"], (-1, len(shape))).astype(np.int64) - 1
        return {name: Listed(indices, np.ravel(fields["vals"]), shape)}
    if {"data", "size"} <= set(fields) and np.size(fields["data"]) == np.prod(fields["size"]):
        return {name: np.reshape(fields["data"], np.ravel(fields["size"]).astype(int), order="F")}
    if kind not in ("", "struct", "cell"):
        return {name: f"{kind} object"}
    found: Variables = {}
    for field, inner in fields.items():
        found |= _flatten(name + field if field[0] in "{(" else f"{name}.{field}", inner)
    return found or {name: f"empty {kind}"}


def _from_scipy(value: Any) -> Any:
    if value is None:  # SciPy's word for a struct without fields
        return "empty struct"
    if (listed := stored_entries(value)) is not None:
        return listed
    kind = getattr(value, "classname", None)
    if type(value).__name__ in ("MatlabOpaque", "MatlabFunction"):
        return "an object that only MATLAB can read, such as a table or a string"
    if value.dtype.names and value.size == 1:
        return _Nested(
            {n: _from_scipy(value.flat[0][n]) for n in value.dtype.names}, kind or "struct"
        )
    if value.dtype.names:
        return _Nested(
            {f"({n + 1})": _from_scipy(value.ravel("F")[n : n + 1]) for n in range(value.size)},
            "struct",
        )
    if value.dtype == object:
        return _Nested(
            {f"{{{n}}}": _from_scipy(v) for n, v in enumerate(value.ravel("F"), 1)}, "cell"
        )
    return "text" if value.dtype.kind == "U" else value


def _from_hdf5(node: Any) -> Any:
    kind = node.attrs.get("MATLAB_class", b"")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_sparse" in node.attrs:
        starts = node["jc"][()].astype(np.int64)
        rows, values = (node[n][()] if n in node else np.empty(0, int) for n in ("ir", "data"))
        columns = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
        return Listed(np.column_stack([rows.astype(np.int64), columns]), values, shape)
    if hasattr(node, "keys"):
        return _Nested({name: _from_hdf5(inner) for name, inner in node.items()}, kind)
    if node.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    if node.dtype == object:
        cells = (_from_hdf5(node.file[link]) for link in node[()].ravel())
        return _Nested({f"{{{n}}}": cell for n, cell in enumerate(cells, 1)}, "cell")
    return node[()].T if not kind or kind.startswith(_NUMERIC) else kind  # stored column by column


def read_matlab(path: Path) -> Variables:
    """Return every variable, with what is inside structs and cells under dotted names."""
    with open(path, "rb") as file:
        start = file.read(520)
    hdf5 = require("h5py", "data") if b"\x89HDF" in (start[:4], start[512:516]) else None
    with parsing("MATLAB"):
        if hdf5:
            with hdf5.File(path, "r") as file:
                top = {name: _from_hdf5(node) for name, node in file.items() if name[0] != "#"}
        else:
            top = {n: _from_scipy(v) for n, v in scipy.io.loadmat(path).items() if n[:2] != "__"}
        return {n: v for name, value in top.items() for n, v in _flatten(name, value).items()}
