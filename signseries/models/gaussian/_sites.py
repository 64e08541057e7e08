"""Censored cells in the Gaussian model, by expectation propagation.

Each censored cell acts as a noisy value, its *site*. That is set so that the cell's mean
and variance are those that it has, given all other cells and that it lies beyond its limit.
"""

import numpy as np

from ...support._normal import cdf, moments_beyond, quantile_beyond
from ...support._types import Array
from ._conditional import ForGaps

_DAMPING = 0.5  # all sites move at once, and would otherwise overshoot together
_MEMORY = 0.7  # of the variance, which one round measures from few draws
_DRAWS = 2


class Sites:
    """The sites of the cells that have a side, in tensors laid out for the model."""

    def __init__(self, limits: Array, sides: Array, start: Array) -> None:
        self.cells = sides != 0
        self.limits, self.sides = limits[self.cells].astype(float), sides[self.cells]
        self.means = start[self.cells].astype(float)  # each given the other cells alone
        self.variances = np.ones(len(self.means))
        self._values, self._precisions = self.means.copy(), np.ones(len(self.means))
        self._measured = False

    def place(self, rest: Array, weights: Array, shared: Array, noise: float) -> None:
        """Write the sites into a tensor, less its `shared` mean, and into its weights."""
        rest[self.cells] = self._values - np.broadcast_to(shared, rest.shape)[self.cells]
        weights[self.cells] = np.clip(
            noise * self._precisions / (1 + noise * self._precisions), 1e-9, 0.999
        )

    def update(
        self,
        given: ForGaps,
        rest: Array,
        weights: Array,
        mean: Array,
        shared: Array,
        rng: np.random.Generator,
    ) -> None:
        """Move the sites towards agreement with the conditional `mean` that they gave."""
        # A cell varies by itself, and with the unknown cells that would predict it.
        wobbles = (given.draw(rest, weights, mean, rng) - mean for _ in range(_DRAWS))
        variances = np.mean(
            [given.from_the_others(own)[self.cells] ** 2 for own in wobbles], axis=0
        )
        variances = variances + np.broadcast_to(given.lone_variances(), rest.shape)[self.cells]
        memory, self._measured = _MEMORY * self._measured, True
        self.variances = memory * self.variances + (1 - memory) * variances

        found = (mean + shared)[self.cells]
        self.means = found - self.variances * self._precisions * (self._values - found)
        wanted, narrower = moments_beyond(self.means, self.variances**0.5, self.limits, self.sides)
        precisions = np.maximum(1 / narrower - 1 / self.variances, 1e-4)
        pulls = wanted * precisions + (wanted - self.means) / self.variances
        pulls = _DAMPING * pulls + (1 - _DAMPING) * self._precisions * self._values
        self._precisions = _DAMPING * precisions + (1 - _DAMPING) * self._precisions
        self._values = pulls / self._precisions

    def bring_beyond(self, drawn: Array) -> None:
        """Move normal draws of the cells to the same quantiles beyond their limits."""
        sds = self.variances**0.5
        means, variances = moments_beyond(self.means, sds, self.limits, self.sides)
        shares = cdf((drawn[self.cells] - means) / variances**0.5)
        drawn[self.cells] = quantile_beyond(self.means, sds, self.limits, self.sides, shares)
