"""Which modes are ordered, such as time or dose, judged by how alike neighbours are."""

from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from ..entries._axis import Axis, join
from ..entries._cells import fibre_keys
from ..entries._observed import Observed, subset
from ..entries._quantiles import mid_ranks
from ..support._types import Array

_SAMPLE = 8000  # entries that a test of order looks at
_SHUFFLES = 12
_SMOOTH, _SMOOTH_IF_LABELLED = 0.95, 0.98  # a higher roughness is too faint an order to use
_FEW = 8  # slices, too few for a test to overrule their labels


class _Fibres:
    """A sample of whole fibres along some modes."""

    def __init__(self, entries: Observed, *modes: int) -> None:
        indices, shape = entries.indices, entries.shape
        chosen = np.arange(len(indices))
        if len(indices) > _SAMPLE:  # by a hash of the other indices, to keep fibres whole
            others = np.delete(indices, modes, axis=1).astype(np.uint64)
            odd = np.random.default_rng(0).integers(2**62, size=others.shape[1], dtype=np.uint64)
            hashes = (others + np.uint64(1)) @ (4 * odd + np.uint64(1))
            chosen = np.flatnonzero(hashes <= np.partition(hashes, _SAMPLE)[_SAMPLE])
        self.indices, values = indices[chosen], entries.values[chosen]
        self.values = mid_ranks(values, np.sort(values))
        self.fibres = np.unique(fibre_keys(self.indices, shape, *modes), return_inverse=True)[1]

    def neighbours(self, steps: Array) -> tuple[Array, Array, Array]:
        """Return, for pairs that follow each other in a fibre, both steps and the difference."""
        order = np.argsort(self.fibres * (int(steps.max()) + 1) + steps)
        steps = steps[order]
        paired = (np.diff(self.fibres[order]) == 0) & (np.diff(steps) > 0)
        return steps[:-1][paired], steps[1:][paired], np.abs(np.diff(self.values[order]))[paired]


def _roughness(entries: Observed, mode: int) -> tuple[float, float]:
    """Return neighbours' difference over that after shuffling the slices, and its noise."""
    fibres = _Fibres(entries, mode)
    present, steps = np.unique(fibres.indices[:, mode], return_inverse=True)
    rng = np.random.default_rng(0)  # what is found in the data must not depend on a seed
    differences = fibres.neighbours(steps)[2]
    if len(differences) < 4:
        return 1.0, np.inf
    shuffled = [
        fibres.neighbours(rng.permutation(len(present))[steps])[2].mean() for _ in range(_SHUFFLES)
    ]
    chance = float(np.mean(shuffled))
    return (differences.mean() / chance, np.std(shuffled) / chance) if chance else (1.0, np.inf)


def _runs_on(entries: Observed, outer: Axis, inner: Axis) -> bool:
    """Tell whether the inner axis's last step leads into its first at the next outer step."""
    both, size = Axis(outer.modes + inner.modes, np.empty(0)), len(inner.positions)
    if min(size, len(outer.positions)) < 3 or size * len(outer.positions) > 100 * len(entries):
        return False
    near_seam = np.isin(entries.indices[:, inner.modes[0]], [0, 1, size - 2, size - 1])
    if not near_seam.any():
        return False
    fibres = _Fibres(subset(entries, near_seam), *both.modes)
    steps = both.steps(fibres.indices, entries.shape)

    def across(steps: Array, seam: bool) -> float:
        before, after, differences = fibres.neighbours(steps)
        found = differences[(after == before + 1) & ((after % size == 0) == seam)]
        return float(found.mean()) if len(found) >= 8 else np.nan

    backwards = (len(outer.positions) - 1 - steps // size) * size + steps % size
    seam = across(steps, True)
    return seam < 2 * across(steps, False) and seam < 0.6 * across(backwards, True)


def find_axes(
    entries: Observed,
    labelled: Mapping[int, Array],
    candidates: Sequence[int],
    certain: Sequence[int],
) -> tuple[Axis, ...]:
    """Return the ordered modes among `candidates`, the smoothest first.

    `labelled` has the positions that labels give. Such a mode needs less evidence than
    a plain one, and a `certain` one needs none.
    """
    lines, found = {}, {}
    for mode in candidates:
        size = entries.shape[mode]
        if size < (2 if mode in certain else 3) or size > max(100 * len(entries), 10_000):
            continue
        ratio, noise = _roughness(entries, mode)
        lines[mode] = Axis((mode,), labelled.get(mode, np.arange(float(size))), float(ratio))
        if mode in labelled:
            ordered = size < _FEW or ratio < min(_SMOOTH_IF_LABELLED, 1 - noise)
        else:
            errors = 3 if size >= _FEW else 1.2  # few slices have few orders to be shuffled into
            ordered = size > 3 and ratio < min(_SMOOTH, 1 - errors * noise)
        if ordered or mode in certain:
            found[mode] = ratio
    axes = [lines[mode] for mode in sorted(found, key=found.__getitem__)]
    for outer, inner in permutations(lines.values(), 2):
        # A few unordered slices may run on by chance, and must not displace a smoother axis.
        likely = inner.modes[0] in found and (outer.modes[0] in found or inner is axes[0])
        if likely and _runs_on(entries, outer, inner):
            return join(outer, inner), *axes
    return tuple(axes)
