"""What a user changes on the command line: methods, the grid and the data."""

import sys
import types
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from signseries import complete
from signseries.cli._arguments import parse
from signseries.cli._input import describe, read_input
from signseries.support import _checks
from signseries.support._types import Array

from .digests import Loadable, hashed

_WHOLE = {"d": 2, "rank": 1, "model": 1, "replicates": 1}  # each with its least value


@cache
def _module(path: Path, source: str) -> types.ModuleType:
    """Run a user's file as a script would be run, so that it can import its neighbours."""
    module = types.ModuleType(f"{path.stem}_{hashed(source)[:8]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True  # which would hide an edit of a helper within the same second
    exec(compile(source, path, "exec"), vars(module))
    return module


@dataclass
class FileFunction(Loadable):
    """A user's function. It travels to a worker as its file's text."""

    path: Path
    source: str
    name: str

    def function(self) -> Any:
        """Return the function itself."""
        return getattr(_module(self.path, self.source), self.name)

    def __call__(self, *arguments: Any) -> Any:
        """Call the function. `complete` takes no rank, and is a method as it is."""
        function = self.function()
        return function if getattr(function, "func", function) is complete else function(*arguments)


def functions_from(arguments: Sequence[str], taken: Collection[str]) -> dict[str, FileFunction]:
    """Load each ``NAME=FILE:FUNCTION``."""
    methods: dict[str, FileFunction] = {}
    for argument in arguments:
        name, _, place = argument.partition("=")
        file, _, function = place.rpartition(":")
        if not (name and file and function):
            raise ValueError(f"--method and --simulation take NAME=FILE:FUNCTION, not {argument!r}")
        if name in methods or name in taken or name.startswith("NonParaM "):
            raise ValueError(f"the name {name!r} is taken already; choose another name")
        path = Path(file).absolute()
        source = "from signseries import *" if file == "signseries" else path.read_text("utf-8-sig")
        methods[name] = FileFunction(path, source, function)
        try:
            if not callable(methods[name].function()):
                raise TypeError(f"{function} is not a function")
        except Exception as error:  # in the user's code
            raise ValueError(f"cannot load {place}: {type(error).__name__}: {error}") from error
    return methods


def _value(name: str, text: str) -> Any:
    try:
        number = float(text.removesuffix("%"))
    except ValueError:
        raise ValueError(f"--set {name} takes numbers, not {text!r}") from None
    if name in _WHOLE:
        return _checks.whole(name, int(number) if number.is_integer() else number, _WHOLE[name])
    if name == "noise":
        return _checks.number(name, number, 0)
    share = number / 100 if number > 1 or text.endswith("%") else number
    observed = round(share if name == "observed" else 1 - share, 6)
    if not 0 < observed <= 1:
        raise ValueError(f"{name}={text} leaves no share between 0 and 1 observed")
    return observed


def grid_from(arguments: Sequence[str], settings: dict[str, bool]) -> dict[str, list[Any]]:
    """Read each ``NAME=VALUES``. `settings` tells which names may have several values.

    A missing rate becomes the observed share.
    """
    grid = {}
    for argument in arguments:
        given, _, texts = argument.partition("=")
        name = "observed" if given == "missing" else given
        if name not in settings:
            raise ValueError(f"--set takes {', '.join(settings) or 'nothing'} here, not {given!r}")
        grid[name] = list(dict.fromkeys(_value(given, text) for text in texts.split(",")))
        if len(grid[name]) > 1 and not settings[name]:
            raise ValueError(f"--set {given} takes one value here")
    return grid


def tensor_from(path: Path) -> Array:
    """Read a file as ``signseries complete`` does, and say how it was read."""
    arguments = parse(["inspect", str(path)])
    dataset, observations = read_input(arguments)
    print(describe(dataset, observations, arguments.absent))
    if observations.censored is not None:
        raise ValueError(f"{path} has detection limits, which the paper's methods cannot use")
    if dataset.labels.single or dataset.labels.codings:
        raise ValueError(f"{path} must hold a tensor of numbers, with at least two modes")
    return np.asarray(observations)
