"""Orthonormal bases along the modes of a dense tensor.

A basis is a matrix with one vector per column, or None for the cosines, which a
fast Fourier transform applies without any matrix. Modes after the last basis stay as they are.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from ...kernels._dense import multiply
from ...kernels._threads import Team
from ...support._types import Array

Basis = Array | None
_WORTH_A_TRANSFORM = 400  # steps; with fewer, a matrix of the cosines is faster
_WORTH_THREADS = 50_000  # cells of one transform


@lru_cache(maxsize=4)
def _twist(size: int) -> Array:
    half = np.arange(size // 2 + 1)
    norms = np.where(half == 0, 1, 2) ** 0.5
    return (norms * np.exp(-0.5j * np.pi * half / size)).astype(np.complex64)


@lru_cache(maxsize=4)
def _untwist(size: int) -> Array:
    return 1 / _twist(size)


def _to_cosines(x: Array, out: Array) -> None:
    # Makhoul's method: even steps and then odd ones reversed, through a real FFT.
    size = x.shape[-1]
    spectrum = np.fft.rfft(np.concatenate([x[:, ::2], x[:, 1::2][:, ::-1]], -1), norm="ortho")
    spectrum *= _twist(size)
    out[:, : size // 2 + 1] = spectrum.real
    np.negative(spectrum.imag[:, (size - 1) // 2 : 0 : -1], out[:, size // 2 + 1 :])


def _from_cosines(x: Array, out: Array) -> None:
    size = x.shape[-1]
    spectrum = x[:, : size // 2 + 1].astype(np.complex64)
    spectrum.imag[:, 1:] = -x[:, : (size - 1) // 2 : -1]
    spectrum *= _untwist(size)
    shuffled = np.fft.irfft(spectrum, size, norm="ortho")
    out[:, ::2] = shuffled[:, : (size + 1) // 2]
    out[:, 1::2] = shuffled[:, : (size - 1) // 2 : -1]


def _along(
    transform: Callable[[Array, Array], None], tensor: Array, mode: int, team: Team
) -> Array:
    """Transform every fibre along `mode`, on threads."""
    moved = tensor.swapaxes(mode, -1)
    fibres = moved.reshape(-1, moved.shape[-1])
    out = np.empty(fibres.shape, np.float32)
    # Fixed pieces, since a fibre's last digits depend on which others it is transformed with.
    step = max(_WORTH_THREADS // (4 * fibres.shape[1]), 1) * 4
    pieces = [slice(first, first + step) for first in range(0, len(fibres), step)]
    team.map(lambda own: transform(fibres[own], out[own]), pieces)
    return out.reshape(moved.shape).swapaxes(mode, -1)


@lru_cache(maxsize=4)
def _cosines(size: int) -> Array:
    matrix = np.empty((size, size), np.float32)
    _to_cosines(np.eye(size), matrix)
    return matrix


def _as_matrix(basis: Basis, size: int) -> Basis:
    return _cosines(size) if basis is None and size <= _WORTH_A_TRANSFORM else basis


def to_coefficients(tensor: Array, bases: Sequence[Basis], team: Team) -> Array:
    """Express a tensor in the product of the bases."""
    for mode, basis in enumerate(bases):
        if (basis := _as_matrix(basis, tensor.shape[mode])) is None:
            tensor = _along(_to_cosines, tensor, mode, team)
        else:
            tensor = multiply(tensor, basis.T, mode, team)
    return tensor


def from_coefficients(tensor: Array, bases: Sequence[Basis], team: Team) -> Array:
    """Undo `to_coefficients`."""
    for mode, basis in enumerate(bases):
        if (basis := _as_matrix(basis, tensor.shape[mode])) is None:
            tensor = _along(_from_cosines, tensor, mode, team)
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
