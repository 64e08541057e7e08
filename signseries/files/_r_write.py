"""Writing R's files through rdata, with the attributes that each column came with."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..sources.tables._numbers import as_text
from ..support._extras import require
from ..support._types import Array

_EXACT = 2**53  # the whole numbers that a double holds


class Declared(dict[str, dict[str, Any]]):
    """Each column's attributes in R."""

    def __deepcopy__(self, memo: Any) -> "Declared":  # pandas copies attrs at every step
        return self


@dataclass
class RObject:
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
        return RObject(
            codes,
            {"levels": levels, "class": np.array(["ordered", "factor"][1 - cells.cat.ordered :])},
        )
    if kind == "M" or (kind == "O" and {*map(type, cells.dropna())} == {datetime.date}):
        dates = pd.to_datetime(cells, utc=True)
        seconds = (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
        zone = getattr(cells.dtype, "tz", None)
        if zone is None and not (seconds[~missing] % 86400).any():
            return RObject(seconds / 86400, {"class": "Date"})
        name = getattr(zone, "key", None) or getattr(zone, "zone", "UTC")
        return RObject(seconds, {"class": np.array(["POSIXct", "POSIXt"]), "tzone": name})
    largest = int(cells.dropna().abs().max()) if kind in "iu" and not missing.all() else 0
    if kind in "biu" and largest < 2**31:
        return np.ma.array(
            cells.to_numpy(bool if kind == "b" else np.int32, na_value=0), mask=missing
        )
    if kind in "fiu" and largest <= _EXACT:
        return cells.to_numpy(float, na_value=np.nan)
    return np.where(missing, None, as_text(cells).to_numpy(object))  # type: ignore[call-overload]


def _with_attributes(column: Any, declared: dict[str, Any]) -> Any:
    """Give a column the attributes that it came with, such as its time zone and its labels."""
    if not isinstance(column, RObject):
        kinds = list(declared.get("class", ()))
        own = {k: v for k, v in declared.items() if not (k == "class" and "integer64" in kinds)}
        return RObject(column, own) if own and "factor" not in kinds else column
    own = declared | column.attributes
    if "tzone" in declared:
        own["tzone"] = declared["tzone"]
    if "levels" in declared and len(declared["levels"]) == len(column.attributes.get("levels", ())):
        own["levels"] = declared["levels"]  # one of which may be NA
    return RObject(column.content, own)


def r_frame(table: Any, declared: Any = None) -> Any:
    """Return a table as an R data frame."""
    declared = declared if isinstance(declared, Declared) else {}
    rows = np.ma.array([0, -len(table)], np.int32, mask=[True, False])  # R's short form of 1..n
    names = np.array([str(name) for name in table.columns])
    columns = [_with_attributes(_column(c), declared.get(name, {})) for name, c in table.items()]
    return RObject(columns, {"names": names, "class": "data.frame", "row.names": rows})


def r_array(values: Array, dimnames: dict[str, Array]) -> Any:
    """Return an array with R's dimnames."""
    return RObject(values.ravel(order="F"), {"dim": np.array(values.shape), "dimnames": dimnames})


def write_r(path: Path, single: bool, variables: dict[str, Any]) -> None:
    """Write an RData file, or an rds file of the data frame or the list of all variables."""
    if not hasattr(rdata := require("rdata", "data"), "write_rds"):
        raise ImportError("writing R files needs rdata 1.0 or later, and so Python 3.11 or later")
    to_r = require("rdata.conversion.to_r", "data")
    constructors = {**to_r.DEFAULT_CLASS_MAP, RObject: RObject.to_r}
    if single:
        rdata.write_rds(path, variables.get("completed", variables), constructor_dict=constructors)
    else:
        rdata.write_rda(path, variables, constructor_dict=constructors)
