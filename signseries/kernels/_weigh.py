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
    shifted,
    splat,
    where_nonnegative,
)
from ._layout import pack
from ._losses import LOSSES, Loss, Terms
from ._own_loss import OwnLoss, compiled_loss
from ._pointwise import POINTWISE

# A block's settings, and their number.
LEVEL, RIDGE, SMOOTHING, TRUST, SAMPLE, SETTINGS = range(6)
NO_TRUST = -1.0
CHUNK = 48
# A chunk's results, in vectors from its scores: three numbers per entry, then the loss.
SLOPES, CURVATURES, TOTAL = CHUNK, 2 * CHUNK, 3 * CHUNK
_OWN = TOTAL + 1  # then room for the three terms of a user's loss
RESULTS = _OWN + 3 * CHUNK
_LEAST_CURVATURE = 0.1  # of the slope, so that a step moves no margin by more than 10

_RAISED = 3  # the place among a user's loss's coefficients that tells whether it has raised


class Objective(NamedTuple):
    """What is minimised: a loss, which weights the entries get, and any constraint."""

    loss: str | OwnLoss
    quantile: float | None  # None for the mean's weights |value - level|
    pointwise: bool = False  # a loss of the score and the value, with no level and no such weights
    parameters: tuple[float, ...] = ()  # of a pointwise loss
    nonnegative: tuple[int, ...] = ()  # the modes whose factors stay so
    dtype: Any = np.float32

    @property
    def traits(self) -> Loss:
        """What the solver may assume of the loss."""
        if isinstance(self.loss, str):
            return (POINTWISE if self.pointwise else LOSSES)[self.loss]
        return Loss(None, False, LOSSES["squared_hinge"].trust * self._own().smooth)

    def _own(self) -> Any:
        return compiled_loss(self.loss, self.pointwise, self.dtype == np.float64)

    def compiled(self, narrow: bool = False) -> tuple[int, Array]:
        """Return the loop's address, and its coefficients.

        Those are a weight's multiples of the gap, 1 and the sign; a flag; and the `parameters`.
        """
        weighting = (1, 0, 0) if self.quantile is None else (0, 1, 2 * self.quantile - 1)
        loss = self.loss if isinstance(self.loss, str) else self._own().terms
        loop = _loop(loss, self.pointwise, narrow, np.dtype(self.dtype).name)
        return loop.address, np.array((*weighting, 0, *self.parameters), self.dtype)


def check_not_raised(compiled: tuple[int, Array]) -> None:
    """Pass on an exception in a user's loss, which compiled code can only note."""
    if compiled[1][_RAISED]:
        raise ValueError("the loss raised an exception; it must return numbers for any score")


def checked_loss(loss: Any, names: Sequence[str], pointwise: bool = False) -> Any:
    """Check the setting `loss`: one of these names, or a function."""
    if not callable(loss):
        return _checks.choice("loss, with no levels," if pointwise else "loss", loss, names)
    compiled_loss(loss, pointwise)
    return loss


def pack_settings(levels: Array, ridges: Array | float, dtype: Any = np.float32) -> Array:
    """Pack each problem's LEVEL, RIDGE, SMOOTHING (0), TRUST (none) and SAMPLE (0).

    A Newton step that promises to gain less than TRUST times the row's objective
    skips its line search, and the row's loss is then reported as promised. With a
    SAMPLE, the Hessian of a longer row is estimated from about so many of its entries.
    """
    return pack(np.column_stack(np.broadcast_arrays(levels, ridges, 0.0, NO_TRUST, 0.0)), dtype)


@cache
def _loop(loss: Any, pointwise: bool, narrow: bool, dtype: str) -> Any:
    """Compile the loop of a named or a compiled loss. If `narrow`, each lane has its own entry."""
    own = not isinstance(loss, str)
    terms = _stored if own else (POINTWISE if pointwise else LOSSES)[loss].terms
    prepare = _ahead(loss) if own else None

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
        total, n_active = splat(0), 0
        if own:
            for c in range(count):
                excess = (as_lanes(values)[c] if narrow else splat(values[first + c])) - level
                out[_OWN + c] = out[c] if pointwise else where_nonnegative(excess, out[c], -out[c])
                out[_OWN + CHUNK + c] = excess
            if prepare(as_scalars(out + _OWN), count * WIDTH):  # type: ignore[misc]
                weighting[_RAISED] = 1
        for c in range(count):
            excess = (as_lanes(values)[c] if narrow else splat(values[first + c])) - level
            sign, gap = where_nonnegative(excess, 1.0, -1.0), abs(excess)
            weight = by_gap * gap + where_nonnegative(excess, above, below)
            if pointwise:
                sign, weight = splat(-1), splat(1)  # its slope is F', and a margin's is -F'
            if weighted:
                weight *= as_lanes(weights)[c] if narrow else splat(weights[first + c])
            if own:
                value, slope, curvature = terms(out + (_OWN + c), pointwise)
            elif pointwise:
                value, slope, curvature = terms(out[c], excess, shifted(weighting, _RAISED + 1))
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

    floats, whole = types.CPointer(getattr(types, dtype)), types.int64
    signature = whole(*[floats] * 5, types.CPointer(whole), *[whole] * 4)
    name = f"{loss}_{dtype}" + "_pointwise" * pointwise + "_narrow" * narrow
    return addressable(loop, signature, None if own else name)


def _ahead(function: Any) -> Any:
    """Return a plain loop, which LLVM vectorises, that turns scores and values into terms."""
    apart = CHUNK * WIDTH

    @inline
    def prepare(terms: Pointer, count: int) -> bool:
        any_raised = False
        for at in range(count):
            found = function(np.float64(terms[at]), np.float64(terms[at + apart]))
            terms[at], terms[at + apart], terms[at + 2 * apart], raised = found
            any_raised |= raised
        return any_raised

    return prepare


@inline
def _stored(terms: Pointer, pointwise: bool) -> Terms:
    """Read a user's terms. Where F is straight or concave, a step still needs a curvature."""
    slope, curvature = terms[CHUNK], terms[2 * CHUNK]
    if pointwise:  # whose scores have no natural scale
        return terms[0], slope, abs(curvature)
    return terms[0], -slope, maximum(curvature, _LEAST_CURVATURE * abs(slope))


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
