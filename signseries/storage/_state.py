"""The one walker, which turns a model's dataclasses into plain data and back.

A state names no class: the annotations say what each field is. A field that is not compared
is not stored, and a class with a `check` method is checked when it is restored.
"""

import types
import typing
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..support._types import Array
from ._migrations import RETIRED, VERSION, State, migrate_pickle

SomeStored = TypeVar("SomeStored", bound="Stored")


def _stored_fields(kind: Any) -> Sequence[str] | None:
    if is_dataclass(kind):
        return [item.name for item in fields(kind) if item.compare]
    return getattr(kind, "_fields", None)


def to_state(value: Any) -> Any:
    """Return `value` as dictionaries, lists, arrays and single values."""
    if (names := _stored_fields(type(value))) is not None:
        tag = {"model": value.tag} if hasattr(value, "tag") else {}
        return tag | {name: to_state(getattr(value, name)) for name in names}
    if isinstance(value, dict) and not all(isinstance(key, str) for key in value):
        value = list(value.items())
    if isinstance(value, list | tuple):
        return [to_state(item) for item in value]
    return {"range": [value.start, len(value)]} if hasattr(value, "step") else value


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value  # JSON has no tuples


def _array(state: Any) -> Any:
    if isinstance(state, dict):  # very many consecutive labels
        import pandas as pd

        return pd.RangeIndex(state["range"][0], sum(state["range"]))
    return np.fromiter(map(_hashable, state), object) if isinstance(state, list) else state


def _record(kind: Any, state: Any) -> Any:
    names, hints = _stored_fields(kind) or (), typing.get_type_hints(kind, include_extras=True)
    items = state.items() if isinstance(state, dict) else zip(names, state, strict=True)
    made = kind(**{name: from_state(hints[name], item) for name, item in items if name != "model"})
    if hasattr(made, "check"):
        made.check()
    return made


def from_state(kind: Any, state: Any) -> Any:
    """Undo `to_state`, given the value's type. Of several types, the state's tag names one.

    ``Annotated[Any, function]`` stands for the type that the function finds for the tag.
    """
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if state is None:
        return None
    if isinstance(state, dict) and state.get("model") in RETIRED:  # late, as it needs `complete`
        return _record(import_module("._retired", __package__).MODELS[state["model"]], state)
    if kind == Array:
        return _array(state)
    if origin is typing.Annotated:
        return from_state(inner[1](state["model"]), state)
    if origin in (types.UnionType, typing.Union):
        tag = state.get("model") if isinstance(state, dict) else None
        return from_state(next(k for k in inner if getattr(k, "tag", None) == tag), state)
    if origin is dict:
        return {key: from_state(inner[1], item) for key, item in dict(state).items()}
    if origin in (tuple, list):
        kinds = inner[:1] * len(state) if origin is list or inner[-1] is ... else inner
        return origin(from_state(*pair) for pair in zip(kinds, state, strict=True))
    plain = _stored_fields(kind) is None or isinstance(state, kind)  # as old pickles' reports are
    return _hashable(state) if plain else _record(kind, state)


class Stored:
    """A public object, whose `_PARTS` are pickled as state."""

    _PARTS: ClassVar[dict[str, Any]] = {}  # attribute -> its type

    def _parts_state(self) -> State:
        present = [name for name in self._PARTS if name in vars(self)]
        return {name.strip("_"): to_state(vars(self)[name]) for name in present}

    def _set_parts(self, state: State) -> None:
        for name, kind in self._PARTS.items():
            if name.strip("_") in state:
                vars(self)[name] = from_state(kind, state[name.strip("_")])

    def __getstate__(self) -> State:
        attributes = {name: value for name, value in vars(self).items() if name not in self._PARTS}
        if "executor" in attributes:  # a connection means nothing in another process
            attributes["executor"] = None
        return {"__version__": VERSION, "attributes": attributes, "parts": self._parts_state()}

    def __setstate__(self, state: State) -> None:
        if state.get("__version__", 1) > VERSION:
            raise ValueError("this pickle is from a newer signseries; upgrade signseries")
        attributes, parts = migrate_pickle(state, [name.strip("_") for name in self._PARTS])
        vars(self).update(attributes)
        self._set_parts(parts)


def restored(kind: type[SomeStored], parts: State, **attributes: Any) -> SomeStored:
    """Return an object with these parts and attributes, as if it were unpickled."""
    made = kind.__new__(kind)
    made.__setstate__({"__version__": VERSION, "attributes": attributes, "parts": parts})
    return made
