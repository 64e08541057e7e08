"""Interpolation along the ordered modes, as a member."""

from dataclasses import dataclass, replace

import numpy as np

from ...inputs._observations import Observations
from ...inputs._structure import Structure
from ...models._interpolation import Interpolant
from ...support._state import State
from ...support._types import Array
from .._search import Search, Trial
from ._protocol import Member


@dataclass(frozen=True)
class InterpolationMember(Member):
    """Straight lines between neighbours."""

    fit: Interpolant
    name = "interpolation"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fit.points.shape

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        return None if structure.axes else "no mode is ordered"

    @classmethod
    def search(cls, training: Observations, search: Search) -> "InterpolationMember":
        plain = Interpolant.fit(training, search.axes, False)
        fits = {"flat ends": plain, "extended ends": replace(plain, extend=True)}
        if any(np.ptp(np.diff(axis.positions, append=np.nan)[:-1]) > 0 for axis in search.axes):
            # Doses that double from step to step act as even steps would.
            even = tuple(a._replace(positions=np.arange(len(a.positions))) for a in search.axes)
            fits["even steps"] = replace(plain, axes=even)
        errors = {}
        for name, fit in fits.items():
            errors[name] = search.judge.error(search.judge.predict(fit.estimate))
            search.record(Trial(cls.name, 0, 0.0, name, 0, errors[name]))
        return cls(fits[min(errors, key=errors.__getitem__)])

    def estimate(self, indices: Array) -> Array:
        return self.fit.estimate(indices)

    def refit(
        self, observations: Observations, search: Search, final: bool
    ) -> "InterpolationMember":
        return InterpolationMember(Interpolant.fit(observations, self.fit.axes, self.fit.extend))

    def for_new_slice(self, observations: Observations, mode: int) -> "InterpolationMember":
        return InterpolationMember(self.fit.for_new_slice(observations, mode))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        ends = ", lines extended past the ends" if self.fit.extend else ""
        return [f"{weight:.0%} interpolation along {structure.name(*self.fit.axes[0].modes)}{ends}"]

    def to_state(self) -> State:
        return self.fit.to_state()

    @classmethod
    def from_state(cls, state: State) -> "InterpolationMember":
        return cls(Interpolant.from_state(state))
