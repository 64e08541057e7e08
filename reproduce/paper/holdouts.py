"""The runs that Figure 5 and Table 2 share: held-out folds of the real tensors."""

from itertools import product

import numpy as np
import pandas as pd

from data_loaders import load_mrn114, load_nips
from signseries.support._types import Array

from ..harness.metrics import measure
from ..harness.runner import Harness, Row, seed_of
from .methods import COMPARED, UNFOLDINGS, VARIANTS, make_method

_RANKS = (3, 6, 9, 12, 15)
CONSTANT = ["fibre mean", "global mean"]  # the methods that have no rank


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
    estimator = make_method(method, rank, resolution, seed_of(*labels, fold, method, rank))
    return measure(estimator, np.where(test, np.nan, tensor), np.where(test, tensor, np.nan))


def run_holdouts(harness: Harness, dataset: str, rates: tuple[int, ...]) -> pd.DataFrame:
    """Run every method and rank on a data set, at these missing percentages."""
    tensor = (load_mrn114() if dataset == "MRN-114" else load_nips("table2")).tensor
    if harness.size == "tiny":
        tensor, dataset = tensor[::2, ::2, :12], f"{dataset} (part)"
    ranks = harness.pick(_RANKS, (3, 9), (3, 6))
    fitted = [
        (m, rank) for m in (*COMPARED, "median", *VARIANTS * (rates == (20,))) for rank in ranks
    ]
    runs = []
    for missing, repeat in product(rates, range(harness.pick(5, 1, 1))):
        for fold, (method, rank) in product(
            range(harness.pick(FOLDS[missing], 1, 2)),
            [*fitted, ("global mean", 0), ("fibre mean", 0)],
        ):
            # These are slow, and the paper has none of them here.
            if method not in (*UNFOLDINGS, *VARIANTS) or (fold == 0 and repeat < 2):
                labels = dataset, missing, repeat, fold, method, rank, 20
                names = ["dataset", "missing", "repeat", "fold", "method", "rank", "resolution"]
                runs.append(dict(zip(names, labels, strict=True)))
    return harness.run(holdout, runs, tensor)
