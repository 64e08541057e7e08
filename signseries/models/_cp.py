"""Least-squares CP on the observed entries, through the series' own solver."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..entries._observed import Observed
from ..entries._scaling import Scaling
from ..kernels._lanes import WIDTH
from ..kernels._weigh import Objective
from ..solver._engine import Engine, Resources, solve_new_slices, solver_scaling, standardised
from ..solver._factors import Factors
from ..solver._sweeps import Fits, Problems
from ..support._types import Array

LEAST_SQUARES = Objective("least_squares", 0.5)  # the median's weights are all 1


@dataclass(frozen=True)
class Regression:
    """The average of one or more fitted CP tensors, in the data's units."""

    tag: ClassVar[str] = "CP"
    factors: Factors
    scaling: Scaling
    offset: float  # added to the CP tensors; 0 for plain CP
    ridge: float

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.factors.shape

    def each(self, indices: Array) -> Array:
        """Return ``[entry, tensor]`` estimates at checked coordinates."""
        return self.offset + self.scaling.spread * self.factors.each(indices).astype(float)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.each(indices).mean(axis=1)

    def for_new_slice(self, entries: Observed, mode: int) -> "Regression":
        """Return the fit of new slices along `mode`."""
        levels = np.full(len(self.factors.stacked), self.offset)
        settings = LEAST_SQUARES, levels, self.ridge
        factors = solve_new_slices(self.factors, entries, mode, self.scaling, settings)
        return replace(self, factors=factors)


class RegressionEngine(Engine):
    """Fits any number of CP tensors to one set of entries."""

    def __init__(self, entries: Observed, resources: Resources) -> None:
        scaling, self.mean = solver_scaling(entries, None, -np.inf, np.inf)
        # Plain CP must also build the mean, which float32 cannot do to within a
        # far smaller spread.
        spread = max(scaling.spread, 1e-6 * abs(self.mean))
        if np.ptp(entries.values) == 0:
            spread = abs(self.mean) or 1.0
        super().__init__(entries, replace(scaling, spread=spread), resources)

    def fit(
        self,
        starts: Array,
        ridges: Array,
        offsets: Array,
        tol: float,
        max_sweeps: int,
        shape: tuple[int, ...] | None = None,
    ) -> Fits:
        """Fit ``values - offset`` from each start, which may be of a sample's `shape`."""
        levels = standardised(self.scaling, offsets)
        problems = Problems(LEAST_SQUARES, levels, ridges, starts, tol, max_sweeps)
        # Decided here, since a cluster's last block may hold few of many problems.
        problems = replace(problems, narrow=len(starts) < WIDTH)
        return self.solve(self.with_new_rows(problems, shape or self.rows.shape))

    def average(self, stacked: Array, offset: float, ridge: float) -> Regression:
        """Return the average of some fitted tensors."""
        factors = Factors.from_solution(self.rows, stacked)
        return Regression(factors, self.scaling, offset, ridge)
