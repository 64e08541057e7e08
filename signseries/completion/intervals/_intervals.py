"""Prediction intervals: the estimate, plus or minus a calibrated width.

A width is a product of effects: of the kind of gap, of the estimate's size, and of each
slice that the entry lies in.
"""

from dataclasses import dataclass

import numpy as np

from ...inputs._cells import look_up
from ...support import _checks
from ...support._state import State
from ...support._types import Array
from .._limits import Limits
from .._units import Units
from ..blending._blend import Blend


def class_of(source: int, cuts: Array, stretches: Array, indices: Array, standard: Array) -> Array:
    """Return each entry's stretch of mode `source`, or for -1 the class of its estimate."""
    return cuts.searchsorted(standard) if source < 0 else indices[:, source] // stretches[source]


@dataclass(frozen=True)
class Intervals:
    """Intervals within `limits`, around a blend's estimate."""

    coverage: float
    limits: Limits
    standard: Units  # puts all variables on one scale
    widths: Array  # for each kind of gap
    cuts: Array  # between the classes of the standardised estimate
    effects: tuple[tuple[int, Array, Array], ...]  # (source, its sorted classes, their factors)
    stretches: Array  # for each mode, how many slices in a row share an effect

    def ends(self, blend: Blend, indices: Array) -> Array:
        """Return ``[entry, (lower, upper)]`` at checked coordinates."""
        centre, standard = blend.estimate(indices), self.standard
        width = self.widths[blend.kind_of(indices)] * standard.spreads_at(indices)
        sizes = standard.forward(centre, indices)
        for source, classes, factors in self.effects:
            places, found = look_up(
                classes, class_of(source, self.cuts, self.stretches, indices, sizes)
            )
            width *= np.where(found, factors[places], 1)
        return np.column_stack([self.limits.clip(centre + s * width, indices) for s in (-1, 1)])

    def to_state(self) -> State:
        """Describe the intervals with plain arrays and JSON."""
        return vars(self) | {"limits": vars(self.limits), "standard": vars(self.standard)}

    @staticmethod
    def from_state(state: State, shape: tuple[int, ...]) -> "Intervals":
        """Undo `to_state`, checking the intervals against the tensor's shape."""
        effects = []
        for source, classes, factors in state["effects"]:
            classes, factors = _sizes("the classes", classes), _sizes("the effects", factors)
            if len(classes) != len(factors) or len(classes) == 0 or (np.diff(classes) <= 0).any():
                raise ValueError("the intervals' effects do not match their classes")
            effects.append(
                (_checks.whole("an effect's mode", source, -1, len(shape) - 1), classes, factors)
            )
        cuts = _checks.finite_array("the cuts", state["cuts"], 1e308)
        if cuts.ndim != 1 or (np.diff(cuts) < 0).any():
            raise ValueError("the intervals' cuts are not in order")
        stretches = _checks.per_entry(
            "the stretches", state.get("stretches", [1] * len(shape)), len(shape)
        )
        _checks.whole("a stretch", stretches.min().item(), 1)
        return Intervals(
            _checks.share("the coverage", state["coverage"]),
            Limits.from_state(state["limits"], shape),
            Units.from_state(state["standard"], shape),
            _sizes("the widths", state["widths"]),
            cuts,
            tuple(effects),
            stretches,
        )

    def fits(self, blend: Blend) -> bool:
        """Tell whether these can be the intervals of `blend`."""
        return len(self.widths) == len(blend.weights) and self.limits.mode == blend.limits.mode


def _sizes(name: str, stored: Array) -> Array:
    sizes = _checks.finite_array(name, stored, 1e308)
    if sizes.ndim != 1 or (sizes < 0).any():
        raise ValueError(f"{name} of the intervals must be a list of numbers from 0")
    return sizes
