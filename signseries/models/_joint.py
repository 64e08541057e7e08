"""One posterior for all levels of the series.

The level is one more mode of a tensor of signs. An entry takes part at each level up to the
first that it does not exceed. So a score is the log odds of passing a level, given the one
before, and the running products are a whole distribution, which never crosses. An entry
that is censored from above takes part at the levels that it is known to pass.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..entries._censoring import with_stand_ins
from ..entries._observed import Observed, sides_of
from ..entries._scaling import Scaling
from ..kernels._weigh import Objective
from ..solver._engine import Engine, Resources
from ..solver._factors import Factors, Rows
from ..support._types import Array
from ._gibbs import CHAINS, Chains, likeliest_rows, slice_features

RANK = 12  # at most: the learned priors silence the components that the data does not need
_MOST_LEVELS = 10
_PATTERNS = 96  # at most
_BURN_IN, _KEPT, _THINNING = 56, 16, 3  # sweeps; draws from each chain; sweeps for each
_LOGISTIC = Objective("logistic", 0.5)  # the median's weights are all 1
_VARIANCE = 0.5  # with which the likelihood is exp(-loss)
_STEP = 0.9  # of Newton's, which overshoots where a row has few entries
_NEW_ROW_STEPS = 20


def _signs(entries: Observed, cuts: Array, direction: int) -> Observed:
    """Return the tensor of signs. A limit on the rarer side stands for a value just beyond it."""
    sides, values = direction * sides_of(entries), direction * entries.values
    grades = cuts.searchsorted(
        np.where(sides, np.nextafter(values, np.where(sides > 0, np.inf, -np.inf)), values)
    )
    # Beyond its limit, a value may pass any of the higher levels.
    entry, level = np.nonzero((grades - (sides > 0))[:, None] >= np.arange(len(cuts)))
    if len(entry) == 0:
        raise ValueError("no value is known to lie on one side of any level")
    return Observed(
        np.column_stack([entries.indices[entry], level.astype(np.int32)]),
        np.where(grades[entry] > level, 1.0, -1.0),
        (*entries.shape, len(cuts)),
        None if entries.weights is None else entries.weights[entry] / entries.weights.mean(),
    )


def _cuts(values: Array) -> Array:
    """Return a level at each value but the highest; of many values, at some quantiles."""
    distinct = np.unique(values)
    if len(distinct) > _MOST_LEVELS + 1:
        shares = np.linspace(0, 1, _MOST_LEVELS + 2)[1:-1]
        return np.unique(np.minimum(np.quantile(values, shares, method="lower"), distinct[-2]))
    return distinct[: max(len(distinct) - 1, 1)]


@dataclass(frozen=True)
class Joint:
    """Draws of the factors, whose last mode is the level."""

    tag: ClassVar[str] = "joint"
    factors: Factors
    direction: int  # -1 if the levels are passed downwards, where most limits are upper ones
    cuts: Array  # the levels, times the direction, as are the next
    middles: Array  # the mean value before each level, and that after the last
    median: bool  # whether that is the estimate, and not the mean

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.factors.shape[:-1]

    def passing(self, indices: Array) -> Array:
        """Return ``[entry, level]`` probabilities of passing each level."""
        at = np.column_stack([indices, np.zeros(len(indices), np.int32)])
        found = np.empty((len(indices), len(self.cuts)))
        running: Array = np.ones(1, np.float32)
        for level in range(len(self.cuts)):
            at[:, -1] = level
            running = running * (0.5 + 0.5 * np.tanh(0.5 * self.factors.each(at)))
            found[:, level] = running.mean(axis=1)
        return found

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        passing = self.passing(indices)
        steps = passing > 0.5 if self.median else passing
        return self.direction * (self.middles[0] + steps @ np.diff(self.middles))

    def for_new_slice(self, entries: Observed, mode: int) -> "Joint":
        """Return the draws of new slices along `mode`."""
        signs = _signs(entries, self.cuts, self.direction)
        fit = (_LOGISTIC, 0.0, _VARIANCE, _NEW_ROW_STEPS)
        return replace(self, factors=likeliest_rows(self.factors, signs, mode, Scaling(), fit))

    def check(self) -> None:
        """Refuse levels that do not match the factors."""
        if not len(self.cuts) == len(self.middles) - 1 == self.factors.shape[-1]:
            raise ValueError("the levels do not match the factors")


def sample_joint(
    entries: Observed,
    known: dict[int, Array],
    median: bool,
    resources: Resources,
    rng: np.random.Generator,
    brief: bool = False,
) -> Joint:
    """Return the draws, given `known` features; half as many for a `brief` trial."""
    direction = -1 if sides_of(entries).sum(dtype=int) < 0 else 1
    cuts, values = _cuts(direction * entries.values), direction * with_stand_ins(entries).values
    grades = cuts.searchsorted(values)
    counts = np.bincount(grades, minlength=len(cuts) + 1)
    middles = np.bincount(grades, values, len(counts)) / np.maximum(counts, 1)
    middles = np.where(counts, middles, np.r_[cuts, cuts[-1]])
    signs = _signs(entries, cuts, direction)
    rows = Rows(signs.shape, (*entries.slices, np.arange(len(cuts), dtype=np.int32)))
    with Engine(signs, Scaling(), replace(resources, executor=None), rows) as engine:
        chains = Chains(engine, slice_features(entries, known, _PATTERNS, rng), RANK, rng)
        levels, variance, draws = np.zeros(CHAINS, np.float32), np.full(CHAINS, _VARIANCE), []
        for sweep in range((_BURN_IN + _KEPT * _THINNING) // (1 + brief)):
            chains.sweep(_LOGISTIC, levels, variance, _STEP)
            if sweep >= _BURN_IN // (1 + brief) and sweep % _THINNING == 0:
                draws.append(chains.factors.copy())
    factors = Factors(rows.shape, rows.seen, np.concatenate(draws))
    return Joint(factors, direction, cuts, middles, median)
