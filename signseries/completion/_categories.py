"""Categories in a table of cases, by linear discriminant analysis.

The members see a category as indicators, which is enough for it to inform the numbers. But a
straight line through an indicator never favours a middle category, so its own gaps are
decided here, from the rest of their rows.
"""

from dataclasses import dataclass

import numpy as np

from ..entries._cells import Estimate, in_blocks
from ..entries._observed import Observed
from ..models._discriminant import Discriminant, fit_discriminant
from ..modes._structure import Structure
from ..support._types import Array
from ._relations import AdjustedCells, Nearest, dense_values


def _filled(entries: Observed, estimate: Estimate, numbers: int | None) -> tuple[Array, Array]:
    """Return the table and its gaps. Those past the `numbers` stay NaN."""
    table = dense_values(entries)
    gaps = np.isnan(table)
    table[:, :numbers][gaps[:, :numbers]] = in_blocks(
        estimate, np.argwhere(gaps[:, :numbers]).astype(np.int32)
    )
    return table, gaps


@dataclass(frozen=True)
class Categories:
    """A discriminant for each column of categories."""

    each: tuple[Discriminant, ...]
    means: Array  # of the columns, which stand in for the gaps of the other categories
    numbers: int | None  # the columns in which the members' estimates do; None for all

    @staticmethod
    def of(
        structure: Structure,
        estimate: Estimate,
        rng: np.random.Generator | None = None,
        steps: dict[int, Array] | None = None,
    ) -> "Categories | None":
        """Fit the table with `estimate` in its gaps. Two `steps` make a category too."""
        entries, labels, numbers = structure.entries, structure.labels, structure.numbers
        if len(entries.shape) > 2 or structure.variables != 1:
            return None
        pairs = {
            k: own for k, own in (steps or {}).items() if len(own) == 2 and k < (numbers or np.inf)
        }
        wanted = [(np.array([k]), own[:, None]) for k, own in pairs.items()]
        if labels and labels.groups is not None and numbers is not None:
            for columns in (
                np.flatnonzero(labels.groups == own) for own in np.unique(labels.groups[numbers:])
            ):
                wanted.append(
                    (columns, np.eye(len(columns)) if len(columns) > 1 else np.c_[[0.0, 1]])
                )
        if not wanted:
            return None
        numbers = numbers if rng is None else None
        table, gaps = _filled(entries, estimate, numbers)
        means = np.nanmean(table, axis=0)
        table = np.where(np.isnan(table), means, table)
        each = (fit_discriminant(table, ~gaps[:, own[0][0]], *own, rng) for own in wanted)
        return Categories(tuple(each), means, numbers)

    def settle(
        self, estimate: Estimate, entries: Observed, _: Nearest, rng: np.random.Generator | None
    ) -> AdjustedCells:
        """Return the indicators: as observed, or else their probabilities; with `rng`, a draw."""
        (table, gaps), own = _filled(entries, estimate, self.numbers), np.zeros(entries.shape, bool)
        table = np.where(np.isnan(table), self.means, table)
        for columns, cells, slopes in self.each:
            rows = np.flatnonzero(gaps[:, columns[0]])
            logs = np.einsum("rc,cl->rl", table[rows], slopes[:-1]) + slopes[-1]
            odds = np.exp(logs - logs.max(axis=1, keepdims=True))
            shares = odds / odds.sum(axis=1, keepdims=True)
            if rng is not None:
                shares = np.eye(len(cells))[(logs + rng.gumbel(size=logs.shape)).argmax(axis=1)]
            table[np.ix_(rows, columns)], own[:, columns] = shares @ cells, True
        return AdjustedCells(np.flatnonzero(own), table[own], np.zeros(own.sum(), bool))
