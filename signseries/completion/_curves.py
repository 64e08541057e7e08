"""The units that may suit the members better: transforms of skewed data, or scaled slices."""

import numpy as np

from ..entries._cells import moments, ranges, slice_of
from ..entries._censoring import spread_out
from ..entries._observed import Observed
from ..entries._scaling import Scaling, bend
from ..modes._structure import Structure
from ..noise._limits import Support

_PER_SLICE = 100  # entries, which give a slice's own centre and spread
# In logarithms or in spreads. Larger errors would imply a mean far above nearly all values.
_MOST_DEVIATION = 1.0
_UNEVEN = 0.4  # the deviation of the logarithms of the slices' spreads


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


def uneven_mode(structure: Structure) -> int | None:
    """Return the mode whose slices differ most in spread, if they differ much in one unit."""
    entries, sizes = structure.entries, {}
    if Support.of(entries, None).steps:  # then each step has its level, however small a slice
        return None
    smoothest = structure.axes[0].modes if structure.axes else ()  # whose sizes are a pattern
    for mode in set(range(len(entries.shape))) - {*smoothest, *(structure.arrangement.pair or ())}:
        if 1 < entries.shape[mode] <= len(entries) / _PER_SLICE and structure.variables is None:
            counts, _, spreads = moments(entries, entries.values, mode)
            usable = (counts >= _PER_SLICE / 2) & (spreads > 0)
            sizes[mode] = np.log(spreads[usable]).std() if usable.any() else 0.0
    return max(
        (mode for mode in sizes if sizes[mode] > _UNEVEN), key=sizes.__getitem__, default=None
    )
