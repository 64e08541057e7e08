"""The series with no settings: held-out entries choose ranks, ridges, and how much is tied."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..entries._cells import in_blocks
from ..entries._hold_out import hold_out, sample_of
from ..entries._observed import Observed
from ..index._choice import choose_index
from ..index._fit import IndexEngine, IndexSettings
from ..index._model import IndexModel
from ..index._weights import weighted
from ..solver._engine import Resources
from ..solver._search import Fitted, Trial, Validation
from ._choice import continued, on_all_levels, search_series
from ._fit import SeriesEngine, fit_series
from ._mixture import Mixture
from ._series import Series
from ._settings import SeriesSettings
from ._tied import TiedSeries

_WEIGHTS = np.linspace(0, 1, 21)  # of the tied part
_LEAST_WEIGHT = 0.1  # for which a part is worth its refit
_FINE_GAIN = 0.9  # what all levels may make of the error on eight
_TIED_TOL = 0.3  # times the levels' `tol`; Z has one objective, and needs more of it
_TIED_ROUGH = 3e-3, 30  # later fits of the search continue the earlier, so each may stop soon
_PLACING = 20_000  # entries, whose scores place the tied levels


@dataclass(frozen=True)
class DefaultFit:
    """The steps of a fit to exact entries, of which only the last is needed at a given rank."""

    settings: SeriesSettings
    resources: Resources
    rng: np.random.Generator

    def __call__(self, entries: Any, before: Fitted | None) -> Fitted:
        """Fit the series, or continue the one `before`."""
        fitted = before or self._search(entries)
        return fitted._replace(model=self._finish(weighted(entries, fitted.effects), fitted.model))

    @property
    def _index_settings(self) -> IndexSettings:
        # Twins are averaged afterwards, as for the free levels.
        tol, sweeps = _TIED_TOL * self.settings.tol, self.settings.max_sweeps
        return IndexSettings(tol=tol, max_sweeps=sweeps, rough=_TIED_ROUGH)

    def _search(self, entries: Any) -> Fitted:
        """Choose on a part of the entries. With a given rank or too few, nothing is chosen."""
        settings = self.settings
        if not settings.auto_rank:
            return Fitted(None)
        training, held = hold_out(entries, self.rng, settings.pair)
        if held is None:
            return Fitted(None)
        if not settings.may_tie:
            validation = Validation(held, settings.quantile)
            free = self._free(training, validation)
            return Fitted(free, validation.path, (), free, held)
        choice = choose_index(training, held, self._index_settings, self.resources, self.rng, False)
        training = weighted(training, choice.effects)
        validation = Validation(choice.validation.held, settings.quantile)
        tied = validation.measure(self._tied(choice.best.model, training))
        validation.leader = tied.error
        best = self._mixed(self._free(training, validation), tied, validation)
        mean = Mixture(None, self._tied(choice.mean.model, training), 1.0)
        if not validation.finds_signal(validation.measure(best), validation.measure(mean)):
            best = mean
        return Fitted(best, choice.validation.path + validation.path, choice.effects, best, held)

    def _free(self, training: Any, validation: Validation) -> Series:
        with SeriesEngine(training, self.resources, self.settings.adaptive) as engine:
            coarse = search_series(engine, self.settings, validation, self.rng)
            if not (self.settings.adaptive and validation.is_worth(_FINE_GAIN * coarse.error)):
                return coarse.model
            return on_all_levels(engine, self.settings, coarse.model, validation, self.rng)

    def _tied(self, index: IndexModel, entries: Any) -> TiedSeries:
        """Cut an index model into levels, within any bounds and moved to any quantile."""
        sample: Observed = sample_of(entries, _PLACING, self.rng)
        tied = TiedSeries.of(
            index, in_blocks(index.scores, sample.indices), self.settings.resolution
        )
        levels = tied.levels
        if self.settings.quantile is not None:
            residuals = sample.values - in_blocks(tied.estimate, sample.indices)
            levels = levels + np.quantile(residuals, self.settings.quantile, method="lower")
        levels = np.clip(np.clip(levels, *index.bounds), *self.settings.bounds or (None, np.inf))
        return replace(tied, levels=levels)

    def _mixed(self, free: Series, tied: Trial, validation: Validation) -> Mixture:
        """Return the average of the two parts with the lowest held-out error."""
        if self.settings.quantile is not None and not free.grid.interpolate:
            return Mixture(free, None, 0.0)  # a quantile of few distinct values is one of them
        ends = [in_blocks(own.estimate, validation.held.indices) for own in (free, tied.model)]
        losses = [validation.losses(ends[0] + w * (ends[1] - ends[0])).mean() for w in _WEIGHTS]
        weight = float(_WEIGHTS[np.argmin(losses)])
        if min(weight, 1 - weight) < _LEAST_WEIGHT - 1e-9:
            weight = round(weight)
        return Mixture(free if weight < 1 else None, tied.model if weight else None, float(weight))

    def _finish(self, entries: Any, start: Any) -> Any:
        """Fit all entries, from the chosen series or from scratch."""
        if isinstance(start, Mixture):
            free, tied = start.free and self._finish(entries, start.free), start.tied
            if tied is not None:
                with IndexEngine(entries, self._index_settings, self.resources, self.rng) as engine:
                    index = engine.mean_model()
                    if tied.index.rank:
                        index = engine.finished(engine.resumed(tied.index))
                tied = self._tied(index, entries)
            return replace(start, free=free, tied=tied)
        return fit_series(entries, self.at_settings_of(start), self.resources, self.rng, start)

    def at_settings_of(self, start: Any) -> SeriesSettings:
        """Return the user's settings, with what a search has chosen for `start`."""
        if start is None or not self.settings.auto_rank:
            return self.settings
        return replace(continued(self.settings, start.rank, start), ridge=start.ridge)
