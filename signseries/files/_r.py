"""R's files. rdata parses and writes them; dates, factors and dimnames are converted here."""

import datetime
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..inputs._sparse import Listed
from ..inputs.tables._numbers import as_text
from ..support._extras import require
from ..support._types import Array
from ._options import parsing
from ._variables import Named, Variables

_VECTORS = ("LGL", "INT", "REAL", "CPLX", "STR")
_EXACT = 2**53  # the whole numbers that a double holds


class _Reader:
    def __init__(self, encoding: str | None) -> None:
        self._encoding, self._library = encoding, require("rdata.conversion", "data")

    def text(self, node: Any) -> Any:
        while node.info.type.name in ("SYM", "REF"):
            node = node.referenced_object or node.value
        return self._library.convert_char(node, default_encoding=self._encoding)

    def pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        while node is not None and node.info.type.name == "LIST":
            yield self.text(node.tag), node.value[0]
            node = node.value[1]

    def vector(self, node: Any) -> Any:
        if node is None or node.info.type.name not in _VECTORS:
            return None
        if node.info.type.name == "STR":
            return np.fromiter(map(self.text, node.value), object, len(node.value))
        return node.value

    def attribute(self, node: Any, name: str) -> Any:
        found = self.vector(dict(self.pairs(node.attributes)).get(name))
        return [] if found is None else found

    def column(self, node: Any) -> Any:
        values, kinds = self.vector(node), list(self.attribute(node, "class"))
        if values is None or len(self.attribute(node, "dim")) > 1:
            raise ValueError("a column of the data frame is a list or a matrix")
        if "factor" in kinds:
            levels = self.attribute(node, "levels")
            return pd.Categorical.from_codes(
                np.ma.filled(values, 0) - 1, levels, "ordered" in kinds
            )
        if "integer64" in kinds:
            whole = np.asarray(values, float).view(np.int64)
            return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
        if "Date" in kinds or "POSIXct" in kinds:
            seconds = np.ma.filled(values.astype(float), np.nan) * (86400 if "Date" in kinds else 1)
            dates = pd.to_datetime(np.round(seconds * 1e6), unit="us")
            zone = next(iter(self.attribute(node, "tzone")), "") or "UTC"
            return dates if "Date" in kinds else dates.tz_localize("UTC").tz_convert(zone)
        if values.dtype.kind in "ib":
            nullable = (
                pd.arrays.IntegerArray if values.dtype.kind == "i" else pd.arrays.BooleanArray
            )
            return nullable(np.array(np.ma.getdata(values)), np.ma.getmaskarray(values))
        return (
            pd.array(values, "string") if values.dtype == object else np.ma.filled(values, np.nan)
        )

    def frame(self, node: Any) -> Any:
        table = pd.DataFrame(dict(enumerate(map(self.column, node.value))))
        rows = self.attribute(node, "row.names")
        if len(rows) == len(table) and not np.ma.is_masked(rows):  # or else R's short form of 1..n
            table.index = pd.Index(np.asarray(rows))
        return table.set_axis(list(self.attribute(node, "names")), axis=1)

    def array(self, node: Any) -> Any:
        values, shape = self.vector(node), self.attribute(node, "dim")
        if len(shape) < 2 or values.dtype == object:
            return "text" if values.dtype == object else "vector"
        names, axes = [None] * len(shape), [None] * len(shape)
        if (dimnames := dict(self.pairs(node.attributes)).get("dimnames")) and dimnames.value:
            names = list(self.attribute(dimnames, "names")) or names
            axes = list(map(self.vector, dimnames.value))
        return Named(values.reshape(tuple(shape), order="F"), list(names), list(axes))

    def variables(self, name: str, node: Any) -> Variables:
        """Name the arrays and data frames inside an object."""
        kind, classes = node.info.type.name, list(self.attribute(node, "class"))
        slots = dict(self.pairs(node.attributes))
        if kind in _VECTORS:
            return {name: self.array(node)}
        if kind == "VEC" and "data.frame" in classes:
            try:
                return {name: self.frame(node)}
            except ValueError as error:
                return {name: str(error)}
        if kind == "VEC":
            found: Variables = {}
            keys = list(self.attribute(node, "names")) or [None] * len(node.value)
            for number, (key, item) in enumerate(zip(keys, node.value, strict=True), 1):
                found |= self.variables(f"{name}${key or number}".lstrip("$"), item)
            return found
        if classes == ["Tensor"] and "data" in slots:  # of rTensor
            return self.variables(name, slots["data"])
        if classes == ["dgCMatrix"]:
            rows, starts, values, shape = (self.vector(slots[n]) for n in ("i", "p", "x", "Dim"))
            columns = np.repeat(np.arange(shape[1]), np.diff(starts))
            return {name: Listed(np.column_stack([rows, columns]), values, tuple(shape))}
        return {name: classes[0] if classes else {"CLO": "function"}.get(kind, kind.lower())}


