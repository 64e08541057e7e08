"""Orthonormal bases along the modes of a dense tensor.

A basis is a matrix with one vector per column, or None for the cosines, which a
fast Fourier transform applies without any matrix. Modes after the last basis stay as they are.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import scipy

from ...kernels._dense import multiply
from ...kernels._threads import Team
from ...support._types import Array

Basis = Array | None
_WORTH_A_TRANSFORM = 400  # steps; with fewer, a matrix of the cosines is faster


def _along(transform: Callable[..., Array], tensor: Array, mode: int) -> Array:
    return transform(tensor.astype(np.float32, copy=False), axis=mode, norm="ortho")


@lru_cache(maxsize=4)
def _cosines(size: int) -> Array:
    return _along(scipy.fft.dct, np.eye(size), 1)


def _as_matrix(basis: Basis, size: int) -> Basis:
    return _cosines(size) if basis is None and size <= _WORTH_A_TRANSFORM else basis


def to_coefficients(tensor: Array, bases: Sequence[Basis], team: Team) -> Array:
    """Express a tensor in the product of the bases."""
    for mode, basis in enumerate(bases):
        if (basis := _as_matrix(basis, tensor.shape[mode])) is None:
            tensor = _along(scipy.fft.dct, tensor, mode)
        else:
            tensor = multiply(tensor, basis.T, mode, team)
    return tensor


def from_coefficients(tensor: Array, bases: Sequence[Basis], team: Team) -> Array:
    """Undo `to_coefficients`."""
    for mode, basis in enumerate(bases):
        if (basis := _as_matrix(basis, tensor.shape[mode])) is None:
            tensor = _along(scipy.fft.idct, tensor, mode)
        else:
            tensor = multiply(tensor, basis, mode, team)
    return tensor


def diagonal(spectrum: Array, bases: Sequence[Basis], team: Team) -> Array:
    """Return the diagonal of the operator with this spectrum; roughly so for cosines."""
    for mode, basis in enumerate(bases):
        if basis is None:
            spectrum = spectrum.mean(mode, keepdims=True)
        else:
            spectrum = multiply(spectrum, basis * basis, mode, team)
    return spectrum


def waves(positions: Array) -> Array:
    """Return a basis of ever faster waves over these positions; cosines for even steps."""
    steps = np.diff(positions)
    links = 1 / np.clip(steps / np.median(steps if len(steps) else 1), 0.25, 4)
    difference = np.diff(np.eye(len(positions)), axis=0)
    return np.linalg.eigh((difference.T * links) @ difference)[1]
