"""Joint draws of a tensor's gaps, from the members of `complete` that are distributions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..completion._categories import Categories
from ..completion._relations import AdjustedCells, Relations, settled_by
from ..completion._search import Search
from ..completion._special import SpecialValues
from ..completion.hold_out._fold import Fold
from ..completion.members._part import Part
from ..entries._cells import Cells, Estimate, cell_keys, in_blocks, look_up, slice_of
from ..entries._censoring import CensoredValues
from ..entries._observed import Observed, changed, sides_of, subset
from ..models._posterior import Posterior
from ..models.gaussian._fit import Gaussian, Settings
from ..modes._structure import Structure
from ..noise._limits import Limits, Support
from ..support._types import Array

# A prior shrinks correlations, and with them every slope that is estimated afterwards.
_PRIOR = 0.1
_NOISE_TABLE = 1 << 20  # normal numbers, among which the last 20 bits of a cell's hash choose
_MOST_CELLS = 1_000_000  # with more, the prior hardly counts


def _from_gaussian(model: Gaussian, fold: Fold, count: int) -> Iterator[Gaussian]:
    rng, n_jobs = fold.search.rng, fold.search.resources.n_jobs
    if model.prior > _PRIOR and model.data.size < _MOST_CELLS:
        model = Gaussian.fit(
            fold.entries, Settings(model.axes, fold.independent, _PRIOR), rng, n_jobs
        )
    return model.draws(count, rng, n_jobs)


class _Noisy:
    """One posterior draw of CP, plus noise that is fixed for each cell."""

    def __init__(self, fit: Posterior, number: int, rng: np.random.Generator) -> None:
        self._fit = replace(
            fit, factors=replace(fit.factors, stacked=fit.factors.stacked[[number]])
        )
        self._noise = rng.normal(0, fit.scaling.spread * fit.ridge**0.5, _NOISE_TABLE)
        self._salt = rng.integers(2**62, size=len(fit.shape), dtype=np.uint64) * 2 + 1

    def estimate(self, indices: Array) -> Array:
        hashes = (indices.astype(np.uint64) @ self._salt) * self._salt[0] >> np.uint64(44)
        return self._fit.estimate(indices) + self._noise[hashes]


def _from_posterior(fit: Any, fold: Fold, count: int) -> Iterator[_Noisy]:
    rng = fold.search.rng
    for number in np.resize(rng.permutation(len(fit.factors.stacked)), count):
        yield _Noisy(fit, int(number), rng)


def _repeat_noise(entries: Observed, mode: int | None, rng: np.random.Generator) -> Estimate:
    """Return what draws how far each row lies from its cell's draw, if cells have several rows."""
    exact = subset(entries, sides_of(entries) == 0) if not sides_of(entries).all() else entries
    cells = Cells.of(changed(exact, weights=None))
    places = cells.keys.searchsorted(cell_keys(exact.indices, exact.shape))
    size = 1 if mode is None else exact.shape[mode]
    squares = np.bincount(
        slice_of(exact.indices, mode), (exact.values - cells.values[places]) ** 2, size
    )
    variances = squares / np.maximum(
        np.bincount(slice_of(cells.indices, mode), cells.weights - 1, size), 1
    )

    def noise(indices: Array) -> Array:
        places, seen = look_up(cells.keys, cell_keys(indices, exact.shape))
        # The mean of a cell's rows is uncertain too; an empty cell's draw allows for that already.
        doubt = np.where(seen, 1 / cells.weights[places], -1 / np.median(cells.weights))
        return rng.normal(0, np.sqrt(variances[slice_of(indices, mode)] * (1 + doubt)))

    return noise


def draws_of(part: Part, whole: Structure, count: int, search: Search) -> Iterator[Estimate]:
    """Yield `count` plausible tensors, from a part that was fitted to all entries."""
    entries, labels, rng = whole.entries, whole.labels, search.rng
    last, gaussian = len(entries.shape) - 1, isinstance(part.fit, Gaussian)
    by_column = whole.variables is None and labels and labels.spread
    values = Support.of(entries, last if by_column else whole.variables)
    indicators = np.zeros(entries.shape[last], bool)
    if labels and labels.groups is not None:
        indicators = np.bincount(labels.groups)[labels.groups] > 1
    noise = _repeat_noise(part.scaling.apply(entries), whole.variables, rng)

    def possible(drawn: Part, indices: Array) -> Array:
        # The posterior's draws have each row's noise already.
        found = drawn.scaling.back(drawn.estimate(indices) + gaussian * noise(indices), indices)
        # The largest indicator names the category, which rounding would lose.
        return np.where(indicators[indices[:, last]], found, values.nearest(found, indices))

    def related(drawn: Estimate, settled: AdjustedCells | None, indices: Array) -> Array:
        found = drawn(indices)
        return settled.override(found, indices, entries.shape)[0] if settled else found

    rules = Relations.of(whole), SpecialValues.of(whole)
    sampler: Any = _from_gaussian if gaussian else _from_posterior
    for fit in sampler(part.fit, Fold(whole, search, None, part.scaling, part.season), count):
        drawn = partial(possible, part._replace(fit=fit))
        categories = Categories.of(whole, drawn, rng, values.steps)
        settled = settled_by([*rules, categories], drawn, whole.with_outliers, values.nearest, rng)
        yield partial(whole.arrangement.evaluate, partial(related, drawn, settled))


def beyond_limits(draw: Estimate, given: Observed, whole: Structure) -> CensoredValues:
    """Return the censored entries' draws. One on the wrong side is mirrored at its limit."""
    cut = subset(given, np.flatnonzero(np.asarray(given.censored)))
    drawn, sides = in_blocks(draw, cut.indices), np.asarray(cut.censored)
    mirrored = Limits.of(whole.entries, whole.variables).clip(
        2 * cut.values - drawn, whole.arrangement.locate(cut.indices)
    )
    drawn = np.where(sides * (drawn - cut.values) > 0, drawn, mirrored)
    return CensoredValues.of(given, drawn)
