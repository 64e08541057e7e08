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
from ._link import Link


def objective_of(link: Link, nonnegative: tuple[int, ...]) -> tuple[Objective, float]:
    """Return the solver's objective and level. A line of slope 1 is plain least squares."""
    if link.straight and link.slopes[0] == 1:
        return LEAST_SQUARES._replace(nonnegative=nonnegative), float(link(np.zeros(1))[0])
    return Objective("single_index", None, True, link.parameters, nonnegative), 0.0


@dataclass(frozen=True)
class IndexModel:
    """The factors of Z and the link, both in the solver's units."""

    tag: ClassVar[str] = "single index"
    factors: Factors
    link: Link
    scaling: Scaling
    ridge: float
    nonnegative: tuple[int, ...]
    bounds: tuple[float, float]  # the data's range, beyond which nothing is known of a curve

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.factors.shape

    @property
    def rank(self) -> int:
        """The number of components."""
        return self.factors.rank

    @property
    def kind(self) -> str:
        """The model's name in the path of a search."""
        return "straight link" if self.link.straight else "curved link"

    def scores(self, indices: Array) -> Array:
        """Return Z at checked coordinates, in the data's units."""
        return self.scaling.spread * self.factors.values(indices)[:, 0].astype(float)

    def mean_at(self, scores: Array) -> Array:
        """Return g(Z), with both in the data's units."""
        means = self.scaling.centre + self.scaling.spread * self.link(scores / self.scaling.spread)
        return means if self.link.straight else np.clip(means, *self.bounds)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.mean_at(self.scores(indices))

    def for_new_slice(self, entries: Observed, mode: int) -> "IndexModel":
        """Return the model of new slices along `mode`."""
        objective, level = objective_of(self.link, self.nonnegative)
        settings = (
            objective,
            np.array([self.scaling.centre + self.scaling.spread * level]),
            self.ridge,
        )
        return replace(
            self, factors=solve_new_slices(self.factors, entries, mode, self.scaling, settings)
        )
