"""Synthetic tensors whose components are as hard as real ones: skewed, overlapping, unequal."""

from functools import partial
from typing import Any

import numpy as np

from signseries import theory
from signseries.support import _checks
from signseries.support._types import Array

COMPONENT_FAMILIES = (
    "spectra",
    "saturated spectra",
    "signalling",
    "collinear",
    "spikes",
    "networks",
)
_MISSING, _SATURATION, _COSINE = 0.15, 0.93, 0.85


def _peaks(rng: np.random.Generator, size: int, width: float) -> Array:
    centres = rng.normal(rng.permutation(np.linspace(0.2, 0.75, 4)), 0.02)
    distances = np.subtract.outer(np.linspace(0, 1, size), centres) / rng.uniform(0.7, 1.3, 4)
    return np.exp(-((distances / width) ** 2) / 2)


def _factors(family: str, rng: np.random.Generator) -> list[Array]:
    if family == "signalling":
        return [rng.gamma(0.5, size=(size, 8)) for size in (12, 60, 6, 6)]
    if family == "networks":
        return [rng.gamma(0.4, size=(size, 3)) for size in (50, 45, 12)]
    if family == "spikes":
        return [rng.gamma(0.6, size=(50, 4)), _peaks(rng, 40, 0.1), rng.gamma(2, 0.2, (30, 4))]
    if family == "collinear":
        root = np.linalg.cholesky(np.where(np.eye(4), 1, _COSINE))
        return [np.linalg.qr(rng.normal(size=(size, 4)))[0] @ root.T for size in (25, 22, 20)]
    amounts = rng.lognormal(np.log([1, 0.7, 0.4, 0.15]), 0.5, (30, 4))
    return [amounts, _peaks(rng, 56, 0.14), _peaks(rng, 21, 0.16)]


def simulate_components(family: str, *, random_state: Any = 0) -> tuple[Array, Array, list[Array]]:
    """Draw a tensor with known components, of which 15% is missing.

    Parameters
    ----------
    family : one of `COMPONENT_FAMILIES`
        Fluorescence spectra, also behind a detector that saturates; signalling between cells,
        of order 4; signed factors with a cosine of 0.85; counts of spikes; and binary networks.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    data, signal : numpy.ndarray
    factors : list of numpy.ndarray
    """
    rng = _checks.generator(random_state)
    factors = _factors(_checks.choice("family", family, COMPONENT_FAMILIES), rng)
    signal = theory.cp_tensor(factors)
    noise = {"signalling": 0.1, "collinear": 0.03}.get(family, 0.02) * signal.std()
    if family == "saturated spectra":
        signal = signal.clip(max=np.quantile(signal, _SATURATION))
    if family == "networks":
        signal = -np.expm1(-signal)
    draws: dict[str, Any] = {"networks": partial(rng.binomial, 1), "spikes": rng.poisson}
    data = draws[family](signal) if family in draws else rng.normal(signal, noise)
    return np.where(rng.random(signal.shape) < _MISSING, np.nan, data), signal, factors
