"""Models that earlier releases stored, and that nothing fits now. They load only when met."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from ..completion.blending._blend import Blend
from ..completion.intervals._intervals import Intervals
from ..entries._cells import spread_rows
from ..entries._observed import Observed
from ..entries._quantiles import Curve, read_off, score_of
from ..entries._scaling import Scaling
from ..kernels._weigh import Objective
from ..models._gibbs import prior_of_rows
from ..models._posterior import Posterior
from ..noise._noise import stepped
from ..series._series import Series
from ..solver._engine import LEAST_SQUARES, Engine, Resources, solve_new_slices
from ..solver._factors import Factors
from ..support._types import Array

_LOGISTIC = Objective("logistic", 0.5)  # the median's weights are all 1
_LOGISTIC_VARIANCE = 0.5  # with which the likelihood is exp(-loss)
_NEW_ROW_STEPS = 20
_LONGEST_MOVE = 0.25  # of a new row in one step, in the known rows' deviations


@dataclass(frozen=True)
class QuantileIntervals:
    """The intervals of version 1, within `limits`, in one of three forms.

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


class AveragedCP(Posterior):
    """The average of one or more least-squares CP fits, up to version 5."""

    tag = "CP"

    def for_new_slice(self, entries: Observed, mode: int) -> "AveragedCP":
        """Return the fit of new slices along `mode`."""
        settings = LEAST_SQUARES, np.full(len(self.factors.stacked), self.offset), self.ridge
        factors = solve_new_slices(self.factors, entries, mode, self.scaling, settings)
        return replace(self, factors=factors)


@dataclass(frozen=True)
class Pool:
    """Several series that estimate together, up to version 4."""

    tag: ClassVar[str] = "pool"
    parts: tuple[Series, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        (shape,) = {part.shape for part in self.parts}
        return shape

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        each = [part.estimate(indices) for part in self.parts]
        return np.mean(each, axis=0) if self.parts[0].quantile is None else np.median(each, axis=0)

    def for_new_slice(self, entries: Observed, mode: int) -> "Pool":
        """Return the series of new slices along `mode`."""
        return Pool(tuple(part.for_new_slice(entries, mode) for part in self.parts))


@dataclass(frozen=True)
class Joint:
    """Posterior draws of one CP tensor whose last mode is the level, up to version 5.

    A score is the log odds of passing a level, given that the one before was passed.
    """

    tag: ClassVar[str] = "joint"
    factors: Factors
    direction: int  # -1 if the levels are passed downwards
    cuts: Array  # the levels, times the direction, as are the next
    middles: Array  # the mean value before each level, and that after the last
    median: bool  # whether that is the estimate, and not the mean

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.factors.shape[:-1]

    def passing(self, indices: Array) -> Array:
        """Return ``[entry, level]`` probabilities of passing each level."""
        scores = self.factors.each(spread_rows(indices, len(self.cuts)))
        chances = 0.5 + 0.5 * np.tanh(
            0.5 * scores.reshape(len(indices), len(self.cuts), scores.shape[1])
        )
        return chances.cumprod(axis=1).mean(axis=2).astype(float)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        steps = self.passing(indices) > 0.5 if self.median else self.passing(indices)
        return self.direction * (self.middles[0] + steps @ np.diff(self.middles))

    def for_new_slice(self, entries: Observed, mode: int) -> "Joint":
        """Give new slices their most probable rows in each draw, by short Newton steps."""
        grades = self.cuts.searchsorted(self.direction * entries.values)
        entry, level = np.nonzero(grades[:, None] >= np.arange(len(self.cuts)))
        at = np.column_stack([entries.indices[entry], level.astype(np.int32)])
        passed = np.where(grades[entry] > level, 1.0, -1.0)
        signs = Observed(at, passed, (*entries.shape, len(self.cuts)))
        new = self.factors.for_new_slices(signs, mode)
        rows = new.stacked[:, new.offsets[mode] : new.offsets[mode + 1]]
        prior = prior_of_rows(self.factors, mode, rows.shape[1], _LOGISTIC_VARIANCE)
        with Engine(signs, Scaling(), Resources(n_jobs=1), new) as engine:
            for _ in range(_NEW_ROW_STEPS):
                before = rows.copy()
                engine.draw(_LOGISTIC, np.zeros(len(rows)), new.stacked, mode, prior)
                squares = np.square(rows - before) * prior[1][:, None] / _LOGISTIC_VARIANCE
                moves = np.sqrt(squares.mean(axis=2, keepdims=True))
                rows[:] = before + (rows - before) / np.maximum(moves / _LONGEST_MOVE, 1)
        return replace(self, factors=new)


class JointIntervals(Intervals):
    """The intervals of a blend with a `Joint`, which gave the distribution of ratings."""

    tag = "joint intervals"

    def curve(self, blend: Blend, indices: Array) -> Curve:
        """Return the joint posterior's distribution, if it has a level at every step."""
        support = self.noise and self.noise.possible
        steps = support.steps.get(0, ()) if support and support.limits.mode is None else ()
        for fit, _, season in blend.parts:
            if isinstance(fit, Joint) and len(fit.middles) == len(steps):
                return stepped(np.asarray(steps), season.evaluate(fit.passing, indices))
        return super().curve(blend, indices)


MODELS = {own.tag: own for own in (QuantileIntervals, AveragedCP, Pool, Joint, JointIntervals)}
