"""Linear discriminant analysis of one category of a table, on the other columns."""

from typing import Any, NamedTuple

import numpy as np

from ..support._types import Array

_PRIOR = 1.0  # sample size, that shrinks each category's mean and each correlation to 0


class Discriminant(NamedTuple):
    """One category's log odds, which are linear in the other columns."""

    columns: Array  # its indicators, or the one column of a yes or no
    cells: Array  # [level, column]: what those hold
    slopes: Array  # [column of the table and then 1, level]


def fit_discriminant(
    table: Array, known: Array, columns: Array, cells: Array, rng: Any
) -> Discriminant:
    """Fit the `known` rows; with `rng`, under weights that draw the parameters too."""
    rows, others = table[known], np.delete(np.arange(table.shape[1]), columns)
    weights = np.ones(len(rows)) if rng is None else rng.exponential(size=len(rows))
    levels = np.square(rows[:, None, columns] - cells).sum(axis=2).argmin(axis=1)
    centre, spread = rows[:, others].mean(axis=0), rows[:, others].std(axis=0)
    spread = np.where(spread > 1e-9 * np.abs(centre), spread, np.inf)
    x, members = (rows[:, others] - centre) / spread, np.eye(len(cells))[levels].T * weights
    counts = members.sum(axis=1)
    means = members @ x / (counts[:, None] + _PRIOR)
    within = x - means[levels]
    scatter = (weights * within.T) @ within + _PRIOR * np.eye(len(others))
    solved = np.linalg.solve(scatter / (weights.sum() + _PRIOR), means.T)
    slopes = np.zeros((table.shape[1] + 1, len(cells)))
    slopes[others] = solved / spread[:, None]
    slopes[-1] = (
        np.log(counts + 1e-9) - (means.T * solved).sum(axis=0) / 2 - centre @ slopes[others]
    )
    return Discriminant(columns, cells, slopes)
