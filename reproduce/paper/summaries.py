"""Means and standard errors over replicates."""

import pandas as pd

from .methods import UNFOLDING


def summarise(runs: pd.DataFrame, by: list[str], replicate: list[str]) -> pd.DataFrame:
    """Return each error's mean and standard error over replicates.

    A replicate's unfoldings are averaged first, as the paper describes.
    """
    runs = runs.assign(
        method=runs["method"].str.replace(rf"^{UNFOLDING}\d+$", "NonParaM", regex=True)
    )
    keys = [*by, "method"]
    each = runs.groupby(keys + replicate)[["mae", "rmse"]].mean().groupby(keys)
    return each.mean().join(each.sem().fillna(0).add_suffix("_se")).reset_index()
