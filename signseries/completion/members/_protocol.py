"""What `complete` asks of each of its members."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

from ...inputs._observations import Observations
from ...inputs._structure import Structure
from ...support._state import State
from ...support._types import Array
from .._search import Search


class Member(ABC):
    """One method, fitted. The blend, the report and the refit know no more of it."""

    name: ClassVar[str]
    sharded: ClassVar[bool] = False  # whether its refit can run on a table on a cluster

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""

    @staticmethod
    def unsuitable(structure: Structure, asked: bool) -> str | None:
        """Say why the method is left out, if it is. Cost is no reason if the user `asked`."""
        return None

    @classmethod
    @abstractmethod
    def search(cls, training: Observations, search: Search) -> "Member":
        """Choose the settings on the held-out entries, and return that fit."""

    def variants(self, training: Observations, search: Search) -> Iterator["Member"]:
        """Yield fits with other settings, which may suit other kinds of gap."""
        yield from ()

    @abstractmethod
    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""

    @abstractmethod
    def refit(self, observations: Observations, search: Search, final: bool) -> "Member":
        """Fit the same settings to other entries; only the `final` fit may start from this one."""

    @abstractmethod
    def for_new_slice(self, observations: Observations, mode: int) -> "Member":
        """Return the fit of one new slice along `mode`."""

    @abstractmethod
    def describe(self, weight: float, structure: Structure) -> list[str]:
        """Say in words what was chosen."""

    @abstractmethod
    def to_state(self) -> State:
        """Describe the fit with plain arrays and JSON."""

    @classmethod
    @abstractmethod
    def from_state(cls, state: State) -> "Member":
        """Undo `to_state`."""
