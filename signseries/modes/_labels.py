"""Names for a tensor's modes and indices."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..support import _checks
from ..support._types import Array
from ._dates import is_dated
from ._positions import positions_of

_MOST_LISTED = 1_000_000
TIME_NAME = re.compile("(.*[_ ])?(time|timestamp|date|t|year|month|week|day|hour)s?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Labels:
    """A name for each mode and for the values, and a label for each index."""

    names: tuple[Any, ...]
    axes: tuple[Array, ...]
    value_name: Any
    spread: bool = False  # the last mode is a table's value columns
    variables: int | None = None  # the mode of columns in their own units
    groups: Array | None = None  # for each column a number, which a category's indicators share
    # For each mode of categories: (the mode, each label's place, whether that is an order).
    categories: tuple[tuple[int, Array, bool], ...] = ()
    single: bool = False  # a single series, whose second mode of size 1 the user never sees
    own_times: bool = False  # the rows are readings at times of their own; absent rows are no gaps
    notes: tuple[str, ...] = ()  # for the report, on what the data's reading left out

    def check(self) -> None:
        """Refuse labels that do not match their modes."""
        if len(self.names) != len(self.axes) or any(axis.ndim != 1 for axis in self.axes):
            raise ValueError("the labels do not match their names")
        if any(len(places) != len(self.axes[mode]) for mode, places, _ in self.categories):
            raise ValueError("the categories do not match the labels")

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return tuple(len(axis) for axis in self.axes)

    @property
    def gridded(self) -> bool:
        """Whether the labels are an array's coordinates, so that fractions are places on a map."""
        return False

    @property
    def indicators(self) -> int:
        """How many of the last mode's slices, at its end, stand for categories."""
        return 0

    @property
    def value_column(self) -> Any:
        """The values' name in a table; a DataArray may have none of its own."""
        return "value" if self.value_name is None else self.value_name

    @cached_property
    def declared_ordered(self) -> list[int]:
        """The modes whose labels are dates or ordered categories."""
        dated = [mode for mode, axis in enumerate(self.axes) if is_dated(axis)]
        return sorted({*dated, *(mode for mode, _, ordered in self.categories if ordered)})

    @cached_property
    def time_mode(self) -> int | None:
        """The mode of dates, or else one that is named as time."""
        dated = [mode for mode, axis in enumerate(self.axes) if is_dated(axis)]
        named = [mode for mode, name in enumerate(self.names) if TIME_NAME.fullmatch(str(name))]
        return next(iter(dated + named), None)

    def positions(self, mode: int, known_ordered: bool = False) -> Array | None:
        """Return where a mode's labels lie on a line, if they or their categories say so."""
        if not isinstance(self.axes[mode], np.ndarray):  # a range, which is in order already
            return None
        if self.names[mode] == numbered_name(mode):  # the numbers of an array's indices say nothing
            return None
        found = positions_of(self.axes[mode])
        for own, places, ordered in self.categories:
            if own != mode:
                continue
            if found is None:
                return places.astype(float) if ordered or known_ordered else None
            steps = np.diff(found[np.argsort(places)])
            if ordered and not ((steps > 0).all() or (steps < 0).all()):
                return places.astype(float)
        return found


def numbered_name(mode: int) -> str:
    """Return what a mode is called whose indices have no labels of their own."""
    return f"mode_{mode + 1}"


def numbered_axis(first: int, size: int) -> Any:
    """Return consecutive numbers as labels; very many as a range, which takes no memory."""
    if size <= _MOST_LISTED:
        return np.arange(first, first + size, dtype=np.int32)
    import pandas as pd

    return pd.RangeIndex(first, first + size)


def mode_name(labels: Labels | None, mode: int) -> str:
    """Name a mode for a person."""
    return f"mode {mode}" if labels is None else str(labels.names[mode])


def warn_of_missing_slices(
    entries: Any,
    labels: Labels | None,
    ordered: Collection[int] = (),
    described: Collection[int] = (),
) -> None:
    """Say which modes have slices with nothing observed."""
    missing = enumerate(np.subtract(entries.shape, [len(own) for own in entries.slices]))
    counts = {mode: f"{n} in {mode_name(labels, mode)}" for mode, n in missing if n}
    if counts:
        source = "as the typical slice of its mode"
        source = f"from its neighbours or {source}" if set(counts) & set(ordered) else source
        if set(counts) <= set(described):
            source = "from its features, as far as those help on slices that are held out"
        _checks.warn(
            "some slices are wholly missing, with no observed entry "
            f"({', '.join(counts.values())}); "
            f"each is estimated {source}"
        )
