"""The benchmark's data: training entries, and held-out entries with their truth."""

from typing import NamedTuple

import numpy as np

from data_loaders import load_mrn114, load_nips, simulate
from signseries import Observations
from signseries.support._types import Array

_TEST_ENTRIES = 100_000
_PIECE = 1 << 20


class Split(NamedTuple):
    """The truth is the observed value for real data, and else the signal."""

    training: Observations
    indices: Array
    truth: Array

    def dense(self) -> tuple[Array, Array]:
        """Return the data with zeros in the gaps, and the mask of observed entries."""
        data, mask = np.zeros(self.training.shape), np.zeros(self.training.shape, bool)
        at = tuple(self.training.indices.T)
        data[at], mask[at] = self.training.values, True
        return data, mask


def _hold_out(data: Array, truth: Array, rng: np.random.Generator) -> Split:
    test = rng.random(data.shape) < 0.2
    training = Observations(np.argwhere(~test), data[~test], data.shape)
    return Split(training, np.argwhere(test), truth[test])


def _scattered(
    shape: tuple[int, ...], count: int, rng: np.random.Generator, skew: float = 1.0
) -> Split:
    """Sample model 3; with skew above 1 the first slices get most of the entries."""
    count += _TEST_ENTRIES
    indices, signal = np.empty((count, len(shape)), np.int32), np.empty(count)
    coordinates = [rng.random(size) for size in shape]
    for start in range(0, count, _PIECE):
        piece = indices[start : start + _PIECE]
        piece[:] = rng.random(piece.shape) ** skew * shape
        largest = np.max([x[i] for x, i in zip(coordinates, piece.T, strict=True)], axis=0)
        signal[start : start + _PIECE] = np.log(0.5 + largest)
    values = signal[_TEST_ENTRIES:] + rng.uniform(-0.1, 0.1, count - _TEST_ENTRIES)
    training = Observations(indices[_TEST_ENTRIES:], values, shape)
    return Split(training, indices[:_TEST_ENTRIES].copy(), signal[:_TEST_ENTRIES].copy())


def make_split(case: str, size: int, seed: int) -> Split:
    """Build a case. `size` is a dimension or a number of entries; real data has none."""
    rng = np.random.default_rng(seed)
    if case in ("MRN-114", "NIPS"):
        tensor = (load_mrn114() if case == "MRN-114" else load_nips()).tensor
        return _hold_out(tensor, tensor, rng)
    if case in ("model 3", "order 4"):
        order = 4 if case == "order 4" else 3
        return _hold_out(*simulate(3, size, order=order, random_state=rng)[:2], rng)
    if case == "tall matrix":
        return _scattered((size // 20, 50), size, rng)
    return _scattered((1000,) * 3, size, rng, 4.0 if case == "uneven slices" else 1.0)
