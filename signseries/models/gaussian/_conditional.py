"""The distribution of a tensor's unknown cells, given the others.

The covariance is never formed: it is diagonal in the product of the bases. Replicates are
independent problems, so they are solved in blocks that stay in the cache, on any thread.

A cell's weight is 0 at a gap and 1 at a value. In between, it is a value with extra noise.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ...kernels._dense import multiply
from ...kernels._threads import Team
from ...support._types import Array
from ._bases import diagonal, from_coefficients, to_coefficients
from ._covariance import Covariance
from ._direct import solve_cases
from ._gradients import solve

_DRAW_TOL = 0.05  # as a share of a lone gap's uncertainty
_LOOSER = 20  # a residual at the values is an error itself, but one in a wide gap hides a larger
_FEW_VALUES = 0.35  # of the cells, below which solving for the values takes fewer steps
_FEW_VARIABLES = 40  # up to which a case's gaps cost less by Cholesky than by steps
_BLOCK_CELLS = 1 << 15  # a few arrays of this size fit a core's cache
_NARROWEST = 32  # replicates in a block, which fill the widest vectors twice


class Conditional(ABC):
    """Fills the gaps of tensors with one covariance."""

    needs_start: bool  # whether wide gaps settle only over several rounds, each from the last

    def __init__(self, covariance: Covariance, team: Team) -> None:
        self._bases, self._noise, self._team = list(covariance.bases), covariance.noise, team
        self._spectrum = covariance.spectrum()
        self._precision = 1 / self._spectrum
        self._diagonal = diagonal(self._precision, self._bases, team)
        self._operator = self._precision if self.needs_start else self._spectrum
        self._matrix = None  # of a single mode, with which one product does the work of two
        if len(self._bases) == 1 and (basis := self._bases[0]) is not None:
            self._matrix = basis.astype(float) @ (basis.T * self._operator.astype(float))
            if len(basis) > _FEW_VARIABLES:
                self._matrix = self._matrix.astype(np.float32)

    def _apply(self, x: Array, team: Team) -> Array:
        if self._matrix is not None:
            return multiply(x, self._matrix, 0, team)
        coefficients = to_coefficients(x, self._bases, team)
        coefficients *= self._operator
        return from_coefficients(coefficients, self._bases, team)

    def _extra_noise(self, weights: Array) -> Array | None:
        """Return the variance that weights between 0 and 1 add, if there are any."""
        partial = (weights > 0) & (weights < 1)
        if not partial.any():
            return None
        return np.where(partial, self._noise * (1 - weights) / np.maximum(weights, 1e-9) + 1e-9, 0)

    @abstractmethod
    def _fill(
        self, data: Array, weights: Array, start: Array, noises: list[Array], tol: float, team: Team
    ) -> Array:
        """Return one block's mean, or with standard normal `noises` a draw."""

    def _in_blocks(self, work: Callable[[list[Array], Team], Array], *arrays: Array) -> Array:
        count = arrays[0].shape[-1]
        if count == 1 or arrays[0].size <= _BLOCK_CELLS:
            return work(list(arrays), self._team)
        width = max(_BLOCK_CELLS // (self._spectrum.size * _NARROWEST), 1) * _NARROWEST
        out, alone = np.empty(arrays[0].shape, np.float32), Team(1)

        def block(first: int) -> None:
            own = slice(first, first + width)
            out[..., own] = work([np.ascontiguousarray(a[..., own]) for a in arrays], alone)

        self._team.map(block, range(0, count, width))
        return out

    def _filled(self, tol: float, *arrays: Array) -> Array:
        return self._in_blocks(
            lambda a, team: self._fill(a[0], a[1], a[2], a[3:], tol, team), *arrays
        )

    def mean(self, data: Array, weights: Array, start: Array, tol: float) -> Array:
        """Return the tensor with its conditional mean in the gaps; `start` holds its values."""
        return self._filled(tol, data, weights, start)

    def draw(
        self,
        data: Array,
        weights: Array,
        start: Array,
        rng: np.random.Generator,
        tol: float = _DRAW_TOL,
    ) -> Array:
        """Return the tensor with one joint draw in the gaps."""
        count = 1 if self._extra_noise(weights) is None else 2
        noises = [rng.standard_normal(data.shape, np.float32) for _ in range(count)]
        return self._filled(tol, data, weights, start, *noises)

    def from_the_prior(self, rng: np.random.Generator) -> Array:
        """Draw one replicate, with nothing given."""
        coefficients = rng.standard_normal(self._spectrum.shape, np.float32) * np.sqrt(
            self._spectrum
        )
        return from_coefficients(coefficients, self._bases, self._team)

    def denoised(self, filled: Array, weights: Array) -> Array:
        """Return a filled tensor without the noise of its observed cells."""
        share = np.minimum(self._noise * self._precision, 1)

        def work(block: list[Array], team: Team) -> Array:
            noise = share * to_coefficients(block[0], self._bases, team)
            return block[0] - (block[1] > 0) * from_coefficients(noise, self._bases, team)

        return self._in_blocks(work, filled, weights)


class ForGaps(Conditional):
    """Solves for the gaps, with the inverse of the covariance."""

    needs_start = True

    def lone_variances(self) -> Array:
        """Return each cell's variance if all others were known."""
        return 1 / self._diagonal

    def from_the_others(self, tensor: Array) -> Array:
        """Return each cell's mean, given all the other cells of a tensor without gaps."""
        return tensor - self._apply(tensor, self._team) / self._diagonal

    def _fill(
        self, data: Array, weights: Array, start: Array, noises: list[Array], tol: float, team: Team
    ) -> Array:
        right = np.zeros((), np.float32)
        if noises:
            right = from_coefficients(noises[0] * np.sqrt(self._precision), self._bases, team)
        pull = np.zeros((), np.float32)
        if (extra := self._extra_noise(weights)) is not None:
            pull = np.divide(1, extra, out=np.zeros_like(extra), where=extra > 0)
            right = right + pull * data + (np.sqrt(pull) * noises[1] if noises else 0)
        if self._matrix is not None and len(self._matrix) <= _FEW_VARIABLES:
            return solve_cases(self._matrix, pull, right, start, weights < 1)
        scale = (weights < 1) / (self._diagonal + pull)
        if extra is None:
            return solve(lambda x: self._apply(x, team), right, start, scale, tol, team)
        return solve(lambda x: self._apply(x, team) + pull * x, right, start, scale, tol, team)


class ForValues(Conditional):
    """Solves for the values' coefficients, as kriging does. A draw corrects one from the prior."""

    needs_start = False

    def _fill(
        self, data: Array, weights: Array, start: Array, noises: list[Array], tol: float, team: Team
    ) -> Array:
        prior = np.zeros((), np.float32)
        if noises:
            prior = from_coefficients(noises[0] * np.sqrt(self._spectrum), self._bases, team)
        # One scale for all, so that the residual is measured by a lone gap's uncertainty.
        typical, tol = float(self._diagonal.mean()), min(_LOOSER * tol, 4 * _DRAW_TOL)
        scale = (weights > 0) * np.float32(typical)
        if (extra := self._extra_noise(weights)) is None:
            found = solve(lambda x: self._apply(x, team), data - prior, None, scale, tol, team)
        else:
            right = data - prior - (np.sqrt(extra) * noises[1] if noises else 0)
            scale /= 1 + extra
            found = solve(lambda x: self._apply(x, team) + extra * x, right, None, scale, tol, team)
        return np.where(weights < 1, prior + self._apply(found, team), data)


def conditional(covariance: Covariance, weights: Array, team: Team) -> Conditional:
    """Return the way of solving that suits so many gaps."""
    few = np.count_nonzero(weights) < _FEW_VALUES * weights.size
    return (ForValues if few else ForGaps)(covariance, team)
