"""The separable Gaussian model, as a member."""

import math
from collections.abc import Iterator

from ...inputs._order import Axis
from ...inputs._structure import Structure
from ...models.gaussian._covariance import PRIOR
from ...models.gaussian._fit import FULL, Effort, Gaussian
from ..hold_out._pattern import is_dense
from ._protocol import Member
from ._search import Contest, Task, Trial

_TRIAL = Effort(10, 4e-3)
_WEAK_PRIOR = 0.1  # the usual one would hide an exact relation between a small table's columns
_SMALL = 1000  # cells


class GaussianMember(Member):
    """One separable Gaussian model."""

    model = Gaussian
    name = "Gaussian"

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        if asked or is_dense(structure.observations):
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
        effort = FULL if final else _TRIAL
        return GaussianMember(
            Gaussian.fit(task.entries, self.fit.axes, self.fit.prior, task.search.rng, effort)
        )

    def describe(self, weight: float, structure: Structure) -> list[str]:
        lines = [structure.name(*axis.modes) for axis in self.fit.axes[:1] if len(axis.modes) > 1]
        joined = "".join(f", {line} as one axis" for line in lines)
        return [f"{weight:.0%} separable Gaussian{joined}"]


def _tried(contest: Contest, axes: tuple[Axis, ...], prior: float, words: str) -> GaussianMember:
    member = GaussianMember(Gaussian.fit(contest.entries, axes, prior, contest.search.rng, _TRIAL))
    contest.search.record(Trial(member.name, 0, prior, words, 0, contest.error(member.estimate)))
    return member
