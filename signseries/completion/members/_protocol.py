"""What `complete` asks of each of its members."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from ...inputs._observations import Observations
from ...inputs._structure import Structure
from ...support._types import Array
from ._search import Contest, Task


@dataclass(frozen=True)
class Member(ABC):
    """One method, fitted. The blend, the report and the refit know no more of it.

    `fit` is of the class `model`, which has `shape`, `estimate`, `for_new_slice`,
    `to_state` and `from_state`.
    """

    fit: Any
    model: ClassVar[Any]
    name: ClassVar[str]
    seasonal: ClassVar[bool] = True  # whether it can gain from a folded mode
    sharded: ClassVar[bool] = False  # whether its refit can run on a table on a cluster

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        """Say why the method is left out, if it is. Cost is no reason if the user `asked`."""
        return None

    @staticmethod
    def hopeless(contest: Contest) -> bool:
        """Tell whether a search would be wasted; by default, that of a single line of entries."""
        return sorted(contest.entries.shape)[-2] == 1

    @classmethod
    @abstractmethod
    def search(cls, contest: Contest) -> "Member":
        """Choose the settings on the held-out entries, and return that fit."""

    def variants(self, contest: Contest) -> Iterator["Member"]:
        """Yield fits with other settings, which may suit other kinds of gap."""
        yield from ()

    @abstractmethod
    def refit(self, task: Task, final: bool) -> "Member":
        """Fit the same settings to other entries; only the `final` fit may start from this one."""

    @abstractmethod
    def describe(self, weight: float, structure: Structure) -> list[str]:
        """Say in words what was chosen."""

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""
        return self.fit.estimate(indices)

    def for_new_slice(self, observations: Observations, mode: int) -> "Member":
        """Return the fit of one new slice along `mode`."""
        return type(self)(self.fit.for_new_slice(observations, mode))
