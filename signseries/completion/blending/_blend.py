"""A weighted average of members, whose weights follow the kind of gap."""

from dataclasses import dataclass, replace

import numpy as np

from ...entries._arrangement import Pair, symmetrised
from ...entries._observed import Observed
from ...noise._limits import Limits
from ...support import _checks
from ...support._types import Array
from .._categories import Categories
from .._relations import AdjustedCells, Relations, settled_by
from .._special import SpecialValues
from ..hold_out._kinds import Kinds
from ..hold_out._pattern import Pattern
from ..members._part import Part
from ._slice_regression import SliceRegression


@dataclass(frozen=True)
class Blend:
    """The weighted sum of some parts, within `limits`."""

    parts: tuple[Part, ...]
    weights: Array  # [kind, part]
    deviations: Array  # [kind, part], for `Scaling.back`
    shifts: Array  # for each part, from its mean to its median if that is wanted
    limits: Limits
    pair: Pair | None = None
    kinds: Kinds | None = None  # None if there is one kind only
    pattern: Pattern | None = None
    clip_parts: bool = True  # as well as their sum
    relations: Relations | None = None
    categories: Categories | None = None
    special: SpecialValues | None = None
    settled: AdjustedCells | None = None  # by those three
    informed: tuple[SliceRegression, ...] = ()  # the empty slices that are known by their features

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""
        return self.parts[0].shape

    @property
    def shares(self) -> Array:
        """Each part's mean weight over the gaps."""
        return self.weights[0] if self.kinds is None else self.kinds.shares @ self.weights

    def kind_of(self, indices: Array) -> Array:
        """Return the kind of gap at checked coordinates."""
        if self.kinds is None or self.pattern is None:
            return np.zeros(len(indices), int)
        return self.kinds.of(self.pattern.traits(indices))

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.estimate_and_certainty(indices)[0]

    def _weighed(self, indices: Array) -> Array:
        kind, total = self.kind_of(indices), np.zeros(len(indices))
        for number, part in enumerate(self.parts):
            estimate = symmetrised(part.estimate, self.pair)(indices) + self.shifts[number]
            values = part.scaling.back(estimate, indices, self.deviations[kind, number])
            if self.clip_parts:
                values = self.limits.clip(values, indices)
            total += self.weights[kind, number] * values
        return total

    def estimate_and_certainty(self, indices: Array) -> tuple[Array, Array]:
        """Also tell which estimates follow from exact relations."""
        total = self._weighed(indices)
        for informed in self.informed:
            total = informed.improved(total, self._weighed, indices)
        total = self.limits.clip(total, indices)
        if self.settled is None:
            return total, np.zeros(len(total), bool)
        return self.settled.override(total, indices, self.shape)

    def keeping(self, relations: Relations | None, entries: Observed) -> "Blend":
        """Return the blend with these relations, and its categories, settled among `entries`."""
        plain = replace(self, relations=relations, settled=None)
        rules = relations, self.special, self.categories
        settled = settled_by(rules, plain.estimate, entries, self.limits.clip)
        return replace(plain, settled=settled)

    def for_new_slice(self, entries: Observed, mode: int) -> "Blend":
        """Return the blend of new slices along `mode`."""
        blend = replace(
            self,
            parts=tuple(part.for_new_slice(entries, mode) for part in self.parts),
            limits=Limits.of(entries, None) if mode == self.limits.mode else self.limits,
            pair=None if mode in (self.pair or ()) else self.pair,
            pattern=self.pattern and self.pattern.for_new_slice(entries, mode),
            categories=self.categories if mode == 0 else None,
            special=self.special and self.special.for_new_slices(mode),
            informed=(),
        )
        relations = self.relations
        if relations is None or relations.mode == mode:
            return blend.keeping(None, entries)
        within = tuple(own for own in relations.constants if own[1] != mode)
        return blend.keeping(replace(relations, constants=within), entries)

    def check(self) -> None:
        """Refuse parts that do not belong together."""
        expected = len(self.kinds) if self.kinds else 1, len(self.parts)
        for name in ("weights", "deviations"):
            if _checks.finite_array(f"the {name}", getattr(self, name)).shape != expected:
                raise ValueError(f"the blend's parts do not match their {name}")
        if len({part.shape for part in self.parts}) > 1:
            raise ValueError("the model's parts have different shapes")
