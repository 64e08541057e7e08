"""Each candidate's weight in each kind of gap, and which candidates are worth keeping."""

from collections.abc import Sequence

import numpy as np

from ...support._types import Array
from ._residuals import GROUPS, Residuals

_SHARING = (1.0, 0.3, 0.1, 0.01)  # how much a kind one step away counts; 1 ignores the kinds
_BAGS = 24  # resamples, over which the weights are averaged
_FOLDS = 5
_KNEES = {1: 0.3, 2: 3.0}  # typical errors, past which the MAE's and the RMSE's loss is linear


def _best_mixtures(grams: Array) -> Array:
    """Return weights that sum to 1, none negative, with a low ``w' gram w`` for each gram."""
    size = grams.shape[-1]
    diagonal = np.einsum("...ii->...i", grams)
    grams = grams + (1e-7 * diagonal + 1e-12)[..., None] * np.eye(size)
    active = np.ones(diagonal.shape, bool)
    while True:
        system = np.where(active[..., None] & active[..., None, :], grams, np.eye(size))
        weights = np.linalg.solve(system, 1.0 * active[..., None])[..., 0]
        # The most negative weight goes first, in the units of its own errors.
        scaled = weights * np.sqrt(diagonal)
        dropped = (weights < 0) & (scaled == scaled.min(axis=-1, keepdims=True))
        if not dropped.any():
            return weights / weights.sum(axis=-1, keepdims=True)
        active &= ~dropped


class Weigher:
    """Weighs candidates by the products of their errors, per group of entries and per kind."""

    def __init__(self, residuals: Residuals, estimates: Array, rng: np.random.Generator) -> None:
        self._residuals, self._bags = residuals, rng.exponential(size=(_BAGS, GROUPS))
        self.everyone = list(range(len(estimates)))
        misses = residuals.misses(estimates)
        usual = np.min([residuals.typical(np.abs(m), residuals.power) for m in misses], axis=0)
        floor = max(1e-3 * usual.max(), 1e-12 * np.abs(misses).max(), 1e-300)
        self._misses = misses / np.maximum(usual, floor)[residuals.kind]
        self._grams = self._products(np.ones(len(residuals.kind)))
        # Reweighted squares: absolute errors for the MAE, and otherwise a loss that turns
        # linear for wild misses, lest a handful of entries decide the weights.
        knee = _KNEES[residuals.power]
        for _ in range(2):
            weights = self._solve(self._grams.sum(axis=0), self.everyone, 0.1)
            blended = np.einsum("ec,ce->e", weights[residuals.kind], self._misses)
            self._grams = self._products(1 / np.hypot(1, blended / knee))
        self._sharing = _SHARING[0]
        for sharing in _SHARING[1:]:
            gains = self._losses(self.everyone, self._sharing) - self._losses(
                self.everyone, sharing
            )
            if gains.mean() > gains.std() / GROUPS**0.5:  # by one standard error
                self._sharing = sharing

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

    def _solve(self, grams: Array, chosen: list[int], sharing: float) -> Array:
        residuals = self._residuals
        votes = sharing**residuals.steps * np.sqrt(residuals.counts * residuals.importance)
        votes /= votes.sum(axis=1, keepdims=True)
        own = grams[..., chosen, :][..., chosen]
        return _best_mixtures((votes @ own.reshape(*own.shape[:-2], -1)).reshape(own.shape))

    def cross_fitted(self, chosen: list[int], sharing: float | None = None) -> Array:
        """Return ``[entry, chosen candidate]`` weights, each found without the entry's group."""
        residuals, fold = self._residuals, np.arange(GROUPS) % _FOLDS
        others = np.tensordot(1.0 * (fold != np.arange(_FOLDS)[:, None]), self._grams, 1)
        weights = self._solve(others, chosen, sharing or self._sharing)
        return weights[fold[residuals.group], residuals.kind]

    def _losses(self, chosen: list[int], sharing: float) -> Array:
        """Return each group's loss under weights that were chosen without it."""
        residuals, weights = self._residuals, self.cross_fitted(chosen, sharing)
        losses = np.abs(np.einsum("ec,ce->e", weights, self._misses[chosen])) ** residuals.power
        return np.bincount(residuals.group, losses * residuals.mixture, GROUPS)

    def weights(self, chosen: list[int]) -> Array:
        """Return ``[kind, chosen candidate]``; the average over resamples shrinks them."""
        return self._solve(np.tensordot(self._bags, self._grams, 1), chosen, self._sharing).mean(0)

    def worth_keeping(self, enough: float, families: Sequence[object] = ()) -> list[int]:
        """Drop the weakest until each has `enough` of the weight, and is alone in its family."""
        chosen, importance = list(self.everyone), self._residuals.importance
        while len(chosen) > 1:
            shares = importance @ self.weights(chosen)
            names = [families[number] if families else number for number in chosen]
            spare = (shares < enough) | [names.count(name) > 1 for name in names]
            if not spare.any():
                break
            del chosen[int(np.where(spare, shares, np.inf).argmin())]
        return chosen
