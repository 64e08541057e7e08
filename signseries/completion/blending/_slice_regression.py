"""Empty slices that are known by their features: each is a weighted sum of known slices."""

from dataclasses import dataclass

import numpy as np

from ...entries._cells import Estimate, in_blocks, look_up
from ...support._types import Array


def in_slices(estimate: Estimate, indices: Array, mode: int, slices: Array) -> Array:
    """Return ``[entry, slice]``: what each entry's estimate is in each of some slices."""
    at = np.repeat(indices, len(slices), axis=0)
    at[:, mode] = np.tile(slices, len(indices))
    return in_blocks(estimate, at).reshape(len(indices), len(slices))


@dataclass(frozen=True)
class SliceRegression:
    """Some empty slices of a mode, and how each is made of the `donors`."""

    mode: int
    slices: Array  # sorted
    donors: Array
    loads: Array  # [slice, donor]
    weight: float  # of this estimate, beside the one that knows no features

    def covers(self, indices: Array) -> Array:
        """Tell which entries lie in the slices."""
        return look_up(self.slices, indices[:, self.mode])[1]

    def improved(self, found: Array, estimate: Estimate, indices: Array) -> Array:
        """Return what `estimate` has `found`, improved in the slices."""
        places, own = look_up(self.slices, indices[:, self.mode])
        if not own.any():
            return found
        fibres = indices[own] * (np.arange(indices.shape[1], dtype=np.int32) != self.mode)
        fibres, members = np.unique(fibres, axis=0, return_inverse=True)
        donated = in_slices(estimate, fibres, self.mode, self.donors)[members.ravel()]
        found = found.copy()
        found[own] += self.weight * (
            np.einsum("ed,ed->e", donated, self.loads[places[own]]) - found[own]
        )
        return found

    def check(self) -> None:
        """Refuse loads that do not match their slices."""
        if self.loads.shape != (len(self.slices), len(self.donors)):
            raise ValueError("the loads do not match their slices")
