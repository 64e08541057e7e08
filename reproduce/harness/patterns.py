"""Ready-made patterns of gaps. Each is a function of a shape and a generator, for `missing`."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from signseries.support import _checks
from signseries.support._types import Array

Pattern = Callable[[tuple[int, ...], np.random.Generator], Array]


def _hidden(
    share: float, sizes: Sequence[int], shape: Sequence[int], rng: np.random.Generator
) -> Array:
    """Tile the tensor with blocks of these `sizes`, and hide a share of them."""
    tiles = [np.arange(length) // size for length, size in zip(shape, sizes, strict=True)]
    draws = rng.random([own[-1] + 1 for own in tiles])
    return (draws <= np.quantile(draws, share))[np.ix_(*tiles)]


def _along(
    share: float, mode: int, whole: bool, shape: Sequence[int], rng: np.random.Generator
) -> Array:
    mode = _checks.whole("mode", mode, -len(shape), len(shape) - 1) % len(shape)
    return _hidden(
        share, [d if (k == mode) == whole else 1 for k, d in enumerate(shape)], shape, rng
    )


def fibres(share: float, mode: int) -> Pattern:
    """Hide a share of the fibres that run along a mode, such as whole series in time."""
    return partial(_along, _checks.share("share", share), mode, True)


def slices(share: float, mode: int) -> Pattern:
    """Hide a share of a mode's slices, such as whole subjects."""
    return partial(_along, _checks.share("share", share), mode, False)


def blocks(share: float, sizes: Sequence[int]) -> Pattern:
    """Hide a share of the blocks with one of these `sizes` along each mode."""
    return partial(
        _hidden, _checks.share("share", share), [_checks.whole("sizes", n, 1) for n in sizes]
    )
