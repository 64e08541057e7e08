"""How many digits the fills get: about as many as the data has."""

from typing import Any

import numpy as np

from ..sources._source import Filled, Source
from ..support._types import Array
from ._dataset import Dataset

_MOST_DECIMALS, _SHARE_DECIMALS = 12, 4
_OUTWARDS = {"lower": np.floor, "upper": np.ceil}
_SAMPLE = 2000  # values of a column


def _own_decimals(values: Array) -> float:
    """Return the decimals that the values are written with; infinity if they have all."""
    for decimals in range(_MOST_DECIMALS + 1):
        rounded = values.round(decimals)
        with np.errstate(over="ignore"):
            if ((rounded == values) | (rounded.astype(np.float32) == values)).all():
                return decimals
    return np.inf


def _fill_decimals(values: Array) -> float:
    """Allow one decimal more than the data has, and two digits of its spread."""
    values = values[~np.isnan(values)]
    if len(values) == 0:
        return np.inf
    sample = values[:: len(values) // _SAMPLE + 1]
    spread = sample.std() or 1.0
    return max(_own_decimals(sample) + 1, np.ceil(-np.log10(spread)) + 1)


def _by_column(dataset: Dataset, function: Any) -> Array:
    """Return for each entry ``function(values)`` of its column, or of all values."""
    if dataset.layout not in ("panel", "matrix"):
        return np.full(len(dataset.source.values), function(dataset.source.values))
    columns = dataset.source.values.reshape(-1, dataset.labels.shape[-1]).T
    return np.tile([function(column) for column in columns], columns.shape[1])


def whole_entries(dataset: Dataset) -> Array:
    """Tell which entries are of a value column, or a variable, that holds whole numbers only."""
    whole = _by_column(dataset, lambda values: not (np.nan_to_num(values) % 1).any())
    if not whole.any():
        raise ValueError("--round is for whole numbers, but the values have fractions")
    return whole


def decimals_of(dataset: Dataset) -> Array:
    """Return the decimals for each entry's fill; infinity leaves it as it is."""
    return _by_column(dataset, _fill_decimals).astype(float)


def _rounded(values: Array, decimals: Array, how: Any) -> Array:
    limited = np.isfinite(decimals) & (np.abs(values) < 1e15)
    scale = 10.0 ** np.where(limited, decimals, 0)
    return np.where(limited, how(values * scale) / scale + 0.0, values)  # and no -0


def rounded(filled: Filled, source: Source, decimals: Array) -> Filled:
    """Round the estimates and quantiles to their decimals, and intervals outwards."""
    sides = 0 if source.flags is None else source.flags
    if source.layout and source.layout.indicators:  # rounded shares could name another category
        numbers = source.shape[-1] - source.layout.indicators
        decimals = np.where(source.indices[:, -1] < numbers, decimals, np.inf)

    def short(values: Array, how: Any) -> Array:
        found = _rounded(values, np.where(filled.changed, decimals, np.inf), how)
        # Rounding must not bring an estimate back to its limit.
        return np.where((sides != 0) & (sides * (found - source.values) <= 0), values, found)

    ends = {n: short(filled.columns[n], how) for n, how in _OUTWARDS.items() if n in filled.columns}
    ends |= {n: short(own, np.round) for n, own in filled.columns.items() if n.startswith("q0")}
    ends |= {
        n: own.round(_SHARE_DECIMALS) for n, own in filled.columns.items() if n.startswith("above_")
    }
    return filled._replace(values=short(filled.values, np.round), columns=filled.columns | ends)
