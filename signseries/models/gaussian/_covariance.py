"""The covariance S1 x ... x SK + noise I, and how it is learned from a full tensor.

Each S is held as a basis and the variances along it, so the whole covariance is
diagonal in the product of the bases. Tensors here have one more mode, the last, of
independent *replicates*; mostly there is only one.
"""

import math
from collections.abc import Mapping
from functools import reduce

import numpy as np

from ...entries._axis import Axis
from ...kernels._dense import multiply
from ...kernels._threads import Team
from ...support._types import Array
from ._bases import Basis, to_coefficients, waves

PRIOR = 4.0  # the prior sample size per index; without it a long mode overfits
_WAVE_PRIOR = 1.5  # times as many for an ordered mode, whose prior knows more
_BAND_PRIOR = 10.0  # the prior sample size that shrinks a band's correction to 1
_DAMPING = 0.6  # bands are judged on the data that chose their bases, which exaggerates
_LEAST_FREEDOM = 4  # degrees, with which a drawn variance still has a mean
_LEAST_NOISE = 1e-6


def is_learned(size: int, cells: int) -> bool:
    """Tell whether a mode has the fibres for a basis of its own, and is worth its cubic cost."""
    return size <= 128 or (size <= min(1500, 2 * cells / size) and size**3 <= 4000 * cells)


def _has_samples(size: int, cells: int) -> bool:
    """Tell whether a mode has many more fibres than indices, so that the data outweighs a prior."""
    return 5 * size**2 < cells


def _bands(size: int, narrowest: int) -> Array:
    """Return the starts of bands of coefficients that widen geometrically."""
    starts = [0, 1]
    while starts[-1] < size:
        starts.append(starts[-1] + max(narrowest, int(0.3 * starts[-1])))
    return np.array([start for start in starts if start < size])


def _inverse_wishart(likeliest: Array, samples: float, rng: np.random.Generator) -> Array:
    """Draw a covariance that so many samples leave plausible, by Bartlett's decomposition."""
    size = len(likeliest)
    freedom = max(samples, 2 * size + _LEAST_FREEDOM)
    root = np.tril(rng.standard_normal((size, size)), -1)
    root += np.diag(np.sqrt(rng.chisquare(freedom - np.arange(size))))
    variances, basis = np.linalg.eigh(likeliest)
    half = np.linalg.solve(root, (basis * np.sqrt(np.maximum(variances, 0))).T)
    return freedom * half.T @ half


