"""What every benchmark is: a real tensor with some entries hidden."""

import csv
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np

from signseries.support._types import Array

from ._files import fetch, pinned

Find = Callable[[str], Path]  # a file's name -> its verified copy


class Benchmark(NamedTuple):
    """A real tensor with some of its entries hidden.

    Attributes
    ----------
    data : numpy.ndarray
        What a method is given, with NaN for the hidden entries and the data's own gaps.
    truth : numpy.ndarray
        The values that are scored, with NaN elsewhere.
    metric : "rmse" or "mae"
    scales : numpy.ndarray or float
        What errors are divided by: each variable's standard deviation, or 1.
    ordered : tuple
        The modes that are known to be ordered, in the form that `complete` takes.
    features : dict or None
        What is known of the slices, in the form that `complete` takes.
    """

    data: Array
    truth: Array
    metric: str = "rmse"
    scales: Array | float = 1.0
    ordered: tuple[int | tuple[int, int], ...] = ()
    features: dict[int, Array] | None = None

    def error(self, estimate: Array) -> float:
        """Return the error of a dense estimate."""
        misses = np.abs((estimate - self.truth) / self.scales)[~np.isnan(self.truth)]
        return float(misses.mean() if self.metric == "mae" else np.sqrt(np.square(misses).mean()))


def find_file(name: str, download: bool = True) -> Path:
    """Return a verified copy of a file that `sources.csv` lists."""
    with resources.files(__package__).joinpath("sources.csv").open() as file:
        row = next(row for row in csv.DictReader(file) if row["file"] == name)
    return fetch(
        pinned(name, row["commit"], row["path"], row["sha256"], row["repository"]), download
    )


def hide(full: Array, hidden: Array, *ordered: int | tuple[int, int]) -> Benchmark:
    """Return the benchmark with these entries hidden."""
    return Benchmark(
        np.where(hidden, np.nan, full), np.where(hidden, full, np.nan), ordered=ordered
    )
