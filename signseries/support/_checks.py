"""Checks of user input, each with an error that names the cause."""

import sys
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from ._machine import memory_limit
from ._types import Array

MAX_DIMENSION = 2**31 - 2  # indices are int32
MAX_ORDER = 20  # NumPy 1 allows 32 dimensions, and a fit needs some more than the data has
MAX_RANK = 256
MAX_RESOLUTION = 1000
_LARGEST_VALUE = 1e150  # its square is still a float
_IN_PYTHON = {  # what takes the place of the command's options
    "--na": "replace it by NaN",
    "--keep-codes": "pass keep_codes=True",
    "--absent": "write those zeros into the data",
    "--decimal": "convert the column to numbers with that mark",
    "--value": "name that column as the value in Observations.from_frame",
}


class TooLargeError(ValueError, MemoryError):
    """A request that cannot fit in this machine's memory."""


def _in_python(option: str, *values: str) -> str:
    if option == "--censored":
        return f"pass censored={[name for name in values if name != 'none']}"
    return _IN_PYTHON.get(option, " ".join(["pass", option, *values]))


class AdviceError(ValueError):
    """A problem that options solve. The command prints a whole command for each choice."""

    def __init__(self, problem: str, choices: Mapping[str, Sequence[str]]) -> None:
        super().__init__(problem, choices)
        self.problem = problem
        self.choices = choices  # when it is right -> the options; the likeliest first

    def __str__(self) -> str:
        """Word the advice for Python."""
        advice = (f"{when}, {_in_python(*words)}" for when, words in self.choices.items())
        return ". ".join([self.problem, *advice])


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    frame: Any = sys._getframe()
    depth, package = 1, str(Path(__file__).parents[1])
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=depth)


def abridged(items: Iterable[Any], most: int = 3) -> str:
    """List the first items for a message, with an ellipsis for any others."""
    shown = [str(item) for item in islice(items, most + 1)]
    return ", ".join(shown[:most] + ["..."] * (len(shown) > most))


def whole(name: str, value: Any, least: int, most: float = np.inf) -> int:
    """Check an integer setting."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not least <= int(value) <= most:
        limit = f"at least {least}" if most == np.inf else f"from {least} to {most}"
        raise ValueError(f"{name} must be {limit}, not {value}")
    return int(value)


def number(name: str, value: Any, least: float, most: float = 1e30) -> float:
    """Check a real setting."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not least <= float(value) <= most:
        raise ValueError(f"{name} must be from {least:g} to {most:g}, not {value}")
    return float(value)


def share(name: str, value: Any) -> float:
    """Check a number strictly between 0 and 1."""
    if number(name, value, 0, 1) in (0, 1):
        raise ValueError(f"{name} must be strictly between 0 and 1, not {value}")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Check a setting that is on or off."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Check a named option."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(f"{name} must be one of {listed}, not {value!r}")
    return value


def quantile_of(target: Any) -> float | None:
    """Return the quantile that `target` names, or None for the mean."""
    if not isinstance(target, str):
        return share("target", target)
    if target not in ("mean", "median"):
        raise ValueError(f"target must be 'mean', 'median' or a quantile in (0, 1), not {target!r}")
    return None if target == "mean" else 0.5


def bounds(value: Any) -> tuple[float, float] | None:
    """Check ``(low, high)``; either may be None or infinite."""
    if value is None:
        return None
    if np.ndim(value) != 1 or len(value) != 2:
        raise TypeError(f"bounds must be a pair (low, high), not {value!r}")
    low, high = (
        default if end is None else number("a bound", end, -np.inf, np.inf)
        for end, default in zip(value, (-np.inf, np.inf), strict=True)
    )
    if not low < high:
        raise ValueError(f"bounds must have low < high, not {value!r}")
    return low, high


def modes(mode: Any, order: int) -> list[int]:
    """Check a mode's position; None stands for every mode."""
    if mode is None:
        return list(range(order))
    return [whole("mode", mode, -order, order - 1) % order]


