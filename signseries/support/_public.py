"""Pickles name a class by its public place, so that its code can move between releases."""

import copyreg
import importlib
import inspect
from functools import partial
from typing import Any


def _blank(module: str, name: str) -> Any:
    """Return an empty object of a public class, for a pickle to fill."""
    kind = getattr(importlib.import_module(module), name)
    return kind.__new__(kind)


_blank.__module__ = "signseries"  # which imports it, for pickles to find


def _reduce(module: str, thing: Any) -> tuple[Any, ...]:
    return _blank, (module, type(thing).__name__), thing.__reduce_ex__(2)[2]


def publish(namespace: dict[str, Any]) -> None:
    """Have pickles name a module's functions and objects by that module.

    A class keeps its own `__module__`, where `inspect.getsource` looks for it.
    """
    for name in namespace["__all__"]:
        thing = namespace[name]
        if inspect.isfunction(thing):
            thing.__module__ = namespace["__name__"]
        elif inspect.isclass(thing) and not issubclass(thing, Exception):
            copyreg.pickle(thing, partial(_reduce, namespace["__name__"]))
