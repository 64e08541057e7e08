"""Learning the intervals' widths from the blend's held-out errors.

Each kind's width is set so that the wanted share of its held-out entries is covered,
judging every entry by effects that were learned without its group.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from ...entries._quantiles import score_of
from ...entries._scaling import Scaling
from ...noise._effects import Effect, learn_effect
from ...noise._limits import Support
from ...noise._noise import Misses, Noise, weighted_quantiles
from ...support._types import Array
from ..blending._residuals import Residuals
from ..hold_out._folds import Folds
from ._intervals import Intervals, class_of

_SIZES = 12  # classes of the estimate's size
_STRETCHES = 60  # of an ordered mode, each with an effect of its own
USUAL_COVERAGE = 0.9  # for which the widths are set, if the user wants no intervals
_LEAST_WIDTH = 0.05  # of the mean miss, so that the tails remain where most misses are 0
_CHECKED = np.r_[0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99]  # quantiles, in the report
_BORROWED = 25.0  # the prior sample size of the quantile of all kinds together
# Standard errors of the coverage that are added, for the sampling error of few entries.
_MARGIN, _DISCRETE_MARGIN = 0.5, 2.5  # on discrete data the promise is "never below"


def _is_discrete(values: Array) -> bool:
    return len(np.unique(values)) <= min(len(values) / 20, 50)


def _factors(scores: Array, residuals: Residuals, coverage: float, margin: float) -> Array:
    """Return each kind's quantile of the scores, shrunk towards that of all kinds."""

    def quantile(own: Array, weights: Array, count: float) -> float:
        share = coverage * (1 + 1 / count) + margin * (coverage * (1 - coverage) / count) ** 0.5
        # A few long fibres must not push the share up to their single worst entry.
        return weighted_quantiles(scores[own], weights[own], min(share, 1 - (1 - coverage) / 5))

    kind, counts = residuals.kind, residuals.counts
    overall = quantile(kind >= 0, residuals.mixture, residuals.independent)
    own = [quantile(kind == k, residuals.weights, n) if n else 0.0 for k, n in enumerate(counts)]
    return np.maximum((counts * own + _BORROWED * overall) / (counts + _BORROWED), _LEAST_WIDTH)


def _with_unseen_variables(folds: Folds, widths: Array, coverage: float) -> Scaling:
    """Return the standard units, with a variable that has no value spread over all the others.

    Its centre is as unknown as its spread, so the others' own spreads would be far too narrow.
    """
    standard, entries = folds.standard, folds.structure.entries
    if standard.mode is None:
        return standard
    seen = entries.slices[standard.mode]
    unseen = np.setdiff1d(np.arange(len(standard.spread)), seen)
    if len(unseen) == 0 or not folds.kinds.uninformed.any():
        return standard
    distances = np.abs(entries.values - standard.centre[unseen[0]])
    reach = np.quantile(distances, min(coverage * (1 + 1 / len(seen)), 1))
    width = max(widths[folds.kinds.uninformed].min(), 1e-9)  # it is 0 if the data has no noise
    spreads = standard.spread.copy()
    spreads[unseen] = np.maximum(spreads[unseen], reach / width)
    return replace(standard, spread=spreads)


def _effects(
    residuals: Residuals, by_kind: Callable[[Array], Array], classes: dict[int, Array]
) -> tuple[list[Effect], Array]:
    """Return the effects that predict the misses' sizes, and the misses without them."""
    effects, misses = [], -residuals.misses(residuals.blended)
    for source, own in classes.items():
        sizes = np.abs(misses)
        ratios = sizes / by_kind(sizes)[residuals.kind]
        if found := learn_effect(source, own, ratios, residuals.weights, residuals.group):
            effects.append(found[0])
            misses = misses / found[1]
    return effects, misses


def _checked(misses: Misses, halves: Array, learn: Callable[[Misses], Noise]) -> Array:
    """Return some shares, and those found below their quantiles by the other half's noise."""
    below = np.zeros(len(_CHECKED))
    if halves.all() or not halves.any():
        return np.empty((0, 2))
    for own in (halves, ~halves):
        others = Misses(
            misses.values[~own], misses.sizes[~own], misses.weights[~own], misses.independent / 2
        )
        curve = learn(others).misses(misses.sizes[own])
        below += [
            (misses.values[own] <= curve(score_of(q))) @ misses.weights[own] for q in _CHECKED
        ]
    return np.column_stack([_CHECKED, below / misses.weights.sum()])


def calibrate(
    residuals: Residuals, gain: Array, possible: Support, folds: Folds, sampled: Collection[int]
) -> tuple[Intervals, Array]:
    """Return the distribution for a blend whose errors the refit changes by `gain`, and its check.

    The slices of a `sampled` mode get no effects, since most were not seen.
    """
    standard, search = folds.standard, folds.each[0].search
    indices, kind = residuals.entries.indices, residuals.kind
    coverage, stretches = search.coverage or USUAL_COVERAGE, np.ones(indices.shape[1], int)
    for axis in folds.structure.axes:
        if len(axis.modes) == 1:  # the noise of a long series changes slowly
            stretches[axis.modes] = max(len(axis.positions) // _STRETCHES, 1)
    sizes = standard.forward(residuals.blended, indices)
    cuts = np.unique(np.quantile(sizes, np.arange(1, _SIZES) / _SIZES))
    mean = standard.back(np.full(len(kind), sizes.mean()), indices)
    uninformed = float(np.abs(residuals.misses(mean)).mean())

    def by_kind(errors: Array) -> Array:
        typical = residuals.typical(errors, 1, uninformed)
        return np.maximum(typical, 1e-6 * typical.max() + 1e-300)

    sources = sorted(set(range(-1, indices.shape[1])) - set(sampled))
    classes = {source: class_of(source, cuts, stretches, indices, sizes) for source in sources}
    effects, misses = _effects(residuals, by_kind, classes)
    widths, discrete = by_kind(np.abs(misses)), _is_discrete(residuals.entries.values)
    misses = misses / widths[kind]
    widths = widths * _factors(
        np.abs(misses), residuals, coverage, _DISCRETE_MARGIN if discrete else _MARGIN
    )
    widths *= 1 + 2.5 / (residuals.counts + 5)  # as Student's t allows for an uncertain scale
    widths *= np.maximum(gain, 1) if discrete else gain
    # The noise is learned in half intervals, so that the margins in the widths remain.
    misses /= max(weighted_quantiles(np.abs(misses), residuals.mixture, coverage), _LEAST_WIDTH)
    found = Misses(misses, sizes, residuals.mixture, residuals.independent)
    learn = partial(
        Noise.of,
        deviation=1 / score_of((1 + coverage) / 2),
        possible=possible,
        of_means=search.metric == "rmse",
    )
    standard = _with_unseen_variables(folds, widths, coverage)
    intervals = Intervals(
        coverage, possible.limits, standard, widths, cuts, tuple(effects), stretches, learn(found)
    )
    calibration = _checked(found, residuals.group % 2 == 0, learn)
    return replace(intervals, asked=search.coverage is not None), calibration
