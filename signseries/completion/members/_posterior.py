"""The posterior mean of Bayesian CP, as a member."""

from ...inputs._observations import Observations
from ...inputs._structure import Structure
from ...models.cp import _posterior
from ...models.cp._least_squares import Regression
from ._protocol import Member
from ._search import Contest, Task, Trial

_MOST_ROWS = 30_000  # every draw of every row is kept
_AFFORDABLE = 100_000  # entries
_CHEAP = 20_000  # entries, with which it is always tried
_MOST_GAIN = 0.85  # what averaging may make of CP's error on more
_MOST_PER_ROW = 200  # entries; with more the posterior is narrow, and CP does as well


class PosteriorMember(Member):
    """The average of many draws of CP factors."""

    model = Regression
    name = "posterior"

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        if asked:
            return None
        rows = sum(map(len, structure.observations.slices))
        if rows > _MOST_ROWS:
            return "there are too many slices to keep draws of"
        many = len(structure.observations) > max(_MOST_PER_ROW * rows, _AFFORDABLE)
        return "the slices hold enough entries without it" if many else None

    @staticmethod
    def hopeless(contest: Contest) -> bool:
        errors = [trial.error for trial in contest.search.trials if trial.method == "CP"]
        behind = bool(errors) and contest.search.is_behind(_MOST_GAIN * min(errors))
        return Member.hopeless(contest) or (behind and len(contest.entries) > _CHEAP)

    @classmethod
    def search(cls, contest: Contest) -> "PosteriorMember":
        search = contest.search
        member = cls(_posterior.sample_posterior(contest.exact, search.resources, search.rng))
        error = contest.error(member.estimate)
        search.record(Trial(cls.name, _posterior.RANK, 0.0, "Gibbs draws", 0, error))
        return member

    def refit(self, task: Task, final: bool) -> "PosteriorMember":
        return PosteriorMember(
            _posterior.sample_posterior(task.exact, task.search.resources, task.search.rng)
        )

    def for_new_slice(self, observations: Observations, mode: int) -> "PosteriorMember":
        return PosteriorMember(_posterior.new_slice(self.fit, observations, mode))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        draws = len(self.fit.factors.stacked)
        return [f"{weight:.0%} posterior mean of {draws} draws of CP of rank {_posterior.RANK}"]
