"""Opens the pickles of earlier releases, which name the private classes of their time.

Each class of release 0.1.0 unpickles as its version 1 state, which `Stored` then migrates.
Later models name public classes only, but for a report that is pickled alone, and the
categories of release 0.3.0.
"""

import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np

from .api._cross_validation import CrossValidation
from .completion._search import Trial
from .completion.reporting._report import Breakdown, Report
from .sources._layout import Coding
from .storage._migrations import State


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


def install(public: dict[str, Any]) -> None:
    """Make the old modules importable, given the package's public names."""
    plain = _as_state()
    modules: dict[str, State] = {
        "_aggregate": {"Grid": plain},
        "_cp": {"Factors": _as_state(_factors), "Rows": plain},
        "_engine": {"Scaling": plain},
        "_estimator": {},
        "_labels": {"Labels": plain},
        "_observations": {},
        "_regression": {"Regression": plain},
        "_series": {"Series": _as_state(_series)},
        "completion._report": {"Report": Report, "Breakdown": Breakdown},
        "completion._cross_validation": {"CrossValidation": CrossValidation},
        "completion.members._search": {"Trial": Trial},
        "files._load": {},
        "inputs": {},
        "inputs._indicators": {"Coding": Coding},
        "selection": {},
        "selection._blend": {"Blend": plain},
        "selection._complete": {},
        "selection._holdout": {"CrossValidation": CrossValidation},
        "selection._intervals": {"Intervals": plain},
        "selection._report": {"Report": Report},
        "selection._result": {},
        "selection._search": {"Trial": Trial},
    }
    for name, contents in modules.items():
        module = ModuleType(f"signseries.{name}")
        vars(module).update(public, **contents, __path__=[])
        sys.modules[module.__name__] = module
