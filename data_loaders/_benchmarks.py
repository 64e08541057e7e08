"""Public benchmarks of completion, each with the protocol of its published results."""

import tarfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.io

from signseries.support import _checks
from signseries.support._extras import require
from signseries.support._types import Array

from ._benchmark import Benchmark, Find, find_file, hide
from ._real import load_mrn114
from ._series import SERIES_CASES

_RANDOM_SHARE, _RANDOM_SEED = 0.2, 5


def _at_random(full: Array, draw: int, *ordered: int, fibres: bool = False) -> Benchmark:
    shape = (*full.shape[:-1], 1) if fibres else full.shape
    lots = np.random.default_rng(_RANDOM_SEED + draw).random(shape)
    return hide(full, lots < _RANDOM_SHARE, *ordered)


def _traffic(city: str, pattern: str, share: float, find: Find, draw: int) -> Benchmark:
    def read(name: str) -> Array:
        return scipy.io.loadmat(find(f"{city}_{name}.mat"))[name].astype(float)

    counts = read("tensor")
    _, days, steps = counts.shape
    # The published blackouts come from NumPy's old generator, with this seed.
    fresh = np.random.RandomState(1000 + draw).random_sample
    if pattern == "blackout":
        lots = fresh(days * steps // 6).repeat(6).reshape(days, steps)
    else:
        lots = read("random_tensor") if pattern == "entries" else read("random_matrix")[..., None]
        lots = fresh(lots.shape) if draw else lots
    return hide(np.where(counts > 0, counts, np.nan), lots <= share, 1, 2)


def _pm25(find: Find, draw: int) -> Benchmark:
    import pandas as pd

    hours = pd.date_range("2014-05-01", periods=365 * 24, freq="h")
    full, data = (
        pd.read_csv(find(name), index_col=0, parse_dates=True).reindex(hours).to_numpy(float).T
        for name in ("pm25_ground.txt", "pm25_missing.txt")
    )
    truth = np.where(np.isnan(data) & ((hours.month + draw) % 3 == 0), full, np.nan)
    return Benchmark(data.reshape(-1, 365, 24), truth.reshape(-1, 365, 24), "mae", 1.0, ((1, 2),))


def _movielens(find: Find, draw: int) -> Benchmark:
    data, truth = np.full((2, 943, 1682), np.nan)
    for ratings, part in ((data, "base"), (truth, "test")):
        users, films, stars, _ = np.loadtxt(find(f"movielens_100k_u1.{part}"), int, unpack=True)
        ratings[users - 1, films - 1] = stars
    return _at_random(data, draw) if draw else Benchmark(data, truth)


def _ratings(name: str, find: Find, draw: int) -> Benchmark:
    with require("h5py", "data").File(find(f"{name}.mat")) as file:
        full, given, scored = (file[part][()].T for part in ("M", "Otraining", "Otest"))
    data, truth = (np.where(mask > 0, full.astype(float), np.nan) for mask in (given, scored))
    return _at_random(data, draw) if draw else Benchmark(data, truth)


def _relations(name: str, find: Find, draw: int) -> Benchmark:
    """Every listed triple is 1, and any other 0. A tenth of all cells is hidden."""
    with tarfile.open(find(f"{name}.tar.gz")) as archive:
        files = (archive.extractfile(f"{part}.txt") for part in ("train", "valid", "test"))
        triples = np.concatenate([np.loadtxt(file, str) for file in files if file])
    things, ends = np.unique(triples[:, [0, 2]], return_inverse=True)
    kinds, kind = np.unique(triples[:, 1], return_inverse=True)
    full = np.zeros((len(things), len(things), len(kinds)))
    full[(*ends.reshape(-1, 2).T, kind)] = 1
    return hide(full, np.random.default_rng(_RANDOM_SEED + draw).random(full.shape) < 0.1)


def _bikes(mode: int, find: Find, draw: int) -> Benchmark:
    """Hide a fifth of the stations, or of the days, whole."""
    import pandas as pd

    def read(name: str) -> Any:
        return pd.read_csv(find(f"bixi_{name}.csv"), index_col=0)

    counts = read("station_departures")
    stations = read("spatial_features").join(read("spatial_locations")).loc[counts.index]
    days = read("temporal_features").loc[counts.columns]
    days = days.assign(number=range(len(days)), weekend=pd.to_datetime(days.index).dayofweek > 4)
    hidden = np.random.default_rng(_RANDOM_SEED + draw).random(counts.shape[mode]) < _RANDOM_SHARE
    benchmark = hide(counts.to_numpy(float), np.expand_dims(hidden, 1 - mode), 1)
    return benchmark._replace(features={mode: (stations, days)[mode].to_numpy(float)})


def _smoking(find: Find, draw: int) -> Benchmark:
    sales = np.loadtxt(find("smok_outcome.csv"), delimiter=",").T[1:]  # without California
    states, years = sales.shape
    ends = np.full(states, years)
    ends[np.random.default_rng(draw).permutation(states)[:35]] = (
        16 + (years - 16) * np.arange(35) // 35
    )
    return hide(sales, np.arange(years) >= ends[:, None], 1)


def _gapminder(find: Find, draw: int) -> Benchmark:
    import pandas as pd

    table = pd.read_csv(find("gapminder.tsv"), sep="\t").sort_values(["country", "year"])
    full = table[["lifeExp", "pop", "gdpPercap"]].to_numpy(float).reshape(-1, 12, 3)
    return _at_random(full, draw, 1)._replace(scales=full.std(axis=(0, 1)))


def _alcohol(find: Find, draw: int) -> Benchmark:
    table = require("rdata", "data").read_rda(find("USalcohol.rda"))["USalcohol"]
    table = table.astype({"state": str, "type": str}).sort_values(["state", "year", "type"])
    per_head = (table["ethanol"] / table["pop14"]).to_numpy(float)
    return _at_random(per_head.reshape(51, -1, 3), draw, 1)


def _assay(name: str, ordered: tuple[int, ...], fibres: bool, find: Find, draw: int) -> Benchmark:
    return _at_random(np.load(find(name)).astype(float), draw, *ordered, fibres=fibres)


_CASES: dict[str, Callable[[Find, int], Benchmark]] = {
    "birmingham entries 10": partial(_traffic, "birmingham", "entries", 0.1),
    "birmingham days 30": partial(_traffic, "birmingham", "days", 0.3),
    "hangzhou entries 20": partial(_traffic, "hangzhou", "entries", 0.2),
    "hangzhou days 20": partial(_traffic, "hangzhou", "days", 0.2),
    "hangzhou blackout 30": partial(_traffic, "hangzhou", "blackout", 0.3),
    "pm25": _pm25,
    "movielens": _movielens,
    "flixster": partial(_ratings, "flixster"),
    "douban": partial(_ratings, "douban"),
    "kinship": partial(_relations, "kinship"),
    "umls": partial(_relations, "umls"),
    "bikes stations": partial(_bikes, 0),
    "bikes days": partial(_bikes, 1),
    "smoking": _smoking,
    "gapminder": _gapminder,
    "alcohol": _alcohol,
    "il2": partial(_assay, "IL2_Response_Tensor.npy", (1, 2), False),
    "il2 fibres": partial(_assay, "IL2_Response_Tensor.npy", (1, 2), True),
    "covid": partial(_assay, "COVID19_data.npy", (), False),
    "covid fibres": partial(_assay, "COVID19_data.npy", (), True),
}
BENCHMARKS = (*_CASES, "MRN-114")
SERIES_BENCHMARKS = tuple(SERIES_CASES)


def load_benchmark(name: str, draw: int = 0, download: bool = True) -> Benchmark:
    """Load a public benchmark, whose files are found as for `load_mrn114`.

    Parameters
    ----------
    name : str
        One of `BENCHMARKS` or `SERIES_BENCHMARKS`.
    draw : int, default 0
        0 is the protocol's own mask, and any other number a fresh one of the same kind.
        For "pm25", whose outages are fixed, 1 and 2 score other months.
    download : bool, default True

    Returns
    -------
    Benchmark
    """
    draw = _checks.whole("draw", draw, 0)
    if _checks.choice("name", name, BENCHMARKS + SERIES_BENCHMARKS) == "MRN-114":
        return _at_random(load_mrn114(download).tensor, draw)
    return (_CASES | SERIES_CASES)[name](partial(find_file, download=download), draw)
