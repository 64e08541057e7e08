"""Prediction intervals from quantile series, calibrated by split conformal.

The series here never see the held-out entries, not even in a final refit: that
is what makes the coverage on those entries carry over to the missing ones.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..inputs._observations import Observations
from ..models._predictor import in_blocks
from ..models.series._classifiers import Recipe, Series, SeriesEngine
from ..support import _checks
from ..support._state import State
from ..support._types import Array
from ._blend import Blend
from ._search import Search

_SPREAD_RANKS = (2, 4)
_SPREAD_FLOORS = (0.05, 0.3, 1.0, 1e6)  # of the typical spread; the last is constant width


@dataclass(frozen=True)
class Intervals:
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

    def ends(self, indices: Array) -> Array:
        """Return ``[entry, (lower, upper)]`` at checked coordinates."""
        lower, upper, unit = self._frame(indices)
        move = np.maximum(self.margin * unit, (lower - upper) / 2)
        return np.clip(np.column_stack([lower - move, upper + move]), *self.limits)

    def calibrated(self, held_out: Observations, discrete: bool) -> "Intervals":
        """Set the margin so that the wanted share of held-out entries is covered."""

        def needed(indices: Array) -> Array:
            return np.column_stack(np.broadcast_arrays(*self._frame(indices)))

        lower, upper, unit = in_blocks(needed, held_out.indices).T
        scores = np.maximum(lower - held_out.values, held_out.values - upper) / unit
        count, wanted = len(scores), self.coverage
        if discrete:  # here the promise is "never below", so allow for bad luck
            wanted += 2.5 * (wanted * (1 - wanted) / count) ** 0.5
        order = np.argsort(scores)
        weights = np.ones(count) if held_out.weights is None else held_out.weights[order]
        place = np.searchsorted(np.cumsum(weights) / weights.mean(), wanted * (count + 1))
        if place >= count:
            return Intervals(self.coverage, self.limits)
        margin = float(scores[order[place]])
        # The allowance keeps a value that ties with an end inside, despite rounding.
        return replace(self, margin=margin + 1e-9 * abs(margin))

    def to_state(self) -> State:
        """Describe the intervals with plain arrays and JSON."""
        series = [part.to_state() for part in self.series]
        centre = self.centre and self.centre.to_state()
        return {**vars(self), "series": series, "centre": centre}

    @staticmethod
    def from_state(state: State) -> "Intervals":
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
        return Intervals(coverage, (low, high), series, centre, floor, margin)


def _is_discrete(values: Array) -> bool:
    counts = np.unique(values, return_counts=True)[1]
    return bool(len(counts) <= len(values) / 20 or counts.max() > 0.05 * len(values))


def _around_centre(
    engine: SeriesEngine, search: Search, recipe: Recipe, blank: Intervals
) -> list[Intervals]:
    """Return candidates whose width follows a quantile of the absolute residuals."""
    assert blank.centre is not None
    training = engine.observations
    sizes = np.abs(training.values - in_blocks(blank.centre.estimate, training.indices))
    residuals = Observations(training.indices, sizes, training.shape, training.weights)
    typical = float(sizes.mean()) or 1.0
    candidates = []
    with SeriesEngine(residuals, engine.resources) as spread:
        for rank in _SPREAD_RANKS:
            # A central quantile is less noisy than the 0.9, and calibration rescales it.
            plain = replace(recipe, rank=rank, quantile=0.75, loss="logistic", ridge=None)
            series = spread.fit(replace(plain, resolution=8), search.rng)
            candidates += [
                replace(blank, series=(series,), floor=floor * typical) for floor in _SPREAD_FLOORS
            ]
    return candidates


def fit_intervals(
    engine: SeriesEngine, search: Search, recipe: Recipe, centre: Blend, coverage: float
) -> Intervals:
    """Return the narrowest of several calibrated kinds of interval."""
    held_out = search.judge.held_out
    values = np.append(engine.observations.values, held_out.values)
    blank = Intervals(coverage, (float(values.min()), float(values.max())))
    tails = tuple(
        engine.fit(replace(recipe, quantile=quantile), search.rng)
        for quantile in ((1 - coverage) / 2, (1 + coverage) / 2)
    )
    candidates = [replace(blank, series=tails)]
    candidates += _around_centre(engine, search, recipe, replace(blank, centre=centre))
    discrete = _is_discrete(values)
    return min(
        (candidate.calibrated(held_out, discrete) for candidate in candidates),
        key=lambda found: float(np.diff(in_blocks(found.ends, held_out.indices)).mean()),
    )
