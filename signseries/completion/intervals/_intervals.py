"""Prediction intervals: the estimate, plus or minus a calibrated width.

A width is a product of effects: of the kind of gap, of the estimate's size, and of each
slice that the entry lies in.
"""

from dataclasses import dataclass

import numpy as np

from ...entries._cells import look_up
from ...entries._scaling import Scaling
from ...support import _checks
from ...support._types import Array
from .._limits import Limits
from ..blending._blend import Blend


def class_of(source: int, cuts: Array, stretches: Array, indices: Array, standard: Array) -> Array:
    """Return each entry's stretch of mode `source`, or for -1 the class of its estimate."""
    return cuts.searchsorted(standard) if source < 0 else indices[:, source] // stretches[source]


@dataclass(frozen=True)
class Intervals:
    """Intervals within `limits`, around a blend's estimate."""

    coverage: float
    limits: Limits
    standard: Scaling  # puts all variables on one scale
    widths: Array  # for each kind of gap
    cuts: Array  # between the classes of the standardised estimate
    effects: tuple[tuple[int, Array, Array], ...]  # (source, its sorted classes, their factors)
    stretches: Array  # for each mode, how many slices in a row share an effect

    def ends(self, blend: Blend, indices: Array) -> Array:
        """Return ``[entry, (lower, upper)]`` at checked coordinates."""
        centre, standard = blend.estimate(indices), self.standard
        width = self.widths[blend.kind_of(indices)] * standard.at(standard.spread, indices)
        sizes = standard.forward(centre, indices)
        for source, classes, factors in self.effects:
            places, found = look_up(
                classes, class_of(source, self.cuts, self.stretches, indices, sizes)
            )
            width *= np.where(found, factors[places], 1)
        return np.column_stack([self.limits.clip(centre + s * width, indices) for s in (-1, 1)])

    def check(self) -> None:
        """Refuse widths that are no sizes."""
        _checks.share("the coverage", self.coverage)
        for sizes in (self.widths, *(factors for *_, factors in self.effects)):
            if (_checks.finite_array("the widths", sizes, 1e308) < 0).any():
                raise ValueError("the intervals' widths must not be negative")

    def fits(self, blend: Blend) -> bool:
        """Tell whether these can be the intervals of `blend`."""
        return (
            len(self.widths) == len(blend.weights)
            and self.limits.low.shape == blend.limits.low.shape
        )
