"""Joint draws of a tensor's gaps, from the members of `complete` that are distributions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..completion._limits import Limits
from ..completion._relations import Relations, Settled
from ..completion._search import Search
from ..completion.hold_out._fold import Fold
from ..completion.members._part import Part
from ..entries._cells import Estimate, in_blocks, slice_of
from ..entries._censoring import CensoredValues
from ..entries._observed import Observed, subset
from ..models._cp import Regression
from ..models.gaussian._fit import Gaussian, Settings
from ..modes._structure import Structure
from ..support._types import Array

# A prior shrinks correlations, and with them every slope that is estimated afterwards.
_PRIOR = 0.1
_NOISE_TABLE = 1 << 20  # normal numbers, among which the last 20 bits of a cell's hash choose
_MOST_CELLS = 1_000_000  # with more, the prior hardly counts
_MOST_STEPS = 11  # distinct values, up to which draws keep to those


class _Values:
    """What each variable's values can be: within limits, and whole or of a few steps."""

    def __init__(self, entries: Observed, mode: int | None) -> None:
        self._limits, self._mode = Limits.of(entries, mode), mode
        exact = np.ones(len(entries), bool) if entries.censored is None else entries.censored == 0
        at, self._steps = slice_of(entries.indices, mode), {}
        # Rounding could bring a censored value back to its limit.
        self._whole = np.bincount(at, entries.values % 1 + ~exact, len(self._limits.low)) == 0
        for variable in np.unique(at[exact]).tolist():
            values = entries.values[exact & (at == variable)]
            distinct = np.unique(values)
            if len(distinct) <= min(_MOST_STEPS, len(values) / 5) and exact[at == variable].all():
                self._steps[variable] = distinct

    def possible(self, drawn: Array, indices: Array) -> Array:
        """Return the nearest possible values."""
        at, drawn = slice_of(indices, self._mode), self._limits.clip(drawn, indices)
        low, high = np.ceil(self._limits.low[at]), np.floor(self._limits.high[at])
        found = np.where(self._whole[at], np.clip(drawn.round(), low, high) + 0.0, drawn)
        for variable, steps in self._steps.items():
            own = at == variable
            found[own] = steps[np.searchsorted((steps[1:] + steps[:-1]) / 2, drawn[own])]
        return found


def _from_gaussian(model: Gaussian, fold: Fold, count: int) -> Iterator[Gaussian]:
    rng, n_jobs = fold.search.rng, fold.search.resources.n_jobs
    if model.prior > _PRIOR and model.data.size < _MOST_CELLS:
        model = Gaussian.fit(
            fold.entries, Settings(model.axes, fold.independent, _PRIOR), rng, n_jobs
        )
    return model.draws(count, rng, n_jobs)


class _Noisy:
    """One posterior draw of CP, plus noise that is fixed for each cell."""

    def __init__(self, fit: Regression, number: int, rng: np.random.Generator) -> None:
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


def draws_of(part: Part, whole: Structure, count: int, search: Search) -> Iterator[Estimate]:
    """Yield `count` plausible tensors, from a part that was fitted to all entries."""
    labels, last = whole.labels, len(whole.entries.shape) - 1
    by_column = whole.variables is None and labels and labels.spread
    values = _Values(whole.entries, last if by_column else whole.variables)
    indicators = np.zeros(whole.entries.shape[last], bool)
    if labels and labels.groups is not None:
        indicators = np.bincount(labels.groups)[labels.groups] > 1

    def possible(drawn: Part, indices: Array) -> Array:
        found = drawn.scaling.back(drawn.estimate(indices), indices)
        # The largest indicator names the category, which rounding would lose.
        return np.where(indicators[indices[:, last]], found, values.possible(found, indices))

    def related(drawn: Estimate, settled: Settled | None, indices: Array) -> Array:
        found = drawn(indices)
        return settled.override(found, indices, whole.entries.shape)[0] if settled else found

    relations = Relations.of(whole)
    sampler: Any = _from_gaussian if isinstance(part.fit, Gaussian) else _from_posterior
    for fit in sampler(part.fit, Fold(whole, search, None, part.scaling, part.season), count):
        drawn = partial(possible, part._replace(fit=fit))
        settled = relations and relations.settle(drawn, whole.entries, values.possible)
        yield partial(whole.arrangement.evaluate, partial(related, drawn, settled))


def beyond_limits(draw: Estimate, given: Observed, whole: Structure) -> CensoredValues:
    """Return the censored entries' draws. One on the wrong side is mirrored at its limit."""
    cut = subset(given, np.flatnonzero(np.asarray(given.censored)))
    drawn, sides = in_blocks(draw, cut.indices), np.asarray(cut.censored)
    mirrored = Limits.of(whole.entries, whole.variables).clip(
        2 * cut.values - drawn, whole.arrangement.locate(cut.indices)
    )
    drawn = np.where(sides * (drawn - cut.values) > 0, drawn, mirrored)
    return CensoredValues.of(given, np.column_stack([drawn] * 3))
