"""The speed benchmark: us and our peers, in one run, on the same splits.

Timings are never cached, and run one at a time. Leave the machine idle.
"""

import warnings
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from ...harness.availability import real_data_problem
from ...harness.runner import Harness, Row, seed_of
from .cases import make_split
from .growth import growth_rows, parallel_rows
from .kernels import gradient_calls, plain_rows
from .measure import arithmetic_rates, best_seconds, compare, seconds_per_sweep, start_up_seconds
from .poisson import poisson_rows
from .single_index import single_index_rows

_OURS = ["signseries"]
_THREADS = [*_OURS, "signseries, 1 thread"]
_FEW_LEVELS = ["signseries, 16 levels", "signseries, 16 levels, 1 thread"]
_CP = ["our CP", "TensorLy parafac"]
_SOME_LEVELS = "pyttb, extrapolated from 3 of 32 levels"


class Job(NamedTuple):
    """The methods to compare on one case."""

    case: str
    size: int
    rank: int
    methods: list[str]


def _jobs(harness: Harness) -> list[Job]:
    every = harness.pick("pyttb, all 32 levels", _SOME_LEVELS, _SOME_LEVELS)
    many = harness.pick(10**6, 10**5, 20_000)
    jobs = [
        Job("model 3", harness.pick(40, 40, 12), 2, [*_THREADS, *_FEW_LEVELS, every, *_CP]),
        Job("order 4", harness.pick(20, 12, 6), 2, [*_OURS, _SOME_LEVELS, *_CP]),
        Job("tall matrix", many, 2, _OURS),
        Job("uneven slices", many, 2, _THREADS),
    ]
    sizes = harness.pick((10**5, 10**6, 10**7), (10**5, 10**6), (20_000,))
    jobs += [Job("scattered", size, 2, _OURS) for size in sizes]
    ranks = harness.pick((3, 9, 15), (3,), ())
    if ranks and (problem := real_data_problem()):
        print(f"Leaving out MRN-114 and NIPS: {problem}")
        ranks = ()
    for rank in ranks:
        # The slow peers and the thread counts are measured at the largest rank only.
        extra = [_SOME_LEVELS] if rank == 15 else []
        threads = [*_THREADS, *_FEW_LEVELS] if rank == 15 else _OURS
        jobs.append(Job("MRN-114", 0, rank, [*threads, *extra, "pyttb, one logit fit", *_CP]))
        jobs.append(Job("NIPS", 0, rank, [*_OURS, *extra, *_CP]))
    return jobs


def measure_jobs(jobs: list[Job], harness: Harness) -> list[Row]:
    """Return each method's time, memory and error."""
    absent = tuple(p for p in ("pyttb", "TensorLy") if find_spec(p.lower()) is None)
    if absent:
        print(f'Leaving out {" and ".join(absent)}; pip install ".[bench]" adds them')
    rows = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        compare(make_split("model 3", 8, 0), 2, _OURS, 1)  # load the kernels
        for case, size, rank, methods in tqdm(jobs, "speed", unit="case", disable=None):
            split = make_split(case, size, seed_of(harness.seed, "speed", case))
            labels = {"case": case, "entries": len(split.training), "rank": rank}
            present = [name for name in methods if not name.startswith(absent)]
            found = compare(split, rank, present, harness.pick(300, 100, 5))
            if case == "scattered" and size <= 10**7:
                seconds = seconds_per_sweep(split.training, rank)
                found.append({"method": "one sweep of 32 levels", "seconds": seconds})
            rows += [labels | row for row in found]
    return rows


def _gradients(harness: Harness) -> list[Row]:
    cases = [("scattered", harness.pick(10**6, 10**5, 20_000))]
    cases += [("MRN-114", 0)] * (harness.size == "full" and not real_data_problem())
    rows = []
    for case, size in cases:
        split = make_split(case, size, seed_of(harness.seed, "speed", case))
        for rank in (3, 15):
            labels = {"case": f"{case}: one gradient", "entries": len(split.training), "rank": rank}
            times = best_seconds(gradient_calls(split, rank, dense=size == 0))
            rows += [labels | {"method": name, "seconds": own} for name, own in times.items()]
    return rows


def compute(harness: Harness) -> pd.DataFrame:
    """Measure every case, the arithmetic rates and the start-up times."""
    rows = measure_jobs(_jobs(harness), harness) + _gradients(harness)
    if harness.size != "tiny":
        rng = np.random.default_rng(seed_of(harness.seed, "speed", "other models"))
        rows += single_index_rows(30, rng) + growth_rows(harness.pick(32, 20, 0), rng)
        rows += parallel_rows() + plain_rows(rng)
        if find_spec("pyttb"):
            rows += poisson_rows(harness.pick(80, 40, 0), rng)
    rates = arithmetic_rates(harness.pick((68, 68, 114), (68, 68, 114), (8, 8, 8)))
    rows += [{"case": "one core, rank 15", "method": k, "gflops": v} for k, v in rates.items()]
    if harness.size != "tiny":
        starts = start_up_seconds().items()
        rows += [{"case": "start-up", "method": k, "seconds": v} for k, v in starts]
    return pd.DataFrame(rows)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return time, memory and error, and each time over that of ``signseries``."""
    keys = ["case", "entries", "rank"]
    ours = results.loc[results["method"] == "signseries", [*keys, "seconds"]]
    results = results.merge(ours, "left", keys, suffixes=("", "_ours"))
    columns: dict[str, tuple[Any, str]] = {
        "case": (results["case"], ""),
        "entries": (results["entries"], ",.0f"),
        "rank": (results["rank"], ".0f"),
        "method": (results["method"], ""),
        "seconds": (results["seconds"], ".3g"),
        "times ours": (results["seconds"] / results["seconds_ours"], ",.2f"),
        "peak MB": (results["peak_bytes"] / 1e6, ",.1f"),
        "bytes per entry": (results["peak_bytes"] / results["entries"], ",.0f"),
        "held-out error": (results["rmse"], "#.4g"),
    }
    if "gflops" in results:
        columns["GFLOP/s"] = results["gflops"], ".1f"
    return pd.DataFrame(
        {
            name: ["" if pd.isna(value) else format(value, form) for value in values]
            for name, (values, form) in columns.items()
        }
    )
