"""Learning the intervals' widths from the blend's held-out errors.

Each kind's width is set so that the wanted share of its held-out entries is covered,
judging every entry by effects that were learned without its group.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...entries._scaling import Scaling
from ...support._types import Array
from .._limits import Limits
from ..blending._residuals import GROUPS, Residuals
from ..hold_out._folds import Folds
from ._intervals import Intervals, class_of

_SHRINKAGES = (256.0, 64.0, 16.0, 4.0)  # imagined typical entries per slice or size
_SIZES = 12  # classes of the estimate's size
_STRETCHES = 60  # of an ordered mode, each with an effect of its own
_LEAST_GAIN = 0.005  # in log likelihood per entry, for an effect to be kept
_BORROWED = 25.0  # independent entries that the coverage of all kinds together is worth
# Standard errors of the coverage that are added, since few entries may have been lucky.
_MARGIN, _DISCRETE_MARGIN = 0.5, 2.5  # on discrete data the promise is "never below"


def _effect(
    residuals: Residuals, ratios: Array, classes: Array
) -> tuple[Array, Array, Array] | None:
    """Return classes, their factors, and each entry's factor as learned without its group.

    None if no amount of shrinkage makes the classes predict the errors' sizes.
    """
    distinct, members = np.unique(classes, return_inverse=True)
    own = np.unique(members * GROUPS + residuals.group, return_inverse=True)[1]
    sizes = residuals.weights * ratios
    sums, masses = np.bincount(members, sizes), np.bincount(members, residuals.weights)
    other_sums = sums[members] - np.bincount(own, sizes)[own]
    other_masses = masses[members] - np.bincount(own, residuals.weights)[own]
    best, lowest = None, (1 - _LEAST_GAIN) * sizes.mean()
    for shrinkage in _SHRINKAGES:
        factors = (other_sums + shrinkage) / (other_masses + shrinkage)
        # Minus the log likelihood of Laplace errors with these scales.
        loss = np.mean(residuals.weights * np.log(factors) + sizes / factors)
        if loss < lowest:
            best, lowest = (distinct, (sums + shrinkage) / (masses + shrinkage), factors), loss
    return best


def _quantile(scores: Array, weights: Array, share: float) -> float:
    order = np.argsort(scores)
    place = np.searchsorted(np.cumsum(weights[order]), share * weights.sum())
    return float(scores[order[min(place, len(order) - 1)]])


def _is_discrete(values: Array) -> bool:
    return len(np.unique(values)) <= min(len(values) / 20, 50)


def _factors(scores: Array, residuals: Residuals, coverage: float, margin: float) -> Array:
    """Return each kind's quantile of the scores, helped out by that of all kinds."""

    def quantile(own: Array, weights: Array, count: float) -> float:
        share = coverage * (1 + 1 / count) + margin * (coverage * (1 - coverage) / count) ** 0.5
        # A few long fibres must not push the share up to their single worst entry.
        return _quantile(scores[own], weights[own], min(share, 1 - (1 - coverage) / 5))

    kind, counts = residuals.kind, residuals.counts
    mixture = residuals.weights * residuals.importance[kind] / residuals.masses[kind]
    overall = quantile(
        kind >= 0, mixture, 1 / (residuals.importance**2 / np.maximum(counts, 1)).sum()
    )
    own = [quantile(kind == k, residuals.weights, n) if n else 0.0 for k, n in enumerate(counts)]
    return (counts * own + _BORROWED * overall) / (counts + _BORROWED)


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


def calibrate(
    residuals: Residuals,
    gain: Array,
    coverage: float,
    limits: Limits,
    folds: Folds,
    sampled: Collection[int],
) -> Intervals:
    """Return intervals for a blend whose errors the refit changes by `gain`.

    The slices of a `sampled` mode get no effects, since most were not seen.
    """
    estimate, standard = residuals.blended, folds.standard
    stretches = np.ones(len(residuals.entries.shape), int)
    for axis in folds.structure.axes:
        if len(axis.modes) == 1:  # the noise of a long series changes slowly
            stretches[axis.modes] = max(len(axis.positions) // _STRETCHES, 1)
    indices, kind = residuals.entries.indices, residuals.kind
    misses, sizes = np.abs(residuals.misses(estimate)), standard.forward(estimate, indices)
    cuts = np.unique(np.quantile(sizes, np.arange(1, _SIZES) / _SIZES))
    mean = standard.back(np.full(len(kind), sizes.mean()), indices)
    uninformed = float(np.abs(residuals.misses(mean)).mean())

    def by_kind(errors: Array) -> Array:
        typical = residuals.typical(errors, 1, uninformed)
        return np.maximum(typical, 1e-6 * typical.max() + 1e-300)

    effects = []
    for source in sorted(set(range(-1, indices.shape[1])) - set(sampled)):
        classes = class_of(source, cuts, stretches, indices, sizes)
        if found := _effect(residuals, misses / by_kind(misses)[kind], classes):
            effects.append((source, *found[:2]))
            misses = misses / found[2]
    widths, discrete = by_kind(misses), _is_discrete(residuals.entries.values)
    margin = _DISCRETE_MARGIN if discrete else _MARGIN
    widths = widths * _factors(misses / widths[kind], residuals, coverage, margin)
    widths *= 1 + 2.5 / (residuals.counts + 5)  # as Student's t allows for an uncertain scale
    if not discrete:
        widths *= gain
    widths *= 1 + 1e-9  # a value that ties with an end stays inside, despite rounding
    standard = _with_unseen_variables(folds, widths, coverage)
    return Intervals(coverage, limits, standard, widths, cuts, tuple(effects), stretches)
