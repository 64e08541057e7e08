"""NonParaT with no sweep at all: the signs of each level's least-squares start."""

import numpy as np
import pandas as pd

from data_loaders import load_mrn114, load_nips
from signseries import SignSeries
from signseries.support._types import Array

from ..harness.metrics import errors
from ..harness.runner import Harness, Row, seed_of
from .holdouts import FOLDS, stratified_folds

STARTS_ALONE = "NonParaT, starts alone"


def starts_alone(tensor: Array, seed: int, dataset: str, repeat: int, rank: int) -> Row:
    """Measure the starts on the first fold of a repeat, with 20% missing."""
    labels = seed, "holdout", dataset, 20, repeat
    test = stratified_folds(tensor, FOLDS[20], seed_of(*labels)) == 0
    # The median's weights are all 1, so this is plain least squares on each level's signs.
    model = SignSeries.paper(
        rank,
        20,
        "squared",
        target="median",
        aggregate="inner_signs",
        n_starts=1,
        tol=3e-3,
        random_state=seed_of(*labels, STARTS_ALONE, rank),
        n_jobs=1,
        progress=False,
    ).fit(np.where(test, np.nan, tensor))
    return errors(model.predict(np.argwhere(test)), tensor[test])


def run_starts_alone(harness: Harness, dataset: str, ranks: list[int]) -> pd.DataFrame:
    """Return runs in the form of `run_holdouts`."""
    tensor = (load_mrn114() if dataset == "MRN-114" else load_nips("table2")).tensor
    if harness.size == "tiny":
        tensor, dataset = tensor[::2, ::2, :12], f"{dataset} (part)"
    repeats = range(harness.pick(2, 1, 2))
    runs = [{"dataset": dataset, "repeat": n, "rank": rank} for n in repeats for rank in ranks]
    found = harness.run(starts_alone, runs, tensor)
    return found.assign(missing=20, fold=0, method=STARTS_ALONE, resolution=20)
