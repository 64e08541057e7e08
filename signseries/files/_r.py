"""Reading R's files. rdata parses them; dates, factors and dimnames are converted here."""

import re
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..sources._arrays import Listed
from ..support._extras import require
from ._options import parsing
from ._r_write import Declared, RObject
from ._variables import Named, Unread, Variables, stacked

_VECTORS = ("LGL", "INT", "REAL", "CPLX", "STR")
_SPARSE_CLASS = re.compile("[dln][gst][CRT]Matrix")  # of the package Matrix
_NOT_PASSED_ON = ("dim", "dimnames", "names", "tsp")  # they would not fit added rows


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
        if "factor" in kinds:
            levels = ["NA" if level is None else level for level in self.attribute(node, "levels")]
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
        if values.dtype.kind in "if":
            values = self.without_codes(values, node)
        if values.dtype.kind in "ib":
            nullable = (
                pd.arrays.IntegerArray if values.dtype.kind == "i" else pd.arrays.BooleanArray
            )
            return nullable(np.array(np.ma.getdata(values)), np.ma.getmaskarray(values))
        return (
            pd.array(values, "string") if values.dtype == object else np.ma.filled(values, np.nan)
        )

    def without_codes(self, values: Any, node: Any) -> Any:
        """Mask the values that SPSS data declares missing."""
        coded = np.isin(values, self.attribute(node, "na_values"))
        if len(ends := self.attribute(node, "na_range")) == 2:
            coded |= np.ma.filled((ends[0] <= values) & (values <= ends[1]), False)
        return np.ma.masked_where(coded, values)

    def declared(self, node: Any) -> dict[str, Any]:
        """Return the attributes of a column that are plain vectors, ready for writing."""
        found: dict[str, Any] = {}
        if "POSIXct" in self.attribute(node, "class"):
            found["tzone"] = np.array([""])  # local time, unless an attribute says otherwise
        for name, attribute in self.pairs(node.attributes):
            content, names = self.vector(attribute), self.attribute(attribute, "names")
            if content is not None and name not in _NOT_PASSED_ON:
                found[name] = RObject(content, {"names": names}) if len(names) else content
        return found

    def frame(self, node: Any) -> Any:
        names = list(self.attribute(node, "names"))
        for name, column in zip(names, node.value, strict=True):
            if self.vector(column) is None or np.prod(self.attribute(column, "dim")[1:]) > 1:
                raise ValueError(f"column {name!r} of the data frame is a list or a matrix")
        with parsing("R"):
            table = pd.DataFrame(dict(enumerate(map(self.column, node.value))))
            declared = dict(zip(names, map(self.declared, node.value), strict=True))
        rows = self.attribute(node, "row.names")
        if len(rows) == len(table) and not np.ma.is_masked(rows):  # or else R's short form of 1..n
            table.index = pd.Index(np.asarray(rows))
        table = table.set_axis(names, axis=1)
        table.attrs["declared"] = Declared(declared)
        return table

    def array(self, node: Any) -> Any:
        values, shape = self.vector(node), self.attribute(node, "dim")
        if values.dtype == object or "factor" in self.attribute(node, "class"):
            return "text"
        shape = shape if len(shape) else [len(values)]
        values = self.without_codes(values, node).reshape(tuple(shape), order="F")
        return self.named(values, dict(self.pairs(node.attributes)).get("dimnames"))

    def named(self, values: Any, dimnames: Any) -> Named:
        blank = [None] * len(values.shape)
        if not (dimnames and dimnames.value):
            return Named(values, list(blank), list(blank))
        names = list(self.attribute(dimnames, "names")) or blank
        return Named(values, list(names), list(map(self.vector, dimnames.value)))

    def sparse(self, slots: dict[str, Any], symmetric: bool) -> Named:
        """List a matrix that is stored as triplets, or compressed by column or by row."""
        own = {name: self.vector(node) for name, node in slots.items()}
        if "p" in own:
            starts = own["p"]
            own["j" if "i" in own else "i"] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        indices = np.column_stack([own["i"], own["j"]])
        values = np.ma.filled(own.get("x", np.ones(len(indices))).astype(float), np.nan)
        if "p" not in own:  # triplets that repeat are summed
            indices, members = np.unique(indices, axis=0, return_inverse=True)
            values = np.bincount(members.ravel(), values)
        if symmetric:
            mirrored = indices[:, 0] != indices[:, 1]
            indices = np.r_[indices, indices[mirrored, ::-1]]
            values = np.r_[values, values[mirrored]]
        if list(own.get("diag", ())) == ["U"]:  # a diagonal of ones, which is not stored
            diagonal = np.arange(own["Dim"][0])
            indices = np.r_[indices, np.c_[diagonal, diagonal]]
            values = np.r_[values, 0 * diagonal + 1]
        return self.named(Listed(indices, values, tuple(own["Dim"])), slots.get("Dimnames"))

    def variables(self, name: str, node: Any) -> Variables:
        """Name the arrays and data frames inside an object."""
        kind, classes = node.info.type.name, list(self.attribute(node, "class"))
        slots = dict(self.pairs(node.attributes))
        if kind in _VECTORS:
            return {name: self.array(node)}
        if kind == "VEC" and "data.frame" in classes:
            rows = len(node.value[0].value) if node.value else 0
            return {name: Unread((rows, len(node.value)), partial(self.frame, node))}
        if kind == "VEC":
            items = []
            keys = list(self.attribute(node, "names")) or [None] * len(node.value)
            for number, (key, item) in enumerate(zip(keys, node.value, strict=True), 1):
                own = f"{key}.{number}" if key and keys.count(key) > 1 else key or number
                items.append(self.variables(f"{name}${own}".lstrip("$"), item))
            return stacked(name, items, keys) | {n: own[n] for own in items for n in own}
        if classes == ["Tensor"] and "data" in slots:  # of rTensor
            return self.variables(name, slots["data"])
        if classes and _SPARSE_CLASS.fullmatch(classes[0]):
            return {name: self.sparse(slots, symmetric=classes[0][1] == "s")}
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
