"""The four synthetic models of the paper's Table 1, as its scripts define them."""

import math
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from signseries.support import _checks
from signseries.support._types import Array

#: The rank at which the paper fits each model.
MODEL_RANKS = {1: 3, 2: 2, 3: 2, 4: 2}

# Model 1's block means from the authors' saved results, first index fastest.
_BLOCK_MEANS = np.reshape(
    [
        *(0.4169, 0.6295, 0.3620, 1.0, 0.6678, 0.3659, 0.7092, 0.7751, 0.7324),
        *(0.5011, 0.9781, 0.6836, 0.4182, 0.0, 0.8765, 0.5695, 0.5770, 0.8290),
        *(0.7968, 0.7372, 0.8225, 0.7866, 0.6009, 0.0591, 0.7440, 0.5666, 0.5404),
    ],
    (3, 3, 3),
    order="F",
)
_UNIFORM_NOISE = {1: 0.3, 3: 0.1}  # half-widths
_NORMAL_NOISE = 0.15  # models 2 and 4


class Simulation(NamedTuple):
    """A synthetic tensor.

    Attributes
    ----------
    data : numpy.ndarray
        Signal plus noise, with NaN where missing.
    signal : numpy.ndarray
        The truth, Theta.
    rank : int
        The rank at which the paper fits this model.
    """

    data: Array
    signal: Array
    rank: int


def model_signal(model: int, d: int | Sequence[int], order: int = 3) -> Array:
    """Return the noiseless signal of a simulation model.

    With ``a = linspace(0, 1, d)``, the models are (1) 27 blocks, (2)
    ``|a_i - a_j|``, (3) ``log(0.5 + max a)`` and (4) ``2 - exp(min(a) ** (1/3))``.

    Parameters
    ----------
    model : {1, 2, 3, 4}
    d : int or tuple of int
        Every dimension, or the whole shape, which then sets the order.
    order : int, default 3
        The paper's order is 3, which model 1 requires.

    Returns
    -------
    numpy.ndarray
    """
    model = _checks.whole("model", model, 1, 4)
    sizes = list(d) if isinstance(d, Iterable) else [d] * _checks.whole("order", order, 2, 32)
    _checks.whole("order", len(sizes), *((3, 3) if model == 1 else (2, 32)))
    shape = [_checks.whole("d", size, 1) for size in sizes]
    _checks.fits_in_memory("this simulation", 32.0 * math.prod(shape), "Lower d or the order.")
    if model == 1:
        return _BLOCK_MEANS[np.ix_(*(np.arange(1, size + 1) % 3 for size in shape))]
    axes = np.ix_(*(np.linspace(0, 1, size) for size in shape))
    if model == 2:
        return np.broadcast_to(np.abs(axes[0] - axes[1]), shape).copy()
    if model == 3:
        return np.log(0.5 + reduce(np.maximum, axes))
    return 2 - np.exp(np.cbrt(reduce(np.minimum, axes)))


def simulate(
    model: int,
    d: int | Sequence[int] = 40,
    observed: float = 1.0,
    *,
    noise: float | None = None,
    order: int = 3,
    random_state: Any = 0,
) -> Simulation:
    """Draw a noisy, incomplete tensor from a simulation model.

    Parameters
    ----------
    model, d, order
        As for `model_signal`.
    observed : float, default 1
        The share of entries to keep, chosen uniformly without replacement.
    noise : float, optional
        The noise's standard deviation. It is uniform in models 1 and 3, and normal in the
        others. The paper's values, and the defaults, are 0.17, 0.15, 0.058 and 0.15.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    Simulation
    """
    signal, rng = model_signal(model, d, order), _checks.generator(random_state)
    kept = round(_checks.number("observed", observed, 0, 1) * signal.size)
    noise = None if noise is None else _checks.number("noise", noise, 0)
    if model in _UNIFORM_NOISE:
        half_width = _UNIFORM_NOISE[model] if noise is None else 3**0.5 * noise
        data = signal + half_width * rng.uniform(-1, 1, signal.shape)
    else:
        data = signal + rng.normal(0, _NORMAL_NOISE if noise is None else noise, signal.shape)
    data.flat[rng.permutation(signal.size)[kept:]] = np.nan
    return Simulation(data, signal, MODEL_RANKS[model])
