"""Fitting Z and the link in turns, and adding or removing components."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..entries._errors import relative_weights
from ..entries._hold_out import sample_of
from ..entries._scaling import Scaling
from ..noise._limits import Limits
from ..solver._engine import Engine, Resources, regression_scaling, standardised
from ..solver._factors import Factors
from ..solver._sweeps import Problems
from ..support._types import Array
from ._families import FAMILIES
from ._link import Link, fit_link
from ._model import CURVED, LINEAR, STRAIGHT, IndexModel, means_of, objective_of

_LINK_SAMPLE = 12_000  # entries, which are plenty for a few dozen slopes
_FEW = 8  # components, among which a search removes the needless ones itself
_FIRST_SWEEPS = 6  # before the first link, which random scores would say nothing about
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 12  # between two links; more as the link settles
_RIDGE_PER_VARIANCE = 3.0  # a normal prior, under which a factor's entries have variance 1/3
_RIDGE_PER_PARAMETER = 0.3  # times parameters per entry, since a flexible fit understates noise
_LIKELIHOOD_RIDGE = 0.1  # a weak prior, which only keeps the factors finite
_NEGLIGIBLE_VARIANCE = 1e-6  # of the noise; it stops a fit whose error tends to zero


@dataclass(frozen=True)
class IndexSettings:
    """The checked settings, as `SingleIndex` explains them; None stands for "auto"."""

    rank: int | None = None
    forms: tuple[str, ...] = (LINEAR, STRAIGHT, CURVED)  # that the link may take, simplest first
    nonnegative: tuple[int, ...] = ()
    tied: tuple[int, int] | None = None
    ridge: float | None = None
    tol: float = 1e-4
    max_sweeps: int = 1000
    rough: tuple[float, int] = (1e-3, 60)  # the same two, of fits that are only compared
    stable: bool = False  # whether the rank is that of the components that recur
    n_starts: int = 1
    init: Factors | None = None  # in the data's units


class Fit(NamedTuple):
    """A state of the alternation."""

    factors: Array  # [1, stacked row, component]
    link: Link
    form: str  # of the next link
    variance: float = 0.1  # the mean squared residual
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
        scaling, self.mean = regression_scaling(entries, builds_mean=settings.forms == (LINEAR,))
        if settings.forms[0] in FAMILIES:  # a likelihood takes the values as they are
            scaling = Scaling(weight=scaling.weight)
        super().__init__(entries, scaling, resources)
        self.settings, self.rng = settings, rng
        self.sample = sample_of(entries, _LINK_SAMPLE, rng)
        self.range = float(entries.values.min()), float(entries.values.max())
        self._values = standardised(self.scaling, self.sample.values).astype(float)
        self._weights = relative_weights(self.sample)

    def model(self, fit: Fit) -> IndexModel:
        """Return a fit as a model that predicts."""
        factors, ridge = Factors.from_solution(self.rows, fit.factors.copy()), self._ridge(fit)
        objective = self.total_weight * fit.variance + ridge * float(np.square(fit.factors).sum())
        ending = self.settings.nonnegative, self._bounds(fit), fit.form, fit.converged, objective
        return IndexModel(factors, fit.link, self.scaling, ridge, *ending)

    def _bounds(self, fit: Fit) -> tuple[float, float]:
        """Nothing is known of a curve beyond the data's range. A learned line may go further."""
        if len(self.settings.forms) == 1:
            return -np.inf, np.inf
        if fit.form == CURVED:
            return self.range
        limits = Limits.of(self.sample, None)
        return min(self.range[0], *limits.low), max(self.range[1], *limits.high)

    def line(self, intercept: float, sign: int = 1) -> Link:
        """Return a straight link, given its intercept in the data's units."""
        return Link.line(float(self.scaling.forward(np.array(intercept))), sign)

    def mean_model(self) -> IndexModel:
        """Return the model with no component, whose estimate is the mean."""
        nothing = np.zeros((1, sum(self.rows.sizes), 1), np.float32)
        return self.model(
            self._measured(Fit(nothing, self.line(self.mean), STRAIGHT, converged=True))
        )

    def from_random(self, rank: int, link: Link, form: str) -> Fit:
        """Return random factors, after a few sweeps under a fixed link."""
        self.require_room(1, rank)
        fit = Fit(self._feasible(self.random_factors(1, rank, self.rng)), link, form)
        return self._swept(fit, 0.0, min(_FIRST_SWEEPS, self.settings.max_sweeps))[0]

    def resumed(self, model: IndexModel, rank: int = 0, ridge: float | None = None) -> Fit:
        """Return a model, perhaps of other entries, as a start of its own or another `rank`."""
        ratio = model.scaling.spread / self.scaling.spread
        factors = model.factors.start_for(self.rows) * np.float32(ratio ** (1 / len(model.shape)))
        link = model.link.in_units(model.scaling, self.scaling)
        fit = self._measured(Fit(self._feasible(factors), link, model.form))
        fit = fit._replace(ridge=ridge or model.ridge)
        if model.shape != self.rows.shape:
            problems = self.with_new_rows(self._problems(fit, 0.0, 0), model.shape)
            fit = fit._replace(factors=problems.factors)
        lighter = rank == fit.rank > _FEW and (ridge or np.inf) < model.ridge
        if rank > fit.rank or lighter:  # then the components that had vanished start anew
            self.require_room(1, rank)
            return fit._replace(factors=self._feasible(self.resized(fit.factors, rank, self.rng)))
        return self.pruned(fit, rank) if 0 < rank < fit.rank else fit

    def alternate(self, fit: Fit, tol: float, max_sweeps: int) -> Fit:
        """Refit the link and Z in turns, until a sweep changes the error by less than `tol`.

        Z comes last, since a link that is fitted to it would undo the ridge's shrinkage.
        """
        done, sweeps = 0, _FEWEST_SWEEPS if fit.form in (STRAIGHT, CURVED) else _MOST_SWEEPS
        while done < max_sweeps:
            before = fit.variance
            fit, used = self._swept(self._with_link(fit), tol, min(sweeps, max_sweeps - done))
            done, sweeps = done + used, min(sweeps + 1, _MOST_SWEEPS)
            if abs(before - fit.variance) <= used * tol * (fit.variance + _NEGLIGIBLE_VARIANCE):
                return fit._replace(converged=True)
        return fit._replace(converged=False)

    def rough(self, fit: Fit) -> Fit:
        """Continue a fit far enough to compare it with others."""
        tol, sweeps = self.settings.rough
        return self.alternate(fit, tol, min(sweeps, self.settings.max_sweeps))

    def finished(self, fit: Fit) -> IndexModel:
        """Continue a fit to the settings' tolerance."""
        return self.model(self.alternate(fit, self.settings.tol, self.settings.max_sweeps))

    def objective(self, fit: Fit) -> float:
        """Return the loss and the penalty, on all entries."""
        return float(self.measure(self._problems(fit, 0.0, 0))[0])

    def pruned(self, fit: Fit, rank: int) -> Fit:
        """Remove the components that the others can best make up for, down to `rank`.

        That is backward elimination in the regression of Z on its components. It first finds
        components that repeat or cancel each other, or that a learned link's intercept absorbs.
        """
        rows = self.rows.locate(self.sample.indices) + self.rows.offsets[:-1]
        terms = np.prod(fit.factors[0][rows.T], axis=0, dtype=float)
        weights = self._weights * (fit.link.slope(terms.sum(axis=1)) ** 2 + _NEGLIGIBLE_VARIANCE)
        if fit.form in (STRAIGHT, CURVED):
            terms -= np.average(terms, axis=0, weights=weights)
        kept, scales = _eliminated((terms.T * weights) @ terms, rank)
        # Rescaling all modes alike keeps every constraint; a change of sign could not.
        factors = fit.factors[:, :, kept] * np.maximum(scales, 0.1) ** (1 / rows.shape[1])
        return fit._replace(factors=factors.astype(np.float32))

    def _feasible(self, factors: Array) -> Array:
        """Make a start meet the constraints, in place."""
        by_mode = np.split(factors, self.rows.offsets[1:-1], axis=1)
        for mode in self.settings.nonnegative:
            np.abs(by_mode[mode], out=by_mode[mode])
        if self.settings.tied:
            first, second = (by_mode[mode] for mode in self.settings.tied)
            second[:] = first * np.where((first * second).sum(axis=1, keepdims=True) < 0, -1, 1)
        return factors

    def _ridge(self, fit: Fit) -> float:
        if (given := fit.ridge if self.settings.ridge is None else self.settings.ridge) is not None:
            return given
        if fit.form in FAMILIES:
            return _LIKELIHOOD_RIDGE
        parameters = fit.factors.size / self.total_weight
        return _RIDGE_PER_VARIANCE * fit.variance + _RIDGE_PER_PARAMETER * parameters

    def _problems(self, fit: Fit, tol: float, sweeps: int) -> Problems:
        objective, level = objective_of(fit.form, fit.link, self.settings.nonnegative)
        levels, ridges, tied = np.array([level]), np.array([self._ridge(fit)]), self.settings.tied
        return Problems(objective, levels, ridges, fit.factors, tol, sweeps, narrow=True, tied=tied)

    def _swept(self, fit: Fit, tol: float, sweeps: int) -> tuple[Fit, int]:
        """Improve Z under the present link; also return how many sweeps that took."""
        solved = self.solve(self._problems(fit, tol, sweeps))
        ridge, (history,) = self._ridge(fit), solved.history
        fit = fit._replace(factors=solved.factors)
        if fit.form in FAMILIES:  # whose loss is no sum of squares
            return self._measured(fit), len(history)
        loss = history[-1] - ridge * np.square(fit.factors, dtype=float).sum()
        return fit._replace(variance=max(float(loss), 0.0) / self.total_weight), len(history)

    def _scores(self, fit: Fit) -> Array:
        factors = Factors(self.rows.shape, self.rows.seen, fit.factors.astype(np.float32))
        return factors.values(self.sample.indices)[:, 0].astype(float)

    def _measured(self, fit: Fit) -> Fit:
        squares = (means_of(fit.form, fit.link, self._scores(fit)) - self._values) ** 2
        return fit._replace(variance=float(self._weights @ squares / len(squares)))

    def _with_link(self, fit: Fit) -> Fit:
        """Refit the link, if it is learned. It can undo any scale of Z, so its slope is made 1."""
        if fit.form not in (STRAIGHT, CURVED):
            return fit._replace(link=self.line(0.0))
        scores, curved, sign = self._scores(fit), fit.form == CURVED, fit.link.sign
        link, slope = fit_link(scores, self._values, self._weights, fit.variance, curved, sign)
        if slope == 0:  # Z says nothing yet, or any more
            return fit._replace(link=Link.line(link.first - sign * float(scores.mean()), sign))
        link = link.stretched(slope if curved else abs(link.slopes[0]))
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
