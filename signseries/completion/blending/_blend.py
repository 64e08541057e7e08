"""A weighted average of members, whose weights follow the kind of gap."""

from dataclasses import dataclass, replace

import numpy as np

from ...inputs._arrangement import Pair, symmetrised
from ...inputs._observations import Observations
from ...support import _checks
from ...support._state import State
from ...support._types import Array
from .._limits import Limits
from ..hold_out._kinds import Kinds
from ..hold_out._pattern import Pattern
from ..members._view import Part


@dataclass(frozen=True)
class Blend:
    """The weighted sum of some parts, within `limits`."""

    parts: tuple[Part, ...]
    weights: Array  # [kind, part]
    deviations: Array  # [kind, part], for `Units.back`
    shifts: Array  # for each part, from its mean to its median if that is wanted
    limits: Limits
    pair: Pair | None = None
    kinds: Kinds | None = None  # None if there is one kind only
    pattern: Pattern | None = None
    clip_parts: bool = True  # as well as their sum

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.parts[0].shape

    def kind_of(self, indices: Array) -> Array:
        """Return the kind of gap at checked coordinates."""
        if self.kinds is None or self.pattern is None:
            return np.zeros(len(indices), int)
        return self.kinds.of(self.pattern.traits(indices))

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        kind, total = self.kind_of(indices), np.zeros(len(indices))
        for number, part in enumerate(self.parts):
            estimate = symmetrised(part.estimate, self.pair)(indices) + self.shifts[number]
            values = part.view.units.back(estimate, indices, self.deviations[kind, number])
            if self.clip_parts:
                values = self.limits.clip(values, indices)
            total += self.weights[kind, number] * values
        return self.limits.clip(total, indices)

    def for_new_slice(self, observations: Observations, mode: int) -> "Blend":
        """Return the blend of one new slice along `mode`."""
        return replace(
            self,
            parts=tuple(part.for_new_slice(observations, mode) for part in self.parts),
            limits=Limits.of(observations, None) if mode == self.limits.mode else self.limits,
            pair=None if mode in (self.pair or ()) else self.pair,
            pattern=self.pattern and self.pattern.for_new_slice(observations, mode),
        )

    def to_state(self) -> State:
        """Describe the blend with plain arrays and JSON."""
        return vars(self) | {
            "parts": [part.to_state() for part in self.parts],
            "limits": vars(self.limits),
            "kinds": self.kinds and vars(self.kinds),
            "pattern": self.pattern and self.pattern.to_state(),
        }

    @staticmethod
    def from_state(state: State) -> "Blend":
        """Undo `to_state`."""
        parts = tuple(map(Part.from_state, state["parts"]))
        (shape,) = {part.shape for part in parts}
        kinds = state["kinds"] and Kinds.from_state(state["kinds"], shape)
        weights = _checks.finite_array("the weights", state["weights"])
        deviations = _checks.finite_array("the deviations", state["deviations"])
        if not weights.shape == deviations.shape == (len(kinds) if kinds else 1, len(parts)):
            raise ValueError("the blend's parts do not match their weights")
        return Blend(
            parts,
            weights,
            deviations,
            _checks.per_entry("the shifts", state["shifts"], len(parts)),
            Limits.from_state(state["limits"], shape),
            state["pair"] and tuple(state["pair"]),
            kinds,
            state["pattern"] and Pattern.from_state(state["pattern"], shape),
            bool(state.get("clip_parts", True)),
        )
