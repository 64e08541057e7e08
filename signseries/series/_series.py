"""A fitted series: its levels, and the factors of each level's classifier."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ..entries._observed import Observed
from ..entries._scaling import Scaling
from ..kernels._own_loss import OwnLoss
from ..kernels._weigh import Objective
from ..solver._engine import solve_new_slices
from ..solver._factors import Factors
from ..support import _checks
from ..support._types import Array
from ._aggregate import Grid
from ._settings import MARGIN_LOSSES


@dataclass(frozen=True)
class Series:
    """A fitted series."""

    tag: ClassVar[str] = "series"
    kind: ClassVar[str] = "free"  # in the path of a search
    grid: Grid
    factors: Factors
    scaling: Scaling
    loss: str | OwnLoss
    quantile: float | None
    ridge: float
    converged: Array
    sweeps: list[int]  # of each level
    history: Array  # the objective after each sweep, level after level

    def check(self) -> None:
        """Refuse parts that do not belong together."""
        if not callable(self.loss):
            _checks.choice("the loss", self.loss, MARGIN_LOSSES)
        counts = map(len, (self.grid.levels, self.factors.stacked, self.converged))
        if set(counts) != {len(self.sweeps)} or sum(self.sweeps) != len(self.history):
            raise ValueError("the factors or the history do not match the levels")

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.factors.shape

    @property
    def rank(self) -> int:
        """The number of components at each level."""
        return self.factors.rank

    @property
    def histories(self) -> list[Array]:
        """Each level's part of the `history`."""
        return np.split(self.history, np.cumsum(self.sweeps)[:-1])

    def scores(self, indices: Array) -> Array:
        """Return ``[entry, level]`` scores at checked coordinates."""
        return self.factors.each(indices)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.grid.estimate(self.factors.values(indices))

    def for_new_slice(self, entries: Observed, mode: int) -> "Series":
        """Return the series of new slices along `mode`."""
        settings = Objective(self.loss, self.quantile), self.grid.levels, self.ridge
        factors = solve_new_slices(self.factors, entries, mode, self.scaling, settings)
        return replace(self, factors=factors)
