"""What `complete` asks of each of its members."""

from typing import Protocol

from ...inputs._observations import Observations
from ...support._state import State
from ...support._types import Array
from .._search import Search


class Member(Protocol):
    """One method, fitted. The blend, the report and the refit know no more of it."""

    name: str
    extrapolates: bool  # whether it may be trusted beyond the data's range

    @property
    def shape(self) -> tuple[int, ...]:
        """The tensor's shape."""

    @classmethod
    def search(cls, training: Observations, search: Search) -> "Member":
        """Choose the settings on the held-out entries, and return that fit."""

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates."""

    def refit(self, observations: Observations, search: Search) -> "Member":
        """Fit the same settings to other entries."""

    def for_new_slice(self, observations: Observations, mode: int) -> "Member":
        """Return the fit of one new slice along `mode`."""

    def describe(self, weight: float) -> list[str]:
        """Say in words what was chosen."""

    def to_state(self) -> State:
        """Describe the fit with plain arrays and JSON."""

    @classmethod
    def from_state(cls, state: State) -> "Member":
        """Undo `to_state`."""
