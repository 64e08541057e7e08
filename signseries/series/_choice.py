"""Choosing a series' rank and ridge, on few levels."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..entries._hold_out import hold_out
from ..solver._engine import Resources
from ..solver._search import Search, Step, Trial, Validation
from ..support._types import Array
from ._fit import SeriesEngine, fit_series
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


class Result(NamedTuple):
    """A series of all entries, the settings that were chosen for it, and the path to those."""

    model: Any
    settings: SeriesSettings
    path: list[Step]

    def estimate(self, indices: Array) -> Array:
        """Return the series' estimate at checked coordinates."""
        return self.model.estimate(indices)


def choose_and_fit(
    entries: Any,
    settings: SeriesSettings,
    resources: Resources,
    rng: np.random.Generator,
    before: Result | None,
) -> Result:
    """Fit a series, after a search if its rank is "auto"; or continue the one `before`."""
    start, settings, path = before or (None, settings, [])
    if settings.auto_rank and before is None:
        training, held = hold_out(entries, rng, settings.pair)
        if held is not None:
            validation = Validation(held, settings.quantile)
            with SeriesEngine(training, resources, settings.adaptive) as engine:
                start = search_series(engine, settings, validation, rng).model
            settings = replace(settings, rank=start.rank, ridge=start.ridge)
            path = validation.path
    return Result(fit_series(entries, settings, resources, rng, start), settings, path)
