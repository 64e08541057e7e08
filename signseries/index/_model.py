"""A fitted single index model."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..entries._observed import Observed
from ..entries._scaling import Scaling
from ..kernels._weigh import Objective
from ..solver._engine import LEAST_SQUARES, solve_new_slices
from ..solver._factors import Factors
from ..support._types import Array
from ._families import FAMILIES
from ._link import Link

#: What is learned of the link: nothing, so that g(z) = z; an intercept; or a whole curve.
#: A model's `form` is one of these, or else one of the `FAMILIES`.
LINEAR, STRAIGHT, CURVED = "linear", "straight", "curved"


def objective_of(form: str, link: Link, nonnegative: tuple[int, ...]) -> tuple[Objective, float]:
    """Return the solver's objective and level. A line of slope 1 is plain least squares."""
    if form in FAMILIES:
        return Objective(FAMILIES[form].loss, None, True, (), nonnegative), 0.0
    if link.straight and link.slopes[0] == 1:
        return LEAST_SQUARES._replace(nonnegative=nonnegative), float(link(np.zeros(1))[0])
    return Objective("single_index", None, True, link.parameters, nonnegative), 0.0


def means_of(form: str, link: Link, scores: Array) -> Array:
    """Return g(Z), in the solver's units."""
    return FAMILIES[form].mean(scores) if form in FAMILIES else link(scores)


@dataclass(frozen=True)
class IndexModel:
    """The factors of Z and the link, both in the solver's units."""

    tag: ClassVar[str] = "single index"
    factors: Factors
    link: Link
    scaling: Scaling
    ridge: float
    nonnegative: tuple[int, ...]
    bounds: tuple[float, float]  # of the estimates
    form: str = LINEAR
    converged: bool = True
    objective: float = 0.0  # the squared error and the penalty, in the solver's units

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.factors.shape

    @property
    def rank(self) -> int:
        """The number of components; 0 if the estimate is a constant."""
        return self.factors.rank if self.factors.stacked.any() else 0

    @property
    def kind(self) -> str:
        """The model's name in the path of a search."""
        return f"{self.form} link" if self.rank else "mean"

    def scores(self, indices: Array) -> Array:
        """Return Z at checked coordinates, in the data's units."""
        return self.scaling.spread * self.factors.values(indices)[:, 0].astype(float)

    def mean_at(self, scores: Array) -> Array:
        """Return g(Z), with both in the data's units."""
        means = means_of(self.form, self.link, scores / self.scaling.spread)
        return np.clip(self.scaling.centre + self.scaling.spread * means, *self.bounds)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.mean_at(self.scores(indices))

    def for_new_slice(self, entries: Observed, mode: int) -> "IndexModel":
        """Return the model of new slices along `mode`."""
        objective, level = objective_of(self.form, self.link, self.nonnegative)
        levels = np.array([self.scaling.centre + self.scaling.spread * level])
        settings = objective, levels, self.ridge
        return replace(
            self, factors=solve_new_slices(self.factors, entries, mode, self.scaling, settings)
        )
