"""myFM's ordered probit, the strongest peer on ratings."""

import contextlib
import io
from typing import Any

import numpy as np

from data_loaders import Benchmark
from signseries.support._extras import require
from signseries.support._types import Array

from ...harness.runner import Row
from .measure import timed

_RANK, _SWEEPS = 10, 200  # as in its own benchmarks


def factorisation_machine(benchmark: Benchmark) -> Row:
    """Fit a matrix of whole ratings. Who rated what is a feature of both sides, as it is for us."""
    myfm, sparse = require("myfm", "bench"), require("scipy.sparse", "bench")
    seen = ~np.isnan(benchmark.data)
    sides = [
        sparse.hstack(
            [sparse.eye(len(own)), own / np.sqrt(np.maximum(own.sum(axis=1), 1))[:, None]], "csr"
        )
        for own in (seen, seen.T)
    ]
    given, scored = np.nonzero(seen), np.nonzero(~np.isnan(benchmark.truth))
    steps, grades = np.unique(benchmark.data[given], return_inverse=True)

    def blocks(at: tuple[Array, ...]) -> list[Any]:
        return [myfm.RelationBlock(own, side) for own, side in zip(at, sides, strict=True)]

    model, groups = myfm.MyFMOrderedProbit(rank=_RANK), [*seen.shape, *seen.shape[::-1]]
    settings = {"X_rel": blocks(given), "n_iter": _SWEEPS, "group_shapes": groups}
    with contextlib.redirect_stderr(io.StringIO()):  # its progress bar cannot be turned off
        seconds, _ = timed(lambda: model.fit(None, grades, **settings))
    estimate = np.full(seen.shape, np.nan)
    estimate[scored] = model.predict_proba(None, blocks(scored)) @ steps
    return {"method": "myFM, ordered probit", "seconds": seconds, "rmse": benchmark.error(estimate)}
