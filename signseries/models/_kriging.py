"""Regression by a Gaussian process, which learns how much each feature matters."""

import numpy as np
import scipy

from ..support._types import Array

_MOST_TUNED = 400  # rows, on which the kernel is chosen
_MOST_STEPS = 30  # of L-BFGS
_DOUBT = 1.5  # the prior's deviation of each logarithm


def _kernel(first: Array, second: Array) -> tuple[Array, Array]:
    """Return Matern's kernel of order 3/2, and its slope against the squared distance."""
    squares = (
        np.add.outer(*(np.square(x).sum(axis=1) for x in (first, second))) - 2 * first @ second.T
    )
    distances = np.sqrt(np.maximum(squares, 0))
    fading = np.exp(-distances)
    return (1 + distances) * fading, -fading / 2


def _objective(logs: Array, prior: Array, x: Array, y: Array) -> tuple[float, Array]:
    """Return minus the log posterior of the features' scales and the noise, and its gradient."""
    x, noise = x * np.exp(logs[:-1]), np.exp(logs[-1])
    kernel, slopes = _kernel(x, x)
    kernel += noise * np.eye(len(y))
    inverse = np.linalg.inv(kernel)
    solved, doubt = inverse @ y, (logs - prior) / _DOUBT
    pull = (len(y) * np.outer(solved, solved) / (solved @ y) - inverse) / 2
    along = pull * slopes
    scales = 4 * (along.sum(axis=1) @ np.square(x) - np.einsum("if,if->f", x, along @ x))
    value = len(y) * np.log(solved @ y) + np.linalg.slogdet(kernel)[1] + doubt @ doubt
    return value / 2, doubt / _DOUBT - np.r_[scales, noise * np.trace(pull)]


def _tuned(x: Array, y: Array) -> Array:
    """Return the most probable logarithms, within six of the prior's deviations."""
    prior = np.r_[np.full(x.shape[1], -np.log(4 * x.shape[1]) / 2), -1.0]
    bounds, options = np.add.outer(prior, [-6 * _DOUBT, 6 * _DOUBT]), {"maxiter": _MOST_STEPS}
    return scipy.optimize.minimize(
        _objective, prior, (prior, x, y), jac=True, bounds=bounds, options=options
    ).x


def krige(x: Array, y: Array, wanted: Array) -> Array:
    """Regress `y` on the rows of `x`, which are in random order, and predict at `wanted`."""
    mean = y.mean()
    if np.ptp(y[:_MOST_TUNED]) == 0:
        return np.full(len(wanted), mean)
    logs = _tuned(x[:_MOST_TUNED], (y - mean)[:_MOST_TUNED])
    x, wanted = x * np.exp(logs[:-1]), wanted * np.exp(logs[:-1])
    solved = np.linalg.solve(_kernel(x, x)[0] + np.exp(logs[-1]) * np.eye(len(y)), y - mean)
    blocks = np.array_split(wanted, len(wanted) // 4096 + 1)
    return mean + np.concatenate([_kernel(own, x)[0] @ solved for own in blocks])
