"""A model's estimates of the censored entries that it was fitted to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..inputs._cells import cell_keys, look_up
from ..inputs._observations import Observations
from ..support import _checks
from ..support._state import State
from ..support._types import Array


@dataclass(frozen=True)
class Beyond:
    """The censored entries, in the user's coordinates and sorted by them."""

    shape: tuple[int, ...]
    indices: Array
    limits: Array
    sides: Array
    estimates: Array  # [entry, (estimate, lower, upper)]
    alone: Array  # whether an entry's cell has no exact value

    @staticmethod
    def of(given: Observations, estimates: Array) -> "Beyond":
        """Sort the estimates of the censored entries among those `given`."""
        assert given.censored is not None
        cut, keys = given.censored != 0, cell_keys(given.indices, given.shape)
        indices, limits, sides = given.indices[cut], given.values[cut], given.censored[cut]
        order = np.argsort(-sides * limits, kind="stable")  # the limit that says most comes first
        order = order[np.argsort(keys[cut][order], kind="stable")]
        alone = ~look_up(np.unique(keys[~cut]), keys[cut])[1]
        return Beyond(
            given.shape, *(own[order] for own in (indices, limits, sides, estimates, alone))
        )

    @cached_property
    def _keys(self) -> Array:
        return cell_keys(self.indices, self.shape)

    def override(self, found: Array, indices: Array, columns: int | slice) -> Array:
        """Put some columns of the estimates into `found`, at the cells that are only censored."""
        places, known = look_up(self._keys, cell_keys(indices, self.shape))
        known &= self.alone[places]
        found[known] = self.estimates[places[known], columns]
        return found

    def match(self, indices: Array, values: Array) -> Array:
        """Return each entry's place among the censored ones, by its cell and limit, or -1."""
        keys, found = cell_keys(indices, self.shape), np.full(len(indices), -1)
        first, end = self._keys.searchsorted(keys), self._keys.searchsorted(keys, "right")
        for repeat in range((end - first).max(initial=0)):
            places = np.minimum(first + repeat, len(self.limits) - 1)
            same = (first + repeat < end) & (self.limits[places] == values)
            found[same] = places[same]
        return found

    def to_state(self) -> State:
        """Describe the estimates with plain arrays and JSON."""
        return {name: own for name, own in vars(self).items() if name != "_keys"}

    @staticmethod
    def from_state(state: State) -> "Beyond":
        """Undo `to_state`."""
        shape = _checks.shape(state["shape"])
        indices = _checks.indices(state["indices"], shape)
        limits, sides, alone = (
            _checks.per_entry(n, state[n], len(indices)) for n in ("limits", "sides", "alone")
        )
        estimates = _checks.finite_array("the estimates", state["estimates"])
        if estimates.shape != (len(indices), 3):
            raise ValueError("the censored entries do not match their estimates")
        return Beyond(shape, indices, limits, sides, estimates, alone)


def estimates_beyond(
    beyond: Beyond | None, found: Array, indices: Array, limits: Array, sides: Array
) -> Array:
    """Return ``[entry, (estimate, lower, upper)]`` for censored entries with the plain `found`."""
    found = np.array(found)
    if beyond is not None:
        places = beyond.match(indices, limits)
        found[places >= 0] = beyond.estimates[places[places >= 0], : found.shape[1]]
    limits, sides = limits[:, None], sides[:, None]
    return np.where(sides * (found - limits) > 0, found, limits)
