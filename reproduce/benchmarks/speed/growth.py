"""How time and memory grow with the entries, and what a second core can give."""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import signseries as ss
from data_loaders import simulate

from ...harness.runner import Row
from .measure import timed, traced

_FITS = 40


def growth_rows(d: int, rng: np.random.Generator) -> list[Row]:
    """Measure the three defaults on model 3, and again with ten times the entries."""
    fits: Row = {"SignSeries()": ss.SignSeries().fit, "SingleIndex()": ss.SingleIndex().fit}
    rows = []
    for size in (d, round(d * 10 ** (1 / 3))):
        data, signal, _ = simulate(3, size, 0.8, random_state=rng)
        for name, fit in (fits | {"complete": ss.complete}).items():
            peak, (seconds, model) = traced(partial(fit, data))[0], timed(partial(fit, data))
            row = {"case": "growth on model 3", "entries": np.isfinite(data).sum(), "method": name}
            error = np.sqrt(np.mean((model.predict() - signal) ** 2))
            rows.append(row | {"seconds": seconds, "peak_bytes": peak, "rmse": error})
    return rows


def _seconds_per_fit(n_jobs: int) -> float:
    data, model, times = simulate(3, 40).data, ss.SignSeries(2, n_jobs=n_jobs), []
    for _ in range(_FITS):
        start = time.perf_counter()
        model.fit(data)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def parallel_rows() -> list[Row]:
    """Set two threads beside two processes, each of which fits by itself."""
    times = {"signseries": _seconds_per_fit(2), "1 thread": _seconds_per_fit(1)}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        times["2 processes"] = max(pool.map(_seconds_per_fit, (1, 1))) / 2
    return [{"case": "model 3, per fit", "method": n, "seconds": own} for n, own in times.items()]
