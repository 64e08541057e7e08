"""A chunk's weighted loss, slopes and curvatures.

Each loss has its own small compiled loop, which the kernels call by address. So the
kernels compile once for all losses, and a loss only when it is first used.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import types

from ..support import _checks
from ..support._types import Array
from ._compile import addressable, inline
from ._lanes import (
    WIDTH,
    Pointer,
    any_nonzero,
    as_lanes,
    as_scalars,
    call_address,
    maximum,
    splat,
    where_nonnegative,
)
from ._layout import pack
from ._losses import LOSSES, Loss, Terms
from ._own_loss import OwnLoss, checked_terms, compiled_loss, is_smooth

# A block's settings, and their number.
LEVEL, RIDGE, SMOOTHING, TRUST, SAMPLE, SETTINGS = range(6)
NO_TRUST = -1.0
CHUNK = 48
# A chunk's results, in vectors from its scores: three numbers per entry, then the loss.
SLOPES, CURVATURES, TOTAL = CHUNK, 2 * CHUNK, 3 * CHUNK
_OWN = TOTAL + 1  # then room for the three terms of a user's loss
RESULTS = _OWN + 3 * CHUNK
_LEAST_CURVATURE = 0.1  # of the slope, so that a step moves no margin by more than 10

_FLOATS = types.CPointer(types.float32)
_SIGNATURE = types.int64(*[_FLOATS] * 5, types.CPointer(types.int64), *[types.int64] * 4)


class Objective(NamedTuple):
    """What is minimised: a loss, and which weights the entries get."""

    loss: str | OwnLoss
    quantile: float | None  # None for the mean's weights |value - level|

    @property
    def traits(self) -> Loss:
        """What the solver may assume of the loss."""
        if isinstance(self.loss, str):
            return LOSSES[self.loss]
        return Loss(None, False, LOSSES["squared_hinge"].trust * is_smooth(self.loss))

    def compiled(self, narrow: bool = False) -> tuple[int, Array]:
        """Return the loop's address, and a weight's coefficients of the gap, 1 and the sign."""
        weighting = [1, 0, 0] if self.quantile is None else [0, 1, 2 * self.quantile - 1]
        loss = self.loss
        loss = loss if isinstance(loss, str) else compiled_loss(loss, checked_terms(loss))
        return _loop(loss, narrow).address, np.array(weighting, np.float32)


def checked_loss(loss: Any, names: Sequence[str]) -> Any:
    """Check the setting `loss`: one of these names, or a function."""
    if not callable(loss):
        return _checks.choice("loss", loss, names)
    compiled_loss(loss, checked_terms(loss))
    return loss


def pack_settings(levels: Array, ridges: Array | float) -> Array:
    """Pack each problem's LEVEL, RIDGE, SMOOTHING (0), TRUST (none) and SAMPLE (0).

    A Newton step that promises to gain less than TRUST times the row's objective
    skips its line search, and the row's loss is then reported as promised. With a
    SAMPLE, the Hessian of a longer row is estimated from about so many of its entries.
    """
    return pack(np.column_stack(np.broadcast_arrays(levels, ridges, 0.0, NO_TRUST, 0.0)))


@cache
def _loop(loss: Any, narrow: bool) -> Any:
    """Compile the loop of a named or a compiled loss. If `narrow`, each lane has its own entry."""
    own = not isinstance(loss, str)
    terms, prepare = (_stored, _ahead(loss)) if own else (LOSSES[loss].terms, None)

    def loop(
        values: Pointer,
        weights: Pointer,
        weighting: Pointer,
        packed: Pointer,
        results: Pointer,
        active: Pointer,
        first: int,
        count: int,
        weighted: int,
        derive: int,
    ) -> int:
        settings, out = as_lanes(packed), as_lanes(results)
        level, smoothing = settings[LEVEL], settings[SMOOTHING]
        by_gap = splat(weighting[0])
        above, below = splat(weighting[1] + weighting[2]), splat(weighting[1] - weighting[2])
        total, n_active = splat(0.0), 0
        if own:
            for c in range(count):
                shifted = (as_lanes(values)[c] if narrow else splat(values[first + c])) - level
                out[_OWN + c] = where_nonnegative(shifted, 1.0, -1.0) * out[c]
            prepare(as_scalars(out + _OWN), count * WIDTH)  # type: ignore[misc]
        for c in range(count):
            shifted = (as_lanes(values)[c] if narrow else splat(values[first + c])) - level
            sign = where_nonnegative(shifted, 1.0, -1.0)
            gap = abs(shifted)
            weight = by_gap * gap + where_nonnegative(shifted, above, below)
            if weighted:
                weight *= as_lanes(weights)[c] if narrow else splat(weights[first + c])
            if own:
                value, slope, curvature = terms(out + (_OWN + c))
            else:
                value, slope, curvature = terms(sign * out[c], gap, smoothing)
            total += weight * value
            if derive:
                out[SLOPES + c] = weight * slope * sign
                out[CURVATURES + c] = weight * curvature
                active[n_active] = c
                n_active += any_nonzero(abs(slope) + curvature)
        out[TOTAL] = total
        return n_active

    return addressable(loop, _SIGNATURE, None if own else loss + "_narrow" * narrow)


def _ahead(function: Any) -> Any:
    """Return a plain loop, which LLVM vectorises, that turns margins into a user's terms."""
    apart = CHUNK * WIDTH

    @inline
    def prepare(margins: Pointer, count: int) -> None:
        for at in range(count):
            value, slope, curvature = function(np.float64(margins[at]))
            margins[at], margins[at + apart] = value, -slope
            margins[at + 2 * apart] = curvature

    return prepare


@inline
def _stored(terms: Pointer) -> Terms:
    """Read a user's terms. Where F is straight or concave, a step still needs a curvature."""
    slope = terms[CHUNK]
    return terms[0], slope, maximum(terms[2 * CHUNK], _LEAST_CURVATURE * abs(slope))


class Weighing(NamedTuple):
    """All that a loss's loop needs beside the chunk."""

    address: int
    values: Pointer
    weights: Pointer
    weighted: int
    weighting: Pointer  # an entry weighs [0] * gap + [1] + [2] * sign
    settings: Pointer
    scores: Pointer  # followed by the RESULTS
    active: Pointer  # receives the entries whose slope or curvature is not zero


@inline
def weigh(on: Weighing, first: int, count: int, derive: int) -> int:
    """Weigh a scored chunk, and return how many of its entries are active."""
    data = on.values, on.weights, on.weighting, as_scalars(on.settings), as_scalars(on.scores)
    return call_address(on.address, (*data, on.active, first, count, on.weighted, derive))
