"""Estimates and intervals of the censored entries themselves, which lie beyond their limits."""

import math

import numpy as np

from ...entries._cells import count_cells, in_blocks, slice_of
from ...entries._censoring import TAIL_SCORES, CensoredValues, noise_around
from ...entries._observed import Observed, subset
from ...models.gaussian._fit import Gaussian
from ...modes._structure import Structure
from ...support import _checks
from ...support._normal import cdf, quantile_beyond
from ...support._types import Array
from .._search import Search
from ..blending._blend import Blend

_POINTS = 32  # quantiles, whose average is the mean
_WIDER = 1.3  # than a fit's own deviations, which it measured on the entries that it has seen
_TAIL_DOUBT = 1.6  # a factor on the distance from the limit, since no data shows the tail's shape


def _predictive(blend: Blend, whole: Structure, at: Array) -> tuple[int, Array, Array]:
    """Return the leading part, and in its units the entries' means and deviations."""
    weights = blend.weights[0] if blend.kinds is None else blend.kinds.shares @ blend.weights
    gaussian = [isinstance(part.fit, Gaussian) for part in blend.parts]
    leader = int(np.argmax(weights + gaussian))  # only the Gaussian model knows each cell's doubt
    fit, units, season = blend.parts[leader]
    entries = units.apply(whole.entries)

    def estimate(indices: Array) -> Array:
        return units.forward(in_blocks(blend.estimate, indices), indices)

    variables = slice_of(entries.indices, whole.variables)
    noise = np.ones(variables.max() + 1)
    noise[variables] = noise_around(estimate(entries.indices), entries, variables)
    means, sds = estimate(at), noise[slice_of(at, whole.variables)]
    if isinstance(fit, Gaussian):
        own, own_sds = fit.without_own_limit(season.locate(at))
        means, sds = np.where(np.isnan(own), means, own), np.where(np.isnan(own), sds, own_sds)
    return leader, means, sds


def estimate_censored(
    given: Observed, whole: Structure, blend: Blend, search: Search
) -> CensoredValues:
    """Estimate each censored entry, given the others and its own limit."""
    cut = subset(given, np.flatnonzero(np.asarray(given.censored)))
    at, sides = whole.arrangement.locate(cut.indices), np.asarray(cut.censored)
    leader, means, sds = _predictive(blend, whole, at)
    units = blend.parts[leader].scaling
    limits = units.forward(cut.values, at)

    def quantile(share: float, wider: float = 1.0, doubt: float = 1.0) -> Array:
        found = quantile_beyond(means, wider * sds, limits, sides, share)
        return blend.limits.clip(units.back(limits + doubt**sides * (found - limits), at), at)

    shares = [0.5] if search.metric == "mae" else (np.arange(_POINTS) + 0.5) / _POINTS
    estimate = np.mean([quantile(share) for share in shares], axis=0)
    quantiles = [quantile(float(cdf(z)), _WIDER, _TAIL_DOUBT ** (z / 1.645)) for z in TAIL_SCORES]
    return CensoredValues.of(given, estimate, np.column_stack(quantiles))


def notes_on_censoring(whole: Structure, given: Observed) -> tuple[list[str], list[str]]:
    """Count the censored entries and the gaps, and warn of variables with no exact value."""
    if given.censored is None:
        return [], []
    sides, entries = given.censored, whole.entries
    gaps = math.prod(given.shape) - count_cells(given)
    note = (
        f"censored: {np.sum(sides < 0):,} below their limit and {np.sum(sides > 0):,} above, "
        f"beside {gaps:,} gaps; the errors are those of the gaps"
    )
    if (given.values[sides < 0] > 0).any():
        note += "; a variable with only positive values is taken to stay above 0"
    mode = len(entries.shape) - 1 if whole.variables is None else whole.variables
    unknown = np.setdiff1d(entries.slices[mode], entries.indices[entries.censored == 0, mode])
    if len(unknown) == 0:
        return [note], []
    names = ", ".join(whole.slice_name(mode, index) for index in unknown[:5])
    caution = (
        f"no exact value in {len(unknown):,} of the slices of {whole.name(mode)} ({names}); "
        "how far they lie beyond their limits is a guess"
    )
    _checks.warn(caution)
    return [note], [caution]
