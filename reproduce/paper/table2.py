"""Table 2: held-out error on MRN-114 and NIPS."""

import pandas as pd

from ..harness.runner import Harness
from ..harness.style import METHODS, published
from .holdouts import CONSTANT, run_holdouts
from .methods import VARIANTS
from .summaries import summarise


def compute(harness: Harness) -> pd.DataFrame:
    """Held-out error on both real tensors, with 20% missing."""
    parts = [run_holdouts(harness, dataset, (20,)) for dataset in ("MRN-114", "NIPS")]
    return pd.concat(parts, ignore_index=True)


def tabulate(runs: pd.DataFrame) -> pd.DataFrame:
    """Return both errors with standard errors, and the published MAE."""
    summary = summarise(runs, ["dataset", "rank"], ["repeat", "fold"])
    ranks, reference = sorted(set(summary["rank"]) - {0}), published("table2")
    rows = []
    for dataset, part in summary.groupby("dataset"):
        for error in ("mae", "rmse"):
            for method, (label, *_) in (METHODS | {name: (name,) for name in VARIANTS}).items():
                line = part[part["method"] == method].set_index("rank")
                line = line.loc[[0] * len(ranks) if method in CONSTANT else ranks]
                pairs = zip(line[error], line[f"{error}_se"], strict=True)
                cells = [f"{mean:.3f} ({spread:.4f})" for mean, spread in pairs]
                rows.append([dataset, error.upper(), label, *cells])
            printed = reference[(reference["panel"] == dataset) & (error == "mae")]
            for method, line in printed.groupby("method", sort=False):
                line = line.set_index("x").loc[ranks]
                pairs = zip(line["value"], line["standard_error"], strict=True)
                cells = [f"{mean:.2f} ({spread:.3f})" for mean, spread in pairs]
                rows.append([dataset, "MAE", f"published {method}", *cells])
    return pd.DataFrame(rows, columns=["data", "error", "method", *(f"r = {r}" for r in ranks)])
