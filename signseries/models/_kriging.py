"""Regression by a Gaussian process, which learns how much each feature matters."""

import numpy as np

from ..support._types import Array

_MOST_TUNED = 400  # rows, on which the kernel is chosen
_STEPS, _PACE = 50, 0.15  # of the ascent, in logarithms
_DOUBT = 1.5  # the prior's deviation of each logarithm


def _kernel(first: Array, second: Array) -> tuple[Array, Array]:
    """Return Matern's kernel of order 3/2, and its slope against the squared distance."""
    squares = (
        np.add.outer(*(np.square(x).sum(axis=1) for x in (first, second))) - 2 * first @ second.T
    )
    distances = np.sqrt(np.maximum(squares, 0))
    fading = np.exp(-distances)
    return (1 + distances) * fading, -fading / 2


def _ascent(logs: Array, x: Array, y: Array) -> Array:
    """Return the log likelihood's gradient, for each feature's scale and then for the noise."""
    x, noise = x * np.exp(logs[:-1]), np.exp(logs[-1])
    kernel, slopes = _kernel(x, x)
    inverse = np.linalg.inv(kernel + noise * np.eye(len(y)))
    solved = inverse @ y
    pull = (len(y) * np.outer(solved, solved) / (solved @ y) - inverse) / 2
    along = pull * slopes
    scales = 4 * (along.sum(axis=1) @ np.square(x) - np.einsum("if,if->f", x, along @ x))
    return np.r_[scales, noise * np.trace(pull)]


def _tuned(x: Array, y: Array) -> Array:
    """Return the likeliest logarithms, by steps whose size does not depend on the gradient's."""
    start = np.r_[np.full(x.shape[1], -np.log(4 * x.shape[1]) / 2), -1.0]
    logs, mean, square = start.copy(), 0.0, 0.0
    for step in range(1, _STEPS + 1):
        gradient = _ascent(logs, x, y) - (logs - start) / _DOUBT**2
        mean, square = 0.7 * mean + 0.3 * gradient, 0.9 * square + 0.1 * gradient**2
        logs += _PACE * mean / np.sqrt(square / (1 - 0.9**step) + 1e-12)
    return logs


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
