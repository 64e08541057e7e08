"""Algorithm 1 of Lee and Wang (2021), with the paper's line numbers beside it.

This page is for reading and for changing. `SignSeries.paper` is the same algorithm, far faster and
for any kind of input. It scales the data otherwise, so the same ridge counts a little less there.
"""

from typing import Any

import numpy as np

from .kernels import plain
from .support import _checks
from .support._types import Array

__all__ = ["fit_classifier", "sign_series"]


def sign_series(
    Y: Array, rank: int, resolution: int, *, random_state: Any = 0, **settings: Any
) -> Array:
    """Estimate the signal of a noisy, incomplete tensor.

    Parameters
    ----------
    Y : numpy.ndarray
        The data, with NaN for the missing entries.
    rank, resolution : int
        The paper's r and H.
    random_state : int, numpy.random.Generator or None, default 0
    **settings
        The `loss`, `ridge` and `tol` of `fit_classifier`.

    Returns
    -------
    numpy.ndarray
        The estimate of every entry.
    """
    H, rng = _checks.whole("resolution", resolution, 1), _checks.generator(random_state)
    Y = _checks.real_array("Y", Y).astype(float)
    observed = ~np.isnan(Y)  # the paper's Omega
    if any(len(np.unique(at)) < d for at, d in zip(observed.nonzero(), Y.shape, strict=True)):
        raise ValueError("a slice of Y has no observed entry, so nothing determines its factors")
    low, high = Y[observed].min(), Y[observed].max()
    centre, radius = (high + low) / 2, (high - low) / 2
    indices = np.argwhere(observed)
    values = (Y[observed] - centre) / (radius or 1)  # the paper takes data in [-1, 1]

    everywhere = np.argwhere(np.ones(Y.shape))
    signs = np.zeros(Y.size)
    for level in np.arange(-H, H + 1) / H:  # line 1
        start = [rng.random((size, rank)) for size in Y.shape]  # line 2
        factors, _ = fit_classifier(start, indices, values, level, **settings)  # lines 3 to 7
        Z = plain.cp_values(factors, everywhere)  # line 8
        signs += np.where(Z >= 0, 1, -1)
    theta = signs / (2 * H + 1)  # the output
    return centre + radius * theta.reshape(Y.shape)


def fit_classifier(
    start: list[Array],
    indices: Array,
    values: Array,
    level: float,
    loss: plain.Loss = plain.logistic,
    ridge: float = 1e-3,
    tol: float = 1e-3,
) -> tuple[tuple[Array, ...], float]:
    """Fit a low-rank tensor to the signs of ``values - level``, one factor at a time.

    Parameters
    ----------
    start : list of numpy.ndarray
        One ``(dimension, rank)`` matrix for each mode.
    indices, values, level, loss
        As for `signseries.kernels.plain.weighted_loss`.
    ridge : float, default 1e-3
        A penalty on the squared factors, which the paper does not have. Without it, they grow
        without end wherever the signs can be separated.
    tol : float, default 1e-3
        Stop when a sweep over the factors lowers the objective by less than this share.

    Returns
    -------
    factors : tuple of numpy.ndarray
    objective : float
    """
    factors = tuple(np.array(A, float, order="C") for A in start)
    objective, converged = np.inf, False
    while not converged:  # line 3
        for k in range(len(factors)):  # line 4
            A = plain.update_factor(factors, indices, values, level, k, ridge, loss=loss)  # line 5
            factors = (*factors[:k], A, *factors[k + 1 :])
        previous = objective
        objective = plain.weighted_loss(factors, indices, values, level, loss)
        objective += ridge * sum(np.sum(A**2) for A in factors)
        converged = not previous - objective > tol * (1 + objective)
    return factors, objective
