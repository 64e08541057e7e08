"""Time, peak memory and held-out error, measured together."""

import functools
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

from signseries.kernels._compile import kernel
from signseries.kernels._lanes import WIDTH, lanes_of
from signseries.kernels._layout import group_entries, lane_zeros, pack
from signseries.kernels._rows import NEWTON, RowPasses
from signseries.kernels._threads import Team
from signseries.kernels._weigh import Objective, pack_settings
from signseries.series._fit import SeriesEngine
from signseries.solver._engine import Resources
from signseries.solver._sweeps import Problems
from signseries.support._types import Array

from ...harness.metrics import errors
from ...harness.runner import Row
from .cases import Split
from .methods import METHODS

_REPEAT_SECONDS = 2.0  # shorter work is repeated, and its best time counts
_MOST_REPEATS = 12
_SWEEPS = 4


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    """Return the seconds that `work` takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def traced(work: Callable[[], Any]) -> tuple[int, Any]:
    """Return the peak bytes of Python objects and arrays, and the result."""
    tracemalloc.start()
    try:
        result = work()
        return tracemalloc.get_traced_memory()[1], result
    finally:
        tracemalloc.stop()


def compare(split: Split, rank: int, methods: list[str], iterations: int) -> list[Row]:
    """Measure methods on one split, taking turns so that a slow spell hits them all."""
    rows: dict[str, Row] = {}
    times: dict[str, list[float]] = {name: [] for name in methods}
    for _ in range(_MOST_REPEATS):
        for name in methods:
            if sum(times[name]) > _REPEAT_SECONDS:
                continue

            def fit(limit: int = iterations, name: str = name) -> Any:
                return METHODS[name](split, rank, limit)

            if name in rows:
                times[name].append(timed(fit)[0])
                continue
            if name.startswith(("pyttb", "TensorLy")):
                # Tracing would slow a peer, so a short fit gives its memory, and warms it.
                peak, _ = traced(lambda: fit(min(iterations, 12)))
                seconds, fitted = timed(fit)
            else:
                peak, (seconds, fitted) = traced(lambda: timed(fit))
            given = split.training.indices.nbytes + split.training.values.nbytes
            rows[name] = {"method": name, "scale": fitted.scale, "peak_bytes": peak + given}
            if fitted.predict is not None:
                rows[name] |= errors(fitted.predict(split.indices), split.truth)
            times[name].append(seconds)
    return [row | {"seconds": min(times[n]) * row["scale"]} for n, row in rows.items()]


def best_seconds(calls: dict[str, Callable[[], Any]], turns: int = 20) -> dict[str, float]:
    """Time short calls in turns, and return the best of each."""
    times = [[timed(call)[0] for call in calls.values()] for _ in range(turns)]
    return dict(zip(calls, np.min(times, axis=0), strict=True))


def seconds_per_sweep(training: Any, rank: int) -> float:
    """Time the first sweeps of 32 levels, none of which can stop so early."""
    with SeriesEngine(training, Resources()) as engine:
        starts = engine.random_factors(32, rank, np.random.default_rng(0))
        objective = Objective("squared_hinge", None)
        problems = Problems(objective, np.linspace(-2, 1, 32), np.ones(32), starts, 0, _SWEEPS)
        # The first solve also lays the entries out.
        return min(timed(lambda: engine.solve(problems))[0] for _ in range(3)) / _SWEEPS


@kernel
def _multiply_add(memory: Array, rounds: int) -> None:
    """Run twelve independent chains, enough to keep every FMA unit busy."""
    v = lanes_of(memory)
    x, y, a, b, c, d, e, f = v[0], v[1], v[2], v[3], v[4], v[5], v[6], v[7]
    g, h, i, j, k, m = v[8], v[9], v[10], v[11], v[12], v[13]
    for _ in range(rounds):
        a, b, c, d, e, f = (a * x + y, b * x + y, c * x + y, d * x + y, e * x + y, f * x + y)
        g, h, i, j, k, m = (g * x + y, h * x + y, i * x + y, j * x + y, k * x + y, m * x + y)
    v[2] = a + b + c + d + e + f + g + h + i + j + k + m


def arithmetic_rates(shape: tuple[int, ...], rank: int = 15) -> dict[str, float]:
    """Return one core's float32 GFLOP/s: its FMA peak, and a logistic row update's.

    Only the update's linear algebra counts, not the loss or the Cholesky solves: per
    entry, the design and score twice (6r), the gradient (2r), and the weighted lower
    triangle of the Hessian (r + r (r + 1)).
    """
    rng, rounds = np.random.default_rng(0), 5_000_000
    indices = np.argwhere(np.ones(shape)).astype(np.int32, order="C")
    values = rng.normal(size=len(indices)).astype(np.float32)
    start = rng.normal(0, 0.3, (WIDTH, sum(shape), rank))
    settings, memory = (pack_settings(np.linspace(-1, 1, WIDTH), 1.0), lane_zeros(14) + 0.5)
    peaks, updates = [], []
    with Team(1) as team:
        slices = group_entries(indices, values, None, shape, 0, team)
        passes = RowPasses(Objective("logistic", None), rank, team)
        for _ in range(30):
            peaks.append(timed(lambda: _multiply_add(memory, rounds))[0])
            update = functools.partial(passes.run, NEWTON, slices, pack(start), settings)
            updates.append(timed(update)[0])
    flops = len(values) * (9 * rank + rank * (rank + 1))
    return {
        "FMA peak": WIDTH * 24 * rounds / min(peaks) / 1e9,
        "row update": WIDTH * flops / min(updates) / 1e9,
    }


def start_up_seconds() -> dict[str, float]:
    """Time a new process up to its first small fit, with an empty and a filled cache."""
    found = {}
    with tempfile.TemporaryDirectory() as cache:
        settings: Row = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "capture_output": True}
        for name, rank in (("first process", 2), ("later process, new rank", 7)):
            program = f"import numpy, signseries; signseries.SignSeries({rank}).fit(numpy.eye(9))"
            run = functools.partial(
                subprocess.run, [sys.executable, "-c", program], check=True, **settings
            )
            found[name] = timed(run)[0]
    return found
