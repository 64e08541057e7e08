"""Further real tensors, for the yardstick.

They are converted copies with no address to download from, so they are used only if the
folder ``SIGNSERIES_DATA`` has them under ``more/``.
"""

import os
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

from data_loaders import Benchmark
from signseries.support._types import Array


def _folder() -> Path:
    return Path(os.environ.get("SIGNSERIES_DATA", "")).expanduser() / "more"


def _values(name: str) -> Array:
    return np.load(_folder() / f"{name}.npz")["values"].astype(float)


def amino_acids() -> Array:
    """Return the fluorescence of 5 samples by emission and excitation (Bro, 1997)."""
    tensor = loadmat(_folder() / "aminoacids.mat")["X"][0, 0]
    return tensor["data"].reshape(tensor["size"].ravel().astype(int), order="F")


def dorrit() -> Array:
    """Return the fluorescence of 27 mixtures of four compounds (Riu and Bro, 2003), with gaps."""
    values = _values("dorrit")
    return np.where(values == 0, np.nan, values)


def _synergy() -> Array:
    table = pd.read_csv(_folder() / "ONEILTable.csv")
    doses = table.groupby("block_id")[["conc1", "conc2"]].rank(method="dense")
    means = table["response"].groupby([table["block_id"], doses["conc1"], doses["conc2"]]).mean()
    return means.to_xarray().to_numpy()


_TENSORS: dict[str, Callable[[], Array]] = {
    "dorrit": lambda: _values("dorrit"),
    "hiv serology": lambda: np.log10(np.maximum(_values("hiv_serology"), 1)),
    "microbiome": lambda: np.log1p(_values("microbiome_fujita")),
    "drug sensitivity": lambda: _values("drug_sensitivity"),
    "kinship": lambda: _values("kinship"),
    "amino acids": amino_acids,
    "drug synergy": _synergy,
    "airquality": lambda: pd.read_csv(_folder() / "airquality.csv").iloc[:, 1:5].to_numpy(float),
}
MORE = tuple(_TENSORS)


def has_more_data() -> bool:
    """Tell whether the files are there."""
    return (_folder() / "dorrit.npz").is_file()


def load_more(name: str, draw: int) -> Benchmark:
    """Hide a fifth at random; of the serology whole fibres, of the drugs a tenth of one screen."""
    full = _TENSORS[name]()
    draws = np.random.default_rng([draw, 1]).random(full.shape)
    hidden = draws < 0.2
    if name == "hiv serology":
        hidden = hidden[..., :1]
    if name == "drug sensitivity":
        hidden = (draws < 0.1) & (np.arange(full.shape[-1]) == 0)
    scales = np.nanstd(full, axis=0) if name == "airquality" else 1.0
    return Benchmark(np.where(hidden, np.nan, full), np.where(hidden, full, np.nan), "rmse", scales)
