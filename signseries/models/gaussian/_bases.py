"""Orthonormal bases along the modes of a dense tensor.

A basis is a matrix with one vector per column, or None for the cosines, which a
fast Fourier transform applies without any matrix.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...support._types import Array

Basis = Array | None


def multiply(tensor: Array, matrix: Array, mode: int) -> Array:
    """Apply a square matrix to every fibre along `mode`."""
    shape = tensor.shape
    if mode == len(shape) - 1:
        return (tensor.reshape(-1, shape[mode]) @ matrix.T).reshape(shape)
    return (matrix @ tensor.reshape(math.prod(shape[:mode]), shape[mode], -1)).reshape(shape)


def _twist(size: int) -> Array:
    half = np.arange(size // 2 + 1)
    norms = np.where(half == 0, 1 / size, 2 / size) ** 0.5
    return (norms * np.exp(-0.5j * np.pi * half / size)).astype(np.complex64)


def _to_cosines(tensor: Array, mode: int) -> Array:
    # Makhoul's method: even steps and then odd ones reversed, through a real FFT.
    x = np.moveaxis(tensor, mode, -1)
    size = x.shape[-1]
    spectrum = np.fft.rfft(np.concatenate([x[..., ::2], x[..., 1::2][..., ::-1]], -1))
    spectrum *= _twist(size)
    parts = spectrum.real, -spectrum.imag[..., (size - 1) // 2 : 0 : -1]
    return np.moveaxis(np.concatenate(parts, -1, dtype=np.float32), -1, mode)


def _from_cosines(tensor: Array, mode: int) -> Array:
    x = np.moveaxis(tensor, mode, -1)
    size = x.shape[-1]
    spectrum = x[..., : size // 2 + 1].astype(np.complex64)
    spectrum.imag[..., 1:] = -x[..., : (size - 1) // 2 : -1]
    shuffled = np.fft.irfft(spectrum * (1 / _twist(size)), size)
    out = np.empty(x.shape, np.float32)
    out[..., ::2], out[..., 1::2] = (
        shuffled[..., : (size + 1) // 2],
        shuffled[..., : (size - 1) // 2 : -1],
    )
    return np.moveaxis(out, -1, mode)


def to_coefficients(tensor: Array, bases: Sequence[Basis]) -> Array:
    """Express a tensor in the product of the bases."""
    for mode, basis in enumerate(bases):
        tensor = _to_cosines(tensor, mode) if basis is None else multiply(tensor, basis.T, mode)
    return tensor


def from_coefficients(tensor: Array, bases: Sequence[Basis]) -> Array:
    """Undo `to_coefficients`."""
    for mode, basis in enumerate(bases):
        tensor = _from_cosines(tensor, mode) if basis is None else multiply(tensor, basis, mode)
    return tensor


def diagonal(spectrum: Array, bases: Sequence[Basis]) -> Array:
    """Return the diagonal of the operator with this spectrum; roughly so for cosines."""
    for mode, basis in enumerate(bases):
        if basis is None:
            spectrum = spectrum.mean(mode, keepdims=True)
        else:
            spectrum = multiply(spectrum, basis * basis, mode)
    return spectrum


def waves(positions: Array) -> Array:
    """Return a basis of ever faster waves over these positions; cosines for even steps."""
    steps = np.diff(positions)
    links = 1 / np.clip(steps / np.median(steps if len(steps) else 1), 0.25, 4)
    difference = np.diff(np.eye(len(positions)), axis=0)
    return np.linalg.eigh((difference.T * links) @ difference)[1]
