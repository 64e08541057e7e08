"""A numerical search for a certificate, whose result is then checked exactly."""

from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._blas import one_blas_thread
from ..support._types import Array
from ._tensors import Factors, cp_tensor, sgn

_MOST_STEPS = 600  # of one start
_PATIENCE, _PROGRESS = 40, 0.99  # a start ends if so many steps leave this share of its loss
_FIRST_RIDGE, _FADING = (
    0.1,
    0.85,
)  # a ridge keeps the start smooth, and must then get out of the way
_MOST_BITS = 60


def checked_signs(signs: ArrayLike, mask: ArrayLike | None) -> Array:
    """Return the signs as integers, with 0 where they are unknown."""
    array: Array = np.ma.filled(np.ma.asarray(signs, float), np.nan)
    if mask is not None:
        if np.shape(mask) != array.shape:
            raise ValueError(f"mask must have the signs' shape {array.shape}, not {np.shape(mask)}")
        array = np.where(mask, array, np.nan)
    if array.ndim < 2 or array.size == 0 or not np.isin(array[~np.isnan(array)], (-1, 1)).all():
        raise ValueError("signs must be a tensor of -1 and +1, of order 2 or more; see sgn")
    return np.nan_to_num(array).astype(int)


def core_of(signs: Array) -> tuple[Array, list[Array]]:
    """Drop slices with no negative sign, for which a zero row serves, and merge equal ones.

    Return what is left, and for each mode each slice's row in it, or -1.
    """
    kept, places = [], []
    for mode, size in enumerate(signs.shape):
        slices = np.moveaxis(signs, mode, 0).reshape(size, -1)
        needed = np.flatnonzero((slices < 0).any(axis=1))
        _, first, members = np.unique(slices[needed], True, True, axis=0)
        kept.append(needed[first])
        places.append(np.full(size, -1))
        places[-1][needed] = members.ravel()
    return signs[np.ix_(*kept)], places


def from_core(factors: Factors, places: list[Array]) -> Factors:
    """Return the factors of the whole tensor, given those of its core."""
    zero = np.zeros((1, factors[0].shape[1]), object)
    return [np.vstack([own, zero])[at] for own, at in zip(factors, places, strict=True)]


def _normal_equations(factors: Factors, slopes: Array, curvatures: Array) -> tuple[Array, Array]:
    """Return the gradient and the Gauss-Newton matrix for all factors, stacked row by row."""
    order, rank = len(factors), factors[0].shape[1]
    spread = [
        np.expand_dims(own, [k for k in range(order) if k != mode])
        for mode, own in enumerate(factors)
    ]
    designs = []  # the scores' derivatives by each mode's rows
    for mode in range(order):
        design = np.ones((*slopes.shape, rank))
        for factor in spread[:mode] + spread[mode + 1 :]:
            design = design * factor
        designs.append(design)
    modes, s, t = list(range(order)), order, order + 1  # subscripts: s and t are components
    gradient = [np.einsum(slopes, modes, own, [*modes, s], [k, s]) for k, own in enumerate(designs)]
    blocks: list[list[Array]] = [[] for _ in modes]
    for one, other in product(modes, repeat=2):
        terms: Any = curvatures[..., None] * designs[one], [*modes, s], designs[other], [*modes, t]
        if one == other:
            block = np.einsum(
                "ist,ij->isjt", np.einsum(*terms, [one, s, t]), np.eye(len(factors[one]))
            )
        else:
            block = np.einsum(*terms, [one, s, other, t])
        blocks[one].append(block.reshape(factors[one].size, -1))
    return np.concatenate(gradient).ravel(), np.block(blocks)


def _descend(signs: Array, rank: int, rng: np.random.Generator) -> Factors | None:
    """Minimise the logistic loss from a random start, by Levenberg and Marquardt's method.

    The solver's alternating steps would crawl here, since the margins are tiny.
    """

    def split(x: Array) -> Factors:
        return np.split(x.reshape(-1, rank), np.cumsum(signs.shape)[:-1])

    def loss(x: Array) -> float:
        return np.logaddexp(0, -signs * cp_tensor(split(x)))[signs != 0].sum() + ridge * x @ x

    x, ridge, damping = rng.normal(size=sum(signs.shape) * rank), _FIRST_RIDGE, 1.0
    history = []
    for _ in range(_MOST_STEPS):
        margins = signs * cp_tensor(split(x))
        if margins[signs != 0].min() > 1e-9 * margins.max() > 0:
            return split(x)
        ridge *= _FADING
        history.append(loss(x))
        if history[-1] > _PROGRESS * history[-_PATIENCE:][0] and len(history) > _PATIENCE:
            return None
        wrong = np.exp(-np.logaddexp(0, margins))  # the probability of the wrong sign
        gradient, matrix = _normal_equations(
            split(x), -signs * wrong, signs**2 * wrong * (1 - wrong)
        )
        while damping < 1e12:
            shift = (damping + 2 * ridge) * np.eye(len(x))
            trial = x - np.linalg.solve(matrix + shift, gradient + 2 * ridge * x)
            if loss(trial) < history[-1]:
                x, damping = trial, max(damping / 3, 1e-11 * matrix.max())
                break
            damping *= 4
    return None


def _in_whole_numbers(factors: Factors, signs: Array) -> Factors | None:
    """Round to the fewest bits that keep the signs, which Python's integers check exactly."""
    # A positive multiple of a row changes no sign.
    rows = [own / np.abs(own).max(axis=1, keepdims=True) for own in factors]
    for bits in range(0, _MOST_BITS, 2):
        whole = [np.rint(own * 2.0**bits).astype(np.int64).astype(object) for own in rows]
        if (sgn(cp_tensor(whole)) * signs >= 0).all():
            return whole
    return None


def find_certificate(
    signs: ArrayLike,
    rank: int,
    *,
    mask: ArrayLike | None = None,
    n_starts: int = 30,
    random_state: Any = 0,
) -> Factors | None:
    """Search for CP factors whose tensor has exactly these signs.

    Factors that are returned have been checked in exact arithmetic, and so prove that the sign
    rank is at most `rank`. None means only that the search failed. It proves nothing: the
    problem is not convex, and patterns that need exact zeros are mostly out of its reach.

    Parameters
    ----------
    signs : array_like of -1 and +1, of order 2 or more
        For a signal and a level, that is ``sgn(signal - level)``. NaN or a masked entry may get
        either sign.
    rank : int
    mask : array_like of bool, optional
        True where the sign counts.
    n_starts : int, default 30
        Random starts to try before giving up.
    random_state : int, numpy.random.Generator or None, default 0

    Returns
    -------
    list of numpy.ndarray, or None
        One ``(dimension, rank)`` matrix of Python integers for each mode.
    """
    signs = checked_signs(signs, mask)
    rank, rng = _checks.whole("rank", rank, 1), _checks.generator(random_state)
    core, places = core_of(signs)
    if core.size == 0:
        return [np.zeros((size, rank), object) for size in signs.shape]
    numbers = core.size * rank * (core.ndim + 2) + 4 * (sum(core.shape) * rank) ** 2
    _checks.fits_in_memory("this search", 8.0 * numbers, "Try a smaller tensor.")
    with one_blas_thread():
        for _ in range(_checks.whole("n_starts", n_starts, 1)):
            if (found := _descend(core, rank, rng)) and (whole := _in_whole_numbers(found, core)):
                return from_core(whole, places)
    return None
