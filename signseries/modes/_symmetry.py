"""Finding two modes that can be swapped, and giving them one numbering."""

from itertools import combinations
from typing import Any

import numpy as np

from ..entries._arrangement import Arrangement, Pair, first_twin
from ..entries._cells import Cells, look_up
from ..entries._observed import Observed, subset
from ..support._types import Array
from ._labels import Labels

_FIRST_LOOK, _CORNER = 100_000, 10  # entries, and indices of each mode
_EVIDENCE = 5  # equal twins, not counting the commonest value, that show a symmetry


def aligned(shape: tuple[int, ...], labels: Labels | None, pair: Pair) -> Arrangement | None:
    """Give two modes one numbering, by label if they share any; None if they cannot."""
    first: list[Any] = []
    second: list[Any] = []
    if labels is not None and all(isinstance(labels.axes[mode], np.ndarray) for mode in pair):
        first, second = (labels.axes[mode].tolist() for mode in pair)
    if set(first).isdisjoint(second):
        return Arrangement(pair=pair) if shape[pair[0]] == shape[pair[1]] else None
    if len(set(first)) < len(first) or len(set(second)) < len(second):
        return Arrangement(pair=pair) if first == second else None
    numbers = {label: number for number, label in enumerate(dict.fromkeys(first + second))}
    maps = (np.array([numbers[label] for label in axis], np.int32) for axis in (first, second))
    return Arrangement(dict(zip(pair, maps, strict=True)), pair=pair)


def find_symmetry(entries: Observed, labels: Labels | None) -> Arrangement:
    """Return the first pair of modes in which enough twins are observed, and all agree."""
    for pair in combinations(range(len(entries.shape)), 2):
        found = aligned(entries.shape, labels, pair)
        if found is not None and _twins_agree(entries, found, pair):
            return found
    return Arrangement()


def _twins_agree(entries: Observed, arrangement: Arrangement, pair: Pair) -> bool:
    if len(entries) > _FIRST_LOOK:  # most pairs of modes fail in their first few indices
        corner = arrangement.locate(entries.indices)[:, pair].max(axis=1) < _CORNER
        if corner.any() and not np.allclose(*_twins(subset(entries, corner), arrangement, pair)):
            return False
    upper, lower = _twins(entries, arrangement, pair)
    counts = np.unique(upper, return_counts=True)[1]
    enough = len(upper) - counts.max(initial=0) >= _EVIDENCE
    return bool(enough and np.allclose(upper, lower, 0, 1e-9 * np.ptp(upper)))


def _twins(entries: Observed, arrangement: Arrangement, pair: Pair) -> tuple[Array, Array]:
    """Return the values on both sides of the diagonal, where both are observed."""
    indices, shape = arrangement.locate(entries.indices), arrangement.shape_after(entries.shape)
    sides = []
    for side in (np.less, np.greater):
        chosen = side(indices[:, pair[0]], indices[:, pair[1]])
        if not chosen.any():
            return np.empty(0), np.empty(0)
        at = first_twin(indices[chosen], pair)
        sides.append(Cells.of(Observed(at, entries.values[chosen], shape)))
    places, found = look_up(sides[0].keys, sides[1].keys)
    return sides[0].values[places[found]], sides[1].values[found]
