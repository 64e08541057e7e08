"""Pickles name a class by its public place, so that its code can move between releases."""

import copyreg
import importlib
import inspect
from functools import partial
from typing import Any, TypeVar

Named = TypeVar("Named")


def _blank(module: str, name: str) -> Any:
    """Return an empty object of a public class, for a pickle to fill."""
    kind = getattr(importlib.import_module(module), name)
    return kind.__new__(kind)


_blank.__module__ = "signseries"  # which imports it, for pickles to find


def _reduce(module: str, thing: Any) -> tuple[Any, ...]:
    return _blank, (module, type(thing).__name__), thing.__reduce_ex__(2)[2]


def public(thing: Named, module: str = "signseries") -> Named:
    """Have pickles name a function, or the objects of a class, by a public module.

    A class keeps its own `__module__`, where `inspect.getsource` looks for it.
    """
    if inspect.isfunction(thing):
        thing.__module__ = module
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        copyreg.pickle(thing, partial(_reduce, module))
    return thing


def publish(namespace: dict[str, Any]) -> None:
    """Do as `public` for those of a module's names that it has loaded."""
    for name in namespace["__all__"]:
        public(namespace.get(name), namespace["__name__"])
