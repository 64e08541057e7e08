"""How kernels are compiled: lazily, without the GIL, and cached on disk."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import cfunc, config, njit
from numba.core import event

from ._lanes import WIDTH

# Kernels allocate nothing, so Numba's reference counting is off: its atomic
# updates on shared arrays would make threads wait for each other.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}


def _source_digest() -> str:
    digest = hashlib.sha256(bytes([WIDTH]))
    for path in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


_DIGEST = _source_digest()


def _refuse(*arguments: Any) -> None:
    raise RuntimeError("signseries' kernels exist only compiled; unset NUMBA_DISABLE_JIT")


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    if config.DISABLE_JIT:
        return _refuse
    # Numba notices edits to the function's own file only. With the digest in
    # the cache's file name, an edit to any callee recompiles too.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder anywhere
        return njit(**_OPTIONS)(function)


def addressable(function: Callable[..., Any], signature: Any, variant: str | None) -> Any:
    """Compile a function that kernels call by its `address`, cached if it names its `variant`."""
    if config.DISABLE_JIT:
        _refuse()
    function.__qualname__ = f"{variant}_{_DIGEST}"
    try:
        return cfunc(signature, cache=variant is not None, **_OPTIONS)(function)
    except RuntimeError:  # no writable cache folder anywhere
        return cfunc(signature, **_OPTIONS)(function)


def part(function: Callable[..., Any]) -> Any:
    """Paste a function into its one caller, which saves compiling it by itself first."""
    return njit(inline="always", **_OPTIONS)(function)


def step(function: Callable[..., Any]) -> Any:
    """Compile a function that only other compiled code calls."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a small function into each of its callers."""
    return njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(
        function
    )


class _Announcer(event.Listener):
    """Explain the pause, once per process, when a kernel is not in the cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        name = started.data["dispatcher"].py_func.__qualname__
        if not self.announced and name.endswith(_DIGEST):
            self.announced = True
            print("signseries: compiling kernels (first use only)...", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
