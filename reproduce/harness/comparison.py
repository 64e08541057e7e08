"""Comparing any estimators on any data, with the code that runs the paper's figures."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders._files import cache_folder
from signseries.api._protocol import is_estimator
from signseries.entries._hold_out import shuffled_cells
from signseries.entries._observed import subset
from signseries.modes._structure import symmetry_of
from signseries.sources._adapters import read_data, with_labels
from signseries.support import _checks
from signseries.support._cluster import check_executor

from .digests import fingerprint
from .metrics import measure
from .runner import Harness, Row, seed_of

_COLUMNS = ["method", "data", "repeat", "mae", "rmse", "seconds"]
_ERRORS = ["mae", "rmse"]


def comparison(shared: Any, seed: int, method: str, data: str, repeat: int, own: Any) -> Row:
    """Measure one estimator on one random split; all get the same."""
    entries, labels, twins, missing = shared
    lots = shuffled_cells(
        entries, np.random.default_rng(seed_of(seed, "compare", data, repeat)), twins
    )
    hidden = lots < np.clip(round(missing * (lots.max() + 1)), 1, lots.max())
    training, test = with_labels(subset(entries, ~hidden), labels), subset(entries, hidden)
    start = time.perf_counter()
    return measure(own, training, test.indices, test.values) | {
        "seconds": time.perf_counter() - start
    }


def _read(name: str, Y: Any) -> tuple[Any, ...]:
    entries, labels = read_data(Y)
    if entries.censored is not None or entries.weights is not None:
        raise ValueError(f"compare scores plain values, but {name!r} has weights or limits")
    return entries, labels, symmetry_of(entries, labels, "auto")


def _check_names(what: str, given: Any) -> None:
    if not isinstance(given, Mapping) or not given or not all(isinstance(n, str) for n in given):
        raise TypeError(f"{what} must be a dictionary with at least one item, and names as keys")


def compare(
    methods: Mapping[str, Any],
    data: Mapping[str, Any],
    repeats: int = 5,
    missing: float = 0.2,
    seed: int = 0,
    *,
    cache: Any = None,
    n_jobs: int | None = 1,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Measure estimators on the same held-out entries of each data set.

    Each finished run is cached, so an interrupted or extended comparison resumes. A run is
    repeated if its data, its estimator, any of your code that the estimator uses, or any
    installed package has changed. Files that an estimator reads by itself are not watched.

    Parameters
    ----------
    methods : dict of name to estimator
        Anything with ``fit(observations)`` and ``predict(indices)``. Each run fits a copy.
    data : dict of name to data
        In any form that `SignSeries.fit` takes. It may have gaps.
    repeats : int, default 5
    missing : float in (0, 1), default 0.2
        The share of the observed coordinates that each repeat holds out, at random. In
        symmetric data, an entry is held out together with its mirror image.
    seed : int, default 0
        Decides the splits.
    cache : path, optional
        The folder for finished runs; by default in the user's cache.
    n_jobs : int or None, default 1
        Runs at a time, on threads. With more than one, the times disturb each other.
    executor : dask.distributed.Client, optional
        Run on this cluster instead.
    progress : bool, default True
        Show the progress, when stderr is a terminal.

    Returns
    -------
    pandas.DataFrame
        One row per run, with the columns method, data, repeat, mae, rmse and seconds. If a
        method raises, or predicts NaN or the wrong shape, a warning names it and the run, and
        that row has NaN. `summarise` gives means and paired differences.
    """
    _check_names("methods", methods)
    _check_names("data", data)
    check_executor(executor)
    if wrong := [name for name, own in methods.items() if not is_estimator(own)]:
        raise TypeError(f"the method {wrong[0]!r} is no estimator: it needs fit and predict")
    repeats, missing = _checks.whole("repeats", repeats, 1), _checks.share("missing", missing)
    folder, seed = Path(cache or cache_folder() / "runs"), _checks.whole("seed", seed, 0)
    harness = Harness(
        folder, "full", seed, _checks.jobs(n_jobs), executor, methods, progress=progress
    )
    parts = []
    for name, read in {name: _read(name, Y) for name, Y in data.items()}.items():
        runs = [{"method": m, "data": name, "repeat": n} for m in methods for n in range(repeats)]
        contents = read[0].indices, read[0].values, read[0].shape, read[1], missing
        found = harness.run(comparison, runs, (*read, missing), fingerprint(contents))
        parts.append(pd.DataFrame(runs).merge(found, "left") if len(found) else pd.DataFrame(runs))
    for failure in harness.failures:
        _checks.warn(str(failure))
    return pd.concat(parts, ignore_index=True).reindex(columns=_COLUMNS)


def summarise(runs: pd.DataFrame, baseline: str | None = None) -> pd.DataFrame:
    """Return each method's mean errors, and its paired differences from a baseline.

    All methods see the same splits, so a difference is usually far more precise than the two
    errors are. The standard errors are over the splits of the data at hand. They do not say
    how the methods would compare on new data.

    Parameters
    ----------
    runs : pandas.DataFrame
        As `compare` returns them.
    baseline : str, optional
        The method to subtract; by default the first.

    Returns
    -------
    pandas.DataFrame
        Indexed by data and method. For each of mae and rmse it has the mean, and the columns
        that end in _se, _difference and _difference_se. `seconds` is the mean time, and `runs`
        counts those that did not fail.
    """
    names = list(runs["method"].unique())
    baseline = _checks.choice("baseline", names[0] if baseline is None else baseline, names)
    theirs = runs.loc[runs["method"] == baseline, ["data", "repeat", *_ERRORS]]
    paired = runs.merge(theirs, "left", ["data", "repeat"], suffixes=("", "_baseline"))
    columns: dict[str, Any] = {}
    for error in _ERRORS:
        paired[f"{error}_difference"] = paired[error] - paired[f"{error}_baseline"]
        for name in (error, f"{error}_difference"):
            columns |= {name: (name, "mean"), f"{name}_se": (name, "sem")}
    groups = paired.groupby(["data", "method"], sort=False)
    return groups.agg(**columns, seconds=("seconds", "mean"), runs=("mae", "count"))
