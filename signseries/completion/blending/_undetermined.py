"""Gaps at which the held-out error does not apply, since the data does not determine the blend.

Two checks need no truth. A gap may join two slices that are more loosely linked than those of the
held-out entries, as between separate blocks or far from the diagonal of a band. Or two fits may
differ at the gaps by more than their held-out errors together, which the triangle inequality
forbids if those errors hold there.
"""

import math
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...entries._observed import Observed
from ...models._interpolation import Interpolant
from ...support._types import Array
from ..hold_out._folds import Folds
from ..hold_out._pattern import END, FARTHEST, REACH
from ..members._candidates import Candidate
from ._blend import Blend
from ._residuals import Residuals

_SAMPLE = 2000  # gaps that are looked at
_FEWEST = 20  # of those in one kind, for a disagreement to be more than chance
_CONTRADICTION = 2.0  # times the sum of two held-out errors, which are themselves estimates
_HARD_SHARE = 1 / 3  # of the gaps, at which heavy tails alone may make two fits differ so much
_UNLINKED_SHARE = 0.1  # of a kind's gaps, from which they rule its squared error
_WELL_LINKED = 0.6  # of all pairs of slices; two separate blocks have about half
_NEGLIGIBLE = 0.01  # of the mean's error; fits that are this close agree
_USEFUL = 0.5  # of the mean's error, below which interpolation knows the gaps


class Undetermined(NamedTuple):
    """For each kind of gap, what is done about it."""

    interpolated: Array  # whether interpolation has taken over, and its error applies
    unknown: Array  # whether no member is determined there
    growth: Array  # the least factor on its held-out error; 0 if that applies


def _alone(blend: Blend, candidate: Candidate, first: Residuals) -> Blend:
    """Return the blend of one candidate."""
    return replace(
        blend,
        parts=(candidate.part,),
        weights=np.ones((len(blend.weights), 1)),
        deviations=first.typical(candidate.deviations[0])[:, None],
        shifts=np.array([candidate.shift]),
    )


def _taken_over(blend: Blend, other: Blend, kinds: Array) -> Blend:
    """Return the blend in which `other`, of one part, has all the weight in some kinds."""
    return replace(
        blend,
        parts=blend.parts + other.parts,
        weights=np.column_stack([blend.weights * ~kinds[:, None], kinds]),
        deviations=np.hstack([blend.deviations, other.deviations]),
        shifts=np.r_[blend.shifts, other.shifts],
    )


def _loosely_linked(entries: Observed, indices: Array) -> Array:
    """Tell which coordinates join two slices that no chain of three observed entries links."""
    from scipy.sparse import csr_array

    loose = np.zeros(len(indices), bool)
    for pair in combinations(range(len(entries.shape)), 2) if len(indices) else ():
        links = csr_array((np.ones(len(entries), np.float32), tuple(entries.indices[:, pair].T)))
        if links.nnz > _WELL_LINKED * math.prod(links.shape):
            continue
        known = (indices[:, pair] < links.shape).all(axis=1)
        rows, columns = indices[known][:, pair].T
        first, last = links[rows], links.T.tocsr()[columns]
        chains = ((first @ links.T) * last).sum(axis=1)
        loose[known] |= (chains == 0) & (first.sum(axis=1) > 0) & (last.sum(axis=1) > 0)
    return loose


def check_gaps(
    kept: list[Candidate], blend: Blend, tried: list[Candidate], held: Residuals, folds: Folds
) -> tuple[list[Candidate], Blend, Undetermined]:
    """Find the undetermined kinds, and interpolate those where that beats a guess."""
    gaps = folds.gaps[:: len(folds.gaps) // _SAMPLE + 1]
    kind, standard = folds.kinds.of(folds.pattern.traits(gaps)), folds.standard
    counts, first = np.bincount(kind, minlength=len(folds.kinds)), Residuals(folds, slice(1))

    def by_kind(values: Array) -> Array:
        return np.bincount(kind, np.abs(values), len(counts)) / np.maximum(counts, 1)

    def error_of(candidate: Candidate) -> Array:
        return first.typical(np.abs(first.misses(candidate.estimates[0])))

    def share_contradicted(candidate: Candidate) -> Array:
        other = standard.forward(_alone(blend, candidate, first).estimate(gaps), gaps)
        allowed = _CONTRADICTION * (error + error_of(candidate))
        return by_kind(np.abs(other - estimates) > np.maximum(allowed, _NEGLIGIBLE * spread)[kind])

    values = standard.apply(folds.structure.entries).values
    spread = np.abs(values - values.mean()).mean()
    error = held.typical(np.abs(held.misses(held.blended))) + 1e-6 * spread + 1e-300
    estimates = standard.forward(blend.estimate(gaps), gaps)
    best = {own.member.name: own for own in sorted(tried, key=lambda own: -own.error)}
    shares = {name: share_contradicted(own) for name, own in best.items()}
    votes = sum(own > _HARD_SHARE + np.maximum(counts, 1) ** -0.5 for own in shares.values())
    # One member may stray by itself, unless there is hardly another.
    doubted, near = votes >= min(2, len(shares) / 2), np.zeros(len(counts), bool)
    if (line := best.get(Interpolant.tag)) is not None:
        reach, end = folds.kinds.traits[:, [REACH, END]].T
        near = reach < np.where(end, 2, FARTHEST)  # one step past an end at most
        near &= error_of(line) < _USEFUL * spread
        # This member never strays, since it stays between near neighbours.
        doubted |= near & (shares[Interpolant.tag] > 0.5) & folds.shaped
    contradicted = doubted & (counts >= _FEWEST)
    doubted = contradicted.copy()
    if (loose := _loosely_linked(folds.structure.entries, gaps)).any():
        training, hidden = folds.each[0].training.entries, folds.each[0].held.entries.indices
        usual = _loosely_linked(training, hidden[:: len(hidden) // _SAMPLE + 1]).mean()
        doubted |= by_kind(loose) > usual + _UNLINKED_SHARE
    doubted &= ~folds.kinds.uninformed  # those are never taken to be known

    # An estimate that is independent of the truth adds its own spread to that of the data.
    floor, near = np.hypot(spread, by_kind(estimates - values.mean())), near & doubted
    # A kind with loose links has well-linked gaps too, which a far neighbour would only spoil.
    replaceable = near | (doubted & contradicted)
    if line is not None and (taken := replaceable & (error_of(line) < floor)).any():
        kept, blend = [*kept, line], _taken_over(blend, _alone(blend, line, first), taken)
        floor = np.where(near, error_of(line), floor)
    return kept, blend, Undetermined(near, doubted & ~near, doubted * floor / error)
