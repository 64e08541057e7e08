"""Inference after filling: multiple imputation, beside complete cases and one fill."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import stdtrit

import signseries as ss
from data_loaders._benchmark import find_file
from signseries.support._extras import require
from signseries.support._types import Array

from ..harness.availability import real_data_problem
from ..harness.runner import Harness, Row, seed_of
from .categories import categories

_SLOPE, _MISSING = 0.6, 0.35
_MECHANISMS = ("completely at random", "where the outcome is high", "where it is high itself")
_PANELS = {
    "Gasoline": ("country", ["lgaspcar", "lincomep", "lrpmg", "lcarpcap"]),
    "Produc": ("state", ["gsp", "pcap", "pc", "emp", "unemp"]),
}
_Result = tuple[Array, Array, float]  # estimates, their variances, and the degrees of freedom


def simulated(design: str, rng: np.random.Generator) -> Array:
    """Return the outcome, its predictor with a mean of 1, and a second predictor."""
    if design == "flat table":
        other = rng.normal(size=150)
        predictor = 1 + 0.5 * other + rng.normal(0, 0.87, 150)
        effects = np.zeros(())
    else:  # 40 units x 8 years; the predictor drifts, and goes with each unit's effect
        effects, other = rng.normal(size=(40, 1)), rng.normal(size=(40, 8))
        predictor = 1 + 0.5 * effects + 0.3 * other + rng.normal(0, 0.5, (40, 8)).cumsum(axis=1)
    outcome = effects + _SLOPE * predictor + 0.4 * other + rng.normal(0, 0.7, other.shape)
    return np.stack([outcome, predictor, other], axis=-1)


def with_gaps(full: Array, mechanism: str, rng: np.random.Generator) -> Array:
    """Hide about a third of the predictor."""
    cause = full[..., 1 if "itself" in mechanism else 0]
    scores = rng.normal(size=cause.shape)
    if "random" not in mechanism:
        scores += (cause - cause.mean()) / cause.std()
    data = full.copy()
    data[scores > np.quantile(scores, 1 - _MISSING), 1] = np.nan
    return data


def regression(data: Array, differences: bool = False) -> _Result:
    """Regress the first variable on the others, on whole rows; in a panel, within each unit."""
    data = np.where(np.isnan(data).any(axis=-1, keepdims=True), np.nan, data)
    units = 1
    if differences:
        data = np.diff(data, axis=1)
    elif data.ndim == 3:
        data = data[~np.isnan(data).all(axis=(1, 2))]
        data, units = data - np.nanmean(data, axis=1, keepdims=True), len(data)
    rows = data.reshape(-1, data.shape[-1])
    rows = rows[~np.isnan(rows[:, 0])] - np.nanmean(rows, axis=0)
    slopes, (squares,), *_ = np.linalg.lstsq(rows[:, 1:], rows[:, 0], rcond=None)
    freedom = len(rows) - len(slopes) - units
    return (
        slopes,
        squares / freedom * np.linalg.inv(rows[:, 1:].T @ rows[:, 1:]).diagonal(),
        freedom,
    )


def analysis(data: Array) -> tuple[Array, Array, Array]:
    """Return the predictor's slope and mean, their variances, and their degrees of freedom."""
    slopes, variances, freedom = regression(data)
    means = data[..., 1] if data.ndim == 2 else np.nanmean(data[..., 1], axis=1)
    means = means[~np.isnan(means)]
    count = len(means)
    return (
        np.r_[slopes[0], means.mean()],
        np.r_[variances[0], means.var(ddof=1) / count],
        np.r_[freedom, count - 1],
    )


