"""The exact solve for the gaps of each case, where the variables are few."""

from typing import NamedTuple

import numpy as np

from ...kernels._compile import kernel
from ...support._types import Array


def solve_cases(precision: Array, pull: Array, right: Array, start: Array, unknown: Array) -> Array:
    """Solve ``(precision + pull) x = right`` in the `unknown` cells of ``[variable, case]``.

    The other cells keep their values in `start`.
    """
    found, size = np.array(start, np.float32, order="C"), len(precision)
    given = np.empty((2, *found.shape), np.float32)
    given[0], given[1] = pull, right
    work = np.empty((size + 1, size)), np.empty(size, np.int64)
    _by_cholesky(precision, given, np.ascontiguousarray(unknown), found, *work)
    return found


class Cases(NamedTuple):
    """The normal distribution of a table's rows, which is all that new rows need."""

    mode: int  # of the rows
    mean: Array
    precision: Array

    def filled(self, data: Array, weights: Array) -> Array:
        """Return a table of new rows, with the conditional means in its gaps."""
        data, weights = (np.moveaxis(own, self.mode, 1) for own in (data, weights))
        nothing, rest = np.zeros((), np.float32), data - self.mean
        found = solve_cases(self.precision, nothing, nothing, rest, weights == 0)
        return np.moveaxis(found + self.mean, 1, self.mode)


@kernel
def _by_cholesky(
    precision: Array, given: Array, unknown: Array, x: Array, root: Array, gaps: Array
) -> None:
    size, solved = len(precision), root[len(precision)]
    for case in range(x.shape[1]):
        count = 0
        for variable in range(size):
            if unknown[variable, case]:
                gaps[count], x[variable, case] = variable, 0.0
                count += 1
        for a in range(count):  # one row of the factor, and one step of the forward solve
            own, left = gaps[a], np.float64(given[1, gaps[a], case])
            for variable in range(size):
                left -= precision[own, variable] * x[variable, case]
            pivot = precision[own, own] + given[0, own, case]
            for b in range(a):
                term = precision[own, gaps[b]]
                for k in range(b):
                    term -= root[a, k] * root[b, k]
                root[a, b] = term / root[b, b]
                pivot -= root[a, b] ** 2
                left -= root[a, b] * solved[b]
            root[a, a] = np.sqrt(max(pivot, 1e-12 * precision[own, own]))
            solved[a] = left / root[a, a]
        for a in range(count - 1, -1, -1):
            for b in range(a + 1, count):
                solved[a] -= root[b, a] * solved[b]
            solved[a] /= root[a, a]
            x[gaps[a], case] = solved[a]
