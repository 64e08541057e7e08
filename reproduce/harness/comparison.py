"""Comparing any estimators on any data, with the code that runs the paper's figures."""

import inspect
import time
from collections.abc import Mapping
from copy import deepcopy
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from data_loaders import Simulation
from data_loaders._files import cache_folder
from signseries.api._protocol import is_estimator
from signseries.entries._hold_out import shuffled_cells
from signseries.entries._observed import Observed, subset
from signseries.modes._structure import symmetry_of
from signseries.sources._adapters import Observations, read_data, with_labels
from signseries.support import _checks
from signseries.support._cluster import check_executor

from .digests import fingerprint
from .metrics import against_signal, is_method, measure
from .runner import Harness, Row, seed_of
from .style import add_legend, draw_line, new_figure, plain, styles_of

_ERRORS = ["mae", "rmse"]
_RESULTS = [*_ERRORS, "seconds"]
_USUAL_SHARE = 0.2


def _split(Y: Any, missing: Any, rng: np.random.Generator) -> tuple[Observations, Observed]:
    """Return the training entries and the hidden ones. Mirror images are hidden together."""
    entries, labels = read_data(Y)
    if entries.censored is not None or entries.weights is not None:
        raise ValueError("compare scores plain values, but this data has weights or limits")
    cells = shuffled_cells(entries, rng, symmetry_of(entries, labels, "auto"))
    if callable(missing):
        hidden = np.isin(
            cells, cells[np.asarray(missing(entries.shape, rng))[tuple(entries.indices.T)]]
        )
    else:
        count = round(_checks.share("missing", missing) * (cells.max() + 1))
        hidden = cells < np.clip(count, 1, cells.max())
    return with_labels(subset(entries, ~hidden), labels), subset(entries, hidden)


def _parameters(thing: Any) -> Any:
    """Return the names of the settings that a method or a function of data takes."""
    if is_estimator(thing):
        return thing.get_params() if hasattr(thing, "get_params") else ()
    return inspect.signature(thing).parameters if callable(thing) else ()


def _at(thing: Any, settings: Row) -> Any:
    """Return a method or a data set, with those of the swept settings that it takes."""
    if not (own := {name: settings[name] for name in settings if name in _parameters(thing)}):
        return thing
    return deepcopy(thing).set_params(**own) if is_estimator(thing) else partial(thing, **own)


def _drawn(shared: Any, seed: int, data: str, repeat: int, settings: Row) -> tuple[Any, ...]:
    """Return the training entries, and the coordinates and values to be scored on."""
    source, missing = _at(shared[0], settings), settings.get("missing", shared[1])
    rng = np.random.default_rng(seed_of(seed, "compare", data, repeat))
    if not callable(source) and missing is None:
        missing = _USUAL_SHARE
    if not (callable(source) or isinstance(source, Simulation)):
        training, test = _split(source, missing, rng)
        return training, test.indices, test.values
    Y, signal, *_ = source(rng) if callable(source) else source
    if missing is not None and "missing" not in _parameters(source):
        Y = _split(Y, missing, rng)[0]
    return against_signal(Y, signal)


def comparison(
    shared: Any, seed: int, method: str, data: str, repeat: int, own: Any, **settings: Any
) -> Row:
    """Measure one method on one draw or split; all get the same."""
    task = _drawn(shared, seed, data, repeat, settings)
    start = time.perf_counter()
    return measure(_at(own, settings), *task) | {"seconds": time.perf_counter() - start}


def _points(sweep: Mapping[str, Any], takers: list[Any]) -> list[Row]:
    """Return every combination of the swept settings."""
    for name in sweep:
        if name != "missing" and not any(name in _parameters(own) for own in takers):
            raise ValueError(f"sweep has {name!r}, which no method and no function of data takes")
    lists = (np.asarray(own, object).tolist() for own in sweep.values())
    return [dict(zip(sweep, point, strict=True)) for point in product(*lists)]


def _check_names(what: str, given: Any) -> None:
    if not isinstance(given, Mapping) or not given or not all(isinstance(n, str) for n in given):
        raise TypeError(f"{what} must be a dictionary with at least one item, and names as keys")


