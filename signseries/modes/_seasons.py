"""Seasons: a long ordered mode, folded into cycles and the steps within one.

Periods are only proposed here, from the labels and from the data. Held-out entries choose.
"""

from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement
from ..entries._axis import Axis
from ..entries._cells import fibre_keys
from ..entries._observed import Observed
from ..support import _checks
from ..support._types import Array
from ._dates import clock_shifts, is_dated
from ._order import find_axes
from ._structure import Structure

_SHORTEST = 24  # steps, below which a mode is not folded unasked
_FEWEST_CYCLES = 3
_MOST_SLOTS = 5  # for each step, so that a grid is not mostly holes
_CALENDAR = (1, 7, 365.25)  # days
_MOST_FIBRES, _MOST_LAGS = 32, 10_000  # that the search for a period looks at
_LUCK = 3  # standard errors, which the best of many periods reaches by chance
_SLIP = 0.03  # of a period, by which the broad peaks of its first multiples may miss it
_CLEAR_PEAK = 0.05  # of the autocorrelation, above its dips


def folded_axes(
    season: Arrangement, folded: Observed, unfolded: tuple[Axis, ...]
) -> tuple[Axis, ...]:
    """Return the ordered modes of entries that a season has folded."""
    if (mode := season.folded) is None:
        return unfolded
    own = [mode, len(folded.shape) - 1] if season.period > 1 else [mode]
    found = [axis for axis in find_axes(folded, {}, own, own) if len(axis.modes) == 1]
    return *found, *(axis for axis in unfolded if mode not in axis.modes)


def _step(positions: Array, per_series: float, dated: bool) -> float:
    """Return the step of a grid for these positions, of which a series has `per_series`."""
    distances = np.diff(positions)
    multiples = distances / np.median(distances)
    if np.mean(np.abs(multiples - multiples.round()) < 0.15) > 0.9:  # as months are
        return float(distances.sum() / multiples.round().sum())
    step = float(distances.sum() / per_series / 2)  # so that few readings share a slot
    return 1 / round(1 / step) if dated and step < 1 else step


