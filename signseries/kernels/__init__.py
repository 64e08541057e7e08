"""The compiled steps of the solver, on plain NumPy arrays.

For one level, the objective is::

    sum over entries of  weight * F(score * sgn(value - level))

where `score` is the CP value of the factors at the entry's coordinates,
sgn(0) = +1, and `weight` is the entry's own weight times ``|value - level|``.
With no level, it is the sum of ``weight * F(score, value)`` for a *pointwise* loss F.

`factors` is a list with one array per mode. For one level, each has shape
``(dimension, rank)`` and `levels` is a number. For L levels, each has shape
``(L, dimension, rank)`` and `levels` has shape ``(L,)``. `Entries` prepares the data
once, for many calls. Arithmetic is float32, unless `Entries` is told
otherwise, on the values as given. Arguments are checked, and never modified.

`plain` has the same functions as short scalar loops, which your own compiled code can call.
"""

from ..support._public import publish
from . import plain
from ._entries import LOSS_NAMES, POINTWISE_LOSS_NAMES, Entries
from ._functions import cp_values, loss_gradient, update_factor, weighted_loss

__all__ = [
    "LOSS_NAMES",
    "POINTWISE_LOSS_NAMES",
    "Entries",
    "cp_values",
    "loss_gradient",
    "plain",
    "update_factor",
    "weighted_loss",
]

publish(globals())
