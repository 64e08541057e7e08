"""Bounds on the sign rank, from both sides.

The known lower bounds are for matrices without zeros, and the paper lets a zero count as +1. So
each is stated here in the form that still holds then. An unfolding's sign rank is at most the
tensor's.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..support import _checks
from ..support._types import Array
from ._search import checked_signs, core_of, find_certificate, from_core
from ._tensors import Factors

_BEAM, _MOST_COLUMNS = 20, 200  # shattered sets that are extended, and the columns that are tried
_MOST_UNKNOWNS = 400  # of a search for a certificate, whose steps cost their cube
_ROUNDING = 1e-9  # of a spectral norm


@dataclass(frozen=True)
class SignRankBounds:
    """Two bounds, which unpack as ``lower, upper``, and their proofs.

    Attributes
    ----------
    lower, upper : int
    lower_proof : str
        The argument for `lower`, with the unfolding and the indices that it rests on.
    certificate : list of numpy.ndarray
        Factors of Python integers with `upper` components, whose tensor has the signs.
    """

    lower: int
    upper: int
    lower_proof: str
    certificate: Factors

    def __iter__(self) -> Iterator[int]:
        return iter((self.lower, self.upper))


def _rank_one(core: Array) -> Factors | None:
    """Solve for each slice's sign, as linear equations modulo 2. No slice of a core can be zero."""
    offsets = np.cumsum([1, *core.shape]).tolist()
    pivots: dict[int, int] = {}  # the equations, as sets of bits, by their highest
    for index in np.argwhere(core).tolist():  # bit 0 is the right-hand side
        equation = sum(1 << (first + i) for first, i in zip(offsets, index, strict=False))
        equation |= int(core[tuple(index)] < 0)
        while (top := equation.bit_length() - 1) in pivots:
            equation ^= pivots[top]
        if equation == 1:
            return None
        if equation:
            pivots[top] = equation
    solution = 1
    for top in sorted(pivots):
        solution |= (pivots[top] & solution).bit_count() % 2 << top
    signs = np.array([[1 - 2 * (solution >> bit & 1)] for bit in range(offsets[-1])], object)
    return np.split(signs, offsets)[1:-1]


def _by_fibres(core: Array) -> Factors:
    """Return a certificate with one component for each fibre along the longest mode."""
    longest = int(np.argmax(core.shape))
    moved = np.moveaxis(core, longest, 0)
    places = np.indices(moved.shape[1:]).reshape(core.ndim - 1, -1)
    factors = [
        np.arange(size)[:, None] == at for size, at in zip(moved.shape[1:], places, strict=True)
    ]
    factors.insert(longest, moved.reshape(len(moved), -1))
    return [own.astype(int).astype(object) for own in factors]


def _forster(matrix: Array) -> tuple[int, str]:
    """Return r with r ** 2 + 1 >= m n / norm ** 2, for a part that has no unknown sign.

    That is Forster's (2002) argument, in the subspace in which the rows' vectors are densest.
    The 1 pays for the columns whose vectors vanish there.
    """
    while (unknown := matrix == 0).any():
        shares = unknown.mean(axis=1), unknown.mean(axis=0)
        axis = int(shares[1].max() > shares[0].max())
        matrix = np.delete(matrix, shares[axis].argmax(), axis)
    if (matrix := matrix[(matrix < 0).any(axis=1)]).size == 0:
        return 0, ""
    norm = np.linalg.norm(matrix, 2)
    bound = math.ceil(max(matrix.size / norm**2 - 1 - _ROUNDING * matrix.size, 0) ** 0.5)
    return bound, "Forster's bound, for a {} x {} part of norm {:.6g}".format(*matrix.shape, norm)


def _shattered(matrix: Array) -> tuple[int, str]:
    """Return the most columns found on which the rows show every pattern: a VC dimension."""
    columns = np.argsort(np.abs(matrix.sum(axis=0)) + (matrix == 0).sum(axis=0))[:_MOST_COLUMNS]

    def rarest(chosen: frozenset[int]) -> int:
        part = matrix[:, sorted(chosen)]
        patterns = (part[part.all(axis=1)] > 0) @ 2 ** np.arange(len(chosen))
        return int(np.bincount(patterns, minlength=2 ** len(chosen)).min())

    beam: list[frozenset[int]] = [frozenset()]
    while True:
        larger = {own | {new} for own in beam for new in columns.tolist() if new not in own}
        counts = {own: count for own in larger if (count := rarest(own))}
        if not counts:
            return len(beam[0]), f"the VC dimension, as it shatters {sorted(beam[0])}"
        beam = sorted(counts, key=counts.__getitem__, reverse=True)[:_BEAM]


def _lower_bounds(signs: Array) -> Iterator[tuple[int, str]]:
    yield 2, "no signs of the slices multiply to these signs"
    for mode, size in enumerate(signs.shape):
        unfolded = np.moveaxis(signs, mode, 0).reshape(size, -1)
        for matrix, words in ((unfolded, "rows"), (unfolded.T, "columns")):
            for bound, proof in (_forster(matrix), _shattered(matrix)):
                yield bound, f"{proof}, in the unfolding with mode {mode} as its {words}"


def sign_rank_bounds(
    signs: ArrayLike, *, mask: ArrayLike | None = None, n_starts: int = 5, random_state: Any = 0
) -> SignRankBounds:
    """Bound the least rank of a tensor with these signs, where a zero counts as +1.

    Sign ranks 0 and 1 are found exactly. Above them, the lower bound is the best of Forster's
    bound and the VC dimension on the unfoldings, and the upper one is the smallest certificate
    that `find_certificate` finds. Both are proved, but they need not meet.

    Parameters
    ----------
    signs, mask, random_state
        As for `find_certificate`.
    n_starts : int, default 5
        Random starts at each rank that is tried.

    Returns
    -------
    SignRankBounds
        It unpacks as ``lower, upper``, and has `lower_proof` and `certificate`.
    """
    signs, rng = checked_signs(signs, mask), _checks.generator(random_state)
    core, places = core_of(signs)
    if core.size == 0:
        nothing = [np.zeros((size, 0), object) for size in signs.shape]
        return SignRankBounds(0, 0, "no sign is negative", nothing)
    if (best := _rank_one(core)) is not None:
        return SignRankBounds(1, 1, "a sign is negative", from_core(best, places))
    (lower, proof), best = max(_lower_bounds(signs), key=lambda own: own[0]), _by_fibres(core)
    failed, most = lower - 1, _MOST_UNKNOWNS // sum(core.shape)
    while (top := min(best[0].shape[1], most + 1)) > failed + 1:
        rank = min((failed + top) // 2, 2 * failed)  # low ranks first, which are cheap
        found = find_certificate(core, rank, mask=core != 0, n_starts=n_starts, random_state=rng)
        best, failed = found or best, failed if found else rank
    return SignRankBounds(lower, best[0].shape[1], proof, from_core(best, places))
