"""Where the levels go."""

from dataclasses import replace

import numpy as np

from ..entries._cells import Estimate
from ..entries._observed import Observed
from ..support._types import Array
from ._aggregate import Grid
from ._settings import SeriesSettings

_KNOTS = 129
_OUTLIER_SHARE = 0.02  # a larger share of the data is never called outlying
_OUTLIER_JUMP = 5.0  # times as far from the median as any other value


class Distribution:
    """A summary of the observed values, small enough to keep.

    Attributes: the `median`; the `knots`, quantiles with their mid-`shares`;
    the `distinct` values, or None when there are more than `most_distinct`; the
    range of the `bulk`; and the median of the `outliers` below and above it,
    None on a side that has none.
    """

    def __init__(self, values: Array, weights: Array | None, most_distinct: int) -> None:
        data = _Sorted(values, weights)
        # Even steps through the bulk, and geometric ones into each tail.
        tail = np.geomspace(1e-7, 1 / _KNOTS, 24)
        shares = np.concatenate([tail, np.linspace(0, 1, _KNOTS), 1 - tail])
        self.median = float(data.quantile(0.5))
        self.bulk = data.bulk()
        self.knots = np.unique(np.append(data.quantile(shares), self.bulk))
        self.shares = (data.cdf(self.knots, "left") + data.cdf(self.knots, "right")) / 2
        self.distinct = data.distinct(most_distinct)
        below = float(data.cdf(self.bulk[0], "left"))
        above = 1 - float(data.cdf(self.bulk[1], "right"))
        self.outliers = (
            float(data.quantile(below / 2)) if self.bulk[0] > self.knots[0] else None,
            float(data.quantile(1 - above / 2)) if self.bulk[1] < self.knots[-1] else None,
        )

    def fences(self, widths: float) -> tuple[float, float]:
        """Return the bulk's range, widened by `widths` of it towards outliers."""
        low, high = self.bulk
        below, above = (0 if side is None else widths for side in self.outliers)
        return low - below * (high - low), high + above * (high - low)


class _Sorted:
    """Weighted values in order."""

    def __init__(self, values: Array, weights: Array | None) -> None:
        self.cumulative = None
        if weights is None:
            self.values = np.sort(values)
        else:
            order = np.argsort(values)
            self.values = values[order]
            self.cumulative = np.cumsum(weights[order])

    def quantile(self, shares: Array | float) -> Array:
        """Return the smallest values at which the CDF reaches `shares`."""
        # The allowance keeps a share that falls on a jump on one side of it.
        wanted = np.where(np.less(shares, 1), np.multiply(shares, 1 - 1e-12), 2)
        if self.cumulative is None:
            places = np.ceil(wanted * len(self.values)).astype(int) - 1
        else:
            places = np.searchsorted(self.cumulative, wanted * self.cumulative[-1])
        return self.values.take(places, mode="clip")

    def cdf(self, at: Array | float, side: str) -> Array:
        """Return P(Y < at) for side "left", and P(Y <= at) for "right"."""
        places = self.values.searchsorted(at, "left" if side == "left" else "right")
        if self.cumulative is None:
            return np.divide(places, len(self.values))
        return self.cumulative[places - 1] * (places > 0) / self.cumulative[-1]

    def distinct(self, most: int) -> Array | None:
        """Return the distinct values, or None if there are more than `most`."""
        changes = self.values[1:] != self.values[:-1]
        if np.count_nonzero(changes) >= most:
            return None
        return np.append(self.values[:-1][changes], self.values[-1])

    def bulk(self) -> tuple[float, float]:
        """Return the range without outliers: rare values beyond a wide void."""
        shares = np.array([_OUTLIER_SHARE, 0.5, 1 - _OUTLIER_SHARE])
        low, middle, high = self.quantile(shares)

        def before_void(tail: Array) -> float:
            distance = np.maximum(np.abs(tail - middle), high - low)
            void = (distance[1:] > _OUTLIER_JUMP * distance[:-1]) & (distance[:-1] > 0)
            return float(tail[np.argmax(void)] if void.any() else tail[-1])

        return (
            before_void(self.values[self.values.searchsorted(low) :: -1]),
            before_void(self.values[self.values.searchsorted(high, "right") - 1 :]),
        )


