"""Side information about a mode's slices, as a matrix of numbers on one scale."""

from typing import Any

import numpy as np
import pandas as pd

from ...modes._labels import mode_name
from ...modes._positions import positions_of
from ...support._types import Array
from .._layout import Layout
from .._libraries import is_table, to_pandas
from ._columns import Column, Kind
from ._matching import find
from ._numbers import label_text, read_numbers
from ._options import TableOptions

_MOST_LEVELS = 20  # of a category, that get an indicator each


def _numbers(column: Column) -> list[Array]:
    """Return a column as ranks or as indicators, with NaN for its gaps."""
    blank, labels = column.blank, np.asarray(column.labels)
    if column.kind is Kind.TEXT or column.truths:
        levels = np.argsort(-column.counts)[:_MOST_LEVELS]
        return [np.where(blank, np.nan, column.codes == n) for n in levels if column.counts[n] > 1]
    if column.kind is Kind.EMPTY:
        return []
    if column.kind is Kind.DATE:
        places = positions_of(labels)
        cells = np.append(np.zeros(len(labels)) if places is None else places, np.nan)[column.codes]
    else:
        try:
            cells = read_numbers(column.cells.to_frame(), TableOptions())[:, 0]
        except ValueError as error:  # the command's options do not reach the features
            raise ValueError(f"in the features, {error}") from None
    # Ranks alone would forget the distances, and the values alone may be very skewed.
    halves = cells, pd.Series(cells).rank().to_numpy()
    return [np.sum([(own - np.nanmean(own)) / (np.nanstd(own) or 1) for own in halves], axis=0)]


def _matrix(frame: Any) -> Array:
    """Standardise the columns, and keep NaN for their gaps."""
    found = [
        own
        for name, cells in frame.items()
        for own in _numbers(Column(name, cells, TableOptions()))
    ]
    varied = [(own - np.nanmean(own)) / np.nanstd(own) for own in found if np.nanstd(own) > 0]
    return np.reshape(varied, (-1, len(frame))).T


def carried_columns(names: Any, layout: Layout | None, mode: int) -> Any:
    """Return some columns of the fitted table that are constant for each label of the mode."""
    described = layout.form.descriptions if layout and layout.form else ()
    known = {name: pd.Series(cells) for name, decider, cells in described if decider == mode}
    for name in names:
        if name not in known:
            raise ValueError(
                f"{name!r} is no carried column with one value per {mode_name(layout, mode)!r}; "
                f"those are {list(known)}"
            )
    assert layout is not None
    return pd.DataFrame({name: known[name] for name in names}, range(layout.shape[mode]))


def _by_label(frame: Any, layout: Layout | None, mode: int, size: int, notes: list[str]) -> Any:
    """Return a frame's rows in the order of the slices. An array's labels are its indices."""
    name = mode_name(layout, mode)
    if layout and layout.names[mode] in frame.columns:
        frame = frame.set_index(layout.names[mode])
    if layout is None and len(frame) == size and frame.index.dtype.kind not in "iu":
        return frame  # there are no labels to match these with
    numbered = Layout((name,), (np.arange(size),), None)
    places = (
        find(layout, mode, frame.index, True) if layout else find(numbered, 0, frame.index, True)
    )
    if len(set(places)) < len(places):
        raise ValueError(f"the features of {name!r} have two rows for one label")
    if (places >= size).all():
        raise ValueError(
            f"the features of {name!r} have none of its labels, in their index or in a "
            f"column {name!r}"
        )
    if strays := frame.index[places >= size].tolist():
        notes.append(
            f"{len(strays):,} rows of the features of {name!r} are not used, since the data "
            f"lacks their labels, such as {strays[0]!r}"
        )
    if len(bare := np.setdiff1d(np.arange(size), places)):
        first = label_text(layout.axes[mode][bare[0]]) if layout else bare[0]
        notes.append(f"{len(bare):,} labels of {name!r} have no row of features, such as {first}")
    return frame.astype(object).set_axis(places).reindex(range(size)).infer_objects()


def read_features(
    given: Any, layout: Layout | None, mode: int, size: int, notes: list[str]
) -> Array:
    """Return ``[slice, feature]`` from a frame, an array, or the names of carried columns."""
    names = [given] if isinstance(given, str) else given
    if is_table(given):
        frame = _by_label(pd.DataFrame(to_pandas(given)), layout, mode, size, notes)
    elif (
        isinstance(names, list | tuple)
        and len(names) != size
        and all(isinstance(n, str) for n in names)
    ):
        frame = carried_columns(names, layout, mode)
    elif np.ndim(given) in (1, 2) and len(given) == size:
        frame = pd.DataFrame(given).infer_objects()
    else:
        raise ValueError(
            f"the features of {mode_name(layout, mode)!r} need a row for each of its "
            f"{size} slices, "
            f"not shape {np.shape(given)}"
        )
    if (matrix := _matrix(frame)).shape[1] == 0:
        raise ValueError(
            f"the features of {mode_name(layout, mode)!r} do not tell any slices apart"
        )
    return matrix
