"""Our methods and their peers. Each fits a split and returns a way to predict."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from signseries import SignSeries, baselines
from signseries.support._blas import one_blas_thread
from signseries.support._extras import require
from signseries.support._types import Array

from .cases import Split

LEVELS = 32
TIMED_LEVELS = (6, 16, 26)


class Fitted(NamedTuple):
    """`scale` turns the time taken into the time of the whole job."""

    predict: Callable[[Array], Array] | None
    scale: float = 1.0


def _cp_values(weights: Array, factors: list[Array], indices: Array) -> Array:
    return np.prod([f[i] for f, i in zip(factors, indices.T, strict=True)], axis=0) @ weights


@one_blas_thread()  # with more threads, pyttb is up to three times as slow
def _gcp(data: Array, mask: Array, rank: int, objective: Any, iterations: int) -> Any:
    """Run pyttb's `gcp_opt` from its own kind of start, drawn from our generator."""
    pyttb = require("pyttb", "bench")
    rng = np.random.default_rng(0)
    start = pyttb.ktensor([np.asfortranarray(rng.random((d, rank))) for d in data.shape])
    start *= float(np.linalg.norm(data * mask)) / start.norm()
    optimiser = require("pyttb.gcp.optimizers", "bench").LBFGSB(maxiter=iterations)
    logging.disable(logging.WARNING)  # it logs a line about memory order per iteration
    try:
        model, _, _ = pyttb.gcp_opt(
            pyttb.tensor(data),
            rank,
            objective,
            optimiser,
            init=start.normalize("all"),
            mask=pyttb.tensor(mask.astype(float)),
            printitn=0,
        )
    finally:
        logging.disable(logging.NOTSET)
    return lambda at: _cp_values(model.weights, model.factor_matrices, at)


def _pyttb_levels(split: Split, rank: int, iterations: int, chosen: Any) -> Fitted:
    def value(shifted: Array, scores: Array) -> Array:
        margins = scores * np.sign(shifted)
        return np.abs(shifted) * (np.maximum(-margins, 0) + np.log1p(np.exp(-np.abs(margins))))

    def gradient(shifted: Array, scores: Array) -> Array:
        return -shifted * expit(-scores * np.sign(shifted))

    data, mask = split.dense()
    low, high = split.training.values.min(), split.training.values.max()
    levels = low + (high - low) * (np.arange(LEVELS) + 0.5) / LEVELS
    fits = [
        _gcp(data - levels[number], mask, rank, (value, gradient, -np.inf), iterations)
        for number in chosen
    ]
    if len(fits) < LEVELS:
        return Fitted(None, LEVELS / len(fits))
    return Fitted(lambda at: low + (high - low) * np.mean([f(at) >= 0 for f in fits], axis=0))


def _pyttb_logit(split: Split, rank: int, iterations: int) -> Fitted:
    objective = require("pyttb.gcp.handles", "bench").Objectives.BERNOULLI_LOGIT
    scores = _gcp(*split.dense(), rank, objective, iterations)
    return Fitted(lambda at: (1 + np.tanh(scores(at) / 2)) / 2)


def _tensorly(split: Split, rank: int, iterations: int) -> Fitted:
    data, mask = split.dense()
    parafac = require("tensorly.decomposition", "bench").parafac
    weights, factors = parafac(data, rank, min(iterations, 100), mask=mask, random_state=0)
    return Fitted(lambda at: _cp_values(weights, factors, at))


def _ours(**settings: Any) -> Callable[[Split, int, int], Fitted]:
    def fit(split: Split, rank: int, iterations: int) -> Fitted:
        model = SignSeries(rank, progress=False, **{"resolution": LEVELS // 2, **settings})
        return Fitted(model.fit(split.training).predict)

    return fit


#: Name -> (split, rank, the peers' iteration limit) -> Fitted
METHODS: dict[str, Callable[[Split, int, int], Fitted]] = {
    "signseries": _ours(),
    "signseries, 1 thread": _ours(n_jobs=1),
    "signseries, 16 levels": _ours(resolution=8),
    "signseries, 16 levels, 1 thread": _ours(resolution=8, n_jobs=1),
    "our CP": lambda split, rank, _: Fitted(
        baselines.CP(rank, progress=False).fit(split.training).predict
    ),
    "pyttb, all 32 levels": partial(_pyttb_levels, chosen=range(LEVELS)),
    "pyttb, extrapolated from 3 of 32 levels": partial(_pyttb_levels, chosen=TIMED_LEVELS),
    "pyttb, one logit fit": _pyttb_logit,
    "TensorLy parafac": _tensorly,
}
