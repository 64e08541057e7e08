"""Which entries to hold out: scattered ones, and ones under shifted copies of the real gaps.

A random hold-out underestimates the error when fibres, runs or the ends of series are missing.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...entries._arrangement import first_twin
from ...entries._cells import coordinates
from ...modes._structure import Structure
from ...modes._unfilled import grid_time
from ...support._types import Array
from ._kinds import Kinds
from ._pattern import VARIABLE, Pattern

FEWEST_CELLS = 6  # below this nothing can be spared
FEW_CELLS = 100  # below this every cell is held out, twice
_ENOUGH = 2500  # held-out entries, which measure an error to a few percent
_PLENTY, _MOST = 15_000, 100_000  # above which a tenth is held out, not a fifth; and the limit
_SAMPLE = 20_000  # gaps whose traits are counted
_UNLIKE_CHANCE = 0.04  # of the gaps, that must differ from random ones for shaped folds
# Below so many cells, the usual number of folds and the most.
_SHAPED_FOLDS = {2000: (8, 8), 10_000: (4, 8), 100_000: (2, 4), math.inf: (1, 3)}
_PIECES = 3  # in a shaped fold
_PIECE_SHARE, _SCATTERED_SHARE = 0.035, 0.025  # of the entries; more would change the task
_STRETCH = 200  # steps, which hold even long runs whole
_SHORT, _UNLIKE = 12, 0.1  # slices of a short mode; the worth of a piece that mixes them up
_LARGEST_SHARE = 0.3  # of the entries, in a fold that needs a whole slice
_VARIABLE_SHARE = 0.15  # of one variable's entries, in a piece


def count_folds(cells: int, shaped: bool) -> tuple[int, int]:
    """Return the folds that are always made, and the most, which hold out about every entry."""
    usual, most = next(folds for limit, folds in _SHAPED_FOLDS.items() if cells < limit)
    if shaped:
        return usual, most
    if cells < FEW_CELLS:
        return 2 * FEWEST_CELLS, 2 * FEWEST_CELLS
    size = _scattered_size(cells)
    return min(math.ceil(_ENOUGH / size), 5), min(round(cells / size), most - 2)


def _scattered_size(cells: int) -> float:
    return min(max(cells / 10, min(cells / 5, _PLENTY)), _MOST)


def scattered_masks(cells: Array, rng: np.random.Generator) -> Iterator[Array]:
    """Yield each fold's held-out entries, at random."""
    count = int(cells.max()) + 1
    if count >= FEW_CELLS:
        yield from (cells // _scattered_size(count) == number for number in range(count))
        return
    for _ in range(2):
        cells = rng.permutation(count)[cells]
        yield from (cells % FEWEST_CELLS == part for part in range(FEWEST_CELLS))


class Gaps:
    """A tensor's real gaps: a sample of them, its traits, and masks that imitate them."""

    def __init__(self, structure: Structure, rng: np.random.Generator) -> None:
        self._structure, self._rng = structure, rng
        self.pattern = Pattern.of(structure)
        # In a sparse tensor most gaps are of no interest to anybody, so none is counted.
        self._seen = self._mask = np.zeros((1,) * len(structure.entries.shape), bool)
        if self.pattern.seen is not None:
            self._seen, self._mask = self.pattern.seen, ~self.pattern.seen
            self._mask[..., structure.numbers or self._mask.shape[-1] :] = False
            if (time := grid_time(structure.labels)) is not None:  # its empty places stay empty
                self._mask &= self._seen.any(time, keepdims=True)
            if structure.labels and structure.labels.own_times:  # only listed rows can be gaps
                others = tuple(
                    k
                    for k in range(self._seen.ndim)
                    if k not in (structure.labels.time_mode, structure.variables)
                )
                self._mask &= ~self._seen.any(others, keepdims=True)
        self.indices = self._sample(self._mask)
        self.traits = self.pattern.traits(self.indices)

    def _sample(self, mask: Array) -> Array:
        places = np.flatnonzero(mask)
        if len(places) > _SAMPLE:
            places = np.sort(self._rng.choice(places, _SAMPLE))
        indices = coordinates(places, mask.shape)
        return first_twin(indices, self._structure.arrangement.pair)

    def _traits_as_gaps(self, mask: Array, seen: Array) -> Array:
        return self.pattern.with_mask(seen & ~mask).traits(self._sample(mask))

    def have_a_shape(self) -> bool:
        """Tell whether the traits differ from those of as many gaps at random."""
        if len(self.indices) == 0:
            return False
        shuffled = self._rng.permutation(self._seen.ravel()).reshape(self._seen.shape)
        chance, real = self._traits_as_gaps(~shuffled, shuffled), self.traits.copy()
        real[:, VARIABLE] = chance[:, VARIABLE] = 0
        kinds = Kinds.among(real, chance)
        expected = np.bincount(kinds.of(chance), minlength=len(kinds)) / len(chance)
        luck = np.sqrt(2 * (expected + kinds.shares) / len(chance))
        return np.maximum(kinds.shares - expected - luck, 0).sum() > _UNLIKE_CHANCE

    def shaped_masks(self, cells: Array) -> Iterator[Array]:
        """Fill each fold with the pieces that add most of the kinds that are still scarce."""
        count, seen = int(cells.max()) + 1, self._seen
        kinds, folds = Kinds.among(self.traits, self.traits), count_folds(count, True)[0]
        held_so_far = np.full(len(kinds), 0.001 * count + 1)  # no kind starts infinitely scarce
        pieces: list[Array] = []
        offers = np.empty((0, len(kinds)))
        for number in itertools.count():
            wanted = 24 + 10 * folds if number == 0 else 10 * (number >= folds)
            drawn = [own for _ in range(wanted) if (own := self._piece())[0].any()]
            pieces += [piece for piece, _ in drawn]
            offers = np.vstack([offers, *(like * self._offer(own, kinds) for own, like in drawn)])
            mask = np.zeros(seen.shape, bool)
            for _ in range(min(_PIECES, len(pieces))):
                best = int(np.argmax(np.log(held_so_far + offers) @ kinds.shares))
                if offers[best].any() and (mask | pieces[best]).sum() < _LARGEST_SHARE * count:
                    mask |= pieces[best]
                held_so_far += offers[best]
                offers[best] = 0
            every = round(1 / _SCATTERED_SHARE) if mask.any() else FEWEST_CELLS
            scattered = cells * min(every, count) // count == number % FEWEST_CELLS
            yield mask[tuple(self._structure.entries.indices.T)] | scattered

    def _offer(self, piece: Array, kinds: Kinds) -> Array:
        """Count a piece's entries of each kind, less if it is so large as to change the task."""
        traits, seen = self._traits_as_gaps(piece, self._seen), self._seen
        nearest = kinds.of(traits)
        counts = np.bincount(nearest, (kinds.traits[nearest] == traits).all(axis=1), len(kinds))
        oversize = max(piece.sum() / (_PIECE_SHARE * seen.sum()), 1)
        return counts / oversize**2

    def _sparing_variables(self, piece: Array, draws: Array) -> Array:
        """Thin out a piece where it takes much of a variable, whose gaps would get far harder."""
        if (variables := self._structure.variables) is None:
            return piece
        others = tuple(mode for mode in range(piece.ndim) if mode != variables)
        spare = _VARIABLE_SHARE * self._seen.sum(others, keepdims=True)
        piece = piece & (draws <= spare / np.maximum(piece.sum(others, keepdims=True), 1))
        # Whole fibres stay or go together, and may still be too many.
        return piece & (piece.sum(others, keepdims=True) <= 2 * spare)

    def _piece(self) -> tuple[Array, float]:
        """Shift the gaps along some modes, and keep part of the observed entries under them.

        Also return how like the real gaps that is. The slices of a short mode, such as a few
        variables, are each of their own kind, so a piece that mixes them up is another task.
        """
        rng, shape, pair = self._rng, self._seen.shape, self._structure.arrangement.pair
        moved = np.flatnonzero(rng.random(len(shape)) < 0.5).tolist()
        moved = moved or [int(rng.integers(len(shape)))]
        # Short shifts lengthen the real gaps, and long ones copy them elsewhere.
        shifts = [int(rng.choice([-1, 1]) * shape[mode] ** (rng.random() ** 0.5)) for mode in moved]
        under = np.roll(self._mask, shifts, moved)
        # The mask is subsampled at random; along some modes, whole fibres stay or go together.
        cut = [size if rng.random() < 0.6 else 1 for size in shape]
        draws = rng.random(cut, np.float32)
        if self.pattern.axis is not None:  # in stretches, so that runs stay runs
            mode = self.pattern.axis.modes[-1]
            draws = draws.take(np.arange(cut[mode]) // np.clip(cut[mode] // 4, 1, _STRETCH), mode)
        if pair is not None:
            under &= under.swapaxes(*pair)
            draws = np.broadcast_to(draws, shape)
            draws = np.minimum(draws, draws.swapaxes(*pair))
        under = self._sparing_variables(under & self._seen, draws)
        drawn, entries = np.broadcast_to(draws, shape)[under], len(self._structure.entries)
        wanted = math.ceil(_PIECE_SHARE * entries)
        if len(drawn) > wanted:
            under &= draws <= np.partition(drawn, wanted)[wanted]
        along = self.pattern.axis.modes if self.pattern.axis else ()
        short = [k for k, size in enumerate(shape) if 1 < size <= _SHORT and k not in along]
        mixed = any(mode in moved or cut[mode] > 1 for mode in short)
        return under & (under.sum() <= _LARGEST_SHARE * entries), _UNLIKE if mixed else 1.0
