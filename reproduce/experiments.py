"""The single runs behind Figures 3 to 5, Table 2 and the rates."""

from typing import Any

import numpy as np

from data_loaders import simulate
from signseries import SignSeries, baselines
from signseries._types import Array

from .harness import Row, seed_of

UNFOLDINGS = ("NonParaM 1", "NonParaM 2", "NonParaM 3")


def make_method(name: str, rank: int, resolution: int, seed: int) -> Any:
    """Return a method by its name in the results. Runs are parallel, so fits are not."""
    common: dict[str, Any] = {"random_state": seed, "n_jobs": 1, "progress": False}
    # As in the authors' scripts: logistic loss, and one least-squares start.
    paper = SignSeries.paper(
        rank, resolution, "logistic", init="least_squares", n_starts=1, tol=3e-3, **common
    )
    if name in UNFOLDINGS:
        return baselines.Unfolded(paper, mode=UNFOLDINGS.index(name))
    return {
        "NonParaT": paper,
        "default": SignSeries(rank, resolution, **common),
        "median": SignSeries(rank, resolution, target="median", **common),
        "CPT": baselines.CP(rank, **common),
        "global mean": baselines.GlobalMean(),
        "fibre mean": baselines.FibreMean(),
    }[name]


def errors(estimate: Array, truth: Array) -> Row:
    """Return both errors, since on discrete data they rank methods differently."""
    miss = estimate - truth
    return {"mae": np.abs(miss).mean(), "rmse": np.sqrt(np.square(miss).mean())}


def exact_signs(data: Array, signal: Array, resolution: int) -> Array:
    """Return Algorithm 1's estimate if every classifier were perfect."""
    low, high, count = np.nanmin(data), np.nanmax(data), 2 * resolution + 1
    positive = np.searchsorted(np.linspace(low, high, count), signal, "right")
    return low + (high - low) * positive / count


def simulation(
    _: None,
    seed: int,
    model: int,
    d: int,
    observed: float,
    replicate: int,
    method: str,
    resolution: int,
) -> Row:
    """Measure one method against the signal; all methods see the same data."""
    labels = seed, "simulation", model, d, observed, replicate
    data, signal, rank = simulate(model, d, observed, random_state=seed_of(*labels))
    if method == "exact signs":
        return errors(exact_signs(data, signal, resolution), signal)
    fitted = make_method(method, rank, resolution, seed_of(*labels, method)).fit(data)
    return errors(fitted.predict(), signal)


def stratified_folds(tensor: Array, count: int, seed: int) -> Array:
    """Give each entry a fold, so that every fold has the same share of each value."""
    shuffled = np.random.default_rng(seed).permutation(tensor.size)
    order = shuffled[np.argsort(tensor.flat[shuffled], kind="stable")]
    folds = np.empty(tensor.size, int)
    folds[order] = np.arange(tensor.size) % count
    return folds.reshape(tensor.shape)


#: Missing percentage -> number of folds. At 67, training and test are swapped.
FOLDS = {20: 5, 33: 3, 50: 2, 67: 3}


def holdout(
    tensor: Array,
    seed: int,
    dataset: str,
    missing: int,
    repeat: int,
    fold: int,
    method: str,
    rank: int,
    resolution: int,
) -> Row:
    """Measure one method on one held-out fold of a real tensor."""
    labels = seed, "holdout", dataset, missing, repeat
    test = stratified_folds(tensor, FOLDS[missing], seed_of(*labels)) == fold
    if missing > 50:
        test = ~test
    fitted = make_method(method, rank, resolution, seed_of(*labels, fold, method, rank))
    fitted.fit(np.where(test, np.nan, tensor))
    return errors(fitted.predict(np.argwhere(test)), tensor[test])
