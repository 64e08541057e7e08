"""Keeping NumPy's OpenBLAS to one thread while our own threads work.

Its threads spin for a while after each small product, and so halve the speed of ours.
"""

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_SPELLINGS = ("scipy_openblas_{}64_", "openblas_{}64_", "scipy_openblas_{}", "openblas_{}")


@cache
def _controls() -> tuple[Any, Any]:
    """Return the functions that get and set the threads; for another BLAS, ones that do nothing."""
    for spelling in _SPELLINGS:
        with suppress(OSError, AttributeError, KeyError):
            library = ctypes.CDLL(sys.modules["numpy.linalg._umath_linalg"].__file__)
            return library[spelling.format("get_num_threads")], library[
                spelling.format("set_num_threads")
            ]
    return lambda: 1, lambda count: None


_lock = threading.Lock()
_before: list[int] = []  # the count that each open block found; the first is the user's own


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one thread inside the block. The last block to end restores the user's count."""
    get, put = _controls()
    with _lock:
        _before.append(get())
        put(1)
    try:
        yield
    finally:
        with _lock:
            count = _before.pop()
            if not _before:
                put(count)
