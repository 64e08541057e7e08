"""Low-rank approximation of small, complete tensors (Figure 1).

These ranks run into the hundreds. With every entry present, all rows of a factor
share one Gram matrix, which the row-wise solver cannot exploit.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array
from ._tensors import Factors

_STALLED = 1e-4  # relative gain per sweep
_JITTER = 0.01  # so that starts differ


def _complete_tensor(tensor: ArrayLike) -> Array:
    array = _checks.finite_array("the tensor", tensor).astype(float)
    _checks.shape(array.shape)
    return array


def _unfoldings(tensor: Array) -> list[Array]:
    return [np.moveaxis(tensor, k, 0).reshape(d, -1) for k, d in enumerate(tensor.shape)]


def _least_squares(
    tensor: Array, rank: int, sweeps: int, enough: float, rng: np.random.Generator
) -> tuple[Factors, float]:
    """Return CP factors and their relative error; stop early at `enough`."""
    unfoldings, size = _unfoldings(tensor), np.linalg.norm(tensor) or 1.0
    factors: Factors = [rng.normal(size=(d, rank)) for d in tensor.shape]
    # Leading singular vectors keep weak components from being lost to strong ones.
    for factor, unfolding in zip(factors, unfoldings, strict=True):
        vectors = np.linalg.svd(unfolding, full_matrices=False)[0][:, :rank]
        factor[:, : vectors.shape[1]] = vectors + _JITTER * factor[:, : vectors.shape[1]]
    error = np.inf
    for _ in range(sweeps):
        for mode, unfolding in enumerate(unfoldings):
            design, gram = np.ones((1, rank)), np.ones((rank, rank))
            for other in factors[:mode] + factors[mode + 1 :]:
                design = (design[:, None] * other).reshape(-1, rank)
                gram *= other.T @ other
            gram += np.eye(rank) * (1e-12 * gram.trace() / rank + 1e-300)
            factors[mode] = np.linalg.solve(gram, (unfolding @ design).T).T
        previous = error
        error = float(np.linalg.norm(unfoldings[-1] - factors[-1] @ design.T) / size)
        if error <= enough or previous - error < _STALLED * error:
            break
    return factors, error


def cp_approximation(
    tensor: ArrayLike, rank: int, sweeps: int = 200, random_state: Any = 0
) -> tuple[Array, Factors]:
    """Approximate a complete tensor by alternating least squares.

    Parameters
    ----------
    tensor : array_like
    rank : int
    sweeps : int, default 200
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    weights : numpy.ndarray, shape (rank,)
        Largest first: the paper's "tensor singular values", which are not unique.
    factors : list of numpy.ndarray
        With columns of norm 1.
    """
    rank, sweeps = _checks.whole("rank", rank, 1), _checks.whole("sweeps", sweeps, 1)
    rng = _checks.generator(random_state)
    factors, _ = _least_squares(_complete_tensor(tensor), rank, sweeps, 1e-12, rng)
    norms = np.array([np.linalg.norm(factor, axis=0) for factor in factors])
    order = np.argsort(-norms.prod(axis=0))
    units = [f / np.where(n > 0, n, 1) for f, n in zip(factors, norms, strict=True)]
    return norms.prod(axis=0)[order], [factor[:, order] for factor in units]


def numerical_rank(
    tensor: ArrayLike, tolerance: float = 0.1, sweeps: int = 100, random_state: Any = 0
) -> int:
    """Return the least CP rank found to be within a relative error of `tolerance`.

    The search is local, so above order 2 this is an upper bound.

    Parameters
    ----------
    tensor : array_like
    tolerance : float, default 0.1
        In the Frobenius norm.
    sweeps : int, default 100
        Per rank tried.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    int
    """
    array, tolerance = _complete_tensor(tensor), _checks.share("tolerance", tolerance)
    sweeps, rng = _checks.whole("sweeps", sweeps, 1), _checks.generator(random_state)
    low = 1  # no CP tensor does better than the truncated SVD of an unfolding
    for unfolding in _unfoldings(array):
        tails = np.cumsum(np.linalg.svd(unfolding, compute_uv=False)[::-1] ** 2)
        low = max(low, int(np.count_nonzero(tails > tolerance**2 * tails[-1])))
    if array.ndim == 2:
        return low
    high = array.size // max(array.shape)  # one component per fibre is exact
    while low < high:
        # Double until some rank is enough, and bisect from there.
        rank = min(2 * low - 1, (low + high) // 2)
        starts = range(3 if rank <= 10 else 1)  # small ranks stall more often
        errors = (_least_squares(array, rank, sweeps, tolerance, rng)[1] for _ in starts)
        if any(error <= tolerance for error in errors):
            high = rank
        else:
            low = rank + 1
    return high
