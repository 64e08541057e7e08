"""Learning the separable Gaussian model by stochastic EM.

Each round draws the gaps given the observed cells, and learns the covariance from
the filled tensor. The estimate averages the conditional means of the later rounds.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...inputs._order import Axis
from ...kernels._threads import Team
from ...support._types import Array
from ._conditional import ForGaps, conditional
from ._covariance import Covariance
from ._layout import Layout
from ._sites import Sites

_SAMPLE_CELLS = 2_000_000  # of the replicates on which most rounds run
_FEWEST_REPLICATES = 200
_ENOUGH_FIBRES = 100  # for each index of a mode; with fewer, the last rounds use all replicates
_LAST_ROUNDS = 3
_SITE_STEPS = 2  # in each round
_MEAN_PRIOR = 5.0  # imagined replicates that hold a cell's first mean at 0


class Effort(NamedTuple):
    """How long a fit goes on. Wide gaps settle slowly, so the mean's `tol` must be small."""

    rounds: int
    averaged: int  # the last rounds, whose means make the estimate
    tol: float
    may_go_on: Callable[[], bool] = lambda: True  # asked after each round


FULL = Effort(14, 4, 2e-3)


class Normal:
    """A normal distribution of standardised tensors, which learns in place."""

    def __init__(
        self, shape: tuple[int, ...], axes: Sequence[Axis], independent: int | None, prior: float
    ) -> None:
        self.layout = Layout.of(shape, axes, independent)
        sizes = tuple(int(np.prod([shape[k] for k in group])) for group in self.layout.groups)
        replicates = 1 if independent is None else shape[independent]
        self.covariance = Covariance(sizes, replicates, self.layout.ordered(axes), prior)
        self.shared = np.zeros((*sizes, 1), np.float32)  # the mean of the replicates
        self.sites: Sites | None = None

    def censor(self, limits: Array, sides: Array, stand_ins: Array) -> None:
        """Say which cells of the tensor to be learned from lie beyond a limit."""
        self.sites = Sites(*map(self.layout.forward, (limits, sides, stand_ins)))

    def learn(
        self, data: Array, weights: Array, effort: Effort, rng: np.random.Generator, team: Team
    ) -> Array:
        """Learn from a tensor, and return its signal."""
        shape = data.shape
        data, weights = self.layout.forward(data), self.layout.forward(weights)
        count, averaged = data.shape[-1], effort.averaged
        if count > 1:
            totals = np.einsum("...r,...r->...", data, weights)[..., None]
            self.shared = totals / (weights.sum(axis=-1, keepdims=True) + np.float32(_MEAN_PRIOR))
        size = max(_SAMPLE_CELLS // self.shared.size, _FEWEST_REPLICATES)
        if count > 1.5 * size and self.sites is None:
            sample = np.sort(rng.choice(count, size, replace=False))
            self._rounds(data.take(sample, -1), weights.take(sample, -1), effort, 1, rng, team)
            enough = size * self.shared.size >= _ENOUGH_FIBRES * max(self.shared.shape) ** 2
            effort, averaged = effort._replace(rounds=1 if enough else _LAST_ROUNDS), 1
        return self.layout.back(self._rounds(data, weights, effort, averaged, rng, team), shape)

    def signal(self, data: Array, weights: Array, team: Team) -> Array:
        """Return the signal of further replicates, with nothing more learned."""
        laid_out = self.layout.forward(data), self.layout.forward(weights)
        once, rng = FULL._replace(rounds=1), np.random.default_rng(0)
        return self.layout.back(self._rounds(*laid_out, once, 1, rng, team), data.shape)

    def _rounds(
        self,
        data: Array,
        weights: Array,
        effort: Effort,
        averaged: int,
        rng: np.random.Generator,
        team: Team,
    ) -> Array:
        rest = data - self.shared
        mean, means, sites = rest * weights, [], self.sites
        weights = weights if sites is None else weights.copy()
        for left in reversed(range(effort.rounds)):
            given = (
                conditional(self.covariance, weights, team)
                if sites is None
                else ForGaps(self.covariance, team)
            )
            for _ in range(_SITE_STEPS if sites else 0):
                assert sites is not None and isinstance(given, ForGaps)
                sites.place(rest, weights, self.shared, self.covariance.noise)
                mean = given.mean(rest, weights, mean, effort.tol)
                sites.update(given, rest, weights, mean, self.shared, rng)
                sites.place(rest, weights, self.shared, self.covariance.noise)
            last = left == 0 or not effort.may_go_on()
            if given.needs_start or left < averaged or last:
                mean = given.mean(rest, weights, mean, effort.tol)
            if left < averaged and averaged > 1:
                means.append(mean + self.shared)
            if last:
                break
            drawn = given.draw(rest, weights, mean, rng)
            if data.shape[-1] > 1:
                shift = drawn.mean(axis=-1, keepdims=True)
                self.shared = self.shared + shift
                for array in (rest, mean, drawn):
                    array -= shift
            self.covariance.learn(drawn, team)
        if len(means) > 1:
            mean = np.mean(means, axis=0) - self.shared
        del means, rest
        signal = given.denoised(mean, weights)
        signal += self.shared
        return signal
