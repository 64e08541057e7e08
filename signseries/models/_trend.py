"""Beyond the range of the fitted rows, a table's fills go on in a straight line.

The members were validated within that range, so they are asked about the nearest row that lies
at most a little outside it.
"""

from dataclasses import dataclass

import numpy as np

from ..support._types import Array

_MARGIN = (
    0.25  # of a column's range; new rows often lie that far out, and the fit still holds there
)
_LEAST_SHARE = 1 / 3  # of the lowest positive value
_RIDGE = 1e-6  # on the correlations, since columns may be collinear
_CHANCE = 2.0  # standard errors, within which a trend is not followed
_CLEAR = 0.05  # of a column's variance; a line that leaves less may also change the sign


@dataclass(frozen=True)
class Trend:
    """Each column's widened range and its spread, and the columns' correlations in so many rows."""

    low: Array
    high: Array
    spreads: Array
    correlations: Array
    rows: int

    @staticmethod
    def of(table: Array, filled: Array) -> "Trend":
        """Learn from a table with NaN, and from the same with its gaps filled."""
        spreads = np.where(np.ptp(filled, axis=0) > 0, filled.std(axis=0), 1)
        standard = (filled - filled.mean(axis=0)) / spreads
        low, high = np.nanmin(table, axis=0), np.nanmax(table, axis=0)
        margin = _MARGIN * (high - low)
        # An amount stays clear of zero, since its logarithm may be taken.
        lowest = np.where(low >= 0, np.maximum(low - margin, _LEAST_SHARE * low), low - margin)
        return Trend(lowest, high + margin, spreads, standard.T @ standard / len(table), len(table))

    def continued(self, given: Array, filled: Array) -> Array:
        """Return one row's fills, from those of the nearest row within the range."""
        gaps = np.isnan(given)
        beyond = ((given - np.clip(given, self.low, self.high)) / self.spreads)[~gaps]
        among = self.correlations[np.ix_(~gaps, ~gaps)] + _RIDGE * np.eye(len(beyond))
        across = self.correlations[np.ix_(~gaps, gaps)]
        solved = np.linalg.solve(among, np.column_stack([beyond, across]))
        leverage, slopes = beyond @ solved[:, 0], solved[:, 1:]
        unexplained = np.maximum(1 - (slopes * across).sum(axis=0), 0)
        moves = beyond @ slopes
        variances = unexplained * leverage / max(self.rows - len(beyond), 1)
        shrunk = np.maximum(1 - _CHANCE**2 * variances / np.maximum(moves**2, 1e-300), 0)
        moves, start = shrunk * moves * self.spreads[gaps], filled[gaps]
        # An amount only approaches zero.
        falling = (self.low[gaps] >= 0) & (moves < 0) & (unexplained > _CLEAR)
        fading = start * np.exp(np.minimum(moves, 0) / np.maximum(start, 1e-100))
        return np.where(falling, fading, start + moves)
