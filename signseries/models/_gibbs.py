"""Gibbs sampling of CP factors, in which a row's draw is the solver's Newton step plus noise.

Besides the ordinary components there is one for each mode's own effects, pinned to 1 in
the other modes. A row's prior is normal, with a learned precision and a mean that is
regressed on features of its slice. Which entries the slice has is always among them,
since what somebody rates tells of their taste.
"""

import numpy as np

from ..entries._observed import Observed
from ..solver._engine import LEAST_SQUARES, Engine
from ..solver._factors import Factors, Rows
from ..support._types import Array

CHAINS = 8  # one block of lanes
_PINNED = 1e9  # the precision that holds a component still
_SLOPE_PRIOR = 200.0  # the prior sample size that shrinks the regression's slopes to 0, at first
_FEWEST_PATTERNS, _ROWS_PER_PATTERN = 8, 10
_POWER_STEPS = 6
_SOFTENING = 2.0  # typical counts, added to each; or the patterns would be those of thin slices
_FIRST_SIZE = 0.1  # of a component; a much smaller one is silenced before it finds any signal


def slice_features(
    entries: Observed, known: dict[int, Array], most: int, rng: np.random.Generator
) -> list[Array]:
    """Describe each row by its entries' number, patterns of them, and what is `known`."""
    rows = Rows.of(entries)
    count = int(np.clip(sorted(rows.sizes)[-2] // _ROWS_PER_PATTERN, _FEWEST_PATTERNS, most))
    at, modes = rows.locate(entries.indices).T, range(len(rows.sizes))
    roots = [np.sqrt(np.bincount(at[k], minlength=rows.sizes[k]) + 1.0)[:, None] for k in modes]
    soft = [np.sqrt(own**2 + _SOFTENING * np.mean(own**2)) for own in roots]
    patterns = [rng.standard_normal((size, count)) for size in rows.sizes]
    for _ in range(_POWER_STEPS):  # towards the leading patterns of the slices' co-occurrence
        for mode, size in enumerate(rows.sizes):
            scaled = [np.ascontiguousarray((patterns[k] / soft[k]).T) for k in modes]
            met = (sum(scaled[k][s][at[k]] for k in modes if k != mode) for s in range(count))
            sums = np.column_stack([np.bincount(at[mode], each, size) for each in met])
            patterns[mode] = np.zeros(sums.shape)
            patterns[mode][:, :size] = np.linalg.qr(sums / soft[mode])[0]
    features = []
    for mode, seen in enumerate(rows.seen):
        table = np.column_stack([np.log(roots[mode]), patterns[mode] * soft[mode] / roots[mode]])
        if mode in known:
            table = np.column_stack([table, np.pad(known[mode][seen], ((0, 1), (0, 0)))])
        table -= table.mean(axis=0)
        features.append(table / np.maximum(table.std(axis=0), 1e-12))
    return features


class _Prior:
    """Draws one mode's prior, given its rows."""

    def __init__(self, features: Array, pinned: Array) -> None:
        design = np.column_stack([np.full(len(features), _SLOPE_PRIOR**0.5), features])
        self.design, self.gram, self.pinned = design.astype(np.float32), design.T @ design, pinned
        self.ridges = np.full(len(self.gram), _SLOPE_PRIOR)

    def draw(self, rows: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return means ``[chain, row, component]`` and precisions ``[chain, component]``."""
        root = np.linalg.cholesky(np.linalg.inv(self.gram + np.diag(self.ridges)))
        projected = root.T @ (self.design.T @ rows)
        scatter = np.square(rows).sum(axis=1, dtype=float) - np.square(projected).sum(axis=1)
        precisions = rng.gamma((rows.shape[1] + 1) / 2, 2 / (np.maximum(scatter, 0) + 0.1))
        noise = rng.standard_normal(projected.shape) / np.sqrt(precisions)[:, None]
        slopes = root @ (projected + noise)
        # A feature whose slopes stay small is held ever nearer to 0.
        sizes = np.delete(np.square(slopes) * precisions[:, None], self.pinned, axis=2)
        self.ridges[1:] = 1 / sizes.mean(axis=(0, 2))[1:]
        means = self.design @ slopes.astype(np.float32)
        means[..., self.pinned], precisions[:, self.pinned] = 1, _PINNED
        return means, precisions


class Chains:
    """Independent chains of factors."""

    def __init__(
        self, engine: Engine, features: list[Array], rank: int, rng: np.random.Generator
    ) -> None:
        self._engine, self._rng = engine, rng
        offsets, order = engine.rows.offsets, len(engine.rows.sizes)
        self.factors = rng.standard_normal((CHAINS, offsets[-1], order + rank), np.float32)
        self.factors *= _FIRST_SIZE ** (1 / len(features))
        self._blocks = np.split(self.factors, offsets[1:-1], axis=1)
        self._priors = [
            _Prior(own, np.delete(np.arange(order), mode)) for mode, own in enumerate(features)
        ]
        for block, prior in zip(self._blocks, self._priors, strict=True):
            block[..., prior.pinned] = 1

    def sweep(self, levels: Array, variance: Array) -> Array:
        """Draw every factor, given each chain's offset and noise; return the squared errors."""
        size = np.sqrt(2 * variance, dtype=np.float32)[:, None, None]
        for mode, (block, prior) in enumerate(zip(self._blocks, self._priors, strict=True)):
            means, precisions = prior.draw(block, self._rng)
            noise = size * self._rng.standard_normal(block.shape, np.float32)
            given = means, precisions * variance[:, None], noise
            losses = self._engine.draw(LEAST_SQUARES, levels, self.factors, mode, given)
        return losses


def prior_of_rows(draws: Factors, mode: int, count: int, variance: float) -> tuple[Array, ...]:
    """Return the known rows' distribution as a prior for new ones, with no noise to draw."""
    known = draws.stacked[:, draws.offsets[mode] : draws.offsets[mode + 1]]
    means = np.repeat(known.mean(axis=1, keepdims=True), count, axis=1)
    return means, variance / np.maximum(known.var(axis=1), 1 / _PINNED), 0 * means
