"""Censored values by Gibbs sampling, from a normal model of the variables alone.

All other modes are taken as independent cases. That wastes what they know, but leaves so many
cases that the covariance needs hardly any prior, which would pull values towards their limits.
"""

import numpy as np

from ..support._normal import quantile_beyond
from ..support._types import Array

_BURN_IN = 40  # rounds
_PRIOR = 0.15  # the prior sample size for each variable; enough for a stable inverse


def draw_beyond(limits: Array, sides: Array, kept: int, rng: np.random.Generator) -> Array:
    """Return ``[censored cell, draw]`` for a ``[case, variable]`` table with NaN for its gaps."""
    (count, width), gaps = limits.shape, np.isnan(limits)
    known = np.ma.masked_invalid(limits)
    centres, spreads = known.mean(axis=0).filled(0), known.std(axis=0).filled(0)
    spreads = np.where(spreads > 0, spreads, spreads.max() or 1.0)
    limits = (limits - centres) / spreads
    x, draws = np.where(gaps, 0, limits + sides), []
    # A gap lies above a limit that is far below everything.
    limits, sides, cut = np.where(gaps, -20.0, limits), np.where(gaps, 1, sides), sides != 0
    unknown = [np.flatnonzero(own) for own in sides.T]
    for turn in range(_BURN_IN + kept):
        rest = x - x.mean(axis=0)
        scatter = rest.T @ rest + 1e-6 * np.eye(width)
        scatter += np.diag(scatter.diagonal()) * _PRIOR * width / count
        covariance = scatter / (count + _PRIOR * width)
        centre, precision = x.mean(axis=0), np.linalg.inv(covariance)
        for variable, rows in enumerate(unknown):
            sd = precision[variable, variable] ** -0.5
            means = x[rows, variable] - (x[rows] - centre) @ precision[variable] * sd**2
            own = limits[rows, variable], sides[rows, variable], rng.random(len(rows))
            x[rows, variable] = quantile_beyond(means, sd, *own)
        if turn >= _BURN_IN:
            draws.append((centres + spreads * x)[cut])
    return np.column_stack(draws)
