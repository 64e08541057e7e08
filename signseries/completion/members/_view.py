"""How a member sees the data: in some units, and perhaps folded by a season."""

from typing import NamedTuple

import numpy as np

from ...inputs._observations import Observations
from ...inputs._seasons import Season
from ...inputs._structure import Structure
from ...support._state import State
from ...support._types import Array
from .._units import Units
from . import MEMBERS
from ._protocol import Member
from ._search import Search, Task

_CYCLES_COMPARED = 20  # with a new step, to find its place in the season


class View(NamedTuple):
    """Units, and a season or None."""

    units: Units
    season: Season | None = None

    def fitted(self, entries: Observations) -> "View":
        """Take the units' centres and spreads from these entries."""
        return View(self.units.fitted(entries), self.season)

    def apply(self, entries: Observations) -> Observations:
        """Return entries as the member sees them."""
        entries = self.units.apply(entries)
        return entries if self.season is None else self.season.fold(entries)

    def task(
        self, entries: Observations, structure: Structure, search: Search, share: float
    ) -> Task:
        """Return the task of fitting these entries."""
        entries, axes, independent = self.apply(entries), structure.axes, structure.independent
        if self.season is not None:
            axes = self.season.axes(entries, axes)
            independent = None if independent == self.season.mode else independent
        return Task(entries, axes, independent, search, share)

    def describe(self, structure: Structure) -> str:
        """Say in words what is done to the data; nothing if nothing is."""
        steps = [self.units.describe(structure)]
        if self.season is not None:
            name, period = structure.name(self.season.mode), self.season.period
            steps.append(
                f"period {period} along {name}" if period > 1 else f"{name} on a regular grid"
            )
        return ", ".join(filter(None, steps))


class Part(NamedTuple):
    """A member, and the view in which it was fitted."""

    member: Member
    view: View

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape before any folding."""
        shape, season = list(self.member.fit.shape), self.view.season
        if season is not None:
            shape = shape[:-1] if season.period > 1 else shape
            shape[season.mode] = len(season.slots)
        return tuple(shape)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates, in the view's units."""
        season = self.view.season
        return self.member.estimate(indices if season is None else season.locate(indices))

    def for_new_slice(self, entries: Observations, mode: int) -> "Part":
        """Return the part of one new slice along `mode`."""
        units, season = self.view.units.for_new_slice(entries, mode), self.view.season
        if season is not None and mode == season.mode:
            season = Season(mode, season.period, np.array([self._likeliest_step(entries, season)]))
        view = View(units, season)
        return Part(self.member.for_new_slice(view.apply(entries), mode), view)

    def _likeliest_step(self, entries: Observations, season: Season) -> int:
        """Return the step of the season whose usual values are nearest to a new slice's."""
        if season.period == 1:
            return 0
        values = self.view.units.apply(entries).values
        at = np.column_stack(
            [
                np.repeat(entries.indices, season.period, 0),
                np.tile(np.arange(season.period), len(entries)),
            ]
        ).astype(np.int32)
        usual = []
        for cycle in np.linspace(0, self.member.fit.shape[season.mode] - 1, _CYCLES_COMPARED):
            at[:, season.mode] = cycle
            usual.append(self.member.estimate(at).reshape(len(entries), -1))
        return int(np.square(np.mean(usual, axis=0) - values[:, None]).sum(axis=0).argmin())

    def to_state(self) -> State:
        """Describe the part with plain arrays and JSON."""
        member, (units, season) = self
        state = {"name": member.name, "member": member.fit.to_state(), "units": vars(units)}
        return state | {"season": season and season.to_state()}

    @staticmethod
    def from_state(state: State) -> "Part":
        """Undo `to_state`."""
        kind = MEMBERS[state["name"]]
        member = kind(kind.model.from_state(state["member"]))
        season = Season.from_state(state["season"]) if state.get("season") else None
        shape = Part(member, View(Units(), season)).shape
        if season is not None and season.shape(shape) != member.fit.shape:
            raise ValueError("the season does not match the member's shape")
        return Part(member, View(Units.from_state(state["units"], shape), season))
