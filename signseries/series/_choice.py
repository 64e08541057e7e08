"""Choosing a series' rank and ridge, on few levels."""

from dataclasses import replace

import numpy as np

from ..solver._search import Search, Trial, Validation
from ._fit import SeriesEngine
from ._series import Series
from ._settings import SeriesSettings

_FIRST_RANK = 2
_COARSE_RESOLUTION = 4  # eight levels: one block of lanes
_LOOSER = 3.0  # times `tol`, since a search only compares
_MOST_RESTARTED = 8  # restarts find components that a level missed, which matters at low rank


def continued(settings: SeriesSettings, rank: int, start: Series | None) -> SeriesSettings:
    """Return the settings of a fit that continues `start`; only new components need restarts."""
    restart = start is None or start.rank < rank <= _MOST_RESTARTED
    return replace(settings, rank=rank, restarts=settings.restarts if restart else 0)


def search_series(
    engine: SeriesEngine, settings: SeriesSettings, validation: Validation, rng: np.random.Generator
) -> Trial:
    """Return the coarse series that predicts best."""
    coarse = replace(settings, tol=_LOOSER * settings.tol)
    if settings.adaptive:
        coarse = replace(coarse, resolution=min(settings.resolution, _COARSE_RESOLUTION))

    def fit(rank: int, ridge: float, start: Series) -> Series:
        return engine.fit(replace(continued(coarse, rank, start), ridge=ridge), rng, start)

    first = engine.fit(replace(coarse, rank=min(_FIRST_RANK, engine.most_rank)), rng)
    return Search(fit, validation, settings.ridge is None).best(first, engine.most_rank)


def on_all_levels(
    engine: SeriesEngine,
    settings: SeriesSettings,
    coarse: Series,
    validation: Validation,
    rng: np.random.Generator,
) -> Series:
    """Fit all levels from a coarse series. At a low rank, tune their ridge again."""
    fine, low = replace(settings, tol=_LOOSER * settings.tol), coarse.rank <= _MOST_RESTARTED

    def fit(rank: int, ridge: float, start: Series) -> Series:
        restarts = settings.restarts if low and start is coarse else 0
        return engine.fit(replace(fine, rank=rank, ridge=ridge, restarts=restarts), rng, start)

    first = validation.measure(fit(coarse.rank, coarse.ridge, coarse))
    return Search(fit, validation, low and settings.ridge is None).best_ridge(first).model
