"""Flags of censoring: -1 for a value below its limit, 0 for an exact one, and 1 for above."""

from typing import Any

import numpy as np

from ..support._types import Array

_SIDES = {
    **dict.fromkeys(["<", "<=", "≤", "-1", "-1.0", "true"], -1),
    **dict.fromkeys([">", ">=", "≥", "1", "1.0"], 1),
    **dict.fromkeys(["", "=", "0", "0.0", "-0.0", "false", "nan", "none", "na", "<na>"], 0),
}


def read_flags(given: Any, shape: tuple[int, ...], whole: bool = True) -> Array:
    """Check flags of this shape. A part of a table, not the `whole`, may have only 0 and 1."""
    flags = np.asarray(given)
    if flags.shape != shape:
        raise ValueError(
            f"censored must have one flag for each value, in shape {shape}, not {flags.shape}"
        )
    distinct, members = np.unique(
        flags.astype(str) if flags.dtype == object else flags, return_inverse=True
    )
    words = [str(flag).strip().lower() for flag in distinct]
    if unknown := [word for word in words if word not in _SIDES]:
        raise ValueError(
            f"censored must hold -1, 0 and 1, '<' and '>', or True and False, not {unknown[0]!r}"
        )
    sides = np.array([_SIDES[word] for word in words], np.int8)
    if whole and {"1", "1.0"} & set(words) and sides.min() >= 0:
        raise ValueError(
            "censored has only 0 and 1, and 1 may mean below or above the limit; "
            "write -1, True or '<' for below, and '>' for above"
        )
    return sides[members].reshape(shape)


def require_limits(values: Array, flags: Array) -> None:
    """Refuse a censored entry whose value, which is its limit, is missing or infinite."""
    if not np.isfinite(values[flags != 0]).all():
        raise ValueError("a censored entry has no finite limit; its value must hold the limit")
