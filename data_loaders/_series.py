"""Public time series, each with the protocol of its published results."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from signseries.support._extras import require
from signseries.support._types import Array

from ._benchmark import Benchmark, Find, hide
from ._files import DataUnavailableError

_WINDOW = 48  # hours, within which TSI-Bench lays its patterns
_RUN, _BLOCK = 36, 6
_TRAINING_MONTHS, _FIRST_SCORED_MONTH = 14, 19
_STAYS = "physionet_set_a.parquet"


def _pattern(name: str, shape: tuple[int, int, int], rng: np.random.Generator) -> Array:
    """Return the hidden cells of ``[window, hour, variable]``."""
    windows, hours, variables = shape
    if name.startswith("points"):
        return rng.random(shape) < int(name.split()[1]) / 100
    hidden = np.zeros(shape, bool)
    if name == "runs":  # of half the cells, with one at most in each window of a variable
        count = round(windows * variables * hours / (2 * _RUN))
        for place in rng.permutation(windows * variables)[:count]:
            (window, variable), first = divmod(place, variables), rng.integers(hours - _RUN + 1)
            hidden[window, first : first + _RUN, variable] = True
        return hidden
    places = variables - _BLOCK + 1
    for _ in range(round(windows * places * hours * variables / 100)):
        first, lowest = rng.integers(hours - _BLOCK + 1), rng.integers(places)
        hidden[rng.integers(windows), first : first + _BLOCK, lowest : lowest + _BLOCK] = True
    return hidden


def _transformer(pattern: str, find: Find, draw: int) -> Benchmark:
    import pandas as pd

    table = pd.read_csv(find("ETTh1.csv"), index_col=0, parse_dates=True)
    table = table[: len(table) - len(table) % _WINDOW]
    month = table.index.to_period("M").factorize()[0]
    training = table[month < _TRAINING_MONTHS]
    full = ((table - training.mean()) / training.std()).to_numpy()
    shape = len(full) // _WINDOW, _WINDOW, full.shape[1]
    data, truth, *_ = hide(
        full, _pattern(pattern, shape, np.random.default_rng(draw)).reshape(full.shape)
    )
    truth[month < _FIRST_SCORED_MONTH] = np.nan
    return Benchmark(data, truth, "mae", 1.0, (0,))


def _single(name: str, find: Find, draw: int) -> Benchmark:
    """Return one of imputeTS's series with its own gaps; later draws move those along."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # rdata has no class for R's ts
        read = require("rdata", "data").read_rda
        gappy, full = (
            np.ravel(read(find(f"{n}.rda"))[n]).astype(float) for n in (name, f"{name}Complete")
        )
    return hide(full, np.roll(np.isnan(gappy), draw * (len(full) // 7)), 0)


def _intensive_care(find: Find, draw: int) -> Benchmark:
    import pandas as pd

    path = Path(os.environ.get("SIGNSERIES_DATA", "")).expanduser() / _STAYS
    if not path.is_file():
        raise DataUnavailableError(
            f"{_STAYS} has no address to download from. It holds hourly means of set A of the "
            "PhysioNet Challenge 2012, by stay, hour and variable; put it in SIGNSERIES_DATA."
        )
    table = pd.read_parquet(path)
    table = table[table["variable"] != "MechVent"]  # which is always 1
    codes = [table[name].factorize(sort=True)[0] for name in ("stay", "hour", "variable")]
    full = np.full([own.max() + 1 for own in codes], np.nan)
    full[tuple(codes)] = table["value"]
    hidden = np.random.default_rng(draw).random(full.shape) < 0.1
    return hide(full, hidden, 1)._replace(metric="mae", scales=np.nanstd(full, axis=(0, 1)))


SERIES_CASES: dict[str, Callable[[Find, int], Benchmark]] = {
    **{
        f"ETTh1 {pattern}": partial(_transformer, pattern)
        for pattern in ("points 10", "points 50", "points 90", "runs", "blocks")
    },
    **{name: partial(_single, name) for name in ("tsAirgap", "tsNH4")},
    "intensive care": _intensive_care,
}
