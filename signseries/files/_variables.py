"""What the readers of binary formats return: named variables, of which one is chosen."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..sources._arrays import Listed
from ..support._types import Array
from ._options import choose

Variables = dict[str, Any]  # name -> an array, Named, Listed, Unread, or a type's name


class Named(NamedTuple):
    """An array whose modes may have names and labels."""

    values: Array | Listed
    names: list[str | None]
    axes: list[Array | None]
    declared: Any = None  # what the file says beside them, for the way out
    parts: tuple[str, ...] = ()  # the variables that it is a stack of

    @property
    def shape(self) -> tuple[int, ...]:
        """The array's shape."""
        return self.values.shape


class Unread(NamedTuple):
    """A numeric array or a table that is loaded only if it is chosen."""

    shape: tuple[int, ...]
    load: Callable[[], Any]


def _is_tensor(variable: Any, order: int = 2) -> bool:
    if isinstance(variable, Unread | Listed) or isinstance(
        getattr(variable, "values", None), Listed
    ):
        return len(variable.shape) >= order
    values: Any = variable.values if isinstance(variable, Named) else variable
    numeric = hasattr(values, "columns") or (
        hasattr(values, "dtype") and values.dtype.kind in "biufc"
    )
    return numeric and len(variable.shape) >= order


def stacked(name: str, items: list[Variables], keys: list[Any]) -> Variables:
    """Stack a list along a new first mode, if each item holds one array, and all are alike."""
    each = [{n: own for n, own in item.items() if _is_tensor(own)} for item in items]
    arrays = [own for item in each for own in item.values()]
    dense = all(isinstance(own, Named) and not isinstance(own.values, Listed) for own in arrays)
    if len(items) < 2 or set(map(len, each)) != {1} or not dense:
        return {}
    first, labels = arrays[0], np.array(keys) if all(keys) and len({*keys}) == len(keys) else None
    alike = (
        a.shape == first.shape and all(map(np.array_equal, a.axes, first.axes)) for a in arrays
    )
    if not all(alike):
        return {}
    values, parts = np.ma.stack([own.values for own in arrays]), tuple(min(own) for own in each)
    return {name: Named(values, [None, *first.names], [labels, *first.axes], parts=parts)}


def _type_name(variable: Any) -> str:
    if isinstance(variable, str):
        return variable
    if isinstance(variable, Unread):
        return f"of shape {variable.shape}"
    values = np.asarray(variable.values if isinstance(variable, Named | Listed) else variable)
    return f"{values.dtype} of shape {variable.shape}"


def choose_variable(variables: Mapping[str, Any], wanted: str | None) -> tuple[str, Any]:
    """Return the tensor or table that was asked for, or the only one, with its name."""
    tensors = {name: value for name, value in variables.items() if _is_tensor(value)}
    if not tensors or (wanted in variables and wanted not in tensors):  # then a single series
        tensors = {n: v for n, v in variables.items() if _is_tensor(v, 1) and v.shape[0] > 1}
    elif wanted is None:  # MATLAB's scalars and vectors have two modes too
        tensors = {n: v for n, v in tensors.items() if sorted(v.shape)[-2] > 1} or tensors
        parts = {n for v in tensors.values() if isinstance(v, Named) for n in v.parts}
        tensors = {n: v for n, v in tensors.items() if n not in parts}
    elif wanted not in variables:  # a struct that holds one tensor, or a field's own name
        inside = [n for n in tensors if wanted in n.replace("$", ".").split(".")]
        wanted = inside[0] if len(inside) == 1 else wanted
    if not tensors or (wanted in variables and wanted not in tensors):
        names = [wanted] if wanted in variables else list(variables)[:10]
        found = ", ".join(f"{name} ({_type_name(variables[str(name)])})" for name in names)
        raise ValueError(f"found no numeric tensor or table, only: {found or 'nothing'}")
    name = choose(tensors, wanted, "numeric tensor or table")
    return name, tensors[name].load() if isinstance(tensors[name], Unread) else tensors[name]
