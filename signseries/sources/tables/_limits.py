"""Laboratory exports: which values are censored, and at what limit."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...support._checks import AdviceError
from ...support._types import Array
from .._layout import ValueColumn
from ._columns import MOST_LEVELS, Column, Kind
from ._flag_columns import Flags, find_flags, told_flags
from ._numbers import as_text, is_number, parse_cells, where_is
from ._options import TableOptions

_LIMIT_NAME = re.compile(r"limit|(^|[^a-z])(l?lo[dq]|m?dl|[rq]l)($|[^a-z])", re.IGNORECASE)
_MOSTLY = 0.9  # of the measured values, that lie at their limit or above


def _could_be_limits(column: Column, others: list[Column]) -> bool:
    """Tell whether another column's numbers keep above this one's."""
    excesses = (other.amounts - column.amounts for other in others if other is not column)
    return any(np.sum(own >= 0) >= _MOSTLY * np.sum(~np.isnan(own)) for own in excesses)


def laboratory_columns(columns: list[Column], options: TableOptions) -> tuple[Flags, list[Any]]:
    """Return the columns of flags, and the names of those of limits."""
    told = [*(options.modes or ()), *(options.value or ())]
    free = [column for column in columns if column.name not in told]
    flags = find_flags(free, columns, options.censored)
    numbers = [c for c in free if c.kind is Kind.NUMBER and c.name not in flags]
    limits = [c.name for c in numbers if str(c.name) in (options.limit or ())]
    if flags or any(column.censored for column in columns):
        # Limits look like any small numbers, so the name decides among those.
        named = (c for c in numbers if _LIMIT_NAME.search(str(c.name)) and not c.censored)
        values = [c for c in columns if c.kind is Kind.NUMBER and c.name not in flags]
        limits += [c.name for c in named if _could_be_limits(c, values)]
    return flags, list(dict.fromkeys(limits))


def _owner(helper: Any, values: Sequence[Any], frame: Any) -> Any:
    """Of the columns that some flags or limits fit, return their namesake or their neighbour."""
    named = [name for name in values if str(name).lower() in str(helper).lower()]
    if named or len(values) == 1:
        return max(named or values, key=lambda name: len(str(name)))
    names = list(frame.columns)
    if (before := names[max(names.index(helper) - 1, 0)]) in values:
        return before
    problem = f"column {helper!r} marks detection limits, but of which of {list(values)} is unclear"
    raise AdviceError(problem, {f"If of {name}": ["--value", str(name)] for name in values[:4]})


def _one_of_flags(frame: Any, name: Any, flags: list[Any], options: TableOptions) -> Any:
    """Return the column of flags that says all that the others do."""
    sides = np.array([told_flags(frame[own], options.part) for own in flags])
    for column, own in zip(flags, sides, strict=True):
        if ((sides == own) | (sides == 0)).all():
            return column
    if flags:
        raise ValueError(
            f"the columns {flags} mark different values of {name!r} as limits; join them into one "
            "column, with < for below and > for above"
        )
    return None


def special_columns(
    frame: Any, values: list[Column], flags: Flags, limits: list[Any], options: TableOptions
) -> Iterator[ValueColumn]:
    """Give each value column its flags and limits. Flags that the user has named go by order."""
    names = [column.name for column in values]
    limits = [own for own in limits if str(own) in (options.limit or ())] or limits
    owners = {own: _owner(own, names, frame) for own in limits}
    if options.censored and len(flags) == len(names):
        owners |= zip(flags, names, strict=True)
    else:
        for own, shown in flags.items():
            owners[own] = _owner(own, [name for name in names if name in shown] or names, frame)
    for column in values:
        name = column.name
        marks = _one_of_flags(frame, name, [f for f in flags if owners[f] == name], options)
        # Of several limits, as of detection and of quantitation, the user must choose.
        offered = [own for own in limits if owners[own] == name]
        limit = offered[0] if len(offered) == 1 else None
        found = ValueColumn(name, marks, limit, column.censored, column.truths)
        if found != ValueColumn(name):
            yield found


def _optional_limits(frame: Any, name: Any, options: TableOptions) -> dict[str, Array]:
    """Return the limit that each ``--limit`` gives each row: for all, a column or a label."""
    found = {}
    for word in sorted(
        set(options.limit or ()) - set(map(str, frame.columns)), key=lambda w: "=" in w
    ):
        owner, _, number = word.rpartition("=")
        if not np.isfinite(limit := pd.to_numeric(number.replace(",", "."), "coerce")):
            raise ValueError(f"--limit needs a finite number or a column's name, not {word!r}")
        rows = (
            np.ones(len(frame), bool) if owner in ("", str(name)) else frame.eq(owner).any(axis=1)
        )
        found[word] = np.where(rows, limit, np.nan)
    return found


def _ask_for_limits(frame: Any, name: Any, values: Array, lacking: Array) -> AdviceError:
    """Advise the lowest value as the limit: for each label, if their values lie far apart."""
    row, lowest = lacking.argmax(), {name: np.nanmin(values, initial=np.inf)}
    for _, cells in (
        frame.select_dtypes(exclude="number").drop(columns=name, errors="ignore").items()
    ):
        if is_number(as_text(cells)).all():  # in a file, numbers are text too
            continue
        groups = pd.Series(values).groupby(as_text(cells).to_numpy())
        if 1 < groups.ngroups <= MOST_LEVELS and groups.median().max() > 5 * groups.median().min():
            lowest = groups.min()[as_text(cells)[lacking].unique()].to_dict()
    words = [
        w
        for key, low in lowest.items()
        for w in ("--limit", f"{key}={low if np.isfinite(low) else 1:g}")
    ]
    offered = [str(own) for own in frame.columns if own != name and _LIMIT_NAME.search(str(own))]
    choices = {f"If its limit is in {own!r}": ["--limit", own] for own in offered}
    choices["If it lies below a limit, give that in place of the lowest value"] = words
    if not (text := as_text(frame[name]).iloc[row]):
        return AdviceError(
            f"{where_is(frame, row, name)}: a censored entry has no finite limit", choices
        )
    choices["If it marks a missing value"] = ["--na", text]
    order = reversed if "." in text else iter  # n.d. mostly means "no data", and ND "not detected"
    return AdviceError(
        f"{where_is(frame, row, name)}: {text!r} has no number", dict(order(choices.items()))
    )


def read_values(
    frame: Any, columns: list[ValueColumn], options: TableOptions, notes: list[str]
) -> tuple[Array, Array]:
    """Return ``[row, value column]`` values, in which a censored one is its limit; and flags."""
    values, flags = parse_cells(frame[[column.name for column in columns]], options, notes)
    unused = set(options.limit or ()) - {str(column.limits) for column in columns}
    for column, own, sides in zip(columns, values.T, flags.T, strict=True):
        if column.flags is not None and column.flags in frame.columns:
            told = told_flags(frame[column.flags], options.part)
            sides[told != 0] = told[told != 0]
        if not (lacking := (sides != 0) & np.isnan(own)).any():
            continue
        for word, limits in _optional_limits(frame, column.name, options).items():
            given = lacking & ~np.isnan(limits)
            own[given] = limits[given]
            unused -= {word} if given.any() else set()
        if column.limits is not None and column.limits in frame.columns:
            limits = parse_cells(frame[[column.limits]], options, notes)[0][:, 0]
            np.copyto(own, limits, where=lacking & ~np.isnan(limits))
        if (lacking := lacking & np.isnan(own)).any():
            raise _ask_for_limits(frame, column.name, own, lacking)
    hint = "it is for cells such as ND or BDL, so write those, or <0.5, where a value is censored"
    notes += [f"--limit {word} matched no cell; {hint}" for word in sorted(unused)]
    return values, flags
