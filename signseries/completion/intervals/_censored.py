"""The distributions of the censored entries themselves, which lie beyond their limits.

Two models say how far beyond: the blend's leading part, and one of the variables alone. No
data shows that tail, so a trial cuts the data again at nearer limits, where some of the truth
is known. It decides the units, and how uncertain the length of the tail is.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...entries._cells import count_cells, fibre_keys, in_blocks, ranges, slice_of
from ...entries._censoring import TAIL_SCORES, CensoredValues, noise_around
from ...entries._observed import Observed, changed, sides_of, subset
from ...entries._quantiles import read_off, score_of
from ...entries._scaling import Scaling
from ...models._tobit import draw_beyond
from ...models.gaussian._fit import Gaussian
from ...modes._structure import Structure
from ...support._normal import quantile_beyond
from ...support._types import Array
from .._completed import Completed
from .._search import Search
from ..hold_out._fold import Fold
from ..members._part import Part
from ..members._protocol import Member

_POINTS = 128  # equally likely values, which stand for a distribution
_SHARES = (np.arange(_POINTS) + 0.5) / _POINTS
_SCORES = np.array([score_of(share) for share in _SHARES])
_DOUBTS = np.linspace(0, 0.6, 13)  # deviations of the logarithm of a distance from the limit
_RECUT = 0.3  # of a variable's exact values, that the trial censors too
_MOST_CELLS, _MOST_VARIABLES = 500_000, 300  # for the second model
_TRIAL_DRAWS = 32  # of the second model
_MOST_JUDGED = 5000  # entries


def _by_part(part: Part, whole: Structure, cut: Observed) -> Callable[[Array], Array]:
    """Return what gives ``[entry, point]`` for some rows of the `cut` entries."""
    fit, units, season = part
    entries = units.apply(whole.entries)
    groups = slice_of(entries.indices, whole.variables)
    fitted = in_blocks(part.estimate, entries.indices)
    noise = np.ones(groups.max() + 1)
    noise[groups] = noise_around(fitted, entries, groups)
    means = in_blocks(part.estimate, cut.indices)
    sds = noise[slice_of(cut.indices, whole.variables)]
    if isinstance(fit, Gaussian):
        own, own_sds = fit.without_own_limit(season.locate(cut.indices))
        means, sds = np.where(np.isnan(own), means, own), np.where(np.isnan(own), sds, own_sds)
    table = np.array([means, sds, units.forward(cut.values, cut.indices), sides_of(cut)])

    def points(rows: Array) -> Array:
        mean, sd, limit, side = table[:, rows]
        return units.back(
            quantile_beyond(mean, sd, limit, side, _SHARES[:, None]), cut.indices[rows]
        ).T

    return points


def _by_variables(
    units: Scaling, whole: Structure, cut: Observed, kept: int, rng: np.random.Generator
) -> Array:
    """Return ``[entry, point]`` by the model of the variables alone, from `kept` draws."""
    entries = units.fitted(whole.entries).apply(whole.entries)
    mode, shape = _variables(whole), entries.shape
    limits, sides = np.full((2, math.prod(shape) // shape[mode], shape[mode]), [[[np.nan]], [[0]]])
    cells = fibre_keys(entries.indices, shape, mode), entries.indices[:, mode]
    limits[cells], sides[cells] = entries.values, sides_of(entries)
    places = np.cumsum(sides != 0).reshape(sides.shape) - 1
    rows = places[fibre_keys(cut.indices, shape, mode), cut.indices[:, mode]]
    draws = np.sort(draw_beyond(limits, sides, kept, rng)[rows]).repeat(_POINTS // kept, axis=1)
    return units.fitted(whole.entries).back(draws.T, cut.indices).T


def _variables(whole: Structure) -> int:
    return len(whole.entries.shape) - 1 if whole.variables is None else whole.variables


def _is_a_table(whole: Structure) -> bool:
    """Tell whether the data suits the second model: small, full enough, and with no repeats."""
    entries, cells = whole.entries, math.prod(whole.entries.shape)
    width = entries.shape[_variables(whole)]
    small = cells <= min(_MOST_CELLS, 2 * len(entries)) and 1 < width <= min(
        _MOST_VARIABLES, cells / width
    )
    return small and count_cells(entries) == len(entries)


def _recut(whole: Structure) -> tuple[Observed, Array, Array]:
    """Censor more on the commoner side. Also tell which entries to judge, and their old limits."""
    entries, sides = whole.entries, sides_of(whole.entries)
    side = 1 if sides.sum(dtype=int) > 0 else -1
    groups = slice_of(entries.indices, _variables(whole) if _is_a_table(whole) else whole.variables)
    outwards, (old, new) = side * entries.values, np.full((2, groups.max() + 1), np.inf)
    np.minimum.at(old, groups[sides == side], outwards[sides == side])
    for group in np.flatnonzero(np.isfinite(old)):
        if len(inner := outwards[(groups == group) & (sides == 0) & (outwards < old[group])]):
            new[group] = np.quantile(inner, 1 - _RECUT)
    judged = (outwards > new[groups]) & (sides != -side)
    values = np.where(judged, side * new[groups], entries.values)
    flags = np.where(judged, side, sides)
    return (
        changed(entries, values=values, censored=flags.astype(np.int8)),
        judged,
        side * old[groups],
    )


def _mixed(first: Array, second: Array) -> Array:
    """Return the points of the two models' mixture, in which they count equally."""
    return np.sort(np.hstack([first[:, ::2], second[:, 1::2]]))


