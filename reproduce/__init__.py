"""Regenerates the paper's tables and figures, and compares your methods with ours.

``python -m reproduce --help`` explains the command. From Python, begin with `compare`.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .harness.comparison import compare, plot, summarise
    from .harness.patterns import blocks, fibres, slices

__all__ = ["blocks", "compare", "fibres", "plot", "slices", "summarise"]


def __getattr__(name: str) -> Any:
    # Late, since the command must set up BLAS before NumPy is imported.
    if name not in __all__:
        raise AttributeError(f"module 'reproduce' has no attribute {name!r}")
    from .harness import comparison, patterns

    return getattr(comparison if hasattr(comparison, name) else patterns, name)
