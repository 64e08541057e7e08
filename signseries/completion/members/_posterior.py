"""The posterior mean of Bayesian CP, as a member."""

from dataclasses import dataclass

from ...inputs._observations import Observations
from ...inputs._structure import Structure
from ...models.cp import _posterior
from ...models.cp._least_squares import Regression
from ...support._state import State
from ...support._types import Array
from .._search import Search, Trial
from ._protocol import Member

_MOST_ROWS = 30_000  # every draw of every row is kept
_AFFORDABLE = 100_000  # entries
_MOST_PER_ROW = 200  # entries; with more the posterior is narrow, and CP does as well


@dataclass(frozen=True)
class PosteriorMember(Member):
    """The average of many draws of CP factors."""

    fit: Regression
    name = "posterior"

    @property
    def shape(self) -> tuple[int, ...]:
        return self.fit.factors.rows.shape

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        if asked:
            return None
        rows = sum(map(len, structure.observations._slices))
        if rows > _MOST_ROWS:
            return "there are too many slices to keep draws of"
        many = len(structure.observations) > max(_MOST_PER_ROW * rows, _AFFORDABLE)
        return "the slices hold enough entries without it" if many else None

    @classmethod
    def search(cls, training: Observations, search: Search) -> "PosteriorMember":
        member = cls(_posterior.sample_posterior(training, search.resources, search.rng))
        error = search.judge.error(search.judge.predict(member.estimate))
        search.record(Trial(cls.name, _posterior.RANK, 0.0, "Gibbs draws", 0, error))
        return member

    def estimate(self, indices: Array) -> Array:
        return self.fit.estimate(indices)

    def refit(self, observations: Observations, search: Search, final: bool) -> "PosteriorMember":
        return PosteriorMember(
            _posterior.sample_posterior(observations, search.resources, search.rng)
        )

    def for_new_slice(self, observations: Observations, mode: int) -> "PosteriorMember":
        return PosteriorMember(_posterior.new_slice(self.fit, observations, mode))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        draws = len(self.fit.factors.stacked)
        return [f"{weight:.0%} posterior mean of {draws} draws of CP of rank {_posterior.RANK}"]

    def to_state(self) -> State:
        return self.fit.to_state()

    @classmethod
    def from_state(cls, state: State) -> "PosteriorMember":
        return cls(Regression.from_state(state))