def _autocorrelation(entries: Observed, mode: int, slots: Array, lags: int) -> Array:
    """Return the fullest series' autocorrelation, without trends, and the pairs behind it."""
    keys = fibre_keys(entries.indices, entries.shape, mode)
    _, fibres, counts = np.unique(keys, return_inverse=True, return_counts=True)
    size = 1 << int(slots.max() + lags).bit_length()
    spectra = np.zeros((2, size // 2 + 1))
    for fibre in np.argsort(-counts, kind="stable")[:_MOST_FIBRES]:
        own = fibres == fibre
        times, values = slots[entries.indices[own, mode]], entries.values[own]
        if np.ptp(times) == 0 or np.ptp(values) == 0:
            continue
        ranks = values.argsort().argsort() / len(values)  # which no outlier can sway
        rest = ranks - np.polynomial.Polynomial.fit(times, ranks, 1)(times)
        series = np.zeros((2, size))
        series[0, times], series[1, times] = rest / (rest.std() + 1e-6), 1
        spectra += np.abs(np.fft.rfft(series)) ** 2
    products, pairs = np.fft.irfft(spectra)[:, :lags]
    pairs = np.maximum(pairs, 1)
    return np.array([products / pairs, pairs])


def _sharpened(period: int, correlation: Array, pairs: Array) -> int:
    """Choose among a period and its neighbours by all multiples, over which a slip adds up."""
    reach = 1 + int(_SLIP * period)
    options = np.arange(max(period - reach, 3), period + reach + 1)
    multiples = np.arange(1, len(correlation) // options[-1] - 1)
    if len(multiples) <= 3:  # those were used already
        return period
    at = np.multiply.outer(multiples, options)
    dips = (correlation[at - options // 2] + correlation[at + options // 2]) / 2
    return int(options[np.average(correlation[at] - dips, 0, pairs[at]).argmax()])


def _period_in_data(entries: Observed, mode: int, slots: Array) -> int | None:
    """Return the lag whose multiples stand out most above the lags between them."""
    length = int(slots.max()) + 1
    periods = np.arange(3, min(length // _FEWEST_CYCLES, _MOST_LAGS) + 1)
    lags = min(length * 3 // 4, 4 * _MOST_LAGS)
    correlation, pairs = _autocorrelation(entries, mode, slots, lags)
    peaks = np.multiply.outer(np.arange(1, 4), periods)
    usable = peaks + periods // 2 < lags
    at = np.where(usable, peaks, periods)
    heights = correlation[at] - np.maximum(
        correlation[at - periods // 2], correlation[at + periods // 2]
    )
    scores = (heights * usable).sum(axis=0) / usable.sum(axis=0)
    # Series may move together, so each pair of times counts once.
    evidence = (np.minimum(pairs[at], length - at) * usable).sum(axis=0)
    scores[scores < _CLEAR_PEAK + _LUCK * np.sqrt(2 / evidence)] = 0
    if not scores.any():
        return None
    # Odd multiples of a period stand out as much as it does.
    best = periods[scores.argmax()]
    divides = np.abs(best - np.round(best / periods) * periods) <= 1 + _SLIP * periods
    nearly = divides & (scores >= 0.7 * scores.max()) & ((periods == best) | (2 * periods < best))
    period = _sharpened(int(periods[nearly.argmax()]), correlation, pairs)
    # Two unequal peaks a day stand out most at half a day.
    first, second, third = correlation.take(period * np.arange(1, 4), mode="clip")
    luck = 3 / len(entries) ** 0.5
    alternates = second - (first + third) / 2 > _CLEAR_PEAK + luck and 2 * period <= periods[-1]
    return 2 * period if alternates else period


def _time_axis(structure: Structure, asked: bool) -> Axis | None:
    """Return the mode of time, or else the longest ordered one, unless it is folded already."""
    single = [axis for axis in structure.axes if len(axis.modes) == 1]
    single = [axis for axis in single if axis.modes[0] not in (structure.arrangement.pair or ())]
    if not single or (len(structure.axes[0].modes) > 1 and not asked):
        return None
    time = structure.labels.time_mode if structure.labels else None
    return max(single, key=lambda axis: (axis.modes[0] == time, len(axis.positions)))


def _likely_periods(
    entries: Observed, mode: int, slots: Array, step_in_days: float | None
) -> list[int]:
    """Return the calendar's periods that fit often enough, and any other that the data shows."""
    length = int(slots[-1]) + 1
    if length < _SHORTEST:
        return []
    cycles = [round(days / step_in_days) for days in _CALENDAR if step_in_days]
    periods = [own for own in cycles if 2 < own <= length / _FEWEST_CYCLES][:2]
    found = _period_in_data(entries, mode, slots)
    new = found and all(abs(found / own - 1) > _SLIP for own in periods)
    return [*periods, found] if found and new else periods


def _grids(structure: Structure, axis: Axis) -> tuple[list[Array], float | None]:
    """Return each time's slot, also by the clock on the wall; and the step, if it is in days."""
    (mode,), entries, labels = axis.modes, structure.entries, structure.labels
    dated = labels is not None and is_dated(labels.axes[mode])
    series = len(np.unique(fibre_keys(entries.indices, entries.shape, mode)))
    step = _step(axis.positions, len(entries) / series, dated)
    grids = [np.round((axis.positions - axis.positions[0]) / step).astype(np.int64)]
    if labels and dated and (shifts := clock_shifts(labels.axes[mode])).any():
        # People follow the clock on the wall, and the sun does not.
        shifts = shifts[np.argsort(structure.arrangement.maps.get(mode, np.arange(len(shifts))))]
        grids.append(grids[0] + np.round((shifts - shifts.min()) / step).astype(np.int64))
    return grids, step if dated else None


def propose_seasons(structure: Structure, period: Any) -> list[Arrangement]:
    """Check the setting `period`, and return the seasons worth trying beside no folding."""
    asked = period is not None and not (isinstance(period, str) and period == "auto")
    axis = _time_axis(structure, asked)
    if axis is None and asked:
        raise ValueError("period needs an ordered mode, and none was found; name one as ordered")
    if axis is None or (len(axis.positions) < _SHORTEST and not asked):
        return []
    (mode,), (grids, step) = axis.modes, _grids(structure, axis)
    slots, length = grids[0], int(grids[0][-1]) + 1
    if asked and _checks.whole("period", period, 2) >= length:
        raise ValueError(f"period must be below the {length} steps of {structure.name(mode)}")
    if length > _MOST_SLOTS * len(slots) and not asked:
        return []
    periods = [period] if asked else []
    if period is not None and not asked:
        periods = _likely_periods(structure.entries, mode, slots, step)
    seasons = [Arrangement({mode: grid}, mode, own) for own in periods for grid in grids]
    if (np.diff(slots) != 1).any() and structure.labels and mode == structure.labels.time_mode:
        seasons.insert(0, Arrangement({mode: slots}, mode))
    return seasons
