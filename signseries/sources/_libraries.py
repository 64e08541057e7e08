"""Telling which library some data comes from.

No library is imported unless the user's data already comes from it.
"""

import sys
from typing import Any

import numpy as np

_TABLES = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "LazyFrame"),
    "pyarrow": ("Table", "RecordBatch"),
    "dask.dataframe": ("DataFrame",),
}


def is_instance(data: Any, module: str, *names: str) -> bool:
    """Tell whether `data` is of one of a module's classes, without importing the module."""
    return any(isinstance(data, getattr(sys.modules.get(module), name, ())) for name in names)


def is_table(data: Any) -> bool:
    """Tell whether `data` is a table of pandas, polars, Arrow or Dask."""
    return any(is_instance(data, module, *names) for module, names in _TABLES.items())


def is_lazy(data: Any) -> bool:
    """Tell whether `data` is a Dask table."""
    return is_instance(data, "dask.dataframe", "DataFrame")


def is_data_array(data: Any) -> bool:
    """Tell whether `data` is an xarray DataArray."""
    return is_instance(data, "xarray", "DataArray")


def to_pandas(table: Any) -> Any:
    """Return any kind of table as pandas'. Integers with gaps keep all their digits."""
    import pandas as pd

    if not is_table(table):
        raise TypeError(f"expected a table of pandas, polars or Arrow, not {type(table).__name__}")
    if isinstance(table, pd.Series):
        return table.sparse.to_dense() if isinstance(table.dtype, pd.SparseDtype) else table
    if isinstance(table, pd.DataFrame):
        sparse = {n: k.subtype for n, k in table.dtypes.items() if isinstance(k, pd.SparseDtype)}
        return table.astype(sparse) if sparse else table
    if is_lazy(table):
        return table.compute()
    if is_instance(table, "polars", "DataFrame", "LazyFrame"):
        table = table.lazy().collect()
        try:
            table = table.to_arrow()
        except ImportError:
            return pd.DataFrame(table.to_dict(as_series=False))
    return _from_arrow(table)


def _from_arrow(table: Any) -> Any:
    """Convert, but leave to Arrow the types that NumPy's would change."""
    import pandas as pd

    nested = sys.modules["pyarrow"].types.is_nested
    frame = table.to_pandas(types_mapper=lambda kind: pd.ArrowDtype(kind) if nested(kind) else None)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.null_count and "int" in str(column.type)[:4] and name in frame.columns:
            nullable = pd.api.types.pandas_dtype(str(column.type).title().replace("Ui", "UI"))
            frame[name] = nullable.__from_arrow__(column)
    return frame


def stacked(parts: list[Any], keys: list[float], name: str) -> Any:
    """Join results of one kind along a new first axis. Lazy ones stay a list."""
    if is_data_array(parts[0]):
        return sys.modules["xarray"].concat(parts, name).assign_coords({name: keys})
    if is_instance(parts[0], "pandas", "DataFrame", "Series"):
        return sys.modules["pandas"].concat(parts, keys=keys, names=[name])
    return np.stack(parts) if isinstance(parts[0], np.ndarray) else parts
