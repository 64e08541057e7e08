"""Public data with values beyond a detection limit."""

from typing import Any, NamedTuple

import numpy as np

from signseries.support import _checks
from signseries.support._types import Array

from ._benchmark import find_file
from ._benchmarks import load_benchmark

CUT_CASES = ("metabolites", "covid", "alcohol")
TITRE_CASES = ("H3N2", "H1N1")


class Cut(NamedTuple):
    """Whole data on a log scale, and the same with some values replaced by a limit above them."""

    truth: Array
    values: Array
    censored: Array

    def error(self, estimate: Array) -> float:
        """Return the RMSE on the censored entries, in each variable's standard deviation."""
        spreads = np.nanstd(self.truth.reshape(-1, self.truth.shape[-1]), axis=0)
        misses = ((estimate - self.truth) / spreads)[self.censored != 0]
        return float(np.sqrt(np.mean(misses**2)))


def load_cut(name: str, draw: int = 0) -> Cut:
    """Give half of the variables a limit, at a quantile between 0.3 and 0.6."""
    import pandas as pd

    if _checks.choice("name", name, CUT_CASES) == "metabolites":
        truth = np.log(pd.read_csv(find_file("metabolites.csv"), index_col=0).to_numpy(float))
    else:
        benchmark = load_benchmark(name)
        truth = np.fmax(benchmark.data, benchmark.truth)
        truth = np.log(truth) if name == "alcohol" else truth
    rng, count = np.random.default_rng(draw), truth.shape[-1]
    limits = np.full(count, -np.inf)
    for variable in rng.permutation(count)[: (count + 1) // 2]:
        limits[variable] = np.nanquantile(truth[..., variable], rng.uniform(0.3, 0.6))
    return Cut(truth, np.maximum(truth, limits), -(truth < limits).astype(np.int8))


def load_titres(name: str, draw: int = 0) -> tuple[Any, Array]:
    """Return a table of virus, serum, log2 titre and flag, and a hidden tenth of its rows."""
    import pandas as pd

    path = find_file(f"{_checks.choice('name', name, TITRE_CASES)}_HI_data.tsv")
    rows = pd.read_csv(path, sep="\t", dtype=str).dropna(subset="titer").reset_index(drop=True)
    table = rows[["virusStrain", "serumIsolate"]].set_axis(["virus", "serum"], axis=1)
    table["titre"] = np.log2(rows["titer"].str.lstrip("<>").astype(float))
    table["censored"] = rows["titer"].str.startswith(">").astype(int) - rows[
        "titer"
    ].str.startswith("<")
    return table, np.random.default_rng(draw).random(len(table)) < 0.1
