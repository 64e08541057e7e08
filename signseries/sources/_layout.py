"""What a model remembers of its data's container, to read it again and to answer in its form."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..modes._labels import Labels
from ..support._types import Array


def composed(cell: Any) -> Any:
    """Return the one form in which two ways of typing an accent compare equal."""
    return unicodedata.normalize("NFC", cell) if isinstance(cell, str) else cell


class Coding(NamedTuple):
    """A column of categories, which any model can fill as columns of 0 and 1."""

    column: Any
    levels: tuple[Any, ...]

    @property
    def names(self) -> list[str]:
        """The indicators' names. Of two levels, only the second needs one."""
        return [f"{self.column}={level}" for level in self.levels[len(self.levels) == 2 :]]

    def codes(self, cells: Any) -> Array:
        """Return each cell's place among the levels, or -1."""
        import pandas as pd

        places = {composed(level): place for place, level in enumerate(self.levels)}
        codes, labels = pd.factorize(cells.astype(object))
        return np.array([*(places.get(composed(label), -1) for label in labels), -1])[codes]

    def indicators(self, cells: Any) -> Array:
        """Return ``[row, indicator]``, with NaN where the category is missing."""
        codes = self.codes(cells)[:, None]
        return np.where(codes < 0, np.nan, codes == np.arange(len(self.levels)))[
            :, -len(self.names) :
        ]

    def likeliest(self, shares: Array) -> list[Any]:
        """Return the level that each row of indicators favours."""
        shares = np.column_stack([1 - shares, shares]) if len(self.names) == 1 else shares
        known = ~np.isnan(shares.sum(axis=1))
        return [
            self.levels[n] if own else None
            for n, own in zip(shares.argmax(axis=1), known, strict=True)
        ]


class ValueColumn(NamedTuple):
    """What is special about a column of values."""

    name: Any
    flags: Any = None  # the column that says where it is censored
    limits: Any = None  # the column with the limits that its own cells lack
    marked: bool = False  # its own cells say where it is censored, as <0.5 does
    truths: bool = False  # it holds True and False

    @property
    def censored(self) -> bool:
        """Whether any of its values may be only a limit."""
        return self.marked or self.flags is not None


class Form(NamedTuple):
    """The shape of a table in Python, in which all its estimates come back."""

    columns: tuple[Any, ...]  # the modes, values and descriptions, in order
    indexed: tuple[Any, ...] = ()  # those that were the index
    index_names: tuple[Any, ...] = ()
    descriptions: tuple[tuple[Any, int | None, Array], ...] = ()  # (name, mode, a cell per label)
    rows: Array | None = None  # where the last mode is spread over columns: the others' indices
    numbers: Array | None = None  # and the rows' own index, if that holds no labels
    series: bool = False
    digests: Array | None = None  # of each cell, by which rows that have only numbers are known


@dataclass(frozen=True, eq=False)
class Layout(Labels):
    """Labels, and how they stand in the container."""

    kind: str = "array"  # of a dense result: "frame", "xarray" or "array"
    form: Form | None = None
    special: tuple[ValueColumn, ...] = ()
    codings: tuple[Coding, ...] = ()  # whose indicators are among the variables
    aside: tuple[tuple[Any, str], ...] = ()  # (column, text) of the rows that are no data
    stacked: tuple[tuple[Any, tuple[Any, ...]], ...] = ()  # (dimension, its MultiIndex's levels)

    @property
    def gridded(self) -> bool:
        """Whether the labels are an array's coordinates."""
        return self.kind != "frame"

    @property
    def indicators(self) -> int:
        """How many of the last mode's slices, at its end, stand for categories."""
        return sum(len(coding.names) for coding in self.codings)

    def column(self, name: Any) -> ValueColumn:
        """Return what is special about a column of values."""
        return next((own for own in self.special if own.name == name), ValueColumn(name))

    def is_spread_in(self, frame: Any) -> bool:
        """Tell whether a table has the last mode's labels as its columns."""
        return self.spread and self.names[-1] not in frame.columns

    def as_single(self) -> "Layout":
        """Give the labels of one mode the second mode that every model needs."""
        names = *self.names, "series" if self.names != ("series",) else "line"
        return replace(self, names=names, axes=(*self.axes, np.zeros(1, int)), single=True)

    def with_columns(self, name: str, axis: Array, codings: tuple[Coding, ...], named: bool) -> Any:
        """Add the mode of the value columns, which are variables if they are `named`."""
        groups = None
        if codings:
            sizes = [1] * len(axis) + [len(coding.names) for coding in codings]
            groups = np.repeat(np.arange(len(sizes)), sizes)
            axis = np.array([*axis, *(own for coding in codings for own in coding.names)], object)
        variables = len(self.names) if named else None
        layout = replace(self, names=(*self.names, name), axes=(*self.axes, axis), spread=True)
        return replace(layout, variables=variables, groups=groups, codings=codings)

    def without(self, mode: int) -> "Layout":
        """Return the labels of one slice along `mode`."""
        names, axes = (own[:mode] + own[mode + 1 :] for own in (self.names, self.axes))
        return Layout(names, axes, self.value_name, kind=self.kind, stacked=self.stacked)

    def for_a_model(self) -> "Layout":
        """Leave out the columns that only describe a mode; they may be names and addresses."""
        if self.form is None:
            return self
        private = [name for name, *_ in self.form.descriptions]
        columns, indexed = (tuple(n for n in own if n not in private) for own in self.form[:2])
        form = self.form._replace(columns=columns, indexed=indexed, descriptions=())
        return replace(self, form=form)

    def shown(self) -> "Layout":
        """Return the modes that the user sees."""
        return self.without(1) if self.single else self


def free_name(wanted: Sequence[str], taken: Sequence[Any]) -> str:
    """Return the first wanted name that is not taken, or else the last with underscores."""
    name = next((name for name in wanted if name not in taken), wanted[-1])
    while name in taken:
        name += "_"
    return name
