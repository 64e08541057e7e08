"""Bayesian CP: the average of many posterior draws, by Gibbs sampling.

Besides `RANK` ordinary components there is one for each mode's own effects, pinned
to 1 in the other modes. A row's prior is normal, with a learned precision and a mean
that is regressed on which entries its slice has: what somebody rates tells of their taste.
"""

from dataclasses import replace

import numpy as np

from ..entries._observed import Observed
from ..solver._engine import Engine, Resources, standardised
from ..solver._factors import Factors
from ..support._types import Array
from ._cp import LEAST_SQUARES, Regression, RegressionEngine

RANK, CHAINS, KEPT = 8, 8, 12  # KEPT draws from each chain
_BURN_IN, _THINNING = 20, 2
_PINNED = 1e9  # the precision that holds a component still
_PATTERNS = 8
_SLOPE_PRIOR = 20.0  # imagined rows that hold the regression's slopes at 0


def _features(engine: Engine, rng: np.random.Generator) -> list[Array]:
    """Describe each row by its count, and by the leading patterns of which entries exist."""
    rows = engine.rows.locate(engine.entries.indices).T
    sizes, modes = engine.rows.sizes, range(len(rows))
    counts = [np.bincount(at, minlength=size) + 1.0 for at, size in zip(rows, sizes, strict=True)]
    patterns = [rng.standard_normal((size, _PATTERNS)) for size in sizes]
    for _ in range(6):  # power iteration on the slices' co-occurrence
        for mode in modes:
            scaled = [(patterns[k] / counts[k][:, None] ** 0.5).T for k in modes]
            met = (sum(scaled[k][s][rows[k]] for k in modes if k != mode) for s in range(_PATTERNS))
            sums = np.column_stack([np.bincount(rows[mode], each, sizes[mode]) for each in met])
            patterns[mode] = np.zeros(sums.shape)
            patterns[mode][:, : sizes[mode]] = np.linalg.qr(sums / counts[mode][:, None] ** 0.5)[0]
    features = []
    for count, pattern in zip(counts, patterns, strict=True):
        table = np.column_stack([np.log(count), pattern / count[:, None] ** 0.5])
        table -= table.mean(axis=0)
        table /= np.maximum(table.std(axis=0), 1e-12)
        features.append(np.column_stack([np.full(len(table), _SLOPE_PRIOR**0.5), table]))
    return features


def _pinned(order: int, mode: int) -> Array:
    return np.array([other for other in range(order) if other != mode])


class _Prior:
    """Draws one mode's prior, given its rows."""

    def __init__(self, features: Array, pinned: Array) -> None:
        self.features, self.pinned = features.astype(np.float32), pinned
        gram = features.T @ features + _SLOPE_PRIOR * np.eye(features.shape[1])
        self.root = np.linalg.cholesky(np.linalg.inv(gram)).astype(np.float32)

    def draw(self, rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return means ``[chain, row, component]`` and precisions ``[chain, component]``."""
        projected = self.root.T @ (self.features.T @ rows)
        scatter = np.square(rows).sum(axis=1) - np.square(projected).sum(axis=1)
        precisions = rng.gamma((rows.shape[1] + 1) / 2, 2 / (np.maximum(scatter, 0) + 0.1))
        noise = rng.standard_normal(projected.shape) / np.sqrt(precisions)[:, None]
        means = self.features @ (self.root @ (projected + noise).astype(np.float32))
        means[..., self.pinned], precisions[:, self.pinned] = 1, _PINNED
        return means, precisions


def sample_posterior(
    entries: Observed, resources: Resources, rng: np.random.Generator, brief: bool = False
) -> "Posterior":
    """Return the draws; half as many if a `brief` trial will do."""
    order = len(entries.shape)
    with RegressionEngine(entries, replace(resources, executor=None)) as engine:
        offsets, level = (
            engine.rows.offsets,
            standardised(engine.scaling, np.full(CHAINS, engine.mean)),
        )
        priors = [_Prior(x, _pinned(order, k)) for k, x in enumerate(_features(engine, rng))]
        factors = rng.standard_normal((CHAINS, offsets[-1], order + RANK), np.float32)
        factors *= 0.1 ** (1 / order)
        blocks = [factors[:, offsets[mode] : offsets[mode + 1]] for mode in range(order)]
        for block, prior in zip(blocks, priors, strict=True):
            block[..., prior.pinned] = 1
        variance, draws = np.ones(CHAINS), []
        for sweep in range((_BURN_IN + KEPT * _THINNING) // (1 + brief)):
            for mode, (block, prior) in enumerate(zip(blocks, priors, strict=True)):
                means, precisions = prior.draw(block, rng)
                noise = rng.standard_normal(block.shape, np.float32)
                noise *= np.sqrt(2 * variance, dtype=np.float32)[:, None, None]
                ridges = precisions * variance[:, None]
                losses = engine.draw(LEAST_SQUARES, level, factors, mode, (means, ridges, noise))
            variance = (losses + 1e-6) / rng.chisquare(engine.total_weight + 1, CHAINS)
            if sweep >= _BURN_IN // (1 + brief) and sweep % _THINNING == 0:
                draws.append(factors.copy())
        kept = Factors(engine.rows.shape, engine.rows.seen, np.concatenate(draws))
        return Posterior(kept, engine.scaling, engine.mean, float(variance.mean()))


class Posterior(Regression):
    """The average of many draws. Its `ridge` is the noise's variance."""

    tag = "posterior"

    def for_new_slice(self, entries: Observed, mode: int) -> "Posterior":
        """Give a new slice its most probable row in each draw, with the known rows as its prior."""
        offsets, start = self.factors.offsets, self.factors.for_new_slice(mode)
        known = self.factors.stacked[:, offsets[mode] : offsets[mode + 1]]
        means = np.repeat(known.mean(axis=1, keepdims=True), 2, axis=1)
        ridges = self.ridge / np.maximum(known.var(axis=1), 1 / _PINNED)
        level = standardised(self.scaling, np.full(len(known), self.offset))
        with Engine(entries, self.scaling, Resources(n_jobs=1), start) as engine:
            engine.draw(LEAST_SQUARES, level, start.stacked, mode, (means, ridges, 0 * means))
        return replace(self, factors=start)
