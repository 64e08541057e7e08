"""Categories in a table of cases, by linear discriminant analysis.

The members see a category as indicators, which is enough for it to inform the numbers. But a
straight line through an indicator never favours a middle category, so its own gaps are
decided here, from the rest of their rows.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..entries._cells import Estimate, in_blocks
from ..entries._observed import Observed
from ..modes._structure import Structure
from ..support._types import Array
from ._relations import MOST_CELLS, Settled, dense_values

_IMAGINED = (
    1.0  # rows at the overall mean in each category, and with no correlation for each column
)


class _Discriminant(NamedTuple):
    """One category's log odds, which are linear in the other columns."""

    columns: Array  # its indicators, or the one column of a yes or no
    cells: Array  # [level, column]: what those hold
    slopes: Array  # [column of the table and then 1, level]


def _discriminant(
    table: Array, known: Array, columns: Array, cells: Array, rng: Any
) -> _Discriminant:
    """Fit the `known` rows; with `rng`, under weights that draw the parameters too."""
    rows, others = table[known], np.delete(np.arange(table.shape[1]), columns)
    weights = np.ones(len(rows)) if rng is None else rng.exponential(size=len(rows))
    levels = np.square(rows[:, None, columns] - cells).sum(axis=2).argmin(axis=1)
    centre, spread = rows[:, others].mean(axis=0), rows[:, others].std(axis=0)
    spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
    x, members = (rows[:, others] - centre) / spread, np.eye(len(cells))[levels].T * weights
    counts = members.sum(axis=1)
    means = members @ x / (counts[:, None] + _IMAGINED)
    within = x - means[levels]
    scatter = (weights * within.T) @ within + _IMAGINED * np.eye(len(others))
    solved = np.linalg.solve(scatter / (weights.sum() + _IMAGINED), means.T)
    slopes = np.zeros((table.shape[1] + 1, len(cells)))
    slopes[others] = solved / spread[:, None]
    slopes[-1] = (
        np.log(counts + 1e-9) - (means.T * solved).sum(axis=0) / 2 - centre @ slopes[others]
    )
    return _Discriminant(columns, cells, slopes)


def _filled(entries: Observed, estimate: Estimate) -> tuple[Array, Array]:
    table = dense_values(entries)
    gaps = np.isnan(table)
    table[gaps] = in_blocks(estimate, np.argwhere(gaps).astype(np.int32))
    return table, gaps


@dataclass(frozen=True)
class Categories:
    """A discriminant for each column of categories."""

    each: tuple[_Discriminant, ...]

    @staticmethod
    def of(
        structure: Structure,
        estimate: Estimate,
        rng: np.random.Generator | None = None,
        steps: dict[int, Array] | None = None,
    ) -> "Categories | None":
        """Fit the table with `estimate` in its gaps. A variable of two `steps` is a category too."""
        entries, groups = structure.entries, structure.labels and structure.labels.groups
        if (
            len(entries.shape) > 2
            or structure.variables != 1
            or math.prod(entries.shape) > MOST_CELLS
        ):
            return None
        groups = np.arange(entries.shape[1]) if groups is None else np.asarray(groups)
        wanted = []
        for columns in (np.flatnonzero(groups == own) for own in np.unique(groups)):
            if len(columns) > 1:
                wanted.append((columns, np.eye(len(columns))))
            elif steps and len(steps.get(columns[0], ())) == 2:
                wanted.append((columns, steps[columns[0]][:, None]))
        if not wanted:
            return None
        table, gaps = _filled(entries, estimate)
        seen = ((~gaps[:, columns[0]], columns, cells) for columns, cells in wanted)
        return Categories(tuple(_discriminant(table, *own, rng) for own in seen if own[0].any()))

    def settle(
        self, estimate: Estimate, entries: Observed, rng: np.random.Generator | None = None
    ) -> Settled | None:
        """Put each category's probability into its indicator's gaps; with `rng`, draw one."""
        (table, gaps), moved = _filled(entries, estimate), np.zeros(entries.shape, bool)
        for columns, cells, slopes in self.each:
            rows = np.flatnonzero(gaps[:, columns[0]])
            logs = table[rows] @ slopes[:-1] + slopes[-1]
            odds = np.exp(logs - logs.max(axis=1, keepdims=True))
            shares = odds / odds.sum(axis=1, keepdims=True)
            if rng is not None:
                shares = np.eye(len(cells))[(logs + rng.gumbel(size=logs.shape)).argmax(axis=1)]
            table[np.ix_(rows, columns)], moved[np.ix_(rows, columns)] = shares @ cells, True
        keys = np.flatnonzero(moved)
        return Settled(keys, table[moved], np.zeros(len(keys), bool)) if len(keys) else None
