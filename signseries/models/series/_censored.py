"""A series of censored data: each fit gives better stand-ins for the next."""

from functools import partial
from typing import Any

import numpy as np

from ...solver._engine import Resources
from .._censoring import Working
from .._predictor import in_blocks
from ._classifiers import Recipe, Series, SeriesEngine

_FITS = 4  # later ones start from the one before, and change little


def fit_censored(
    entries: Any, recipe: Recipe, resources: Resources, rng: np.random.Generator
) -> tuple[Series, Working]:
    """Return the series of observations or a Dask table, and its working model."""
    mean = np.average(entries.values, weights=entries.weights)
    spread = np.average((entries.values - mean) ** 2, weights=entries.weights) ** 0.5
    working, series = Working(None, float(spread) or 1.0), None
    for _ in range(_FITS):
        with SeriesEngine(working.stand_ins(entries), resources, recipe.adaptive) as engine:
            series = engine.fit(recipe, rng, series)
        working = working.following(partial(in_blocks, series.estimate), entries)
    assert series is not None
    return series, working
