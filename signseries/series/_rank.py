"""Choosing the rank of a series by its held-out error."""

from collections.abc import Callable

import numpy as np

from ..entries._cells import in_blocks
from ..entries._errors import relative_weights
from ..entries._observed import Observed
from ._series import Series

_RANKS = (1, 2, 3, 4, 5, 6, 8, 12, 16, 24, 32)
_LEAST_TRIED = 6  # low ranks are cheap, and may all miss a signal that the next one finds
_PATIENCE = 2  # ranks in a row without a gain, after which the search ends
_LEAST_GAIN = 0.01  # of the loss; further sweeps alone bring less


def _loss(series: Series, held: Observed) -> float:
    """Return the mean squared error, or for a quantile the mean pinball loss."""
    misses, q = held.values - in_blocks(series.estimate, held.indices), series.quantile
    losses = misses**2 if q is None else np.maximum(q * misses, (q - 1) * misses)
    return float(np.mean(relative_weights(held) * losses))


def best_rank(fit: Callable[[int, Series | None], Series], held: Observed) -> Series:
    """Fit rising ranks, each from the one before, and return the best series."""
    # No tensor needs more components than it has fibres along its longest mode.
    most = np.prod(sorted(held.shape)[:-1], dtype=float)
    best = series = fit(_RANKS[0], None)
    lowest, failures = _loss(best, held), 0
    for rank in _RANKS[1:]:
        if rank > most or (failures >= _PATIENCE and rank > _LEAST_TRIED):
            break
        series, failures = fit(rank, series), failures + 1
        if (loss := _loss(series, held)) < (1 - _LEAST_GAIN) * lowest:
            best, lowest, failures = series, loss, 0
    return best
