"""The time of `SingleIndex` on synthetic data, beside TensorLy's masked CP."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import signseries as ss
from data_loaders import simulate_single_index
from signseries import theory
from signseries.support._extras import require
from signseries.support._types import Array

from ...harness.metrics import errors
from ...harness.runner import Row
from .measure import best_seconds, timed

_RANK = 3


def _rows(case: str, data: Array, signal: Array, fits: dict[str, Callable[[], Array]]) -> list[Row]:
    labels = {"case": f"{case} (synthetic)", "entries": np.isfinite(data).sum(), "rank": _RANK}
    return [
        labels | {"method": name, "seconds": seconds, "rmse": errors(fits[name](), signal)["rmse"]}
        for name, seconds in best_seconds(fits, turns=5).items()
    ]


def _parafac(data: Array) -> Array:
    parafac: Any = require("tensorly.decomposition", "bench").parafac
    weights, factors = parafac(np.nan_to_num(data), _RANK, mask=np.isfinite(data), random_state=0)
    return theory.cp_tensor([factors[0] * weights, *factors[1:]])


def _full_rows(nonnegative: bool, rng: np.random.Generator) -> list[Row]:
    """Time a full tensor of rank 10. TensorLy is restarted until it is within 2% of our error."""
    draw, library = rng.random if nonnegative else rng.standard_normal, require("tensorly", "bench")
    signal = theory.cp_tensor([draw((size, 10)) for size in (150, 120, 100)])
    data = rng.normal(signal, 0.1 * signal.std())
    ours, model = timed(lambda: ss.SingleIndex(10, "linear", nonnegative).fit(data))
    name, theirs = "non_negative_parafac_hals" if nonnegative else "parafac", 0.0
    goal = errors(model.predict(), signal)["rmse"]
    for start, init in enumerate(["svd"] + ["random"] * 9):
        fit = partial(getattr(library.decomposition, name), data, 10, init=init, random_state=start)
        seconds, found = timed(fit)
        theirs, error = theirs + seconds, errors(library.cp_to_tensor(found), signal)["rmse"]
        if error <= 1.02 * goal:
            break
    labels = {"case": f"full tensor for {name} (synthetic)", "entries": data.size, "rank": 10}
    return [
        labels | {"method": "signseries", "seconds": ours, "rmse": goal},
        labels | {"method": f"TensorLy, {start + 1} starts", "seconds": theirs, "rmse": error},
    ]


def single_index_rows(size: int, rng: np.random.Generator) -> list[Row]:
    """Time the choice of the rank and the link, and then a non-negative CP with gaps."""
    steep, truth, _ = simulate_single_index("steep logistic", (size,) * 3, _RANK, random_state=rng)
    choosing = {"signseries": lambda: ss.SingleIndex().fit(steep).predict()}
    rows = _rows(f"SingleIndex with its rank chosen, {size}^3", steep, truth, choosing)
    signal = theory.cp_tensor(list(rng.gamma(1.0, size=(3, size, _RANK))))
    data = np.where(rng.random(signal.shape) < 0.3, np.nan, rng.normal(signal, 0.2 * signal.std()))
    fits = {"signseries": lambda: ss.SingleIndex(_RANK, "linear", True).fit(data).predict()}
    if find_spec("tensorly"):
        fits["TensorLy parafac, unconstrained"] = lambda: _parafac(data)
        rows += _full_rows(False, rng) + _full_rows(True, rng)
    return rows + _rows(f"non-negative CP, {size}^3, 30% missing", data, signal, fits)
