"""Keeping BLAS to one thread while our own threads work.

Its threads spin for a while after each small product, and so halve the speed of ours.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)  # finding the libraries takes milliseconds
_lock = threading.Lock()
_limits: list = []  # one for each open block; the first remembers the user's own count


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Use one thread inside the block. Fits may overlap, so the last to end restores the count."""
    with _lock:
        _limits.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            _limits.pop().restore_original_limits()
