"""The transforms that may suit the members better: a root or a logarithm of skewed variables."""

import numpy as np

from ..entries._cells import moments, ranges, slice_of
from ..entries._censoring import spread_out
from ..entries._observed import Observed
from ..entries._scaling import Scaling, bend
from ..modes._structure import Structure

# In logarithms or in spreads. Larger errors would imply a mean far above nearly all values.
_MOST_DEVIATION = 1.0


def _curves(entries: Observed, mode: int | None) -> list[tuple[float, ...]]:
    """Return the powers worth trying: none, a root, and those that best undo a skew."""
    at, values = slice_of(entries.indices, mode), entries.values
    lowest, highest = ranges(entries, mode)
    inner = np.bincount(at, (values > lowest[at]) & (values < highest[at]), len(lowest)) > 0
    allowed = {1.0: inner | True, 0.5: inner & (lowest >= 0), 0.0: inner & (lowest > 0)}
    skews = []
    for power, possible in allowed.items():
        bent = bend(values, np.where(possible, power, 1)[at])
        bent = spread_out(bent, entries.censored, at)
        counts, centres, spreads = moments(entries, bent, mode)
        standard = (bent - centres[at]) / np.where(spreads, spreads, 1)[at]
        cubes = standard * standard * standard
        skew = np.abs(np.bincount(at, cubes, len(counts))) / np.maximum(counts, 1)
        skews.append(np.where(possible, skew, np.inf))
    own = np.take(list(allowed), np.argmin(skews, axis=0))
    options = [np.ones(len(own)), np.where(allowed[0.5] & (own.min() < 1), 0.5, 1), own]
    if own.min() == 0:  # a few rows show no skew reliably, so also try the logarithm of all
        options.append(np.where(allowed[0.0], 0, own))
    return list(dict.fromkeys(tuple(option.tolist()) for option in options))


def candidate_scalings(structure: Structure, curves: bool) -> list[Scaling]:
    """Return the units to try, the original ones first; without `curves` only those."""
    found = _curves(structure.entries, structure.variables) if curves else [(1.0,)]
    return [
        Scaling(mode=structure.variables, powers=powers, most=_MOST_DEVIATION) for powers in found
    ]
