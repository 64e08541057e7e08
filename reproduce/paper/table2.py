"""Table 2: held-out error on MRN-114 and NIPS."""

import pandas as pd

from ..harness.runner import Harness
from ..harness.style import published, styles_of
from .holdouts import CONSTANT, run_holdouts
from .summaries import summarise

_MISSING = 20  # percent


def compute(harness: Harness) -> pd.DataFrame:
    """Held-out error on both real tensors, or on the user's."""
    if harness.data:  # the variants only explain the published values
        return run_holdouts(harness, "", (_MISSING,), variants=False)
    parts = [run_holdouts(harness, own, (_MISSING,), variants=True) for own in ("MRN-114", "NIPS")]
    return pd.concat(parts, ignore_index=True)


def _cells(means: pd.Series, errors: pd.Series, form: str) -> list[str]:
    """Write each mean with its standard error, of which a single run has none."""
    spreads = (f" ({se:.2g})" if se > 0 else "" for se in errors)
    return [
        "" if pd.isna(own) else f"{own:{form}}{se}" for own, se in zip(means, spreads, strict=True)
    ]


def tabulate(runs: pd.DataFrame) -> pd.DataFrame:
    """Return both errors with standard errors, and the published MAE where it applies."""
    summary = summarise(runs, ["dataset", "rank"], ["repeat", "fold"])
    ranks, reference, rows = sorted(set(summary["rank"]) - {0}), published("table2"), []
    reference = reference[reference["x"].isin(ranks) & (runs["missing"] == _MISSING).all()]
    for dataset, part in summary.groupby("dataset"):
        form = ".3f" if 0.05 < part["mae"].median() < 10 else ".4g"
        for error in ("mae", "rmse"):
            for method, (label, *_) in styles_of(part["method"]).items():
                line = part[part["method"] == method].set_index("rank")
                line = line.reindex([0] * len(ranks) if method in CONSTANT else ranks)
                cells = _cells(line[error], line[f"{error}_se"], form)
                rows.append([dataset, error.upper(), label, *cells])
            printed = reference[(reference["panel"] == dataset) & (error == "mae")]
            for name, line in printed.groupby("method", sort=False):
                line = line.set_index("x").reindex(ranks)
                cells = _cells(line["value"], line["standard_error"], ".2f")
                rows.append([dataset, "MAE", f"published {name}", *cells])
    return pd.DataFrame(rows, columns=["data", "error", "method", *(f"r = {r}" for r in ranks)])
