"""A weighted average of a free and a tied series, which is itself a weighted sum of signs."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from ..entries._cells import Estimate, in_blocks
from ..entries._errors import relative_weights
from ..entries._observed import Observed
from ..solver._factors import Factors
from ..support._types import Array
from ._series import Series
from ._tied import TiedSeries


@dataclass(frozen=True)
class Mixture:
    """The two parts, of which one without weight is None."""

    tag: ClassVar[str] = "mixture"
    free: Series | None
    tied: TiedSeries | None
    tied_weight: float

    @property
    def parts(self) -> list[tuple[Any, float]]:
        """Each part that is present, with its weight."""
        both = (self.free, 1 - self.tied_weight), (self.tied, self.tied_weight)
        return [(part, weight) for part, weight in both if part is not None]

    @property
    def kind(self) -> str:
        """The model's name in the path of a search."""
        return "mean" if self.rank == 1 and not self.free else f"{self.tied_weight:.0%} tied"

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        (shape,) = {part.shape for part, _ in self.parts}
        return shape

    @property
    def rank(self) -> int:
        """The largest number of components of any level."""
        return max(part.rank for part, _ in self.parts)

    @property
    def ridge(self) -> float:
        """The ridge of the first part."""
        return self.parts[0][0].ridge

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return np.sum([weight * part.estimate(indices) for part, weight in self.parts], axis=0)

    def for_new_slice(self, entries: Observed, mode: int) -> "Mixture":
        """Return the series of new slices along `mode`."""
        free = self.free and self.free.for_new_slice(entries, mode)
        return replace(self, free=free, tied=self.tied and self.tied.for_new_slice(entries, mode))


class Terms:
    """The terms of any series, one for each level of each part, in the order of their levels."""

    def __init__(self, series: Any) -> None:
        self._parts = series.parts if isinstance(series, Mixture) else [(series, 1.0)]
        levels = np.concatenate([part.grid.levels for part, _ in self._parts])
        self._order = np.argsort(levels, kind="stable")
        self.levels = levels[self._order]
        self.first = self._parts[0][0]
        self.base = sum(weight * part.grid.edges[0] for part, weight in self._parts)
        self.steps = self._joined([w * np.diff(part.grid.edges) for part, w in self._parts])

    def _joined(self, by_part: list[Array], axis: int = 0) -> Array:
        return np.concatenate(by_part, axis).take(self._order, axis)

    def each(self, name: str) -> Array:
        """Return an attribute of the parts, for each term; NaN where a part has none."""
        own = ((getattr(part, name, np.nan), len(part.grid.levels)) for part, _ in self._parts)
        return self._joined([np.broadcast_to(*pair) for pair in own])

    def scores(self, indices: Array) -> Array:
        """Return ``[entry, term]`` scores at checked coordinates."""
        return self._joined([part.scores(indices) for part, _ in self._parts], axis=1)

    def histories(self) -> list[Array]:
        """Return each term's lowest objective so far, after each sweep."""
        each = [own for part, _ in self._parts for own in part.histories]
        return [each[number].copy() for number in self._order]

    def factors(self) -> Factors:
        """Return each term's factors; zeros bring those of a lower rank to the highest."""
        each = [part.factors for part, _ in self._parts]
        most = max(own.rank for own in each)
        padded = [np.pad(own.stacked, [(0, 0), (0, 0), (0, most - own.rank)]) for own in each]
        return replace(each[0], stacked=self._joined(padded))


def sign_errors(scores_at: Estimate, levels: Array, entries: Observed) -> Array:
    """Return each level's weighted share of wrong signs, and that of the better constant sign."""
    weights = relative_weights(entries)

    def sums(rows: Array) -> Array:
        gaps = weights[rows, None] * (entries.values[rows, None] - levels)
        wrong = (scores_at(entries.indices[rows]) >= 0) != (gaps >= 0)
        return np.sum([np.abs(gaps) * wrong, np.maximum(gaps, 0), np.maximum(-gaps, 0)], axis=1)[
            None
        ]

    wrong, above, below = in_blocks(sums, np.arange(len(entries))).sum(axis=0)
    return np.array([wrong, np.minimum(above, below)]) / np.maximum(above + below, 1e-300)