def inference(
    _: None, seed: int, design: str, mechanism: str, draw: int, compare: bool
) -> list[Row]:
    """Analyse one simulated data set by each method."""
    rng = np.random.default_rng(seed_of(seed, "inference", design, mechanism, draw))
    data = with_gaps(simulated(design, rng), mechanism, rng)
    settings: Row = {"variables": -1, "n_jobs": 1, "random_state": rng}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        estimates, variances, freedom = zip(
            *map(analysis, ss.impute(data, **settings)), strict=True
        )
        pooled = ss.pool(estimates, variances, freedom[0])
        found = {"impute and pool": (pooled["estimate"], pooled["se"] ** 2, pooled["df"])}
        found["complete cases"] = analysis(data)
        if compare:
            found["one fill"] = analysis(ss.complete(data, **settings).fill(data))
    return [
        {"method": method, "quantity": quantity, "miss": estimate / truth - 1}
        | {"covered": abs(estimate - truth) <= stdtrit(df, 0.975) * variance**0.5}
        for method, result in found.items()
        for quantity, truth, estimate, variance, df in zip(
            ("slope", "mean"), (_SLOPE, 1), *result, strict=True
        )
    ]


def real_panel(_: None, seed: int, design: str, draw: int) -> list[Row]:
    """Hide a quarter of a real panel, and measure how far the coefficients move."""
    unit, columns = _PANELS[design]
    table = require("rdata", "data").read_rda(find_file(f"{design}.rda"))[design]
    full = table.sort_values([unit, "year"])[columns].to_numpy(float)
    full = (full if design == "Gasoline" else np.log(full)).reshape(
        table[unit].nunique(), -1, len(columns)
    )
    data = np.where(np.random.default_rng(draw).random(full.shape) < 0.25, np.nan, full)
    settings: Row = {"n_jobs": 1, "random_state": seed_of(seed, design, draw)}
    copies = {
        "impute and pool": ss.impute(data, **settings),
        "one fill": [ss.complete(data, **settings).fill(data)],
    }
    rows = []
    for quantity, differences in (("fixed effects", False), ("first differences", True)):
        slopes, variances, _freedom = regression(full, differences)
        for method, own in copies.items():
            moved = np.mean([regression(copy, differences)[0] for copy in own], axis=0) - slopes
            shift = np.mean(np.abs(moved) / variances**0.5)
            rows.append(
                {
                    "mechanism": _MECHANISMS[0],
                    "method": method,
                    "quantity": quantity,
                    "shift": shift,
                }
            )
    return rows


def compute(harness: Harness) -> pd.DataFrame:
    """Simulate each design under each mechanism, and then use the real panels."""
    sets, compared = harness.pick((250, 30), (20, 4), (1, 1))  # one fill is slow, and plainly off
    settings = [(design, own) for design in ("flat table", "panel") for own in _MECHANISMS[:2]]
    runs = [
        {"design": design, "mechanism": mechanism, "draw": draw, "compare": draw < compared}
        for design, mechanism in harness.pick(
            [*settings, ("flat table", _MECHANISMS[2])], settings, settings[:1]
        )
        for draw in range(sets if "itself" not in mechanism else compared)
    ]
    results = [harness.run(inference, runs).drop(columns="compare")]
    if harness.size != "tiny":
        labels = {"design": "categories", "mechanism": "where the age is high"}
        results.append(harness.run(categories, [labels | {"draw": n} for n in range(sets)]))
    if harness.size == "full" and not real_data_problem():
        results.append(
            harness.run(real_panel, [{"design": d, "draw": n} for d in _PANELS for n in range(6)])
        )
    return pd.concat(results, ignore_index=True)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return bias and coverage for the simulations, and the shift for the real panels."""
    rows = []
    for (design, mechanism, quantity, method), runs in results.groupby(
        ["design", "mechanism", "quantity", "method"], sort=False
    ):
        row = {
            "data": design if design in _PANELS else f"{design} (synthetic)",
            "missing": mechanism,
        }
        row |= {"of": quantity, "method": method, "data sets": str(len(runs))}
        if design in _PANELS:
            row["shift in standard errors"] = f"{runs['shift'].mean():.2f}"
        else:
            row["bias"] = f"{runs['miss'].mean():+.1%}"
            row["95% intervals cover"] = f"{runs['covered'].astype(float).mean():.1%}"
        rows.append(row)
    return pd.DataFrame(rows).fillna("")
