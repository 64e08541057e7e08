"""The values and the further columns that the command writes."""

from typing import Any

import numpy as np

from ..files._digits import rounded
from ..files._filled import Columns
from ..models._beyond import estimates_beyond
from ..support._types import Array


def interval_columns(model: Any, indices: Array) -> Columns:
    """Return the ends of a model's intervals, if it has any."""
    if getattr(model, "interval", None) is None:
        return {}
    return dict(zip(("lower", "upper"), model.predict_interval(indices), strict=True))


def estimated_columns(
    model: Any,
    entries: tuple[Array, Array, Array],
    wanted: Array,
    decimals: Array,
    valid: tuple[float, float] = (-np.inf, np.inf),
) -> tuple[Array, Columns]:
    """Estimate the `wanted` and the censored entries; return all values, and any intervals."""
    indices, values, flags = entries
    wanted = wanted | (flags != 0)
    at, limits, sides, decimals = indices[wanted], values[wanted], flags[wanted], decimals[wanted]
    ends = interval_columns(model, at)
    found = np.clip(np.column_stack([model.predict(at), *ends.values()]), *valid)
    cut = sides != 0
    found[cut] = estimates_beyond(model.beyond_, found[cut], at[cut], limits[cut], sides[cut])

    columns = {}
    for name, own, how in zip(
        ["values", *ends], found.T, (np.round, np.floor, np.ceil), strict=False
    ):
        short = rounded(own, decimals, how)
        # Rounding must not bring an estimate back to its limit.
        short = np.where(cut & (sides * (short - limits) <= 0), own, short)
        columns[name] = values.copy() if name == "values" else np.full(len(values), np.nan)
        columns[name][wanted] = short
    return columns.pop("values"), columns


def censoring_columns(values: Array, flags: Array) -> Columns:
    """Return the columns that tell an estimate beyond a limit from a filled gap."""
    return {"censored": flags, "limit": np.where(flags, values, np.nan)}
