"""Least squares over the simplex: the weights of an average of several estimates."""

import numpy as np

from ..support._types import Array


def best_mixtures(grams: Array) -> Array:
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
