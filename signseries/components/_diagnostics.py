"""What the data says of some components: doubts, outlying slices and the core consistency."""

from collections.abc import Callable, Collection, Sequence
from functools import reduce

import numpy as np

from ..entries._cells import between_blocks, in_blocks
from ..entries._hold_out import sample_of
from ..entries._observed import Observed
from ..support import _checks
from ..support._types import Array
from ._components import Components

_SIGNED = 0.05  # of the sum of squares, that negative values hold; noise around 0 holds less
_GLANCE, _PROBES = 30_000, 2000  # entries that mostly show a connection; coordinates tried
_HIGH_LEVERAGE, _HIGH_RESIDUAL = 3.0, 3.0  # times the mean, and times the median
_SOLE_LEVERAGE = 0.9  # a slice with so much has a component to itself
_LEAST_SLOPE = 0.1  # of the mean squared slope; where the link is flat, a residual says little
_LARGEST_CORE = 20_000  # cells
_CANCELLING = (
    "two components mostly cancel each other; do not interpret those, but lower the rank, raise "
    "the ridge or constrain the signs"
)


def _has_blocks(entries: Observed) -> bool:
    rng = np.random.default_rng(0)
    probes = np.column_stack([rng.choice(own, _PROBES) for own in entries.slices])
    parts = sample_of(entries, _GLANCE, rng), entries
    return all(between_blocks(own, probes).any() for own in parts)


def doubts_of_data(
    entries: Observed, rank: int, nonnegative: Collection[int], linear: bool
) -> list[str]:
    """Say what these entries cannot determine, whatever the fit."""
    doubts, squares = [], entries.values**2
    if rank > 1 and sum(size > 1 for size in entries.shape) <= 2 and not nonnegative:
        doubts.append(
            "the components of a matrix are not unique, since any rotation of them fits as well; "
            "constrain them with nonnegative"
        )
    if _has_blocks(entries):
        doubts.append(
            "the observed entries form blocks that share no slice, so nothing fixes the loadings "
            "of one block against another's"
        )
    everywhere = linear and len(nonnegative) == len(entries.shape)
    if everywhere and squares[entries.values < 0].sum() > _SIGNED * squares.sum():
        doubts.append("non-negative components cannot fit the data's many negative values")
    return doubts


def with_warnings(parts: Components, doubts: Sequence[str]) -> Components:
    """Return the components, after a warning of each doubt about them."""
    for doubt in [*doubts, *[_CANCELLING] * parts._cancel()]:
        _checks.warn(doubt)
    return parts


def leverages(factor: Array) -> Array:
    """Return the diagonal of A (A'A)^-1 A', for a mode's factor A."""
    return np.einsum("ir,ri->i", factor, np.linalg.pinv(factor))


def outlying(leverage: Array, residual: Array) -> Array:
    """Tell which slices steer the fit far more than the others, or miss it by far more."""
    high = _HIGH_LEVERAGE * leverage.mean()
    if np.median(leverage) < _SOLE_LEVERAGE / _HIGH_LEVERAGE:
        high = min(high, _SOLE_LEVERAGE)
    return (leverage > high) | (residual > _HIGH_RESIDUAL * np.nanmedian(residual))


def _row_products(matrices: Sequence[Array]) -> Array:
    """Return the Kronecker product of the matrices' rows, row by row."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), matrices)


def core_consistency(parts: Components, entries: Observed, link: Callable[[Array], Array]) -> float:
    """Return the percentage of Bro and Kiers (2003), on the scale of Z and with the gaps filled.

    It compares the least-squares Tucker core for these factors with the diagonal one of CP.
    """
    weights, order, rank = parts.weights, len(parts.factors), len(parts.weights)
    if not 0 < rank**order <= _LARGEST_CORE:
        return np.nan
    factors = [own * np.abs(weights) ** (1 / order) for own in parts.factors]
    factors[0] = factors[0] * np.sign(weights)

    def rows(matrices: list[Array], at: Array) -> list[Array]:
        return [own[column] for own, column in zip(matrices, at.T, strict=True)]

    scores = in_blocks(lambda at: np.prod(rows(factors, at), axis=0).sum(axis=1), entries.indices)
    step = 1e-3 * (scores.std() or 1.0)
    slopes = (link(scores + step) - link(scores - step)) / (2 * step)
    squares = np.maximum(slopes**2, _LEAST_SLOPE * np.mean(slopes**2) + 1e-300)
    residuals = (entries.values - link(scores)) * slopes / squares
    inverses = [np.linalg.pinv(own).T for own in factors]

    def of_residuals(chosen: Array) -> Array:
        first, *others = rows(inverses, entries.indices[chosen])
        return ((first.T * residuals[chosen]) @ _row_products(others)).reshape(1, -1)

    core = in_blocks(of_residuals, np.arange(len(entries))).sum(axis=0)
    core += _row_products([a.T @ b for a, b in zip(factors, inverses, strict=True)]).sum(axis=0)
    ideal = _row_products([np.eye(rank)] * order).sum(axis=0)
    return float(100 * (1 - np.square(core - ideal).sum() / rank))
