"""Hashes of all that a run's result depends on, so that the cache never serves a stale one."""

import ast
import dis
import hashlib
import importlib
import importlib.util
import inspect
import json
import pickle
import secrets
import sys
import sysconfig
import types
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import data_loaders
import signseries
from signseries.kernels._lanes import WIDTH

_OURS = [Path(signseries.__file__).parent, Path(data_loaders.__file__).parent]
_REPRODUCE = Path(__file__).parents[1]


class Loadable:
    """Stands for a function that it loads, and has that function's fingerprint."""

    def function(self) -> Any:
        """Return the function."""
        raise NotImplementedError


def hashed(value: Any) -> str:
    """Hash anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


@cache
def _code(path: Path) -> str:
    """Return a file's code without layout, comments or docstrings."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        kinds = ast.Module | ast.ClassDef | ast.FunctionDef
        if isinstance(node, kinds) and ast.get_docstring(node):
            node.body[0] = ast.Pass()
    return ast.unparse(tree)


def source_digest() -> str:
    """Hash the code of our three packages."""
    paths = (path for folder in (*_OURS, _REPRODUCE) for path in folder.rglob("*.py"))
    return hashed(sorted(map(_code, paths)))[:16]


@cache
def _installed() -> list[str]:
    return sorted({f"{own.name} {own.version}" for own in metadata.distributions()})


def environment_digest() -> str:
    """Hash our code, the versions of Python and of every package, and the processor's lanes."""
    return hashed([source_digest(), sys.version, _installed(), WIDTH])[:16]


def _is_installed(origin: str | None) -> bool:
    """Tell whether `environment_digest` covers the file of a module."""
    libraries = {sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")}
    if origin in ("built-in", "frozen") or origin is None:
        return origin is not None
    path = Path(origin)
    inside = any(path.is_relative_to(str(own)) for own in (*libraries, *_OURS, _REPRODUCE))
    return inside or "site-packages" in path.parts


def _is_users(thing: Any) -> bool:
    """Tell whether a module, class or function is code that the user may edit."""
    if inspect.isfunction(thing) and not thing.__code__.co_filename.startswith("<frozen"):
        return not _is_installed(thing.__code__.co_filename)
    module = thing if inspect.ismodule(thing) else sys.modules.get(thing.__module__)
    spec = getattr(module, "__spec__", None)
    return not _is_installed(spec.origin if spec else getattr(module, "__file__", None))


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _codes(inner)


def _imported(code: types.CodeType, package: str | None) -> Iterator[Any]:
    """Yield the user's modules that a function imports only when it runs."""
    for step in dis.get_instructions(code):
        if step.opname != "IMPORT_NAME":
            continue
        for name in [step.argval, *[f"{package}.{step.argval}".rstrip(".")] * bool(package)]:
            try:
                spec = importlib.util.find_spec(name)
            except (ImportError, ValueError):
                continue
            if spec and not _is_installed(spec.origin):
                yield importlib.import_module(name)


def _definition(thing: Any) -> Any:
    """Return what a module, class or function consists of, and what it refers to."""
    if not inspect.isfunction(thing):
        parts = {
            name: own
            for name, own in vars(thing).items()
            if not name.startswith(("__", "_abc_")) or inspect.isfunction(own)
        }
        return parts, getattr(thing, "__bases__", ())
    codes, names = list(_codes(thing.__code__)), thing.__globals__
    return (
        [(own.co_code, own.co_names, own.co_consts) for own in codes],
        [names[name] for own in codes for name in own.co_names if name in names],
        [module for own in codes for module in _imported(own, names.get("__package__"))],
        [cell.cell_contents for cell in thing.__closure__ or ()],
        (thing.__defaults__, thing.__kwdefaults__),
    )


class _Hasher(pickle.Pickler):
    """Pickles into a hash. Pickle names code; this notes the user's, to be described after."""

    def __init__(self) -> None:
        self.sha = hashlib.sha256()
        self.code: list[Any] = []
        super().__init__(types.SimpleNamespace(write=self.sha.update))

    def persistent_id(self, thing: Any) -> Any:
        # Stand-ins go into a list, since pickle would only name one that is itself the id.
        if isinstance(thing, property | staticmethod | classmethod):
            return [getattr(thing, "fget", None) or thing.__func__]  # type: ignore[union-attr]
        if inspect.iscode(thing) or inspect.ismemberdescriptor(thing):
            return "described with its owner"
        if isinstance(thing, Loadable):
            return [thing.function()]
        if hasattr(type(thing), "targetdescr"):  # compiled by Numba
            return [thing.py_func]
        if not (inspect.isfunction(thing) or inspect.isclass(thing) or inspect.ismodule(thing)):
            return None
        if _is_users(thing) and thing not in self.code:
            self.code.append(thing)
        return f"{getattr(thing, '__module__', '')} {thing.__name__}"


def fingerprint(thing: Any) -> str:
    """Hash data or a method: its state, and all of the user's loaded code that it can reach.

    What cannot be pickled gets a new hash each time, and so is never served from the cache.
    """
    hasher = _Hasher()
    try:
        hasher.dump(thing)
        for code in hasher.code:  # which grows on the way
            hasher.dump(_definition(code))
    except Exception:  # pickling fails in many ways
        return secrets.token_hex(16)
    return hasher.sha.hexdigest()[:32]
