"""CP factors of several problems, stored for the observed slices only."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..entries._observed import Observed
from ..entries._sharded import Sharded
from ..kernels._factors import packed_values
from ..kernels._layout import mode_offsets, pack
from ..support import _checks
from ..support._types import Array

_PIECE = 1 << 20


@dataclass(frozen=True)
class Rows:
    """Maps a tensor's indices to factor rows.

    Only slices with an observation get a row, so that cost follows the entries
    even in a huge shape. One more row per mode serves all the other slices.
    """

    shape: tuple[int, ...]
    seen: tuple[Array, ...]  # per mode, the sorted indices that have a row

    @staticmethod
    def of(entries: Observed | Sharded) -> "Rows":
        """Find the observed slices."""
        return Rows(entries.shape, entries.slices)

    @property
    def sizes(self) -> tuple[int, ...]:
        """The number of rows in each mode, the spare one included."""
        return tuple(len(seen) + 1 for seen in self.seen)

    @property
    def offsets(self) -> Array:
        """Each mode's first stacked row, and then the number of rows."""
        return mode_offsets(self.sizes)

    @property
    def missing(self) -> list[int]:
        """The number of slices without an observation, in each mode."""
        return [d - len(seen) for d, seen in zip(self.shape, self.seen, strict=True)]

    def find(self, mode: int, indices: Array) -> Array:
        """Return the rows of some indices, counted within the mode."""
        seen = self.seen[mode]
        places = np.searchsorted(seen, indices)
        return np.where(seen.take(places, mode="clip") == indices, places, len(seen))

    def locate(self, indices: Array) -> Array:
        """Turn checked coordinates into rows."""
        if not any(self.missing):
            return indices
        rows = indices.copy()
        for mode in np.flatnonzero(self.missing).tolist():
            for start in range(0, len(rows), _PIECE):
                piece = rows[start : start + _PIECE, mode]
                piece[:] = self.find(mode, piece)
        return rows


@dataclass(frozen=True)
class Factors(Rows):
    """Float32 ``[problem, stacked row, component]`` factors that check themselves."""

    stacked: Array

    def __post_init__(self) -> None:
        stacked = _checks.finite_array("the factors", self.stacked)
        expected = stacked.ndim == 3 and stacked.shape[1] == sum(self.sizes)
        if not expected or stacked.dtype != np.float32 or stacked.size == 0:
            raise ValueError("the factors do not match the tensor's shape")

    @staticmethod
    def from_solution(rows: Rows, stacked: Array) -> "Factors":
        """Give unobserved slices the mean row, and so their mode's mean score."""
        offsets = rows.offsets
        for first, spare in zip(offsets[:-1], offsets[1:] - 1, strict=True):
            stacked[:, spare] = stacked[:, first:spare].mean(axis=1)
        return Factors(rows.shape, rows.seen, stacked)

    @property
    def rank(self) -> int:
        """The number of components."""
        return self.stacked.shape[2]

    @cached_property
    def _packed(self) -> Array:
        return pack(self.stacked)

    def values(self, indices: Array) -> Array:
        """Return ``[entry, problem]`` CP values at checked coordinates.

        Spare columns follow the last problem.
        """
        rows = np.ascontiguousarray(self.locate(indices), np.int32)
        return packed_values(self._packed, self.offsets, rows)

    def each(self, indices: Array) -> Array:
        """Return `values` without the spare columns."""
        return self.values(indices)[:, : len(self.stacked)]

    def _rows_at(self, mode: int, indices: Array) -> Array:
        return self.stacked[:, self.offsets[mode] + self.find(mode, indices)]

    def matrices(self) -> list[Array]:
        """Return one ``[problem, index, component]`` array per mode."""
        _checks.fits_in_memory(
            "a factor row for every index",
            sum(self.shape) * (self.stacked[:, 0].nbytes + 32.0),
            "Use predict with the indices you need.",
        )
        return [self._rows_at(k, np.arange(d)) for k, d in enumerate(self.shape)]

    def start_for(self, rows: Rows) -> Array:
        """Return these factors on another fit's rows, with zero spare rows."""
        spare = np.zeros_like(self.stacked[:, :1])
        parts = [(self._rows_at(k, seen), spare) for k, seen in enumerate(rows.seen)]
        return np.concatenate([array for part in parts for array in part], axis=1)

    def on_slices(self, rows: Rows) -> list[Array]:
        """Return the first problem's matrices, with a row for each slice that another fit saw."""
        return [self._rows_at(mode, seen)[0] for mode, seen in enumerate(rows.seen)]

    def for_new_slices(self, entries: Observed, mode: int) -> "Factors":
        """Give `mode` the slices of some new entries, whose rows start as the mean row."""
        first, end = self.offsets[mode : mode + 2]
        shape, seen = list(self.shape), list(self.seen)
        shape[mode], seen[mode] = entries.shape[mode], entries.slices[mode]
        kept = np.r_[:first, np.full(len(seen[mode]), end - 1), end - 1 : self.stacked.shape[1]]
        return Factors(tuple(shape), tuple(seen), self.stacked.take(kept, axis=1))

    def check(self) -> None:
        """Refuse rows that the kernels could not use."""
        for seen, size in zip(self.seen, _checks.shape(self.shape), strict=True):
            if len(_checks.indices(seen[:, None], (size,))) == 0 or (np.diff(seen) <= 0).any():
                raise ValueError("the observed slices are not in order")
