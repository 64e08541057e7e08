"""From an entry's scores at all levels to one estimate."""

from dataclasses import dataclass

import numpy as np

from ..kernels._compile import kernel
from ..support import _checks
from ..support._types import Array

_TIE_BREAK = 1e-6


@dataclass(frozen=True)
class Grid:
    """The levels, and the steps that their signs stand for.

    A positive sign at level l adds ``edges[l + 1] - edges[l]`` to ``edges[0]``.
    A guard is an outermost level that separates outliers from the bulk; its sign
    alone says whether an entry is one of them.
    """

    levels: Array
    edges: Array
    guards: tuple[bool, bool] = (False, False)
    interpolate: bool = False
    neutral: float | None = None  # the estimate if all scores are 0; None: sgn(0) = +1

    def estimate(self, scores: Array) -> Array:
        """Turn float32 ``[entry, level]`` scores into one value per entry."""
        first, end = int(self.guards[0]), len(self.levels) - int(self.guards[1])
        edges = np.array(self.edges[first : end + 1], float)
        levels = np.clip(self.levels[first:end], edges[0], edges[-1], dtype=float)
        mix = np.zeros((len(levels), 3))
        if self.interpolate:
            mix[1:-1, :2] = _neighbour_shares(levels)
        if self.neutral is not None and edges[-1] > edges[0]:
            mix[:, 2] = _TIE_BREAK * (self.neutral - levels) / (edges[-1] - edges[0])
        out = np.empty(len(scores))
        _add_signs(scores, first, mix, levels, edges, bool(self.interpolate), out)
        np.clip(out, edges[0], edges[-1], out=out)
        if self.edges[0] < edges[0]:
            out[scores[:, 0] < 0] = self.edges[0]
        if self.edges[-1] > edges[-1]:
            out[scores[:, end] > 0] = self.edges[-1]
        return out

    def check(self) -> None:
        """Refuse a grid that the kernel could not use."""
        levels = _checks.finite_array("the levels", self.levels)
        edges = _checks.finite_array("the edges", self.edges)
        if levels.ndim != 1 or edges.shape != (len(levels) + 1,) or len(levels) <= sum(self.guards):
            raise ValueError("the levels do not match their edges")
        if (np.diff(levels) < 0).any() or (np.diff(edges) < 0).any():
            raise ValueError("the levels are not in order")


def _neighbour_shares(levels: Array) -> Array:
    """Weigh a level's two neighbours so that scores linear in the level stay put.

    Half of each score comes from its neighbours, which averages away part of
    each fit's own error.
    """
    gaps = np.column_stack([levels[2:] - levels[1:-1], levels[1:-1] - levels[:-2]])
    spans = gaps.sum(axis=1, keepdims=True)
    return np.divide(gaps, 2 * spans, out=np.zeros_like(gaps), where=spans > 0)


@kernel
def _add_signs(
    scores: Array,
    first: int,
    mix: Array,
    levels: Array,
    edges: Array,
    interpolate: bool,
    out: Array,
) -> None:
    """Measure the set of levels with a positive score, by adding up its ends."""
    last = len(levels) - 1
    for entry in range(len(out)):
        total, left = 0.0, 1.0  # as if positive below the lowest edge
        lower = own = scores[entry, first]
        for at in range(last + 1):
            upper = scores[entry, first + min(at + 1, last)]
            right = own + mix[at, 0] * (lower - own) + mix[at, 1] * (upper - own)
            right += mix[at, 2]
            if (left >= 0) != (right >= 0):
                crossing = edges[at]
                if interpolate and at > 0:
                    gap = levels[at] - levels[at - 1]
                    crossing = levels[at - 1] + gap * (left / (left - right))
                total += crossing if left >= 0 else -crossing
            left, lower, own = right, own, upper
        out[entry] = total + edges[last + 1] if left >= 0 else total
