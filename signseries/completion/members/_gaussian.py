"""The separable Gaussian model, as a member."""

import math
from collections.abc import Iterator

from ...inputs._order import Axis
from ...inputs._structure import Structure
from ...models.gaussian._covariance import PRIOR
from ...models.gaussian._fit import Gaussian, Settings
from ...models.gaussian._learning import FULL, Effort
from ..hold_out._pattern import is_dense
from ._protocol import Member
from ._search import Contest, Task, Trial

_TRIAL = Effort(10, 4, 4e-3)
_SHORT_TRIAL, _MANY = Effort(6, 1, 4e-3), 50_000  # so many entries settle a covariance sooner
_USUAL_GAPS, _MORE_ROUNDS = 0.25, 12  # all of which twice that share of gaps gets
_WEAK_PRIOR = 0.1  # the usual one would hide an exact relation between a small table's columns
_SMALL = 10_000  # cells


class GaussianMember(Member):
    """One separable Gaussian model."""

    model = Gaussian
    name = "Gaussian"

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        if asked or is_dense(structure):
            return None
        return "the tensor is too sparse or too large"

    @classmethod
    def search(cls, contest: Contest) -> "GaussianMember":
        return _tried(contest, contest.axes, PRIOR, "all axes")

    def variants(self, contest: Contest) -> Iterator["GaussianMember"]:
        single = tuple(axis for axis in contest.axes if len(axis.modes) == 1)
        if len(single) < len(contest.axes) and contest.has_time():
            yield _tried(contest, single, PRIOR, "axes not joined")
        if math.prod(contest.entries.shape) <= _SMALL and contest.has_time():
            yield _tried(contest, single, _WEAK_PRIOR, "weak prior")

    def refit(self, task: Task, final: bool) -> "GaussianMember":
        # Always from scratch: a sharp covariance locks in whatever first fills a wide gap.
        # The task's axes may be longer than those of the sample that was searched.
        joined = any(len(axis.modes) > 1 for axis in self.fit.axes)
        axes = tuple(axis for axis in task.axes if joined or len(axis.modes) == 1)
        return _fitted(task, axes, self.fit.prior, _full(task) if final else _trial(task))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        lines = [structure.name(*axis.modes) for axis in self.fit.axes[:1] if len(axis.modes) > 1]
        joined = "".join(f", {line} as one axis" for line in lines)
        return [f"{weight:.0%} separable Gaussian{joined}"]


def _full(task: Task) -> Effort:
    """Allow more rounds for more gaps, since a round learns mostly from its own draws there."""
    if task.independent is not None:  # its many slices settle sooner, and cost more
        return FULL
    missing = 1 - len(task.entries) / math.prod(task.entries.shape)
    more = round(_MORE_ROUNDS * min(max(missing / _USUAL_GAPS - 1, 0), 1))
    return FULL._replace(rounds=FULL.rounds + more, averaged=FULL.averaged + more // 2)


def _trial(task: Task) -> Effort:
    return _SHORT_TRIAL if len(task.entries) > _MANY else _TRIAL


def _fitted(task: Task, axes: tuple[Axis, ...], prior: float, effort: Effort) -> GaussianMember:
    search = task.search
    effort = effort._replace(may_go_on=search.pace(task.share, "Gaussian"))
    settings = Settings(axes, task.independent, prior, effort)
    return GaussianMember(Gaussian.fit(task.entries, settings, search.rng, search.resources.n_jobs))


def _tried(contest: Contest, axes: tuple[Axis, ...], prior: float, words: str) -> GaussianMember:
    member = _fitted(contest, axes, prior, _trial(contest))
    contest.search.record(Trial(member.name, 0, prior, words, 0, contest.error(member.estimate)))
    return member
