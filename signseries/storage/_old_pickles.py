"""Opens the pickles of earlier releases, which name the private classes of their time.

Their modules are made up when a pickle asks for one. Each class of release 0.1.0 unpickles as
its version 1 state, which `Stored` then migrates.
"""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np

from ..kernels import Entries
from ._migrations import State, with_unit

_OLD_MODULES = {
    f"signseries.{name}"
    for name in (
        *("_aggregate", "_cp", "_engine", "_estimator", "_labels", "_observations"),
        *("_regression", "_series", "files._load", "inputs", "inputs._indicators"),
        *("completion._report", "completion._cross_validation", "completion.members._search"),
        *("completion.reporting._report", "selection", "selection._blend", "selection._complete"),
        *("selection._holdout", "selection._intervals", "selection._report", "selection._result"),
        "selection._search",
        "components._plot",
    )
}
_MOVED = {  # class -> today's module
    "Breakdown": "completion.reporting._record",
    "Coding": "sources._layout",
    "CrossValidation": "api._cross_validation",
    "LinkCurve": "components._components",
    "Trial": "completion._search",
}
_AS_THEY_ARE = ("Blend", "Grid", "Intervals", "Labels", "Regression", "Rows", "Scaling")


def _as_state(convert: Callable[..., State] = dict) -> type:
    """Return a stand-in class, whose instances are the converted attributes."""
    return type("State", (dict,), {"__setstate__": lambda self, old: self.update(convert(**old))})


def _factors(rows: State, stacked: Any) -> State:
    return {"shape": rows["shape"], "seen": rows["seen"], "stacked": stacked}


def _series(objective: Any, history: list[Any], **others: Any) -> State:
    sweeps = [len(values) for values in history]
    loss, quantile = objective[:2]
    flat = np.concatenate(history)
    return {**others, "loss": loss, "quantile": quantile, "sweeps": sweeps, "history": flat}


class _Report:
    """Becomes today's report, whose later fields get their defaults."""

    def __setstate__(self, state: State) -> None:
        report = import_module("signseries.completion.reporting._record").Report(**with_unit(state))
        vars(self).update(vars(report))
        self.__class__ = type(report)


def _old_class(name: str) -> Any:
    if name in _MOVED:
        return getattr(import_module(f"signseries.{_MOVED[name]}"), name)
    converters: dict[str, Any] = {"Factors": _factors, "Series": _series}
    converters.update(dict.fromkeys(_AS_THEY_ARE, dict))
    if name in converters:
        return _as_state(converters[name])
    return _Report if name == "Report" else getattr(sys.modules["signseries"], name)


class _OldModules:
    """A finder and loader for Python's import system."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in _OLD_MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = _old_class


def _restore_entries(entries: Entries, state: State) -> None:
    if "_entries" in state:  # before version 5
        rows, centred, weights = state["_entries"]
        values = centred.astype(float) + state["_centre"]
        own = weights if len(weights) else None
        state = vars(Entries(rows - state["_offsets"], values, state["shape"], own))
    vars(entries).update(state)


def install() -> None:
    """Make the old modules importable, and old `Entries` readable."""
    sys.meta_path.append(_OldModules())  # type: ignore[arg-type]
    Entries.__setstate__ = _restore_entries  # type: ignore[attr-defined]
