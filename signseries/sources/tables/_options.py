"""What the user says about a table, and the role that each column then has."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

LAYOUTS = ("long", "matrix", "wide", "panel")


@dataclass(frozen=True)
class TableOptions:
    """How to read a table; None means "work it out"."""

    modes: Sequence[Any] | None = None
    value: Sequence[Any] | None = None
    layout: str | None = None
    decimal: str | None = None
    na: Sequence[str] | None = None
    add_dates: bool = False
    censored: Sequence[Any] | None = None  # a column of flags for each value column
    limit: Sequence[str] | None = None  # of cells such as BDL, as 0.5, name=0.5 or a column
    fill_text: bool = False  # whether columns of categories are filled too, through indicators
    gaps: Sequence[str] = ()  # the words that mark gaps in the table's columns of numbers
    part: bool = False  # whether these are only some of the table's rows
    lazy: bool = False  # and a partition of a Dask table
    semicolons: bool = False  # the table's delimiter, which suggests decimal commas


class Reading(NamedTuple):
    """The columns that are modes and those that hold values. Any others are carried along.

    With several value columns, these form one more mode: of variables in a "panel", and
    of years, doses or the like in a "wide" table or a "matrix". Without any column for
    a mode, the rows are numbered.
    """

    layout: str
    modes: tuple[Any, ...]
    values: tuple[Any, ...]
