"""Each candidate's weight in each kind of gap, and which candidates are worth keeping."""

import numpy as np

from ...models._mixtures import best_mixtures
from ...support._types import Array
from ._residuals import GROUPS, Residuals

_SHARING = 0.2  # how much the entries of a kind that is one step away count
_BAGS = 24  # resamples, over which the weights are averaged
_FOLDS = 5
_KNEES = {1: 0.3, 2: 10.0}  # typical errors, past which the MAE's and the RMSE's loss is linear
# The weights shrink towards the first member. Its loss may exceed the best mixture's by
# `_LUCK / n` by chance alone, with n independent entries; but never by more than `_MOST_LUCK`.
_LUCK, _MOST_LUCK = 12.0, 0.3


def _shrunk(weights: Array, prior: Array, grams: Array, luck: Array) -> Array:
    """Move the weights to the `prior` ones, as far as chance explains their gain over those."""
    lowest = np.einsum("...i,...ij,...j->...", weights, grams, weights) + 1e-300
    gain = np.maximum(grams @ prior @ prior / lowest - 1, 1e-9)
    return weights + np.minimum(luck / gain, 1)[..., None] ** 2 * (prior - weights)


class Weigher:
    """Weighs candidates by the products of their errors, per group of entries and per kind.

    `trusted` marks the candidates that are preferred where the held-out entries cannot decide.
    """

    def __init__(
        self, residuals: Residuals, estimates: Array, trusted: Array, rng: np.random.Generator
    ) -> None:
        self._residuals, self._bags = residuals, rng.exponential(size=(_BAGS, GROUPS))
        self.everyone, self._prior = list(range(len(estimates))), np.zeros(len(estimates))
        misses = residuals.misses(estimates)
        usual = np.min([residuals.typical(np.abs(m), residuals.power) for m in misses], axis=0)
        floor = max(1e-3 * usual.max(), 1e-12 * np.abs(misses).max(), 1e-300)
        self._misses = misses / np.maximum(usual, floor)[residuals.kind]
        self._grams = self._products(np.ones(len(residuals.kind)))
        # Reweighted squares: absolute errors for the MAE, and otherwise a Huber loss,
        # so that a handful of entries cannot decide the weights.
        for _ in range(2):
            weights = self._solve(self._grams.sum(axis=0), self.everyone)
            blended = np.einsum("ec,ce->e", weights[residuals.kind], self._misses)
            emphasis = 1 / np.hypot(1, blended / _KNEES[residuals.power])
            self._grams = self._products(emphasis)
        self.sample_size, sizes = residuals.effective_sizes(np.abs(blended) ** residuals.power)
        self._sizes = np.maximum(sizes, self.sample_size)  # a well-measured kind shrinks less
        if trusted.any():
            totals = np.abs(self._misses[trusted]) ** residuals.power @ residuals.mixture + 1e-300
            excess = (totals / totals.min() - 1) * self.sample_size / _LUCK
            self._prior[trusted] = np.exp(-np.minimum(excess, 50))

    def _products(self, emphasis: Array) -> Array:
        """Return ``[group, kind, candidate, candidate]``, which sums to each kind's means."""
        residuals, misses = self._residuals, self._misses
        rooted = misses * np.sqrt(emphasis * residuals.weights / residuals.masses[residuals.kind])
        places = residuals.group * len(residuals.kinds) + residuals.kind
        grams = np.zeros((GROUPS * len(residuals.kinds), len(misses), len(misses)))
        order = np.argsort(places, kind="stable")
        for entries in np.split(order, np.flatnonzero(np.diff(places[order])) + 1):
            grams[places[entries[0]]] = rooted[:, entries] @ rooted[:, entries].T
        return grams.reshape(GROUPS, -1, len(misses), len(misses))

    def _solve(self, grams: Array, chosen: list[int]) -> Array:
        residuals = self._residuals
        votes = _SHARING**residuals.steps * np.sqrt(residuals.counts * residuals.importance)
        votes /= votes.sum(axis=1, keepdims=True)
        own = grams[..., chosen, :][..., chosen]
        grams = (votes @ own.reshape(*own.shape[:-2], -1)).reshape(own.shape)
        weights, prior = best_mixtures(grams), self._prior[chosen]
        if not prior.any():
            return weights
        luck = np.minimum(_LUCK / self._sizes, _MOST_LUCK)
        return _shrunk(weights, prior / prior.sum(), grams, luck)

    def cross_fitted(self, chosen: list[int]) -> Array:
        """Return ``[entry, chosen candidate]`` weights, each found without the entry's group."""
        residuals, fold = self._residuals, np.arange(GROUPS) % _FOLDS
        others = np.tensordot(1.0 * (fold != np.arange(_FOLDS)[:, None]), self._grams, 1)
        weights = self._solve(others, chosen)
        return weights[fold[residuals.group], residuals.kind]

    def weights(self, chosen: list[int]) -> Array:
        """Return ``[kind, chosen candidate]``; the average over resamples shrinks them."""
        return self._solve(np.tensordot(self._bags, self._grams, 1), chosen).mean(0)

    def worth_keeping(self, least: float) -> list[int]:
        """Drop the weakest candidate until each has at least this root mean square weight.

        Unlike the mean, that spares a candidate which is needed in a rare kind of gap.
        """
        chosen, importance = list(self.everyone), self._residuals.importance
        while (shares := np.sqrt(importance @ self.weights(chosen) ** 2)).min() < least:
            del chosen[int(shares.argmin())]
        return chosen
