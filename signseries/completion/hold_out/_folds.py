"""Which entries to hold out: scattered ones, and ones under shifted copies of the real gaps.

A random fifth flatters every method when fibres, runs or the ends of series are missing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..inputs._arrangement import Pair, first_twin
from ..inputs._cells import cell_keys
from ..inputs._observations import Observations, subset
from ..inputs._structure import Structure
from ..inputs._unfilled import grid_time
from ..support._types import Array
from ._gaps import VARIABLE, Kinds, Pattern

FEWEST_CELLS = 6  # below this nothing can be spared
FEW_CELLS = 100  # below this the folds are repeated
_MOST_HELD_OUT = 100_000
_ENOUGH_HELD_OUT = 2500  # scattered entries, for which more folds are worth their time
_SAMPLE = 20_000  # gaps whose traits are counted
_PIECES, _PIECE_SHARE, _SCATTERED_SHARE = 3, 0.035, 0.025  # of a fold shaped like the gaps


def shuffled_cells(
    observations: Observations, rng: np.random.Generator, pair: Pair | None = None
) -> Array:
    """Give each distinct coordinate a random number, which its repeats and its twin share."""
    keys = cell_keys(first_twin(observations.indices, pair), observations.shape)
    cells, members = np.unique(keys, return_inverse=True)
    return rng.permutation(len(cells))[members]


def _mildness(piece: Array, seen: Array) -> float:
    """Favour a piece that takes little from any one slice, and so leaves the task as it was."""
    taken = []
    for mode in range(seen.ndim):
        others = tuple(k for k in range(seen.ndim) if k != mode)
        held, had = (np.count_nonzero(mask, others) for mask in (piece, seen))
        taken.append((held * (held < had)) @ (held / np.maximum(had, 1)) / held.sum())
    return (1 - max(taken)) ** 4 / max(piece.sum() / (_PIECE_SHARE * seen.sum()), 1) ** 2


@dataclass(frozen=True)
class Fold:
    """Training entries, held-out ones, and the traits that those have as gaps."""

    training: Observations
    held_out: Observations
    pattern: Pattern  # of the training entries
    traits: Array


class Folds:
    """The folds of one tensor, and the traits of its real gaps."""

    def __init__(self, structure: Structure, rng: np.random.Generator) -> None:
        self._observations = observations = structure.observations
        self._pair, self._rng = structure.arrangement.pair, rng
        self._axis = structure.axes[0] if structure.axes else None
        self.pattern = Pattern.of(structure)
        self._cells = shuffled_cells(observations, rng, self._pair)
        self.cells = int(self._cells.max()) + 1
        # In a sparse tensor most gaps are of no interest to anybody, so none is counted.
        seen = self.pattern.seen
        if seen is not None:
            self._gap_mask = ~seen
            if (time := grid_time(structure.labels)) is not None:  # its empty places stay empty
                self._gap_mask &= seen.any(time, keepdims=True)
        self.gap_indices = (
            observations.indices[:0] if seen is None else self._sample(self._gap_mask)
        )
        self.gaps = self.pattern.traits(self.gap_indices)
        self.shaped = self.cells >= FEWEST_CELLS and self._gaps_have_a_shape()
        self.masks = list(self._shaped() if self.shaped else self._scattered())

    def fold(self, number: int) -> Fold:
        """Split the entries; of two held-out twins, one stands for both."""
        observations, held = self._observations, self.masks[number]
        training = subset(observations, ~held)
        if self._pair is not None:
            held = held & np.less_equal(*observations.indices[:, self._pair].T)
        held_out = subset(observations, held)
        pattern = self.pattern.with_entries(training)
        return Fold(training, held_out, pattern, pattern.traits(held_out.indices))

    def _sample(self, mask: Array) -> Array:
        places = np.flatnonzero(mask)
        if len(places) > _SAMPLE:
            places = np.sort(self._rng.choice(places, _SAMPLE))
        indices = np.stack(np.unravel_index(places, mask.shape), axis=1, dtype=np.int32)
        return first_twin(indices, self._pair)

    def _traits_as_gaps(self, mask: Array, seen: Array) -> Array:
        return self.pattern.with_mask(seen & ~mask).traits(self._sample(mask))

    def _gaps_have_a_shape(self) -> bool:
        """Tell whether the gaps' traits differ from those of as many gaps at random."""
        seen = self.pattern.seen
        if seen is None or len(self.gaps) == 0:
            return False
        shuffled = self._rng.permutation(seen.ravel()).reshape(seen.shape)
        chance = self._traits_as_gaps(~shuffled, shuffled)
        gaps = self.gaps.copy()
        gaps[:, VARIABLE] = chance[:, VARIABLE] = 0
        kinds = Kinds.among(gaps, chance)
        expected = np.bincount(kinds.of(chance), minlength=len(kinds)) / len(chance)
        luck = np.sqrt(2 * (expected + kinds.shares) / len(chance))
        return np.maximum(kinds.shares - expected - luck, 0).sum() > 0.04

    def _scattered(self) -> Iterator[Array]:
        count, cells = self.cells, self._cells
        if count < FEWEST_CELLS:
            return
        if count < FEW_CELLS:
            parts = min(count, 6)
            for _ in range(2):
                cells = self._rng.permutation(count)[cells]
                yield from (cells % parts == part for part in range(parts))
            return
        size = min(max(0.1 * count, min(0.2 * count, 15_000)), _MOST_HELD_OUT)
        for number in range(min(math.ceil(_ENOUGH_HELD_OUT / size), 5)):
            yield cells // size == number

    def _shaped(self) -> Iterator[Array]:
        """Fill each fold with the pieces that add most of the kinds that are still scarce."""
        seen, at = self.pattern.seen, tuple(self._observations.indices.T)
        assert seen is not None
        count = (
            8
            if self.cells < 2000
            else 4
            if self.cells < 10_000
            else 2
            if self.cells < 100_000
            else 1
        )
        pieces = [piece for _ in range(24 + 10 * count) if (piece := self._piece(seen)).any()]
        traits = [self._traits_as_gaps(piece, seen) for piece in pieces]
        kinds = Kinds.among(self.gaps, self.gaps)
        offers = np.zeros((len(pieces), len(kinds)))
        for offer, own, piece in zip(offers, traits, pieces, strict=True):
            nearest = kinds.of(own)
            np.add.at(offer, nearest, (kinds.traits[nearest] == own).all(axis=1))
            offer *= _mildness(piece, seen)
        held_so_far = np.full(len(kinds), 0.001 * self.cells + 1)
        for number in range(count):
            mask = np.zeros(seen.shape, bool)
            for _ in range(min(_PIECES, len(pieces))):
                best = int(np.argmax(np.log(held_so_far + offers) @ kinds.shares))
                if offers[best].any() and (seen & (mask | pieces[best])).sum() < 0.3 * seen.sum():
                    mask |= pieces[best]
                held_so_far, offers[best] = held_so_far + offers[best], 0
            share = _SCATTERED_SHARE if mask.any() else 0.15
            yield mask[at] | (self._cells % min(round(1 / share), self.cells) == number % 6)

    def _piece(self, seen: Array) -> Array:
        """Shift the gaps along some modes, and keep part of the observed entries under them."""
        rng, shape = self._rng, seen.shape
        moved = [mode for mode in range(seen.ndim) if rng.random() < 0.5] or [
            int(rng.integers(seen.ndim))
        ]
        # Short shifts lengthen the real gaps, and long ones copy them elsewhere.
        shifts = [int(rng.choice([-1, 1]) * shape[mode] ** (rng.random() ** 0.5)) for mode in moved]
        under = np.roll(self._gap_mask, shifts, moved)
        cut = [size if rng.random() < 0.6 else 1 for size in shape]
        lots = rng.random(cut, np.float32)
        if self._axis is not None:  # in stretches, so that runs stay runs
            mode = self._axis.modes[-1]
            lots = lots.take(np.arange(cut[mode]) // max(cut[mode] // 4, 1), mode)
        if self._pair is not None:
            under &= under.swapaxes(*self._pair)
            lots = np.broadcast_to(lots, shape)
            lots = np.minimum(lots, lots.swapaxes(*self._pair))
        under &= seen
        drawn = np.broadcast_to(lots, shape)[under]
        wanted = math.ceil(_PIECE_SHARE * len(self._observations))
        if len(drawn) > wanted:
            under &= lots <= np.partition(drawn, wanted)[wanted]
        return under & (under.sum() <= 3 * wanted)