class Covariance:
    """A separable covariance, corrected band by band where the data departs from it."""

    def __init__(
        self, shape: tuple[int, ...], replicates: int, ordered: Mapping[int, Axis], prior: float
    ) -> None:
        self.shape, self.prior = shape, prior
        self.noise, self.correction = 0.1, np.ones((), np.float32)
        self.bases: list[Basis] = []
        self.variances: list[Array] = []
        self.waves: dict[int, Array] = {}
        for mode, size in enumerate(shape):
            # The start: a shared mean, and along an ordered mode a random walk.
            variances = np.r_[(size + 1) / 2, np.full(size - 1, 0.5)]
            if mode in ordered:
                walk = 1 / (2 - 2 * np.cos(np.pi * np.arange(size) / size) + (3 / size) ** 2)
                rough = np.clip(ordered[mode].roughness ** 2, 0.1, 1)
                variances = (1 - rough) * walk / walk.mean() + rough * variances
            basis = None
            if is_learned(size, math.prod(shape) * replicates):
                basis = waves(ordered[mode].positions if mode in ordered else np.arange(size))
                if mode in ordered:
                    self.waves[mode] = basis
            self.bases.append(None if basis is None else basis.astype(np.float32))
            self.variances.append(variances)

    def _signal(self) -> Array:
        return reduce(np.multiply.outer, [v.astype(np.float32) for v in self.variances])[..., None]

    def spectrum(self) -> Array:
        """Return the variance of every coefficient."""
        return (self._signal() + np.float32(self.noise)) * self.correction

    def learn(self, tensor: Array, team: Team, rng: np.random.Generator | None = None) -> None:
        """Move towards the likeliest covariance of a tensor without gaps; with `rng`, draw one."""
        coefficients = to_coefficients(tensor, self.bases, team)
        # A single mode has no other to wait for, so one step settles it.
        for own_rng in (None, rng) if rng or len(self.shape) > 1 else (None,):
            for mode in range(len(self.shape)):
                coefficients = self._learn_mode(coefficients, mode, team, own_rng)
            squares = np.einsum("...r,...r->...", coefficients, coefficients)[..., None]
            squares /= tensor.shape[-1]
            precision = 1 / (self._signal() + np.float32(self.noise))
            gain = (squares * precision**2).sum(dtype=float) / precision.sum(dtype=float)
            self.noise = max(self.noise * float(gain), _LEAST_NOISE)
        self._correct(squares / (self._signal() + np.float32(self.noise)), tensor.shape[-1])

    def _learn_mode(
        self, coefficients: Array, mode: int, team: Team, rng: np.random.Generator | None
    ) -> Array:
        """Take one fixed-point step for a mode; return the coefficients in its new basis."""
        own, basis, size = self.variances[mode], self.bases[mode], self.shape[mode]
        others = [v.astype(np.float32) for k, v in enumerate(self.variances) if k != mode]
        rest = reduce(np.multiply.outer, others, np.ones((), np.float32)).ravel()
        precision = 1 / (np.multiply.outer(own.astype(np.float32), rest) + np.float32(self.noise))
        evidence = (
            own * np.einsum("ir,r->i", precision, rest) * coefficients.shape[-1]
        )  # above the noise
        precision *= np.sqrt(rest)
        moved = np.moveaxis(coefficients, mode, 0)
        samples = np.multiply(moved, precision.reshape(*moved.shape[:-1], 1), order="C").reshape(
            size, -1
        )
        if basis is None:
            starts = _bands(size, 4)
            scatter = own * np.square(samples).sum(axis=1, dtype=float)
            gains = (np.add.reduceat(scatter, starts) + 1) / (np.add.reduceat(evidence, starts) + 1)
            if rng is not None:
                samples_seen = np.add.reduceat(evidence, starts) + _LEAST_FREEDOM
                gains *= samples_seen / rng.chisquare(samples_seen)
            middles = (starts + np.append(starts[1:], size) - 1) / 2
            self.variances[mode] = own * np.exp(np.interp(np.arange(size), middles, np.log(gains)))
            return coefficients
        count, guess = self._prior_of(mode, basis, coefficients.size)
        scatter = own[:, None] * (samples @ samples.T) * own + count * guess
        scale = (evidence + count) ** -0.5
        likeliest = scale[:, None] * scatter * scale
        drawn = (
            likeliest if rng is None else _inverse_wishart(likeliest, evidence.max() + count, rng)
        )
        variances, turn = np.linalg.eigh(drawn)
        turn = np.ascontiguousarray(turn[:, ::-1], np.float32)
        self.variances[mode] = np.maximum(variances[::-1], 1e-9 * variances[-1])
        self.bases[mode] = basis @ turn
        return multiply(coefficients, turn.T, mode, team)

    def _prior_of(self, mode: int, basis: Array, cells: int) -> tuple[float, Array]:
        """Return the prior sample size, and the covariance of those samples in `basis`.

        They scatter around a shared mean, or along an ordered mode are sums of independent waves.
        """
        size, logs = self.shape[mode], np.log(self.variances[mode])
        # Among several modes, a weak prior lets one with few samples explain the others away.
        alone = len(self.shape) == 1 and cells > size
        count = size * (self.prior if alone or _has_samples(size, cells) else PRIOR)
        if mode not in self.waves:
            shared, usual = basis.sum(axis=0) / size**0.5, np.exp(logs.mean())
            extra = max(np.exp(np.square(shared) @ logs) - usual, 0)
            return count, usual * np.eye(size) + extra * np.outer(shared, shared)
        overlap = self.waves[mode].T @ basis
        return _WAVE_PRIOR * count, (overlap.T * np.exp(np.square(overlap) @ logs)) @ overlap

    def _correct(self, ratios: Array, replicates: int) -> None:
        """Set each band's correction from its squared coefficients over their variances."""
        sums = replicates * ratios[..., 0] / max(ratios.mean(), 1e-20)
        counts, widths = np.array(float(replicates)), []
        for mode, (size, basis) in enumerate(zip(self.shape, self.bases, strict=True)):
            # A basis learned from few samples fits them too well to be judged on them.
            told_apart = basis is None or _has_samples(size, ratios.size * replicates)
            starts = _bands(size, 4 if basis is None else 1) if told_apart else np.zeros(1, int)
            widths.append(np.diff(starts, append=size))
            sums = np.add.reduceat(sums, starts, mode)
            counts = np.multiply.outer(counts, widths[-1])
        correction = ((sums + _BAND_PRIOR) / (counts + _BAND_PRIOR)).astype(np.float32)
        for mode, width in enumerate(widths):
            correction = np.repeat(correction, width, mode)
        self.correction = correction[..., None] ** _DAMPING
