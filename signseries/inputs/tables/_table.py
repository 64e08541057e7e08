"""A table that has been read as a tensor."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...support._types import Array
from .._calendar import part_of
from .._labels import Labels, spread_rows
from ._reading import Reading


@dataclass(frozen=True)
class Table:
    """A table as a tensor. Its entries are listed row by row, and NaN is missing."""

    frame: Any
    reading: Reading
    labels: Labels
    rows: Array  # each row's indices in the modes that columns label
    values: Array  # [row, value column]
    described: dict[Any, int | None]  # column -> the mode that decides it, or None if constant
    notes: list[str]
    parts: dict[str, Any] = field(default_factory=dict)  # unit -> column, joined into dates
    flags: Array | None = None  # of censoring, like `values`

    @property
    def spread(self) -> bool:
        """Whether the value columns form the last mode."""
        return self.reading.layout != "long"

    def entries(self) -> tuple[Array, Array]:
        """Return the coordinates and the values."""
        indices = spread_rows(self.rows, self.values.shape[1]) if self.spread else self.rows
        return indices, self.values.ravel()

    def entry_flags(self) -> Array | None:
        """Return each entry's flag of censoring, if any is set."""
        if self.flags is None or not self.flags.any():
            return None
        added = self.values.shape[1] - self.flags.shape[1]
        return np.pad(self.flags, ((0, 0), (0, added))).ravel()

    def describing(self, name: Any) -> Any:
        """Return a describing column's cell for each label of its mode, or its only cell."""
        mode, cells = self.described[name], self.frame[name]
        if mode is None:
            return cells.iloc[:1]
        cells = cells.iloc[np.unique(self.rows[:, mode], return_index=True)[1]]
        added = self.labels.axes[mode][len(cells) :]
        for unit, column in self.parts.items():
            if column == name and len(added):
                cells = pd.concat([cells, pd.Series(part_of(added, unit)).astype(cells.dtype)])
        return cells

    def role(self, name: Any) -> str:
        """Say in words what a column is taken for."""
        if name in self.reading.modes:
            return f"mode, {self.labels.shape[self.reading.modes.index(name)]:,} labels"
        if name in self.reading.values:
            place = list(self.labels.axes[-1]).index(name) if self.spread else 0
            return f"values, {np.isnan(self.values[:, place]).sum():,} missing"
        if name in self.labels.flag_columns:
            return "flags of censoring"
        if name in dict(self.labels.codings):
            return "categories, filled through indicators"
        if name not in self.described:
            return "carried along"
        mode = self.described[name]
        return "constant" if mode is None else f"describes {self.labels.names[mode]}"


def free_name(wanted: Sequence[str], taken: Sequence[Any]) -> str:
    """Return the first wanted name that is not taken, or else the last with underscores."""
    name = next((name for name in wanted if name not in taken), wanted[-1])
    while name in taken:
        name += "_"
    return name
