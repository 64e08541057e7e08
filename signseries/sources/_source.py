"""What every adapter does."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..entries._cells import coordinates
from ..entries._observed import Observed
from ..support import _checks
from ..support._types import Array
from ._flags import require_limits
from ._layout import Layout


class Filled(NamedTuple):
    """New values for a source's cells."""

    values: Array
    changed: Array  # which of them are estimates
    columns: dict[str, Array]  # further items for each cell, such as "lower" and "upper"


class Source(ABC):
    """The cells of some data, in the data's own order."""

    shape: tuple[int, ...]
    layout: Layout | None
    indices: Array
    values: Array  # with NaN for the gaps
    flags: Array | None = None  # of censoring, if the data itself has them
    weights: Array | None = None
    valid: tuple[float, float] = (-np.inf, np.inf)  # the values that the container can hold

    @abstractmethod
    def put(self, filled: Filled) -> Any:
        """Return a copy of the container, with new values."""

    def at(self, chosen: Array) -> Array:
        """Return the coordinates of the cells that a mask has."""
        return self.indices[chosen]

    def with_absent(self, value: float) -> "Source":
        """Add, with this value, every cell that the container does not list."""
        return self

    def limit_columns(self) -> dict[str, Array]:
        """Return the columns that tell an estimate beyond a limit from a filled gap."""
        if self.flags is None:
            return {}
        return {"censored": self.flags, "limit": np.where(self.flags, self.values, np.nan)}

    def written_limits(self) -> dict[str, Array]:
        """Return the `limit_columns`, if filling the container would lose what they say."""
        return {}

    def observed(self) -> Observed:
        """Return the checked entries that have a value, and a weight above zero."""
        seen = ~np.isnan(self.values)
        if self.flags is not None:
            require_limits(self.values, self.flags)
        if self.weights is not None:
            seen &= self.weights > 0
        values = _checks.finite_array("the data", self.values[seen]).astype(float, copy=False)
        weights, flags = (None if own is None else own[seen] for own in (self.weights, self.flags))
        if weights is not None and (weights == weights[:1]).all():  # only their ratios matter
            weights = None
        return Observed(self.at(seen), values, self.shape, weights, flags)


def absent_rows(rows: Array, shape: Sequence[int]) -> Array:
    """Return, in order, the coordinates that `rows` does not list."""
    absent = np.ones(math.prod(shape), bool)
    absent[np.ravel_multi_index(tuple(rows.T), tuple(shape))] = False
    return coordinates(np.flatnonzero(absent), shape)