def _doubted(points: Array, cut: Observed, doubt: float) -> Array:
    """Move the far points further from their limits, and the near ones nearer."""
    limits = cut.values[:, None]
    return limits + (points - limits) * np.exp(doubt * np.outer(sides_of(cut), _SCORES))


def _disagreement(first: Array, second: Array, cut: Observed) -> float:
    """Return a second measure of the uncertainty: each model is off by half of their difference."""
    depths = [np.abs(own.mean(axis=1) - cut.values) + 1e-300 for own in (first, second)]
    return min(np.sqrt(np.mean((np.log(depths[0]) - np.log(depths[1])) ** 2)) / 2, _DOUBTS[-1])


def _in_logarithms(member: Member, part: Part, whole: Structure, search: Search) -> list[Part]:
    """Return the part refitted by logarithms, if any positive amounts lie below a limit.

    Held-out entries say nothing of that tail, and in the units they chose it may pile up at 0.
    """
    entries, positive = whole.entries, ranges(whole.entries, whole.variables)[0] > 0
    below = np.bincount(
        slice_of(entries.indices, whole.variables), sides_of(entries) < 0, len(positive)
    )
    powers = np.resize(part.scaling.powers, len(positive))
    if not (wanted := positive & (below > 0) & (powers != 0)).any():
        return []
    units = Scaling(mode=whole.variables, powers=tuple(np.where(wanted, 0.0, powers).tolist()))
    return [part._replace(scaling=units).refitted(member, Fold(whole, search))]


def _trial(
    member: Member, part: Part, whole: Structure, search: Search
) -> tuple[float, Scaling | None, float]:
    """Return the trial's loss, the second model's units, and the uncertainty of the tail."""
    entries, judged, old = _recut(whole)
    if not judged.any():  # no exact value lies near any limit
        return 0.0, None, float(_DOUBTS[-1])
    rows = search.rng.permutation(np.flatnonzero(judged))[:_MOST_JUDGED]
    again, cut = replace(whole, entries=entries), subset(entries, rows)
    standard = Scaling(mode=whole.variables).fitted(whole.entries)
    scales, side = standard.at(standard.spread, cut.indices)[:, None], sides_of(cut)[0]

    def loss(points: Array) -> float:
        """Return the quantiles' loss. Nothing is known past the old limit, so all stops there."""
        truth, found = (
            side * np.minimum(side * own, side * old[rows, None])
            for own in (whole.entries.values[rows, None], points)
        )
        return float(np.mean((truth - found) * (_SHARES - (truth < found)) / scales))

    refitted = part.refitted(member, Fold(again, search))
    first = _by_part(refitted, again, cut)(np.arange(len(cut)))
    options: dict[Scaling | None, Array] = {}
    for units in [Scaling(), *[part.scaling] * part.scaling.curved] if _is_a_table(whole) else ():
        options[units] = _mixed(first, _by_variables(units, again, cut, _TRIAL_DRAWS, search.rng))
    best, points = min((options or {None: first}).items(), key=lambda option: loss(option[1]))
    doubt = min(_DOUBTS, key=lambda own: loss(_doubted(points, cut, own)))
    return loss(points), best, float(doubt)


def estimate_censored(
    given: Observed, whole: Structure, found: Completed, search: Search
) -> CensoredValues:
    """Estimate each censored entry, given the others and its own limit."""
    blend, cut = found.blend, subset(given, sides_of(given) != 0)
    cut = changed(cut, indices=whole.arrangement.locate(cut.indices), shape=whole.entries.shape)
    # Only the Gaussian model knows each cell's own variance.
    leader = int(np.argmax(blend.shares + [isinstance(part.fit, Gaussian) for part in blend.parts]))
    part, everything = blend.parts[leader], np.arange(len(cut))
    units, doubt = None, float(_DOUBTS[-1])
    if blend.kinds is not None:  # or else there are too few entries for any trial
        member = found.members[leader]
        parts = [part, *_in_logarithms(member, part, whole, search)]
        trials = [(*_trial(member, own, whole, search), own) for own in parts]
        _, units, doubt, part = min(trials, key=lambda trial: trial[0])
    first = _by_part(part, whole, cut)
    if units is not None:
        second = _by_variables(units, whole, cut, _POINTS, search.rng)
        doubt = max(doubt, _disagreement(first(everything), second, cut))

    def summed_up(rows: Array) -> Array:
        own = subset(cut, rows)
        points = first(rows) if units is None else _mixed(first(rows), second[rows])
        middle = np.median if search.metric == "mae" else np.mean
        table, each = _doubted(points, own, doubt), np.arange(len(rows))
        quantiles = [read_off(_SCORES, table, each, score) for score in TAIL_SCORES]
        estimates = middle(blend.limits.clip(points.T, own.indices), axis=0)
        return np.column_stack([estimates, *blend.limits.clip(np.array(quantiles), own.indices)])

    table = in_blocks(summed_up, everything)
    return CensoredValues.of(given, table[:, 0], table[:, 1:])
