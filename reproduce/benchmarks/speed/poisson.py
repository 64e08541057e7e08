"""A Poisson CP of a sparse count tensor: a few lines on our kernels, against pyttb.

All methods start from the same factors. Each is timed until it first comes within `_NEAR` of
the objective at which `gcp_opt` ends with L-BFGS-B, so none pays for a stricter stopping rule.
"""

import contextlib
import io
import logging
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from signseries import kernels, theory
from signseries.support._blas import one_blas_thread
from signseries.support._extras import require
from signseries.support._types import Array

from ...harness.runner import Row
from .measure import timed

_RANK = 5
_MEAN_COUNT = 0.05  # with far fewer counts, the methods end in different local optima
_NEAR = 1e-4  # of the objective
_MOST_ITERATIONS = 1024
Factors = list[Array]


def minus_log(mean: float, count: float) -> tuple[float, float, float]:
    """Return the part of Poisson's loss that is zero at every zero count."""
    mean += 1e-10
    return -count * math.log(mean), -count / mean, count / mean**2


def poisson_cp(entries: kernels.Entries, factors: Factors, sweeps: int) -> Factors:
    """Improve positive factors by the EM algorithm, given the non-zero counts."""
    factors = list(factors)
    for _ in range(sweeps):
        for mode in range(len(factors)):
            _, gradients = entries.loss_and_gradient(factors, loss=minus_log)
            sums = [own.sum(axis=0) for k, own in enumerate(factors) if k != mode]
            factors[mode] = factors[mode] * -gradients[mode] / np.prod(sums, axis=0)
    return factors


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    logging.disable(logging.WARNING)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        logging.disable(logging.NOTSET)


def _methods(counts: Array, start: Factors) -> dict[str, Callable[[int], Factors]]:
    """Return each method as a function of its number of iterations."""
    pyttb, optimisers = require("pyttb", "bench"), require("pyttb.gcp.optimizers", "bench")
    poisson = require("pyttb.gcp.handles", "bench").Objectives.POISSON
    at = np.argwhere(counts)
    nonzero = counts[tuple(at.T)]
    dense, sparse = pyttb.tensor(counts), pyttb.sptensor(at, nonzero[:, None], counts.shape)

    def first() -> Any:
        return pyttb.ktensor([np.asfortranarray(own) for own in start])

    def factors_of(result: Any) -> Factors:
        return [result[0].factor_matrices[0] * result[0].weights, *result[0].factor_matrices[1:]]

    @one_blas_thread()  # which is faster for pyttb
    def gcp(data: Any, optimiser: Any) -> Factors:
        return factors_of(pyttb.gcp_opt(data, _RANK, poisson, optimiser, init=first(), printitn=0))

    return {
        "signseries": lambda n: poisson_cp(kernels.Entries(at, nonzero, counts.shape), start, n),
        "pyttb gcp_opt, L-BFGS-B": lambda n: gcp(dense, optimisers.LBFGSB(maxiter=n)),
        "pyttb gcp_opt, sparse Adam": lambda n: gcp(
            sparse, optimisers.Adam(rate=0.01, epoch_iters=100, max_iters=n, printitn=0)
        ),
        "pyttb cp_apr": lambda n: factors_of(
            pyttb.cp_apr(sparse, _RANK, init=first(), maxiters=n, printitn=0)
        ),
    }


def _first_to_reach(reaches: Callable[[int], bool], most: int) -> int | None:
    """Return the fewest iterations that are enough, to within an eighth, or None."""
    high = 1
    while not reaches(high):
        if (high := 2 * high) > most:
            return None
    low = high // 2
    while high - low > max(high // 8, 1):
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def poisson_rows(size: int, rng: np.random.Generator) -> list[Row]:
    """Time each method on a synthetic cube of counts. One that never gets there says so."""
    means = theory.cp_tensor(list(rng.gamma(0.5, size=(3, size, _RANK))))
    counts = rng.poisson(means * _MEAN_COUNT / means.mean()).astype(float)
    start = list(rng.random((3, size, _RANK)) * 2 * (counts.mean() / _RANK) ** (1 / 3))
    methods, seen = _methods(counts, start), counts > 0

    def objective(factors: Factors) -> float:
        fitted = theory.cp_tensor([own.astype(float) for own in factors])
        return float(fitted.sum() - counts[seen] @ np.log(fitted[seen] + 1e-10))

    def row(name: str, method: Callable[[int], Factors]) -> Row:
        most = 32 if "Adam" in name else _MOST_ITERATIONS  # its iterations are 100 steps each
        enough = _first_to_reach(lambda n: objective(method(n)) <= goal + _NEAR * abs(goal), most)
        seconds = min(timed(lambda: method(enough or most))[0] for _ in range(2))
        return {"method": name if enough else f"{name}, not reached", "seconds": seconds}

    labels = {"case": f"Poisson CP of {size}^3 (synthetic)", "entries": seen.sum(), "rank": _RANK}
    with _quiet():
        goal = objective(methods["pyttb gcp_opt, L-BFGS-B"](_MOST_ITERATIONS))
        return [labels | row(*item) for item in methods.items()]
