"""How the Gaussian model lays a tensor out: joined axes as one mode, and replicates last."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...entries._axis import Axis
from ...support._types import Array
from ._covariance import is_learned

_FAINT = 0.9  # the roughness of an order that is not worth a transform of a long mode
_CASES = 5  # rows for each variable, from which rows are cases and not a second set of variables
_FEW_CELLS = 20_000  # below this the order of the modes hardly affects the speed


def independent_mode(
    shape: tuple[int, ...], axes: Sequence[Axis], variables: int | None = None
) -> int | None:
    """Return a long mode without order, whose slices share a mean and are otherwise independent."""
    ordered = {mode for axis in axes if axis.roughness < _FAINT for mode in axis.modes}
    cells = math.prod(shape)
    long = [k for k, size in enumerate(shape) if k not in ordered and not is_learned(size, cells)]
    if (
        len(shape) == 2
        and variables is not None
        and shape[1 - variables] > _CASES * shape[variables]
    ):
        long = [mode for mode in [1 - variables] if mode not in ordered]  # a table of cases
    return max(long, key=shape.__getitem__, default=None)


@dataclass(frozen=True)
class Packing:
    """The tensor's modes behind each of the model's, and the one of replicates, if any."""

    groups: tuple[tuple[int, ...], ...]
    replicates: int | None

    @staticmethod
    def of(shape: tuple[int, ...], axes: Sequence[Axis], independent: int | None) -> "Packing":
        """Join the first axis if it has two modes, and put the longest mode last."""
        joined = [a.modes for a in axes[:1] if len(a.modes) > 1 and independent not in a.modes]
        taken = [independent, *(joined[0] if joined else ())]
        groups = [(mode,) for mode in range(len(shape)) if mode not in taken] + joined
        if math.prod(shape) > _FEW_CELLS:  # the kernels run along the last mode
            groups.sort(key=lambda group: math.prod(shape[mode] for mode in group))
        return Packing(tuple(groups), independent)

    @property
    def _order(self) -> list[int]:
        last = [] if self.replicates is None else [self.replicates]
        return [mode for group in self.groups for mode in group] + last

    def ordered(self, axes: Sequence[Axis]) -> dict[int, Axis]:
        """Return the axis of each of the model's modes that has one."""
        return {self.groups.index(axis.modes): axis for axis in axes if axis.modes in self.groups}

    def forward(self, tensor: Array) -> Array:
        """Lay a tensor out for the model."""
        sizes = [math.prod(tensor.shape[mode] for mode in group) for group in self.groups]
        return np.ascontiguousarray(tensor.transpose(self._order)).reshape(*sizes, -1)

    def back(self, tensor: Array, shape: tuple[int, ...]) -> Array:
        """Undo `forward`."""
        split = tensor.reshape([shape[mode] for mode in self._order])
        return np.ascontiguousarray(split.transpose(np.argsort(self._order)))
