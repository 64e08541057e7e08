"""What holds exactly in the data, and so must hold in the fills.

A *linear relation* ties some variables of every case, as parts are tied to their total.
A *constant* is a variable that never changes along a mode, as a patient's height over visits.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..entries._cells import Estimate, cell_keys, in_blocks, look_up
from ..entries._observed import Observed
from ..modes._structure import Structure
from ..support._types import Array

_MOST_VARIABLES, MOST_CELLS = 60, 5_000_000
_EXACT = 1e-5  # of a standard deviation; data that was stored in float32 is no more exact
_SPARE_CASES = 8  # more than there are variables, among which no relation holds by chance
_FEWEST_REPEATS = 20  # of a value along a mode, with no exception, for a variable to be constant
_ROUNDS = 50  # between the relations and the bounds
Nearest = Callable[[Array, Array], Array]  # (values, coordinates) -> the nearest possible values


@dataclass(frozen=True)
class AdjustedCells:
    """The gaps that the relations have moved, in the order of their cells."""

    keys: Array
    values: Array
    certain: Array  # whether the observed values leave no doubt

    def override(self, found: Array, indices: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the estimates with the settled ones among them, and which are certain."""
        places, known = look_up(self.keys, cell_keys(indices, shape))
        return np.where(known, self.values[places], found), known & self.certain[places]

    def before(self, other: "AdjustedCells") -> "AdjustedCells":
        """Add the cells of another that are not among these."""
        keys, places = np.unique(np.r_[self.keys, other.keys], return_index=True)
        values, certain = np.r_[self.values, other.values], np.r_[self.certain, other.certain]
        return AdjustedCells(keys, values[places], certain[places])


def settled_by(
    rules: Sequence[Any], estimate: Estimate, entries: Observed, nearest: Nearest, rng: Any = None
) -> AdjustedCells | None:
    """Apply each rule that is not None. A later one sees, and keeps, what the earlier decided."""
    settled: AdjustedCells | None = None

    def so_far(indices: Array) -> Array:
        found = estimate(indices)
        return settled.override(found, indices, entries.shape)[0] if settled else found

    for rule in filter(None, rules):
        new = rule.settle(so_far, entries, nearest, rng)
        settled = settled.before(new) if settled and new else settled or new
    return settled


def variable_mode(structure: Structure) -> int | None:
    """Return the mode of variables, or else that of a table's value columns."""
    spread = structure.variables is None and structure.labels and structure.labels.spread
    return len(structure.entries.shape) - 1 if spread else structure.variables


def dense_values(entries: Observed) -> Array:
    """Return the exact values, with NaN elsewhere."""
    tensor = np.full(entries.shape, np.nan)
    exact = slice(None) if entries.censored is None else entries.censored == 0
    tensor[tuple(entries.indices[exact].T)] = entries.values[exact]
    return tensor


def _cases(tensor: Array, mode: int) -> Array:
    return np.moveaxis(tensor, mode, -1).reshape(-1, tensor.shape[mode])


def _patterns(gaps: Array) -> list[tuple[Array, Array]]:
    """Return each pattern of gaps, with the cases that have it."""
    patterns, members = np.unique(np.packbits(gaps, axis=1), axis=0, return_inverse=True)
    order = np.argsort(members.ravel(), kind="stable")
    groups = np.split(order, np.cumsum(np.bincount(members.ravel(), minlength=len(patterns)))[:-1])
    return [(gaps[own[0]], own) for own in groups if len(own)]


def _inverse(matrix: Array) -> Array:
    """Return the pseudo-inverse of some columns of orthonormal rows."""
    left, sizes, right = np.linalg.svd(matrix, full_matrices=False)
    kept = sizes > _EXACT**0.5
    return right[kept].T / sizes[kept] @ left[:, kept].T


def _linear(standard: Array, candidates: Array) -> Array:
    """Return orthonormal rows r with ``r @ (case, 1) = 0``, among as many variables as can be."""
    gaps, width = np.isnan(standard), standard.shape[1]
    columns = sorted(np.flatnonzero(candidates), key=lambda own: gaps[:, own].sum())
    while len(columns) > 1:
        whole = standard[~gaps[:, columns].any(axis=1)][:, columns]
        if len(np.unique(whole[:1000], axis=0)) < len(columns) + _SPARE_CASES:
            columns.pop()
        elif (flat := np.ptp(whole, axis=0) == 0).any():
            columns = list(np.compress(~flat, columns))
        else:
            design = np.column_stack([whole, np.ones(len(whole))]) / len(whole) ** 0.5
            _, sizes, vectors = np.linalg.svd(design, full_matrices=False)
            found = np.zeros((np.count_nonzero(sizes < _EXACT), width + 1))
            found[:, [*columns, width]] = vectors[sizes < _EXACT]
            return found * (np.abs(found) > 10 * _EXACT).any(axis=0)
    return np.zeros((0, width + 1))


def _constants(tensor: Array, mode: int) -> list[tuple[int, int]]:
    found = []
    for variable, own in enumerate(np.moveaxis(tensor, mode, 0)):
        for along in range(own.ndim) if own.ndim > 1 else ():
            repeats = np.maximum((~np.isnan(own)).sum(axis=along) - 1, 0).sum()
            changes = np.fmax.reduce(own, along) > np.fmin.reduce(own, along)
            if repeats >= _FEWEST_REPEATS and not changes.any():
                found.append((variable, along + (along >= mode)))
    return found


