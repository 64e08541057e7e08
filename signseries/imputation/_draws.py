"""Joint draws of a tensor's gaps, from the members of `complete` that are distributions."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..completion._limits import Limits
from ..completion.members._gaussian import GaussianMember
from ..completion.members._search import Search
from ..completion.members._view import Part
from ..inputs._arrangement import Estimate
from ..inputs._cells import slice_of
from ..inputs._observations import Observations, subset
from ..inputs._structure import Structure
from ..models._beyond import Beyond
from ..models._predictor import Predictor
from ..models.cp._least_squares import Regression
from ..models.gaussian._fit import Gaussian, Settings
from ..models.gaussian._learning import FULL
from ..solver._factors import Factors
from ..support._types import Array

# A prior shrinks correlations, and with them every slope that is estimated afterwards.
_PRIOR = 0.1
_NOISE_TABLE = 1 << 20  # normal numbers, among which the last 20 bits of a cell's hash choose
_MOST_CELLS = 1_000_000  # with more, the prior hardly counts
_MOST_STEPS = 11  # distinct values, up to which draws keep to those


class _Values:
    """What each variable's values can be: within limits, and whole or of a few steps."""

    def __init__(self, entries: Observations, mode: int | None) -> None:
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


class Draw(Predictor):
    """One plausible tensor, whose `fill` makes one copy."""

    def __init__(
        self, estimate: Estimate, whole: Structure, values: _Values, as_drawn: Array
    ) -> None:
        self._drawn, self._whole, self._values, self._as_drawn = estimate, whole, values, as_drawn
        self.shape_, self.labels_ = whole.arrangement.given_shape, whole.labels

    def _estimate(self, indices: Array) -> Array:
        return self._whole.arrangement.evaluate(self._possible, indices)

    def _possible(self, indices: Array) -> Array:
        drawn = self._drawn(indices)
        # The largest indicator names the category, which rounding would lose.
        return np.where(
            self._as_drawn[indices[:, -1]], drawn, self._values.possible(drawn, indices)
        )


def _from_gaussian(part: Part, whole: Structure, count: int, search: Search) -> Iterator[Part]:
    task, n_jobs = part.view.task(whole.observations, whole, search, 1.0), search.resources.n_jobs
    model = part.member.fit
    if model.prior > _PRIOR and model.data.size < _MOST_CELLS:
        settings = Settings(model.axes, task.independent, _PRIOR, FULL)
        model = Gaussian.fit(task.entries, settings, search.rng, n_jobs)
    for drawn in model.draws(count, search.rng, n_jobs):
        yield Part(GaussianMember(drawn), part.view)


class _Noisy:
    """One posterior draw of CP, plus noise that is fixed for each cell."""

    def __init__(self, fit: Regression, number: int, rng: np.random.Generator) -> None:
        self._fit = replace(fit, factors=Factors(fit.factors.rows, fit.factors.stacked[[number]]))
        self._noise = rng.normal(0, fit.scaling.spread * fit.ridge**0.5, _NOISE_TABLE)
        self._salt = rng.integers(2**62, size=len(fit.shape), dtype=np.uint64) * 2 + 1

    def estimate(self, indices: Array) -> Array:
        hashes = (indices.astype(np.uint64) @ self._salt) * self._salt[0] >> np.uint64(44)
        return self._fit.estimate(indices) + self._noise[hashes]


def _from_posterior(part: Part, count: int, search: Search) -> Iterator[Part]:
    fit, rng = part.member.fit, search.rng
    for number in np.resize(rng.permutation(len(fit.factors.stacked)), count):
        yield Part(type(part.member)(_Noisy(fit, int(number), rng)), part.view)


def draws_of(
    part: Part, given: Observations, whole: Structure, count: int, search: Search
) -> Iterator[Draw]:
    """Yield `count` plausible tensors, from a part that was fitted to all entries."""
    labels, shape = whole.labels, whole.observations.shape
    by_column = whole.variables is None and labels and labels.names[-1] == "column"
    values = _Values(whole.observations, len(shape) - 1 if by_column else whole.variables)
    indicators = np.zeros(shape[-1], bool)
    for coding in labels.codings if labels else ():
        assert labels is not None
        indicators[labels.find(-1, coding.names)] = True
    gaussian = isinstance(part.member, GaussianMember)
    parts = (
        _from_gaussian(part, whole, count, search)
        if gaussian
        else _from_posterior(part, count, search)
    )
    for drawn in parts:
        draw = Draw(partial(_in_data_units, drawn), whole, values, indicators)
        if given.censored is not None:
            draw.beyond_ = _beyond_limits(draw, given, whole)
        yield draw


def _beyond_limits(draw: Draw, given: Observations, whole: Structure) -> Beyond:
    """Return the censored entries' draws. One on the wrong side is mirrored at its limit."""
    cut = subset(given, np.flatnonzero(np.asarray(given.censored)))
    drawn, sides = draw.predict(cut.indices), np.asarray(cut.censored)
    mirrored = Limits.of(whole.observations, whole.variables).clip(
        2 * cut.values - drawn, whole.arrangement.locate(cut.indices)
    )
    drawn = np.where(sides * (drawn - cut.values) > 0, drawn, mirrored)
    return Beyond.of(given, np.column_stack([drawn] * 3))


def _in_data_units(part: Part, indices: Array) -> Array:
    return part.view.units.back(part.estimate(indices), indices)