def jobs(n_jobs: Any) -> int | None:
    """Check a thread count."""
    if n_jobs is not None and whole("n_jobs", n_jobs, -MAX_DIMENSION) == 0:
        raise ValueError("n_jobs must not be 0; use None or -1 for every core")
    return n_jobs


def generator(random_state: Any) -> np.random.Generator:
    """Return a private random generator for a seed, a generator or None."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    if random_state is not None and not isinstance(random_state, np.random.Generator):
        whole("random_state", random_state, 0)
    return np.random.default_rng(random_state)


def real_array(name: str, value: Any) -> Array:
    """Return `value` as an array of booleans, integers or floats."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked elements; leave those out")
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        found = {"c": "complex numbers", "U": "text", "S": "text"}.get(
            array.dtype.kind, f"{array.dtype} values"
        )
        raise TypeError(f"{name} must hold real numbers, not {found}")
    return array


def finite_array(name: str, value: Any, largest: float = _LARGEST_VALUE) -> Array:
    """Return `value` as a real array with no NaN and nothing infinite."""
    array = real_array(name, value)
    if array.size:
        low, high = float(array.min()), float(array.max())
        if np.isnan(low):
            raise ValueError(f"{name} contains NaN; leave missing entries out")
        if np.isinf([low, high]).any():
            raise ValueError(f"{name} contains an infinite value (inf)")
        if max(-low, high) > largest:
            raise ValueError(f"{name} has a value beyond {largest:g}; rescale it")
    return array


def shape(value: Any) -> tuple[int, ...]:
    """Check a tensor's shape."""
    if np.ndim(value) != 1:
        raise TypeError(f"shape must be a sequence of integers, not {value!r}")
    if len(value) < 2:
        raise ValueError(f"a tensor needs at least 2 modes, not shape {tuple(value)}")
    if len(value) > MAX_ORDER:
        raise ValueError(f"a tensor may have up to {MAX_ORDER} modes, not {len(value)}")
    return tuple(whole("each dimension", size, 1, MAX_DIMENSION) for size in value)


def indices(value: Any, sizes: tuple[int, ...]) -> Array:
    """Return a new C-ordered int32 ``(n, K)`` array of coordinates within `sizes`."""
    if isinstance(value, tuple) and value and isinstance(value[0], np.ndarray):
        raise ValueError(
            "indices must have one row per entry, not one array per mode; "
            "use numpy.argwhere or numpy.column_stack"
        )
    array = real_array("indices", value)
    if array.shape == (0,):
        array = array.reshape(0, len(sizes))
    if array.ndim != 2 or array.shape[1] != len(sizes):
        raise ValueError(f"indices must have shape (n, {len(sizes)}), not {array.shape}")
    if array.size and array.dtype.kind not in "iu":
        raise TypeError(f"indices must be integers, not {array.dtype}")
    for mode, size in enumerate(sizes if array.size else ()):
        for index in (int(array[:, mode].min()), int(array[:, mode].max())):
            if not 0 <= index < size:
                raise ValueError(
                    f"index {index} is out of range in mode {mode}, "
                    f"whose indices run from 0 to {size - 1}"
                )
    return np.array(array, np.int32, order="C")


def per_entry(name: str, value: Any, count: int, **limit: float) -> Array:
    """Check a finite vector with one number per entry."""
    array = finite_array(name, value, **limit)
    if array.shape != (count,):
        raise ValueError(
            f"{name} must have shape ({count},), one per row of indices, not {array.shape}"
        )
    return array


def weights(value: Any, count: int, **limit: float) -> Array:
    """Check non-negative entry weights."""
    array = per_entry("weights", value, count, **limit)
    if array.size and array.min() < 0:
        raise ValueError("weights must not be negative")
    return array


def fits_in_memory(what: str, n_bytes: float, advice: str) -> None:
    """Refuse an allocation that would leave too little memory for anything else."""
    if n_bytes > 2**26 and n_bytes > 0.7 * (limit := memory_limit()):
        raise TooLargeError(
            f"{what} is too large for memory: it needs {n_bytes / 1e9:.3g} GB, and "
            f"this process has {limit / 1e9:.3g} GB in all. {advice}"
        )
