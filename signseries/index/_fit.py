"""Fitting Z and the link in turns, and removing a component."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..entries._errors import relative_weights
from ..entries._hold_out import sample_of
from ..entries._quantiles import mid_ranks
from ..entries._sharded import revalued
from ..solver._engine import Engine, Resources, regression_scaling, standardised
from ..solver._factors import Factors
from ..solver._sweeps import Problems
from ..support._types import Array
from ._link import Link, fit_link
from ._model import IndexModel, objective_of

_LINK_SAMPLE = 30_000  # entries, which are plenty for a few dozen slopes
_STRAIGHT_SWEEPS = 6  # before the first link, which random scores would say nothing about
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 12  # between two links; more as the link settles
_RIDGE_PER_VARIANCE = 3.0  # a normal prior, under which a factor's entries have variance 1/3
_RIDGE_PER_PARAMETER = 0.3  # times parameters per entry, since a flexible fit understates noise
_NEGLIGIBLE_VARIANCE = 1e-6  # of the noise; it stops a fit whose error tends to zero


@dataclass(frozen=True)
class IndexSettings:
    """The checked settings, as `SingleIndex` explains them; None stands for "auto"."""

    rank: int | None = None
    link: str = "learned"  # or "linear"; or "straight", which learns an intercept
    nonnegative: tuple[int, ...] = ()
    tied: tuple[int, int] | None = None
    ridge: float | None = None
    tol: float = 1e-4
    max_sweeps: int = 1000

    @property
    def learn_link(self) -> bool:
        """Whether anything of the link is fitted."""
        return self.link != "linear"


class Fit(NamedTuple):
    """A state of the alternation."""

    factors: Array  # [1, stacked row, component]
    link: Link
    curved: bool  # whether the next link may be
    variance: float  # the mean squared residual
    ridge: float | None = None  # None follows the variance
    converged: bool = False

    @property
    def rank(self) -> int:
        """The number of components."""
        return self.factors.shape[2]


class IndexEngine(Engine):
    """Fits any number of single index models to one set of entries."""

    def __init__(
        self, entries: Any, settings: IndexSettings, resources: Resources, rng: np.random.Generator
    ) -> None:
        scaling, self.mean = regression_scaling(entries, builds_mean=not settings.learn_link)
        super().__init__(entries, scaling, resources)
        self.settings, self.rng = settings, rng
        self.sample = sample_of(entries, _LINK_SAMPLE, rng)
        self._values = standardised(self.scaling, self.sample.values).astype(float)
        self._weights = relative_weights(self.sample)
        self._bounds = float(entries.values.min()), float(entries.values.max())

    def model(self, fit: Fit) -> IndexModel:
        """Return a fit as a model that predicts."""
        factors = Factors.from_solution(self.rows, fit.factors.copy())
        ridge, nonnegative = self._ridge(fit), self.settings.nonnegative
        return IndexModel(factors, fit.link, self.scaling, ridge, nonnegative, self._bounds)

    def first_fit(self, rank: int) -> Fit:
        """Return a rough fit from a random start."""
        self.require_room(1, rank)
        if self.settings.link != "learned":
            return self._straight_fit(rank, self.mean * self.settings.learn_link)
        # Extreme values would rule a straight fit, so the first sees only the values' order.
        ranked = revalued(self.entries, partial(_ranks, np.sort(self.sample.values)))
        with IndexEngine(ranked, self.settings, self.resources, self.rng) as other:
            # The link's intercept will move to where Z has the lowest rank.
            intercept = other._bounds[0] if self.settings.nonnegative else other.mean
            return other._straight_fit(rank, intercept)._replace(curved=True)

    def _straight_fit(self, rank: int, intercept: float) -> Fit:
        link = Link.line(float(self.scaling.forward(np.array(intercept))))
        fit = Fit(self._feasible(self.random_factors(1, rank, self.rng)), link, False, variance=0.1)
        return self._swept(fit, 0.0, min(_STRAIGHT_SWEEPS, self.settings.max_sweeps))[0]

    def resumed(self, model: IndexModel, rank: int = 0, ridge: float | None = None) -> Fit:
        """Return a model, perhaps of other entries, as a start of its own or another `rank`."""
        ratio = model.scaling.spread / self.scaling.spread
        factors = model.factors.start_for(self.rows) * np.float32(ratio ** (1 / len(model.shape)))
        link = model.link.in_units(model.scaling, self.scaling)
        fit = self._measured(Fit(factors, link, not link.straight, 0.0, ridge or model.ridge))
        if model.shape != self.rows.shape:
            problems = self.with_new_rows(self._problems(fit, 0.0, 0), model.shape)
            fit = fit._replace(factors=problems.factors)
        if rank > fit.rank:
            self.require_room(1, rank)
            return fit._replace(factors=self._feasible(self.resized(fit.factors, rank, self.rng)))
        return self.pruned(fit, rank) if 0 < rank < fit.rank else fit

    def alternate(self, fit: Fit, tol: float, max_sweeps: int) -> Fit:
        """Refit the link and Z in turns, until a sweep changes the error by less than `tol`.

        Z comes last, since a link that is fitted to it would undo the ridge's shrinkage.
        """
        done, sweeps = 0, _FEWEST_SWEEPS
        while done < max_sweeps:
            before = fit.variance
            fit, used = self._swept(self._with_link(fit), tol, min(sweeps, max_sweeps - done))
            done, sweeps = done + used, min(sweeps + 1, _MOST_SWEEPS)
            if abs(before - fit.variance) <= used * tol * (fit.variance + _NEGLIGIBLE_VARIANCE):
                return fit._replace(converged=True)
        return fit._replace(converged=False)

    def pruned(self, fit: Fit, rank: int) -> Fit:
        """Remove the components that the others can best make up for, down to `rank`.

        That is backward elimination in the regression of Z on its components. It first finds
        components that repeat or cancel each other, or that a learned link's intercept absorbs.
        """
        rows = self.rows.locate(self.sample.indices) + self.rows.offsets[:-1]
        terms = np.prod(fit.factors[0][rows.T], axis=0, dtype=float)
        weights = self._weights * (fit.link.slope(terms.sum(axis=1)) ** 2 + _NEGLIGIBLE_VARIANCE)
        if self.settings.learn_link:
            terms -= np.average(terms, axis=0, weights=weights)
        kept, scales = _eliminated((terms.T * weights) @ terms, rank)
        factors = fit.factors[:, :, kept]
        # Rescaling all modes alike keeps every constraint; a change of sign could not.
        factors = factors * np.maximum(scales, 0.1) ** (1 / rows.shape[1])
        return fit._replace(factors=factors)

    def _feasible(self, factors: Array) -> Array:
        """Make a start meet the constraints, in place."""
        by_mode = np.split(factors, self.rows.offsets[1:-1], axis=1)
        for mode in self.settings.nonnegative:
            np.abs(by_mode[mode], out=by_mode[mode])
        if self.settings.tied:
            by_mode[self.settings.tied[1]][:] = by_mode[self.settings.tied[0]]
        return factors

    def _ridge(self, fit: Fit) -> float:
        if (given := fit.ridge if self.settings.ridge is None else self.settings.ridge) is not None:
            return given
        parameters = fit.factors.size / self.total_weight
        return _RIDGE_PER_VARIANCE * fit.variance + _RIDGE_PER_PARAMETER * parameters

    def _problems(self, fit: Fit, tol: float, sweeps: int) -> Problems:
        objective, level = objective_of(fit.link, self.settings.nonnegative)
        levels, ridges, tied = np.array([level]), np.array([self._ridge(fit)]), self.settings.tied
        return Problems(objective, levels, ridges, fit.factors, tol, sweeps, narrow=True, tied=tied)

    def _swept(self, fit: Fit, tol: float, sweeps: int) -> tuple[Fit, int]:
        """Improve Z under the present link; also return how many sweeps that took."""
        solved = self.solve(self._problems(fit, tol, sweeps))
        return self._measured(fit._replace(factors=solved.factors)), len(solved.history[0])

    def _scores(self, fit: Fit) -> Array:
        factors = Factors(self.rows.shape, self.rows.seen, fit.factors.astype(np.float32))
        return factors.values(self.sample.indices)[:, 0].astype(float)

    def _measured(self, fit: Fit) -> Fit:
        squares = (fit.link(self._scores(fit)) - self._values) ** 2
        return fit._replace(variance=float(self._weights @ squares / len(squares)))

    def _with_link(self, fit: Fit) -> Fit:
        """Refit the link, if it is learned. It can undo any scale of Z, so its slope is made 1."""
        if not self.settings.learn_link:
            return fit
        scores = self._scores(fit)
        link, slope = fit_link(scores, self._values, self._weights, fit.variance, fit.curved)
        if slope == 0:  # Z says nothing yet, or any more
            return fit._replace(link=Link.line(link.first - float(scores.mean())))
        link = link.stretched(slope if fit.curved else link.slopes[0])
        return fit._replace(factors=fit.factors * slope ** (1 / len(self.rows.shape)), link=link)


def _eliminated(gram: Array, count: int) -> tuple[Array, Array]:
    """Return the `count` terms that best give the sum of all, and their coefficients."""
    kept, sums = np.arange(len(gram)), gram.sum(axis=1)
    gram = gram + (1e-9 * np.trace(gram) + 1e-30) * np.eye(len(gram))
    while True:
        inverse = np.linalg.inv(gram[kept][:, kept])
        coefficients = inverse @ sums[kept]
        if len(kept) <= count:
            return kept, coefficients
        kept = np.delete(kept, np.argmin(coefficients**2 / np.diag(inverse)))


def _ranks(ordered: Array, indices: Array, values: Array, flags: Array) -> Array:
    return mid_ranks(values, ordered)
