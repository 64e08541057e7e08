"""A member's fit, with the units and the season in which it sees the data."""

from dataclasses import replace
from typing import Annotated, Any, NamedTuple

import numpy as np

from ...entries._arrangement import Arrangement
from ...entries._cells import spread_rows
from ...entries._observed import Observed
from ...entries._scaling import CURVES, Scaling
from ...modes._structure import Structure
from ...support._types import Array
from ..hold_out._fold import Fold
from . import MEMBERS
from ._protocol import Member
from ._user import UserFit

_CYCLES_COMPARED = 20  # with a new step, to find its place in the season


def _fit_type(tag: str) -> type:
    return UserFit if tag == UserFit.tag else MEMBERS[tag].fit_type


class Part(NamedTuple):
    """One term of a blend."""

    fit: Annotated[Any, _fit_type]  # any member's
    scaling: Scaling
    season: Arrangement = Arrangement()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape before any folding."""
        return self.season.shape_before(self.fit.shape)

    def estimate(self, indices: Array) -> Array:
        """Return the estimate at checked coordinates, in the part's own units."""
        return self.season.evaluate(self.fit.estimate, indices)

    def refitted(self, member: Member, fold: Fold) -> "Part":
        """Fit the same settings to another fold."""
        fold = fold.seen_in(self.scaling, self.season)
        fit = member.refit(self.fit, fold)
        fold.search.log.lap(member.name)
        return Part(fit, fold.scaling, self.season)

    def for_new_slice(self, entries: Observed, mode: int) -> "Part":
        """Return the part of new slices along `mode`; of one only, if that mode is folded."""
        scaling, season = self.scaling.for_new_slice(entries, mode), self.season
        entries = scaling.apply(entries)
        if mode == season.folded:
            season = replace(season, maps={mode: np.array([self._likeliest_step(entries, mode)])})
        return Part(self.fit.for_new_slice(season.apply(entries), mode), scaling, season)

    def _likeliest_step(self, entries: Observed, mode: int) -> int:
        """Return the step of the season whose usual values are nearest to a new slice's."""
        if (period := self.season.period) == 1:
            return 0
        at, usual = spread_rows(entries.indices, period), []
        for cycle in np.linspace(0, self.fit.shape[mode] - 1, _CYCLES_COMPARED):
            at[:, mode] = cycle
            usual.append(self.fit.estimate(at).reshape(len(entries), -1))
        return int(np.square(np.mean(usual, axis=0) - entries.values[:, None]).sum(axis=0).argmin())

    def describe(self, structure: Structure) -> str:
        """Say in words what is done to the data; nothing if nothing is."""
        powers, season = self.scaling.powers, self.season
        steps = [CURVES[powers[0]]]
        if len(set(powers)) > 1:
            counts = {name: powers.count(power) for power, name in CURVES.items() if name}
            steps = [f"{name} of {n} of the variables" for name, n in counts.items() if n]
        if self.scaling.mode is not None:
            steps.append(f"standardised by {structure.name(self.scaling.mode)}")
        if season.width is not None:
            steps.append("without the categories")
        if season.folded is not None:
            name, period = structure.name(season.folded), season.period
            steps.append(
                f"period {period} along {name}" if period > 1 else f"{name} on a regular grid"
            )
        return ", ".join(filter(None, steps))
