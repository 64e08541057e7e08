"""Inference after filling categories: a logistic regression, and a middle category's share."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

import signseries as ss
from signseries.support._normal import cdf

from ..harness.runner import Row, seed_of

_ROWS, _SLOPE = 300, 1.0
_CUTS = (-0.6, 0.6)  # of a standard normal number, between three stages


def _logistic(table: Any) -> tuple[float, float]:
    """Return the slope of the event on the dose, and its variance."""
    x, y = (
        np.column_stack([np.ones(len(table)), table["dose"]]),
        (table["event"] == "yes").to_numpy(float),
    )
    slopes = np.zeros(2)
    for _ in range(8):
        shares = 1 / (1 + np.exp(-x @ slopes))
        covariance = np.linalg.inv((x.T * shares * (1 - shares)) @ x)
        slopes += covariance @ x.T @ (y - shares)
    return slopes[1], covariance[1, 1]


def categories(_: None, seed: int, design: str, mechanism: str, draw: int) -> list[Row]:
    """Hide parts of a yes or no, of its predictor and of a stage, more often in older cases."""
    rng = np.random.default_rng(seed_of(seed, "categories", draw))
    age = rng.normal(size=_ROWS)
    dose, hidden = (
        0.5 * age + rng.normal(0, 0.75**0.5, _ROWS),
        0.8 * age + rng.normal(0, 0.6, _ROWS),
    )
    table = pd.DataFrame(
        {
            "age": age,
            "dose": dose,
            "event": np.where(_SLOPE * dose > rng.logistic(size=_ROWS), "yes", "no"),
            "stage": np.take(["early", "middle", "late"], np.searchsorted(_CUTS, hidden)),
        }
    )
    for name in ("dose", "event", "stage"):
        table[name] = table[name].mask(age + rng.normal(size=_ROWS) > 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        copies = ss.impute(table, random_state=rng, n_jobs=1)
    shares = np.array([np.mean(copy["stage"] == "middle") for copy in copies])
    slopes, variances = np.transpose([_logistic(copy) for copy in copies])
    pooled = ss.pool(np.c_[slopes, shares], np.c_[variances, shares * (1 - shares) / _ROWS])
    truths = {
        "logistic slope": _SLOPE,
        "middle category's share": float(np.ptp(cdf(np.array(_CUTS)))),
    }
    return [
        {"method": "impute and pool", "quantity": quantity, "miss": row.estimate / truth - 1}
        | {"covered": row.lower <= truth <= row.upper}
        for (quantity, truth), row in zip(truths.items(), pooled.itertuples(), strict=True)
    ]