def choose_levels(data: Distribution, mean: float, settings: SeriesSettings) -> Grid:
    """Return the levels that the settings asks for, on data with this distribution."""
    bounds, neutral = settings.bounds or (-np.inf, np.inf), mean
    if settings.quantile is not None:
        neutral = float(np.interp(settings.quantile, data.shares, data.knots))
        values = np.unique(np.clip([] if data.distinct is None else data.distinct, *bounds))
        if settings.adaptive and 1 < len(values) <= 2 * settings.resolution + 1:
            return replace(discrete_grid(values), neutral=neutral)
    ends = np.clip(data.knots[[0, -1]], *bounds)
    if settings.levels is not None:
        grid = own_grid(settings.levels, *ends)
    elif settings.adaptive:
        # 1/3 minimises the squared distance from a value to its nearest level.
        # A quantile ignores how far the tails reach, and needs fewer there.
        power = 1 / 3 if settings.quantile is None else 2 / 3
        grid = adaptive_grid(data, settings.resolution, bounds, power)
    else:
        low, high = np.where(np.isfinite(bounds), bounds, ends)
        evenly = inner_grid if settings.aggregate == "inner_signs" else uniform_grid
        grid = evenly(low, high, settings.resolution)
    if settings.aggregate == "interpolate":
        return replace(grid, interpolate=True, neutral=neutral)
    return grid


def uniform_grid(low: float, high: float, resolution: int) -> Grid:
    """Return the paper's 2H + 1 levels, whose signs count equally."""
    count = 2 * resolution + 1
    return Grid(np.linspace(low, high, count), np.linspace(low, high, count + 1))


def inner_grid(low: float, high: float, resolution: int) -> Grid:
    """Return the 2H - 1 inner levels, whose signs are summed and divided by 2H.

    The authors' scripts do this. An estimate is then the middle of its step.
    """
    points = np.linspace(low, high, 4 * resolution + 1)
    return Grid(points[2:-1:2], points[1::2])


def own_grid(levels: Array, low: float, high: float) -> Grid:
    """Return a user's levels. Each estimate is the middle between two, or one and an end."""
    inside = np.clip(levels, low, high)  # beyond the data all signs agree, and say nothing more
    points = np.r_[low, inside, high]
    edges = (points[:-1] + points[1:]) / 2
    return Grid(levels, edges)


def discrete_grid(distinct: Array) -> Grid:
    """Return a level between each two values: a quantile is one of the values."""
    return Grid((distinct[:-1] + distinct[1:]) / 2, distinct)


def adaptive_grid(
    data: Distribution, resolution: int, bounds: tuple[float, float], power: float
) -> Grid:
    """Return 2H levels as dense as the data's density to some `power`.

    Even spacing (power 0) spends the levels on a thin tail, and quantiles (power
    1) leave the tail without any. Each side with outliers gets one more level, a
    guard, in the void.
    """
    low, high = np.clip(data.bulk, *bounds)
    points = np.full(4 * resolution + 1, low)
    if high > low:
        knots = np.unique(np.clip(data.knots, low, high))
        shares = np.diff(np.interp(knots, data.knots, data.shares))
        mass = shares**power * (np.diff(knots) / (high - low)) ** (1 - power) + 1e-12
        position = np.append(0, np.cumsum(mass)) / mass.sum()
        points = np.interp(np.linspace(0, 1, len(points)), position, knots)
        points[-1] = high
    levels, edges = points[1::2], points[::2]
    (below, above), guards = data.outliers, data.fences(0.5)
    guard_below = below is not None and guards[0] > bounds[0]
    guard_above = above is not None and guards[1] < bounds[1]
    if guard_below:
        levels, edges = np.r_[guards[0], levels], np.r_[below, edges]
    if guard_above:
        levels, edges = np.r_[levels, guards[1]], np.r_[edges, above]
    levels, edges = np.clip(levels, *bounds), np.clip(edges, *bounds)
    return Grid(levels, edges, guards=(guard_below, guard_above))


def without_stray_outliers(grid: Grid, entries: Observed, scores_at: Estimate, rank: int) -> Grid:
    """Estimate an entry as an outlier only if the outliers form a pattern.

    Any classifier can memorise a few entries per component. A guard must
    find more than that, and most of its outliers, or its step becomes zero.
    """
    edges = grid.edges.copy()
    for guarded, end, side in zip(grid.guards, (0, -1), (-1, 1), strict=True):
        if guarded:
            cells = np.unique(entries.beyond(grid.levels[end], side), axis=0)
            scores = scores_at(cells)[:, end % len(grid.levels)]
            needed = max(len(cells) / 2, 4 * rank)
            if np.count_nonzero(side * scores > 0) <= needed:
                edges[end] = edges[end - side]
    return replace(grid, edges=edges)
