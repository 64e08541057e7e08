"""The yardstick's synthetic cases."""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from data_loaders import simulate
from signseries.support._types import Array


class Case(NamedTuple):
    """Data with NaN, and the truth to be judged on, with NaN elsewhere."""

    data: Array
    truth: Array


def _low_rank(
    shape: tuple[int, ...], rank: int, rng: np.random.Generator, mean: float = 0.0
) -> Array:
    """Return a CP tensor with Gaussian factors, scaled to unit variance."""
    tensor = sum(
        reduce(np.multiply.outer, [rng.normal(mean, 1, d) for d in shape]) for _ in range(rank)
    )
    return tensor / np.std(tensor)


def _hide(data: Array, truth: Array, observed: float, rng: np.random.Generator) -> Case:
    seen = rng.random(data.shape) < observed
    return Case(np.where(seen, data, np.nan), np.where(seen, np.nan, truth))


def _noisy(signal: Array, noise: float, observed: float, rng: np.random.Generator) -> Case:
    return _hide(signal + rng.normal(0, noise, signal.shape), signal, observed, rng)


def _model(model: int, observed: float) -> Callable[[int, np.random.Generator], Case]:
    return lambda d, rng: Case(*simulate(model, d, observed, random_state=rng)[:2])


def _steep(d: int, rng: np.random.Generator) -> Case:
    return _noisy(1 / (1 + np.exp(-10 * _low_rank((d,) * 3, 3, rng))), 0.05, 0.5, rng)


def _heavy(d: int, rng: np.random.Generator) -> Case:
    signal = np.exp(4 * np.tanh(_low_rank((d,) * 3, 3, rng) / 3))
    return _hide(signal * rng.lognormal(-0.02, 0.2, signal.shape), signal, 0.5, rng)


def _counts(d: int, rng: np.random.Generator) -> Case:
    rate = np.exp(3 * np.tanh(_low_rank((d,) * 3, 3, rng) / 2) - 1.5)
    return _hide(rng.poisson(rate).astype(float), rate, 0.5, rng)


#: Each takes a size (40 at full size) and a generator.
CASES: dict[str, Callable[[int, np.random.Generator], Case]] = {
    **{
        f"model {model}, {observed:.0%}": _model(model, observed)
        for model in (1, 2, 3, 4)
        for observed in (0.3, 1.0)
    },
    "steep logistic": _steep,
    "heavy-tailed": _heavy,
    "sparse counts": _counts,
    "exactly low-rank": lambda d, rng: _noisy(_low_rank((d,) * 3, 5, rng), 0.1, 0.3, rng),
    "matrix": lambda d, rng: _noisy(np.tanh(2 * _low_rank((8 * d, 4 * d), 3, rng)), 0.1, 0.4, rng),
    "order 4": lambda d, rng: _model_of_order_4(d, rng),
}


def _model_of_order_4(d: int, rng: np.random.Generator) -> Case:
    return Case(*simulate(3, 2 * d // 5, 0.4, order=4, random_state=rng)[:2])
