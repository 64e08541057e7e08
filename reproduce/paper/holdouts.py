"""The runs that Figure 5 and Table 2 share: held-out folds of the real tensors."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from data_loaders import load_mrn114, load_nips
from signseries.entries._arrangement import first_twin
from signseries.modes._structure import symmetry_of
from signseries.sources._adapters import read_data
from signseries.support._types import Array

from ..harness.digests import fingerprint
from ..harness.metrics import measure_dense
from ..harness.runner import Harness, Row, seed_of
from .methods import UNFOLDING, VARIANTS, compared, make_method

_RANKS = (3, 6, 9, 12, 15)
CONSTANT = ["default", "global mean", "fibre mean", "fibre median"]  # methods that take no rank
#: What --set takes, and whether it may have several values.
SETTINGS = {"rank": True, "observed": True, "replicates": False}


def stratified_folds(tensor: Array, count: int, seed: int) -> Array:
    """Give each entry a fold, so that every fold has the same share of each value."""
    shuffled = np.random.default_rng(seed).permutation(tensor.size)
    order = shuffled[np.argsort(tensor.flat[shuffled], kind="stable")]
    folds = np.empty(tensor.size, int)
    folds[order] = np.arange(tensor.size) % count
    return folds.reshape(tensor.shape)


#: The paper's missing percentages, and their numbers of folds. At 67, one fold is for training.
FOLDS = {20: 5, 33: 3, 50: 2, 67: 3}


def _count_folds(missing: int) -> int:
    return FOLDS.get(missing) or 100 // min(missing, 100 - missing)


def _test_set(tensor: Array, missing: int, fold: int, seed: int) -> Array:
    """Tell which entries a fold holds out. The smaller sides of the folds never overlap."""
    if missing in FOLDS:
        smaller = stratified_folds(tensor, FOLDS[missing], seed) == fold
    else:  # a multiplier near 100 / golden ratio spreads each fold over the hundred places
        places = stratified_folds(tensor, 100, seed) * 61 % 100
        smaller = places // min(missing, 100 - missing) == fold
    return ~smaller if missing > 50 else smaller


def holdout(
    shared: tuple[Array, Any],
    seed: int,
    dataset: str,
    missing: int,
    repeat: int,
    fold: int,
    method: str,
    rank: int,
    resolution: int,
    own: Any = None,
) -> Row:
    """Measure one method on the observed entries of one held-out fold."""
    (tensor, twins), labels = shared, (seed, "holdout", dataset, missing, repeat)
    test = _test_set(tensor, missing, fold, seed_of(*labels))
    if twins:  # the upper triangle decides for both
        test = test[tuple(first_twin(np.argwhere(test | True), twins).T)].reshape(test.shape)
    own_seed = seed_of(*labels, fold, method, rank)
    estimator = own(rank) if own else make_method(method, rank, resolution, own_seed)
    return measure_dense(estimator, np.where(test, np.nan, tensor), np.where(test, tensor, np.nan))


def _tensor(harness: Harness, dataset: str) -> tuple[str, Array]:
    if harness.data:
        return harness.data
    tensor = (load_mrn114() if dataset == "MRN-114" else load_nips("table2")).tensor
    return (
        (f"{dataset} (part)", tensor[::3, ::3, :12])
        if harness.size == "tiny"
        else (dataset, tensor)
    )


def run_holdouts(
    harness: Harness, dataset: str, rates: tuple[int, ...], variants: bool
) -> pd.DataFrame:
    """Run every method and rank at these missing percentages, or as the user has set."""
    (dataset, tensor), grid = _tensor(harness, dataset), harness.grid
    rates = tuple(round(100 * (1 - own)) for own in grid.get("observed", ())) or rates
    if not all(0 < missing < 100 for missing in rates):
        raise ValueError("from 1 to 99% of the entries must be missing, to be held out")
    methods = *compared(tensor.ndim), "median", *VARIANTS * variants, *harness.methods
    methods = tuple(name for name in methods if name not in CONSTANT)
    fitted = product(methods, grid.get("rank", harness.pick(_RANKS, (3, 9), (3, 6))))
    each, runs = [*fitted, *((name, 0) for name in CONSTANT)], []
    for missing, repeat in product(rates, range(*grid.get("replicates", [harness.pick(5, 1, 1)]))):
        for fold, (method, rank) in product(range(harness.pick(_count_folds(missing), 1, 2)), each):
            slow = method.startswith(UNFOLDING) or method in (*VARIANTS, "default")
            if not slow or (fold == 0 and repeat < 2):  # the paper has none of the slow ones
                labels = {"dataset": dataset, "missing": missing, "repeat": repeat, "fold": fold}
                runs.append(labels | {"method": method, "rank": rank, "resolution": 20})
    # The paper's protocol lets MRN-114's mirror images into the training set; a user's does not.
    twins = harness.data and symmetry_of(*read_data(tensor), "auto").pair
    return harness.run(holdout, runs, (tensor, twins), fingerprint((tensor, twins)))