def read_r(path: Path, single: bool) -> Variables:
    """Return the objects of an RData file, or the `single` one of an rds file."""
    parser = require("rdata.parser", "data")
    with parsing("R"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about objects that are not wanted
        parsed = parser.parse_file(path)
        reader = _Reader(parsed.extra.encoding)
        objects = [("", parsed.object)] if single else reader.pairs(parsed.object)
        found = (item for name, node in objects for item in reader.variables(name, node).items())
        return {name or "data": value for name, value in found}


@dataclass
class _Object:
    """A vector or a list with attributes, which rdata does not write by itself."""

    content: Any
    attributes: dict[str, Any]

    def to_r(self, converter: Any) -> Any:
        bare = converter.convert_to_r_object(self.content)
        return require("rdata.conversion.to_r", "data").build_r_object(
            bare.info.type,
            value=bare.value,
            is_object="class" in self.attributes,
            attributes=converter.convert_to_r_attributes(self.attributes),
        )


def _column(cells: Any) -> Any:
    """Keep numbers, truth values, dates and factors, and give R everything else as text."""
    missing, kind = cells.isna().to_numpy(), cells.dtype.kind
    if isinstance(cells.dtype, pd.CategoricalDtype):
        codes = np.ma.array(cells.cat.codes.to_numpy(np.int32) + 1, mask=missing)
        levels = as_text(cells.cat.categories.to_series()).to_numpy(str)
        return _Object(
            codes,
            {"levels": levels, "class": np.array(["ordered", "factor"][1 - cells.cat.ordered :])},
        )
    if kind == "M" or (kind == "O" and {*map(type, cells.dropna())} == {datetime.date}):
        dates = pd.to_datetime(cells, utc=True)
        seconds = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
        zone = getattr(cells.dtype, "tz", None)
        if zone is None and not (seconds[~missing] % 86400).any():
            return _Object(seconds / 86400, {"class": "Date"})
        name = getattr(zone, "key", None) or getattr(zone, "zone", "UTC")
        return _Object(seconds, {"class": np.array(["POSIXct", "POSIXt"]), "tzone": name})
    largest = int(cells.dropna().abs().max()) if kind in "iu" and not missing.all() else 0
    if kind in "biu" and largest < 2**31:
        return np.ma.array(
            cells.to_numpy(bool if kind == "b" else np.int32, na_value=0), mask=missing
        )
    if kind in "fiu" and largest <= _EXACT:
        return cells.to_numpy(float, na_value=np.nan)
    return np.where(missing, None, as_text(cells).to_numpy(object))  # type: ignore[call-overload]


def r_frame(table: Any) -> Any:
    """Return a table as an R data frame."""
    rows = np.ma.array([0, -len(table)], np.int32, mask=[True, False])  # R's short form of 1..n
    names = np.array([str(name) for name in table.columns])
    columns = [_column(cells) for _, cells in table.items()]
    return _Object(columns, {"names": names, "class": "data.frame", "row.names": rows})


def r_array(values: Array, dimnames: dict[str, Array]) -> Any:
    """Return an array with R's dimnames."""
    return _Object(values.ravel(order="F"), {"dim": np.array(values.shape), "dimnames": dimnames})


def write_r(path: Path, single: bool, variables: dict[str, Any]) -> None:
    """Write an RData file, or an rds file of the data frame or the list of all variables."""
    if not hasattr(rdata := require("rdata", "data"), "write_rds"):
        raise ImportError("writing R files needs rdata 1.0 or later, and so Python 3.11 or later")
    to_r = require("rdata.conversion.to_r", "data")
    constructors = {**to_r.DEFAULT_CLASS_MAP, _Object: _Object.to_r}
    if single:
        rdata.write_rds(path, variables.get("completed", variables), constructor_dict=constructors)
    else:
        rdata.write_rda(path, variables, constructor_dict=constructors)
