"""The sign series as a member."""

from dataclasses import replace

from ...modes._structure import Structure
from ...series._choice import continued, on_all_levels, search_series
from ...series._fit import SeriesEngine
from ...series._series import Series
from ...series._settings import SeriesSettings
from ...support import _checks
from .._search import TARGETS
from ..hold_out._fold import Fold
from ._protocol import Member
from ._validation import FoldValidation

_FINE_GAIN = 0.9  # what all levels may make of the error on eight
_FINE_COST = 6  # coarse fits


def default_settings(metric: str) -> SeriesSettings:
    """Return the default settings of a series that estimates what suits this metric."""
    return SeriesSettings(quantile=_checks.quantile_of(TARGETS[metric]))


class SeriesMember(Member):
    """The sign series, with each level fitted by itself."""

    name, fit_type = Series.tag, Series
    meaning = "the sign series, which cuts the data at many levels and fits each"
    sharded = True
    by_slice = True  # or a small slice would lie between two of the levels, which all share

    def search(self, fold: Fold) -> Series:
        settings, rng = default_settings(fold.search.metric), fold.search.rng
        validation = FoldValidation(fold, self.name)
        with SeriesEngine(fold.exact, fold.search.resources) as engine:
            coarse, error, _ = search_series(engine, settings, validation, rng)
            # On binary data all levels are nearly one problem.
            if engine.binary or fold.is_behind(_FINE_GAIN * error) or not fold.has_time(_FINE_COST):
                return coarse
            return on_all_levels(engine, settings, coarse, validation, rng)

    def refit(self, fit: Series, fold: Fold) -> Series:
        start, levels = fit if fold.hidden is None else None, len(fit.grid.levels)
        settings = continued(default_settings(fold.search.metric), fit.rank, start)
        resolution = (levels - sum(fit.grid.guards) + 1) // 2
        settings = replace(settings, ridge=fit.ridge, resolution=resolution)
        with SeriesEngine(fold.exact, fold.search.resources) as engine:
            return engine.fit(settings, fold.search.rng, start)

    def describe(self, fit: Series, structure: Structure) -> str:
        return f"series of rank {fit.rank}, {len(fit.grid.levels)} levels, ridge {fit.ridge:.3g}"
