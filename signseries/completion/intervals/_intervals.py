"""The distribution around a blend's estimate: the shape of its noise, times a calibrated width.

A width is a product of effects: of the kind of gap, of the estimate's size, and of each
slice that the entry lies in.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...entries._quantiles import Curve, overruled, score_of
from ...entries._scaling import Scaling
from ...noise._effects import Effect
from ...noise._limits import Limits, Support
from ...noise._noise import Noise
from ...support import _checks
from ...support._types import Array
from ..blending._blend import Blend

_EXTRAPOLATION = 0.3  # of the way beyond all data; no held-out entry measures the error there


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
    effects: tuple[Effect, ...]
    stretches: Array  # for each mode, how many slices in a row share an effect
    noise: Noise | None = None  # if None it is normal, and a width is half an interval
    of_informed: tuple[Noise, ...] = ()  # of the slices that the blend knows by their features
    asked: bool = True  # whether the user wants intervals, and not only quantiles
    usual: Limits | None = None  # where the `limits` are wider, for extreme cases

    def _widths(self, kind: Array, indices: Array, sizes: Array) -> Array:
        widths = self.widths[kind] * self.standard.at(self.standard.spread, indices)
        for effect in self.effects:
            widths *= effect.at(class_of(effect.source, self.cuts, self.stretches, indices, sizes))
        return widths

    def curve(self, blend: Blend, indices: Array) -> Curve:
        """Return the distribution at checked coordinates."""
        centres, certain = blend.estimate_and_certainty(indices)
        sizes = self.standard.forward(centres, indices)
        widths = self._widths(blend.kind_of(indices), indices, sizes)
        if self.usual is not None:
            widths += _EXTRAPOLATION * np.abs(centres - self.usual.clip(centres, indices))
        if self.noise is None:
            end = score_of((1 + self.coverage) / 2)
            return lambda scores: self.limits.clip(centres + scores / end * widths, indices)
        curve = self.noise.curve(centres, sizes, widths, indices)
        for informed, noise in zip(blend.informed, self.of_informed, strict=False):
            own = informed.covers(indices)
            units = self.standard.at(self.standard.spread, indices[own])
            curve = overruled(
                curve, own, noise.curve(centres[own], centres[own] / units, units, indices[own])
            )
        return overruled(curve, certain, lambda scores: centres[certain])

    def within(self, limits: Limits) -> "Intervals":
        """Return a sample's distribution within the whole's limits, and free of its steps."""
        noise = self.noise
        if noise is not None:
            noise = replace(noise, possible=Support(limits, noise.possible.whole, {}))
        return replace(self, limits=limits, noise=noise)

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
