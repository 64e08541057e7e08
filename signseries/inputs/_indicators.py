"""Text columns with few values, as columns of 0 and 1 that any model can fill."""

from typing import Any, NamedTuple

import numpy as np

from ..support._types import Array


class Coding(NamedTuple):
    """A text column and its values. Of two values, only the second needs an indicator."""

    column: Any
    levels: tuple[Any, ...]

    @property
    def names(self) -> list[str]:
        """The indicators' names."""
        return [f"{self.column}={level}" for level in self.levels[len(self.levels) == 2 :]]

    def codes(self, cells: Any) -> Array:
        """Return each cell's place among the levels, or -1."""
        import pandas as pd

        return pd.Index(self.levels, object).get_indexer(cells.astype(object))


def with_indicators(frame: Any, codings: tuple[Coding, ...]) -> Any:
    """Return a table with the indicators added, NaN where the text is missing."""
    added: dict[str, Array] = {}
    for coding in codings:
        codes = coding.codes(frame[coding.column])
        ones = np.where(codes[:, None] < 0, np.nan, codes[:, None] == np.arange(len(coding.levels)))
        added |= dict(zip(coding.names, ones.T[-len(coding.names) :], strict=True))
    return frame.assign(**added) if added else frame


def without_indicators(frame: Any, codings: tuple[Coding, ...]) -> Any:
    """Fill each text column's gaps with its likeliest value, and drop the indicators."""
    for coding in codings:
        shares = frame[coding.names].to_numpy(float, na_value=np.nan)
        shares = np.column_stack([1 - shares, shares]) if len(coding.names) == 1 else shares
        cells = frame[coding.column].copy()
        gaps = (coding.codes(cells) < 0) & ~np.isnan(shares).any(axis=1)
        cells.iloc[np.flatnonzero(gaps)] = [coding.levels[n] for n in shares[gaps].argmax(axis=1)]
        frame = frame.drop(columns=coding.names)
        frame[coding.column] = cells
    return frame
