"""The separable Gaussian model, as a member."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ...inputs._observations import Observations
from ...inputs._order import Axis
from ...inputs._structure import Structure
from ...models.gaussian._covariance import PRIOR, has_samples
from ...models.gaussian._fit import FULL, Effort, Gaussian
from ...support._state import State
from ...support._types import Array
from .._gaps import is_dense
from .._search import Search, Trial
from ._protocol import Member

_TRIAL = Effort(10, 4e-3)
_FAINT = 0.6  # the roughness of an order that hardly shows
_WEAK_PRIOR = 0.1
_SMALL = 10_000  # cells; in larger tensors the prior hardly matters where it can be weakened


@dataclass(frozen=True)
class GaussianMember(Member):
    """One separable Gaussian model."""

    fit: Gaussian
    name = "Gaussian"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fit.signal.shape

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        return (
            None
            if asked or is_dense(structure.observations)
            else "the tensor is too sparse or too large"
        )

    @classmethod
    def search(cls, training: Observations, search: Search) -> "GaussianMember":
        return cls._tried(training, search.axes, PRIOR, "all axes", search)

    @classmethod
    def _tried(
        cls,
        training: Observations,
        axes: tuple[Axis, ...],
        prior: float,
        words: str,
        search: Search,
    ) -> "GaussianMember":
        member = cls(Gaussian.fit(training, axes, prior, search.rng, _TRIAL))
        error = search.judge.error(search.judge.predict(member.estimate))
        search.record(Trial(cls.name, 0, prior, words, 0, error))
        return member

    def variants(self, training: Observations, search: Search) -> Iterator["GaussianMember"]:
        shape, single = training.shape, tuple(a for a in search.axes if len(a.modes) == 1)
        if len(single) < len(search.axes) and search.has_time():
            yield self._tried(training, single, PRIOR, "axes not joined", search)
        # Where the prior outweighs the data, a faint order may do more harm than good.
        clear = tuple(a for a in single if a.roughness < _FAINT or has_samples(shape, a.modes[0]))
        if len(clear) < len(single) and search.has_time():
            yield self._tried(training, clear, PRIOR, "clear axes", search)
        if math.prod(shape) <= _SMALL and search.has_time():
            yield self._tried(training, single, _WEAK_PRIOR, "weak prior", search)

    def estimate(self, indices: Array) -> Array:
        return self.fit.estimate(indices)

    def refit(self, observations: Observations, search: Search, final: bool) -> "GaussianMember":
        # Always from scratch: a sharp covariance locks in whatever first fills a wide gap.
        axes, prior, effort = self.fit.axes, self.fit.prior, FULL if final else _TRIAL
        return GaussianMember(Gaussian.fit(observations, axes, prior, search.rng, effort))

    def for_new_slice(self, observations: Observations, mode: int) -> "GaussianMember":
        return GaussianMember(self.fit.for_new_slice(observations, mode))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        lines = [structure.name(*axis.modes) for axis in self.fit.axes[:1] if len(axis.modes) > 1]
        joined = "".join(f", {line} as one axis" for line in lines)
        return [f"{weight:.0%} separable Gaussian, prior {self.fit.prior:g}{joined}"]

    def to_state(self) -> State:
        return self.fit.to_state()

    @classmethod
    def from_state(cls, state: State) -> "GaussianMember":
        return cls(Gaussian.from_state(state))
