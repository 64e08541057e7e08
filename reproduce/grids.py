"""Which runs make up Figures 3 to 5 and Table 2."""

from itertools import product

import pandas as pd

from data_loaders import load_mrn114, load_nips

from .experiments import FOLDS, UNFOLDINGS, holdout, simulation
from .harness import Harness

_METHODS = ("NonParaT", *UNFOLDINGS, "CPT", "default")
_RANKS = (3, 6, 9, 12, 15)


def _simulations(harness: Harness, points: list[tuple[int, float]], fig3: bool) -> pd.DataFrame:
    runs = []
    for model, (d, observed), replicate, method in product(
        (1, 2, 3, 4), points, range(harness.pick(30, 2, 2)), (*_METHODS, "exact signs")
    ):
        # The published NonParaT line of model 1 in Figure 3 keeps H = 10.
        fixed = fig3 and model == 1 and method in ("NonParaT", "exact signs")
        runs.append(
            {
                "model": model,
                "d": d,
                "observed": observed,
                "replicate": replicate,
                "method": method,
                "resolution": 10 if fixed else 10 + (d - 15) // 5,
            }
        )
    return harness.run(simulation, runs)


def fig3(harness: Harness) -> pd.DataFrame:
    """Error against dimension, fully observed."""
    sizes = harness.pick(range(15, 61, 5), (15, 30, 45, 60), (15, 20))
    return _simulations(harness, [(d, 1.0) for d in sizes], fig3=True)


def fig4(harness: Harness) -> pd.DataFrame:
    """Error against the observed fraction."""
    tenths = harness.pick(range(3, 11), (3, 5, 7, 10), (3, 10))
    d = harness.pick(40, 40, 15)
    return _simulations(harness, [(d, tenth / 10) for tenth in tenths], fig3=False)


def _holdouts(harness: Harness, dataset: str, rates: tuple[int, ...]) -> pd.DataFrame:
    tensor = (load_mrn114() if dataset == "MRN-114" else load_nips("table2")).tensor
    if harness.size == "tiny":
        tensor, dataset = tensor[::2, ::2, :12], f"{dataset} (part)"
    ranks = harness.pick(_RANKS, (3, 9), (3, 6))
    fitted = [(m, rank) for m in (*_METHODS, "median") for rank in ranks]
    runs = []
    for missing, repeat in product(rates, range(harness.pick(5, 1, 1))):
        for fold, (method, rank) in product(
            range(harness.pick(FOLDS[missing], 1, 2)),
            [*fitted, ("global mean", 0), ("fibre mean", 0)],
        ):
            # The paper has no NonParaM here, and it costs three fits per split.
            if method not in UNFOLDINGS or (fold == 0 and repeat < 2):
                labels = dataset, missing, repeat, fold, method, rank, 20
                names = ["dataset", "missing", "repeat", "fold", "method", "rank", "resolution"]
                runs.append(dict(zip(names, labels, strict=True)))
    return harness.run(holdout, runs, tensor)


def fig5(harness: Harness) -> pd.DataFrame:
    """Held-out error on MRN-114 against rank, at four missing rates."""
    return _holdouts(harness, "MRN-114", tuple(FOLDS))


def table2(harness: Harness) -> pd.DataFrame:
    """Held-out error on both real tensors, with 20% missing."""
    parts = [_holdouts(harness, dataset, (20,)) for dataset in ("MRN-114", "NIPS")]
    return pd.concat(parts, ignore_index=True)
