"""The intervals of models that version 1 saved, from quantile series. Nothing fits them now."""

from dataclasses import dataclass

import numpy as np

from ...models.series._classifiers import Series
from ...support import _checks
from ...support._state import State
from ...support._types import Array
from ..blending._blend import Blend


@dataclass(frozen=True)
class QuantileIntervals:
    """Intervals within `limits`, in one of three forms.

    Two series: a lower and an upper quantile, each moved out by `margin`.
    One series, the quantile of absolute residuals:
    ``centre +- margin * (series + floor)``. None: all of `limits`.
    """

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

    def ends(self, blend: Blend, indices: Array) -> Array:
        """Return ``[entry, (lower, upper)]`` at checked coordinates."""
        lower, upper, unit = self._frame(indices)
        move = np.maximum(self.margin * unit, (lower - upper) / 2)
        lower, upper = np.clip([lower - move, upper + move], *self.limits)
        if self.coverage >= 0.5:  # the refitted estimate may lie just outside
            estimate = blend.estimate(indices)
            lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
        return np.column_stack([lower, upper])

    def fits(self, blend: Blend) -> bool:
        """Tell whether these can be the intervals of `blend`."""
        shapes = [series.factors.rows.shape for series in self.series]
        return {*shapes, (self.centre or blend).shape} == {blend.shape}

    def to_state(self) -> State:
        """Describe the intervals with plain arrays and JSON."""
        series = [part.to_state() for part in self.series]
        centre = self.centre and self.centre.to_state()
        return {**vars(self), "series": series, "centre": centre}

    @staticmethod
    def from_state(state: State) -> "QuantileIntervals":
        """Undo `to_state`."""
        series = tuple(map(Series.from_state, state["series"]))
        centre = state["centre"] and Blend.from_state(state["centre"])
        low, high = map(float, state["limits"])
        if len(series) not in ((1,) if centre else (0, 2)) or not low <= high:
            raise ValueError("the intervals' parts do not match")
        floor, margin = (
            _checks.number(name, state[name], -1e300, 1e300) for name in ("floor", "margin")
        )
        coverage = _checks.share("the coverage", state["coverage"])
        return QuantileIntervals(coverage, (low, high), series, centre, floor, margin)
