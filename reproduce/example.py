"""The manual's pictures: real data with hidden values, and how `complete` fills them."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from data_loaders import load_benchmark
from signseries import complete
from signseries.support._files import replacing

from .harness.style import ORANGE, new_figure

_YEARS = np.arange(1952, 2008, 5)
_VARIABLES = "Life expectancy, years", "Population", "Income per head, dollars"


def run(path: Path, seed: int) -> None:
    """Complete the Gapminder benchmark, and draw a country that has many gaps in every variable."""
    data, truth = load_benchmark("gapminder")[:2]
    result = complete(data, interval=0.9, random_state=seed)
    country = int(np.isnan(data).sum(axis=1).min(axis=1).argmax())
    arrays = data, truth, result.predict(), *result.predict_interval()
    figure = new_figure(10.5, 2.9)
    for variable, axes in enumerate(figure.subplots(1, 3)):
        seen, hidden, estimate, lower, upper = (array[country, :, variable] for array in arrays)
        gaps = np.isnan(seen)
        axes.plot(_YEARS, np.where(gaps, estimate, seen), color="0.8", zorder=1)
        axes.plot(_YEARS, seen, "o", color="0.25", label="observed")
        spans = np.array([estimate - lower, upper - estimate])[:, gaps]
        label = "filled, with 90% interval"
        axes.errorbar(_YEARS[gaps], estimate[gaps], spans, fmt="o", color=ORANGE, label=label)
        axes.plot(_YEARS, hidden, "x", color="k", zorder=3, label="the hidden true value")
        axes.set_title(_VARIABLES[variable])
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    _save(figure, path)


def run_bikes(path: Path, seed: int) -> None:
    """Draw three stations that have no value at all, as estimated with and without features."""
    benchmark = load_benchmark("bikes stations")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        plain = complete(benchmark.data, random_state=seed).predict()
        result = complete(benchmark.data, "rmse", 0.9, seed, features=benchmark.features)
    hidden = np.flatnonzero(~np.isnan(benchmark.truth).all(axis=1))
    by_size = hidden[np.argsort(np.nanmean(benchmark.truth[hidden], axis=1))]
    arrays, figure = (
        (benchmark.truth, plain, result.predict(), *result.predict_interval()),
        new_figure(10.5, 2.9),
    )
    for axes, percent in zip(figure.subplots(1, 3), (10, 50, 90), strict=True):
        truth, typical, estimate, *ends = (
            own[by_size[len(hidden) * percent // 100]] for own in arrays
        )
        axes.fill_between(range(len(truth)), *ends, color=ORANGE, alpha=0.2, lw=0)
        axes.plot(typical, color="0.65", lw=0.8, label="without features")
        axes.plot(estimate, color=ORANGE, lw=0.9, label="with features, and its 90% interval")
        axes.plot(truth, ".", color="k", ms=2.5, label="the hidden true values")
        axes.set(title=f"The station at {percent}% by size", xlabel="day")
    figure.axes[0].set_ylabel("departures")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    _save(figure, path)


def _save(figure: Any, path: Path) -> None:
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
    print(f"Wrote {path}")