def compare(
    methods: Mapping[str, Any],
    data: Mapping[str, Any],
    repeats: int = 5,
    missing: Any = None,
    seed: int = 0,
    *,
    sweep: Mapping[str, Any] | None = None,
    cache: Any = None,
    n_jobs: int | None = 1,
    executor: Any = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Measure methods on the same draws of a simulation, or the same held-out entries of data.

    Each finished run is cached, so an interrupted or extended comparison resumes. A run is
    repeated if its data, its estimator, any of your code that the estimator uses, or any
    installed package has changed. Files that an estimator reads by itself are not watched.

    Parameters
    ----------
    methods : dict of name to method
        Anything with ``fit(observations)`` and ``predict(indices)``, of which each run fits a
        copy; or a function of the observations that returns a fitted model, as `complete` does.
    data : dict of name to data
        A function of a generator that returns data and its signal is called for each repeat,
        and the errors are against the whole signal. So are those for a `Simulation`. Other data
        is in any form that `SignSeries.fit` takes, and is scored on the entries that are hidden.
    repeats : int, default 5
    missing : float in (0, 1) or function, optional
        The share of the observed entries that each repeat hides at random, or a function of the
        shape and a generator that returns True for them; see `fibres`, `slices` and `blocks`.
        By default it is a fifth, and nothing for a function of data. In symmetric data, an
        entry is hidden together with its mirror image.
    seed : int, default 0
        Decides the draws and the splits.
    sweep : dict of name to values, optional
        Run at each of these numbers or texts. A name goes to the functions of data and the
        methods that have such a setting, or it is "missing".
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
        One row per run, with the columns method, data, any swept settings, repeat, mae, rmse and
        seconds. If a method raises, or predicts NaN or the wrong shape, a warning names it and
        the run, and that row has NaN. `summarise` and `plot` take this frame.
    """
    _check_names("methods", methods)
    _check_names("data", data)
    check_executor(executor)
    if wrong := [name for name, own in methods.items() if not is_method(own)]:
        raise TypeError(f"the method {wrong[0]!r} is no estimator: it needs fit and predict")
    points = _points(sweep or {}, [*methods.values(), *data.values()])
    grid = list(product(methods, points, range(_checks.whole("repeats", repeats, 1))))
    folder, seed = Path(cache or cache_folder() / "runs"), _checks.whole("seed", seed, 0)
    harness = Harness(
        folder, "full", seed, _checks.jobs(n_jobs), executor, methods, progress=progress
    )
    parts = []
    for name, source in data.items():
        _drawn((source, missing), seed, name, 0, points[0])  # a fault here is no method's
        runs = [{"method": m, "data": name, **point, "repeat": n} for m, point, n in grid]
        found = harness.run(comparison, runs, (source, missing), fingerprint((source, missing)))
        parts.append(pd.DataFrame(runs).merge(found, "left") if len(found) else pd.DataFrame(runs))
    for failure in harness.failures:
        _checks.warn(str(failure))
    return pd.concat(parts, ignore_index=True).reindex(columns=[*runs[0], *_RESULTS])


def _swept(runs: pd.DataFrame) -> list[str]:
    return list(runs.columns[2 : list(runs).index("repeat")])


def summarise(runs: pd.DataFrame, baseline: str | None = None) -> pd.DataFrame:
    """Return each method's mean errors, and its paired differences from a baseline.

    All methods see the same draws, so a difference is usually far more precise than the two
    errors are. For given data, the standard errors are over its splits, and do not say how the
    methods would compare on new data.

    Parameters
    ----------
    runs : pandas.DataFrame
        As `compare` returns them.
    baseline : str, optional
        The method to subtract; by default the first.

    Returns
    -------
    pandas.DataFrame
        Indexed by data, any swept settings, and method. For each of mae and rmse it has the mean,
        and the columns that end in _se, _difference and _difference_se. `seconds` is the mean
        time, and `runs` counts those that did not fail.
    """
    names = list(runs["method"].unique())
    baseline = _checks.choice("baseline", names[0] if baseline is None else baseline, names)
    keys = ["data", *_swept(runs)]
    theirs = runs.loc[runs["method"] == baseline, [*keys, "repeat", *_ERRORS]]
    paired = runs.merge(theirs, "left", [*keys, "repeat"], suffixes=("", "_baseline"))
    columns: dict[str, Any] = {}
    for error in _ERRORS:
        paired[f"{error}_difference"] = paired[error] - paired[f"{error}_baseline"]
        for name in (error, f"{error}_difference"):
            columns |= {name: (name, "mean"), f"{name}_se": (name, "sem")}
    groups = paired.groupby([*keys, "method"], sort=False)
    return groups.agg(**columns, seconds=("seconds", "mean"), runs=("mae", "count"))


def plot(runs: pd.DataFrame, error: str = "rmse") -> Any:
    """Draw the mean errors with standard errors against the first swept setting.

    Parameters
    ----------
    runs : pandas.DataFrame
        As `compare` returns them. Each data set, and each value of a further setting, is a panel.
    error : "rmse" or "mae", default "rmse"

    Returns
    -------
    matplotlib.figure.Figure
    """
    x, *others = _swept(runs) or ["data"]
    summary, styles = summarise(runs).reset_index(), styles_of(runs["method"])
    panels = summary.groupby(["data", *others] if x != "data" else lambda _: (), sort=False)
    figure = new_figure(1 + 3.6 * len(panels), 3.6)
    for axes, (key, panel) in zip(np.ravel(figure.subplots(1, len(panels))), panels, strict=True):
        for method, line in panel.groupby("method"):
            mean = line[_checks.choice("error", error, _ERRORS)]
            draw_line(axes, styles[str(method)], line[x], mean, line[f"{error}_se"])
        axes.set(title=plain(", ".join(map(str, key))), xlabel=plain(x), ylabel=error.upper())
    add_legend(figure, styles, 4, with_published=False)
    return figure
