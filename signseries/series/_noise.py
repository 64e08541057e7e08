"""The noise around a series, for its quantiles. On small data that takes a second, brief fit."""

from dataclasses import replace

import numpy as np

from ..entries._arrangement import Arrangement, Pair, symmetrised
from ..entries._censoring import drawn_beyond, with_stand_ins
from ..entries._hold_out import shuffled_cells
from ..entries._observed import Observed, subset
from ..noise._limits import Limits, Support
from ..noise._noise import Noise, plain_noise
from ..solver._engine import Resources
from ..support._types import Array
from ._fit import fit_series
from ._own_classifier import OwnSeries
from ._series import Series
from ._settings import SeriesSettings

# With so many entries for each parameter of a level, the residuals need no hold-out.
_PLENTY = 50
_MOST = 20_000  # entries, which place a quantile to about one point
_HELD_OUT_SHARE = 0.15
_FEWEST = 30  # entries, of which some can be spared
_FORGETTING = 6  # sweeps without some entries, after which a fit has forgotten them


def _held_out(
    series: Series | OwnSeries,
    settings: SeriesSettings,
    entries: Observed,
    pair: Pair | None,
    n_jobs: int | None,
) -> tuple[Observed, Array]:
    """Return some entries, and estimates that do not rest on them."""
    rng = np.random.default_rng(0)
    if isinstance(series, Series) and len(entries) > _PLENTY * series.factors.stacked[0].size:
        some = subset(entries, rng.integers(len(entries), size=min(len(entries), _MOST)))
        return some, symmetrised(series.estimate, pair)(some.indices)
    lots = shuffled_cells(entries, rng, Arrangement(pair=pair))
    if lots.max() < _FEWEST:
        return entries, np.full(len(entries), entries.values.mean())
    held = lots < min(_HELD_OUT_SHARE * lots.max(), _MOST)
    brief = replace(
        settings, restarts=0, n_starts=1, max_sweeps=min(settings.max_sweeps, _FORGETTING)
    )
    rest, some = with_stand_ins(subset(entries, ~held)), subset(entries, held)
    refitted = fit_series(rest, brief, Resources(n_jobs), rng, series)
    return some, symmetrised(refitted.estimate, pair)(some.indices)


def possible_values(entries: Observed, bounds: tuple[float, float] | None) -> Support:
    """Return the values that the data allows, within any bounds."""
    possible = Support.of(entries, None)
    if bounds is None:
        return possible
    low, high = np.clip([possible.limits.low, possible.limits.high], *bounds)
    steps = {key: np.clip(own, *bounds) for key, own in possible.steps.items()}
    return Support(Limits(None, low, high), possible.whole & (np.ceil(low) <= high), steps)


def noise_of_series(
    series: Series | OwnSeries,
    settings: SeriesSettings,
    entries: Observed,
    possible: Support,
    n_jobs: int | None,
) -> Noise:
    """Return the noise of new values around a series that was fitted to `entries`."""
    some, estimates = _held_out(series, settings, entries, settings.pair, n_jobs)
    groups, rng = np.zeros(len(some), int), np.random.default_rng(0)
    some = drawn_beyond(estimates, some, 1.0, groups, rng)
    return plain_noise(estimates, some, len(some), 1.0, possible, settings.quantile is None)
