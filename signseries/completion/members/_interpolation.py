"""Interpolation along the ordered modes, as a member."""

from ...inputs._structure import Structure
from ...models._interpolation import Interpolant
from ._protocol import Member
from ._search import Contest, Task, Trial


class InterpolationMember(Member):
    """Straight lines between neighbours."""

    model = Interpolant
    name = "interpolation"
    seasonal = False

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        return None if structure.axes else "no mode is ordered"

    @staticmethod
    def hopeless(contest: Contest) -> bool:
        return False

    @classmethod
    def search(cls, contest: Contest) -> "InterpolationMember":
        member = cls(Interpolant.fit(contest.exact, contest.axes, extend=False))
        contest.search.record(Trial(cls.name, 0, 0.0, "lines", 0, contest.error(member.estimate)))
        return member

    def refit(self, task: Task, final: bool) -> "InterpolationMember":
        return InterpolationMember(Interpolant.fit(task.exact, task.axes, extend=False))

    def describe(self, weight: float, structure: Structure) -> list[str]:
        return [f"{weight:.0%} interpolation along {structure.name(*self.fit.axes[0].modes)}"]
