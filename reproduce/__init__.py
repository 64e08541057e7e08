"""Regenerates the paper's tables and figures, and compares your methods with ours.

``python -m reproduce --help`` explains the command. From Python, use `compare` and `summarise`.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .harness.comparison import compare, summarise

__all__ = ["compare", "summarise"]


def __getattr__(name: str) -> Any:
    # Late, since the command must set up BLAS before NumPy is imported.
    if name not in __all__:
        raise AttributeError(f"module 'reproduce' has no attribute {name!r}")
    from .harness import comparison

    return getattr(comparison, name)
