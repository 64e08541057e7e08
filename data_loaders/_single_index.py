"""Synthetic tensors with known components behind a known link."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from signseries import theory
from signseries.support import _checks
from signseries.support._types import Array

_LINKS: dict[str, Callable[[Array], Array]] = {
    "linear": lambda z: z,
    "steep logistic": lambda z: (1 + np.tanh(2.5 * z)) / 2,
    "threshold": lambda z: np.maximum(z, 0),
    "saturating": lambda z: np.minimum(z, 0.3),
    "exponential": lambda z: np.exp(np.minimum(0.7 * z, 4)),
}
SINGLE_INDEX_LINKS = tuple(_LINKS)


def simulate_single_index(
    link: str,
    shape: Sequence[int] = (30, 30, 30),
    rank: int = 3,
    observed: float = 0.3,
    *,
    noise: float = 0.2,
    random_state: Any = 0,
) -> tuple[Array, Array, list[Array]]:
    """Draw a noisy, incomplete tensor whose signal is an increasing function of a CP tensor.

    The factors are standard normal. Their tensor is scaled to unit variance, passed through
    the link, and scaled to unit variance again.

    Parameters
    ----------
    link : one of `SINGLE_INDEX_LINKS`
    shape : sequence of int, default (30, 30, 30)
    rank : int, default 3
    observed : float, default 0.3
        The probability that an entry is kept.
    noise : float, default 0.2
        The standard deviation of the normal noise.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    data : numpy.ndarray
        With NaN where missing.
    signal : numpy.ndarray
    factors : list of numpy.ndarray
    """
    function, rng = _LINKS[_checks.choice("link", link, _LINKS)], _checks.generator(random_state)
    rank, noise = _checks.whole("rank", rank, 1), _checks.number("noise", noise, 0)
    factors = [rng.normal(size=(size, rank)) for size in _checks.shape(shape)]
    scores = theory.cp_tensor(factors)
    signal = function(scores / scores.std())
    signal /= signal.std() or 1.0
    kept = rng.random(signal.shape) < _checks.number("observed", observed, 0, 1)
    return np.where(kept, rng.normal(signal, noise), np.nan), signal, factors
