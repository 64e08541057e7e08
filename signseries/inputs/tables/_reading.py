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
    limit: Sequence[str] | None = None  # of cells such as BDL, as 0.5 or column=0.5
    fill_text: bool = False  # whether a table of cases gets indicators for its text columns
    part: bool = False  # whether these are only some of the table's rows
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

    def __str__(self) -> str:
        def listed(names: Sequence[Any]) -> str:
            shown = [*names[:2], "...", names[-1]] if len(names) > 5 else names
            return ", ".join(map(str, shown))

        modes = " x ".join(map(str, self.modes)) or "numbered rows"
        return f"{listed(self.values)} by {modes}"


class UnclearTableError(ValueError):
    """A table with no reading that is clearly right. Each of `readings` works."""

    def __init__(self, problem: str, readings: Sequence[Reading] = ()) -> None:
        self.problem, self.readings = problem, list(readings)
        arguments = (f"{list(r.modes)}, {list(r.values)}, layout={r.layout!r}" for r in readings)
        calls = (f"\n  Observations.from_frame(table, {text})" for text in arguments)
        super().__init__(f"{problem}. Say how to read it:{''.join(calls)}" if readings else problem)

    def __reduce__(self) -> tuple[Any, ...]:  # it may come back from a worker
        return type(self), (self.problem, self.readings)
