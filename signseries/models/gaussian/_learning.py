"""Learning the separable Gaussian model by stochastic EM.

Each round draws the gaps given the observed cells, and learns the covariance from
the filled tensor. The estimate averages the conditional means of the later rounds.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...entries._axis import Axis
from ...kernels._threads import Team
from ...support._types import Array
from ._bases import from_coefficients
from ._conditional import ForGaps, conditional
from ._covariance import Covariance
from ._direct import Cases
from ._layout import Packing
from ._sites import Sites

_SAMPLE_CELLS = 2_000_000  # of the replicates on which most rounds run
_FEWEST_REPLICATES = 200
_ENOUGH_FIBRES = 100  # for each index of a mode; with fewer, the last rounds use all replicates
_LAST_ROUNDS = 3
_BURN_IN, _THINNING = 6, 4  # rounds before the first copy, and between two
_CHAIN_TOL = 0.01  # a draw starts from the last, and must leave it behind
_SITE_STEPS = 2  # in each round
MOST_COLUMNS = 1500  # of a table, whose covariance is then kept whole
_MEAN_PRIOR = 5.0  # the prior sample size that shrinks a cell's first mean to 0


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
        self.layout = Packing.of(shape, axes, independent)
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

    def draws(
        self, data: Array, weights: Array, count: int, rng: np.random.Generator, team: Team
    ) -> Iterator[Array]:
        """Yield the tensor with joint draws in its gaps, each under parameters drawn anew.

        This is a Gibbs sampler that starts from what was learned. Of many replicates, the
        parameters follow a sample, which errs on the side of too much doubt.
        """
        shape, sites = data.shape, self.sites
        data, weights = self.layout.forward(data), self.layout.forward(weights).copy()
        large = data.size > _SAMPLE_CELLS
        sample = slice(None, None, -(-data.size // _SAMPLE_CELLS) if data.shape[-1] > 1 else 1)
        drawn = (data - self.shared) * weights
        for step in range(-_BURN_IN * (not large), count * (1 if large else _THINNING)):
            rest = data - self.shared
            given = conditional(self.covariance, weights, team)
            if sites is not None:
                given = ForGaps(self.covariance, team)
                sites.place(rest, weights, self.shared, self.covariance.noise)
                mean = given.mean(rest, weights, drawn, FULL.tol)
                sites.update(given, rest, weights, mean, self.shared, rng)
                sites.place(rest, weights, self.shared, self.covariance.noise)
            drawn = given.draw(rest, weights, drawn, rng, _CHAIN_TOL)
            if step >= 0 and (large or step % _THINNING == _THINNING - 1):
                filled = drawn + self.shared
                if sites is not None:
                    sites.bring_beyond(filled)
                yield self.layout.back(filled, shape)
            if (replicates := data.shape[-1]) > 1:
                doubt = given.from_the_prior(rng) / np.float32(replicates**0.5)
                shift = drawn.mean(axis=-1, keepdims=True) + doubt
                self.shared = self.shared + shift
                drawn -= shift
            self.covariance.learn(drawn[..., sample], team, rng)

    def signal(self, data: Array, weights: Array, team: Team) -> Array:
        """Return the signal of further replicates, with nothing more learned."""
        laid_out = self.layout.forward(data), self.layout.forward(weights)
        once, rng = FULL._replace(rounds=1), np.random.default_rng(0)
        return self.layout.back(self._rounds(*laid_out, once, 1, rng, team), data.shape)

    def as_cases(self, team: Team) -> Cases | None:
        """Return the distribution of a table's rows, if that is what this is."""
        rows, (size, *others) = self.layout.replicates, self.covariance.shape
        if rows is None or others or len(self.layout.groups[0]) > 1 or size > MOST_COLUMNS:
            return None
        basis = from_coefficients(np.eye(size, dtype=np.float32), self.covariance.bases, team)
        basis = basis.astype(float)
        return Cases(rows, self.shared, basis @ (basis.T / self.covariance.spectrum()))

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
