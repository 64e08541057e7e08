"""The intervals of models that version 1 saved, from quantile series. Nothing fits them now."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from ..completion.blending._blend import Blend
from ..entries._quantiles import Curve, read_off, score_of
from ..series._series import Series
from ..support._types import Array


@dataclass(frozen=True)
class QuantileIntervals:
    """Intervals within `limits`, in one of three forms.

    Two series: a lower and an upper quantile, each moved out by `margin`.
    One series, the quantile of absolute residuals:
    ``centre +- margin * (series + floor)``. None: all of `limits`.
    """

    tag: ClassVar[str] = "quantiles"
    asked: ClassVar[bool] = True
    coverage: float
    limits: tuple[float, float]
    series: tuple[Series, ...] = ()
    centre: Blend | None = None
    floor: float = 0.0
    margin: float = 0.0

    def _frame(self, indices: Array) -> tuple[Array, Array, Array | float]:
        """Return the ends at margin 0, and how far a margin of 1 moves them."""
        parts = [series.estimate(indices) for series in self.series]
        if self.centre is not None:
            middle = self.centre.estimate(indices)
            return middle, middle, parts[0] + self.floor
        if parts:
            return np.minimum(*parts), np.maximum(*parts), 1.0
        return *(np.full(len(indices), end) for end in self.limits), 1.0  # type: ignore[return-value]

    def curve(self, blend: Blend, indices: Array) -> Curve:
        """Return a distribution that has the interval's ends, and nothing beyond them."""
        lower, upper, unit = self._frame(indices)
        move = np.maximum(self.margin * unit, (lower - upper) / 2)
        lower, upper = np.clip([lower - move, upper + move], *self.limits)
        table = np.column_stack([lower, np.clip(blend.estimate(indices), lower, upper), upper])
        scores = score_of((1 + self.coverage) / 2) * np.arange(-1, 2)
        return partial(read_off, scores, table, np.arange(len(table)))

    def fits(self, blend: Blend) -> bool:
        """Tell whether these can be the intervals of `blend`."""
        shapes = [series.factors.shape for series in self.series]
        return {*shapes, (self.centre or blend).shape} == {blend.shape}