@dataclass(frozen=True)
class Relations:
    """The exact relations among the variables along `mode`."""

    mode: int
    centres: Array
    spreads: Array
    linear: Array  # [relation, standardised variable and then 1]; each product is 0
    constants: tuple[tuple[int, int], ...]  # (a variable, the mode along which it stays)

    @staticmethod
    def of(structure: Structure) -> "Relations | None":
        """Find the relations that no observed value contradicts, if there are any."""
        entries, labels, mode = structure.entries, structure.labels, variable_mode(structure)
        mode = 1 if mode is None and len(entries.shape) == 2 else mode
        cells = math.prod(entries.shape)
        if mode is None or entries.shape[mode] > _MOST_VARIABLES or cells > MOST_CELLS:
            return None
        tensor = dense_values(entries)
        if (np.abs(tensor[tuple(entries.indices.T)] - entries.values) > 0).any():
            return None  # repeats disagree, so a cell has no one value
        cases = np.ma.masked_invalid(_cases(tensor, mode))
        centres, spreads = cases.mean(axis=0).filled(0), cases.std(axis=0).filled(0)
        candidates, spreads = spreads > 0, np.where(spreads > 0, spreads, 1)
        if labels and labels.groups is not None:  # the indicators of a category add up anyway
            candidates &= np.bincount(labels.groups)[labels.groups] == 1
        standard = (cases.filled(np.nan) - centres) / spreads
        linear = _linear(standard, candidates)
        for gaps, own in _patterns(np.isnan(standard)) if len(linear) else ():
            off = np.nan_to_num(standard[own]) @ linear[:, :-1].T + linear[:, -1]
            free = linear[:, :-1][:, gaps]
            if np.abs(off - off @ (free @ _inverse(free)).T).max() > 100 * _EXACT:
                linear = linear[:0]
                break
        constants = tuple(_constants(tensor, mode))
        return (
            Relations(mode, centres, spreads, linear, constants)
            if len(linear) or constants
            else None
        )

    def settle(
        self, estimate: Estimate, entries: Observed, possible: Nearest, rng: Any = None
    ) -> AdjustedCells | None:
        """Move the estimates of the gaps as little as it takes for the relations to hold."""
        tensor = dense_values(entries)
        gaps = np.isnan(tensor)
        for variable, along in self.constants:
            own = tensor[(slice(None),) * self.mode + (slice(variable, variable + 1),)]
            own[...] = np.fmax.reduce(own, along, keepdims=True)
        keys = _cases(np.arange(tensor.size).reshape(tensor.shape), self.mode)
        cases, gaps = _cases(tensor, self.mode), _cases(gaps, self.mode)
        certain = gaps & ~np.isnan(cases)
        tied = np.isnan(cases) & self.linear[:, :-1].any(axis=0)
        if tied.any():
            at = np.column_stack(np.unravel_index(keys[tied], tensor.shape)).astype(np.int32)
            cases[tied] = in_blocks(estimate, at)
            certain |= self._tie(cases, tied, lambda values: possible(values, at))
        moved = certain | tied
        order = np.argsort(keys[moved])
        found = (own[moved][order] for own in (keys, cases, certain))
        return AdjustedCells(*found) if moved.any() else None

    def _tie(self, cases: Array, tied: Array, possible: Callable[[Array], Array]) -> Array:
        """Change the `tied` cells in place, and tell which of them the relations decide."""
        weights, certain = self.linear[:, :-1], np.zeros(tied.shape, bool)
        patterns = [own for own in _patterns(tied) if own[0].any()]
        shared = [_inverse(weights * gaps) for gaps, _ in patterns]
        # At last as few cells as can be take up what is left, so that whole numbers stay whole.
        last = [_inverse(weights * _pivots(weights * gaps)) for gaps, _ in patterns]

        def project(inverses: list[Array]) -> None:
            cases[tied] = possible(cases[tied])
            off = np.nan_to_num((cases - self.centres) / self.spreads) @ weights.T
            for (gaps, own), inverse in zip(patterns, inverses, strict=True):
                cases[own] -= gaps * self.spreads * ((off[own] + self.linear[:, -1]) @ inverse.T)

        for _ in range(_ROUNDS):
            project(shared)
            if np.array_equal(possible(cases[tied]), cases[tied]):
                break
        project(last)
        nearest = possible(cases[tied])
        close = np.abs(nearest - cases[tied]) < _EXACT * self.spreads[np.nonzero(tied)[1]]
        cases[tied] = np.where(close, nearest, cases[tied])
        for (gaps, own), inverse in zip(patterns, shared, strict=True):
            certain[own] = gaps & (np.diagonal(inverse @ weights) > 1 - _EXACT**0.5)
        return certain


def _pivots(matrix: Array) -> Array:
    """Choose as many columns as the matrix has rank, the largest first."""
    chosen, left = np.zeros(matrix.shape[1], bool), matrix.copy()
    while (sizes := np.linalg.norm(left, axis=0)).max() > _EXACT**0.5:
        chosen[best := sizes.argmax()] = True
        left -= np.outer(left[:, best], left[:, best] @ left) / sizes[best] ** 2
    return chosen
