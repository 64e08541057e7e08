"""Held-out estimates of a series of a given rank. On small data that takes a second, brief fit."""

from dataclasses import replace

import numpy as np

from ..entries._arrangement import Arrangement, symmetrised
from ..entries._censoring import with_stand_ins
from ..entries._hold_out import shuffled_cells
from ..entries._observed import Observed, subset
from ..solver._engine import Resources
from ..support._types import Array
from ._fit import fit_series
from ._own_classifier import OwnSeries
from ._series import Series
from ._settings import SeriesSettings

# With so many entries for each parameter of a level, the residuals need no hold-out.
_PLENTY = 50
_MOST = 10_000  # entries, which place a quantile to about one point
_HELD_OUT_SHARE = 0.15
_FEWEST = 30  # entries, of which some can be spared
_FORGETTING = 6  # sweeps without some entries, after which a fit has forgotten them


def held_out_estimates(
    series: Series | OwnSeries, settings: SeriesSettings, entries: Observed, n_jobs: int | None
) -> tuple[Observed, Array]:
    """Return some entries, and estimates that do not rest on them."""
    pair = settings.pair
    rng = np.random.default_rng(0)
    if isinstance(series, Series) and len(entries) > _PLENTY * series.factors.stacked[0].size:
        some = subset(entries, rng.integers(len(entries), size=min(len(entries), _MOST)))
        return some, symmetrised(series.estimate, pair)(some.indices)
    order = shuffled_cells(entries, rng, Arrangement(pair=pair))
    if order.max() < _FEWEST:
        return entries, np.full(len(entries), entries.values.mean())
    held = order < min(_HELD_OUT_SHARE * order.max(), _MOST)
    brief = replace(
        settings, restarts=0, n_starts=1, max_sweeps=min(settings.max_sweeps, _FORGETTING)
    )
    rest, some = with_stand_ins(subset(entries, ~held)), subset(entries, held)
    refitted = fit_series(rest, brief, Resources(n_jobs), rng, series)
    return some, symmetrised(refitted.estimate, pair)(some.indices)
