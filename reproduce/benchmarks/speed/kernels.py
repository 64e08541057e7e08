"""The public loss and gradient at one level, beside the same in plain NumPy."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from signseries import kernels
from signseries.kernels import plain
from signseries.support._types import Array

from ...harness.runner import Row
from .cases import Split
from .measure import best_seconds

_LEVEL = 0.2


def _terms(scores: Array, signs: Array, gaps: Array) -> tuple[float, Array]:
    """Return the logistic loss, and its derivative by each score."""
    margins = scores * signs
    small = np.exp(-np.abs(margins))
    loss = np.vdot(gaps, np.maximum(-margins, 0) + np.log1p(small))
    return float(loss), -gaps * signs * np.where(margins > 0, small, 1) / (1 + small)


def _dense(factors: list[Array], signs: Array, gaps: Array) -> tuple[float, list[Array]]:
    a, b, c = factors
    pairs = (a[:, None] * b).reshape(-1, a.shape[1])
    loss, slopes = _terms(pairs @ c.T, signs, gaps)
    along = (slopes @ c).reshape(len(a), len(b), -1)
    return loss, [(along * b).sum(axis=1), (along * a[:, None]).sum(axis=0), slopes.T @ pairs]


def _gathered(
    factors: list[Array], at: Array, signs: Array, gaps: Array
) -> tuple[float, list[Array]]:
    a, b, c = (factor.T.take(own, axis=1) for factor, own in zip(factors, at, strict=True))
    loss, slopes = _terms((a * b * c).sum(axis=0), signs, gaps)
    gradients = [
        np.column_stack([np.bincount(own, row, len(factor)) for row in slopes * others])
        for factor, own, others in zip(factors, at, (b * c, a * c, a * b), strict=True)
    ]
    return loss, gradients


def gradient_calls(split: Split, rank: int, dense: bool) -> dict[str, Callable[[], Any]]:
    """Return each way, in float32 unless it says otherwise, with its data prepared already."""
    data, rng = split.training, np.random.default_rng(0)
    factors = [0.5 * rng.standard_normal((size, rank), np.float32) for size in data.shape]
    entries = kernels.Entries(data.indices, data.values, data.shape)
    double = kernels.Entries(data.indices, data.values, data.shape, dtype=np.float64)
    calls = {
        "signseries": partial(entries.loss_and_gradient, factors, _LEVEL),
        "signseries, float64": partial(double.loss_and_gradient, factors, _LEVEL),
    }
    if not dense:
        shifted, at = (data.values - _LEVEL).astype(np.float32), data.indices.T.astype(np.intp, "C")
        return calls | {
            "NumPy, gather and bincount": partial(
                _gathered, factors, at, np.sign(shifted), np.abs(shifted)
            )
        }
    values, mask = split.dense()
    shifted = ((values - _LEVEL) * mask).astype(np.float32).reshape(-1, data.shape[2])
    return calls | {"dense NumPy": partial(_dense, factors, np.sign(shifted), np.abs(shifted))}


def plain_rows(rng: np.random.Generator) -> list[Row]:
    """Time the readable gradient of `kernels.plain` beside vectorised NumPy, in float64."""
    count, rank, size = 500_000, 10, 200
    factors, values = tuple(rng.normal(size=(3, size, rank))), rng.normal(size=count)
    indices = rng.integers(size, size=(count, 3))
    calls = {
        "signseries": partial(plain.loss_gradient, factors, indices, values, 0.0),
        "NumPy": partial(_gathered, list(factors), indices.T.copy(), np.sign(values), abs(values)),
    }
    labels = {"case": "plain.loss_gradient", "entries": count, "rank": rank}
    return [
        labels | {"method": n, "seconds": own} for n, own in best_seconds(dict(calls), 5).items()
    ]
