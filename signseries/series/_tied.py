"""The series whose levels are *tied*: all share one tensor Z, and differ by a constant.

That is the single index model E[Y] = g(Z). The signal lies above the level g(t) exactly where
Z - t is positive, and Z - t has one component more than Z.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..entries._observed import Observed
from ..index._model import IndexModel
from ..solver._factors import Factors
from ..support._types import Array
from ._aggregate import Grid

_FEWEST_LEVELS = 8  # that can follow a curved link
_POINTS = 1025  # at which the link is looked at


@dataclass(frozen=True)
class TiedSeries:
    """A single index model, cut at some levels."""

    kind: ClassVar[str] = "tied"
    loss: ClassVar[str] = "least_squares"
    index: IndexModel
    thresholds: Array  # t, in the units of the index's scores
    levels: Array  # g(t), plus any shift from the mean to a quantile

    @staticmethod
    def of(index: IndexModel, scores: Array, resolution: int) -> "TiedSeries":
        """Put levels where some entries' `scores` are dense, and where the link rises.

        The outermost two are where the link ends, so that the series can reach any value.
        """
        seen = np.quantile(scores, np.linspace(0, 1, _POINTS))
        rise = index.mean_at(seen) - index.mean_at(seen[0])
        length = np.linspace(0, 1, _POINTS) + rise / (rise[-1] or 1.0)
        count = max(2 * resolution, _FEWEST_LEVELS) - 2
        inner = np.interp(np.linspace(0, length[-1], count), length, seen)
        reach = np.linspace(0, np.ptp(seen) or 1.0, _POINTS)[1:]
        ends = []
        for outwards in (seen[0] - reach, seen[-1] + reach):
            means = index.mean_at(outwards)
            ends.append(outwards[np.argmax(means == means[-1])])
        thresholds = np.unique([*ends, *inner])
        return TiedSeries(index, thresholds, index.mean_at(thresholds))

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.index.shape

    @property
    def rank(self) -> int:
        """The number of components at each level."""
        return self.index.rank + 1

    @property
    def ridge(self) -> float:
        """The ridge of Z."""
        return self.index.ridge

    @property
    def grid(self) -> Grid:
        """The levels, each with the step that its sign stands for."""
        middles = (self.levels[1:] + self.levels[:-1]) / 2
        return Grid(self.levels, np.r_[self.levels[0], middles, self.levels[-1]])

    @property
    def converged(self) -> Array:
        """Whether each level converged, which all do together."""
        return np.full(len(self.levels), self.index.converged)

    @property
    def histories(self) -> list[Array]:
        """For each level, the one objective that all share."""
        return [np.array([self.index.objective])] * len(self.levels)

    @property
    def factors(self) -> Factors:
        """The factors of each Z - t, whose last component is the constant."""
        own = self.index.factors
        constant = np.ones((len(self.levels), own.stacked.shape[1], 1), np.float32)
        constant[:, : own.offsets[1]] = -(self.thresholds / self.index.scaling.spread)[
            :, None, None
        ]
        shared = np.repeat(own.stacked[..., : self.index.rank], len(self.levels), axis=0)
        return replace(own, stacked=np.concatenate([shared, constant], axis=2))

    def scores(self, indices: Array) -> Array:
        """Return ``[entry, level]`` scores at checked coordinates."""
        differences = self.index.scores(indices)[:, None] - self.thresholds
        return (differences / self.index.scaling.spread).astype(np.float32)

    def estimate(self, indices: Array) -> Array:
        """Return the level at which an entry's scores, joined by lines, change their sign."""
        return np.interp(self.index.scores(indices), self.thresholds, self.levels)

    def for_new_slice(self, entries: Observed, mode: int) -> "TiedSeries":
        """Return the series of new slices along `mode`."""
        return replace(self, index=self.index.for_new_slice(entries, mode))
