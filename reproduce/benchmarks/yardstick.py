"""The yardstick for any change to `complete`: its error and coverage, on fresh masks."""

import time

import numpy as np
import pandas as pd

from data_loaders import BENCHMARKS, Benchmark, load_benchmark
from signseries import complete

from ..harness.availability import real_data_problem
from ..harness.runner import Harness, Row, seed_of
from .more_data import MORE, has_more_data, load_more
from .synthetic import CASES

SYNTHETIC = tuple(CASES)
# Dense predictions of these take minutes, and MORE has its own kinship.
_LEFT_OUT = ("flixster", "douban", "kinship", "umls", "bikes")
_SLOW = (
    *("hangzhou entries 20", "hangzhou blackout 30", "pm25", "movielens", "MRN-114"),
    *("kinship", "hiv serology", "amino acids"),
    *(case for case in SYNTHETIC if "100%" in case),
)


def load_case(case: str, draw: int, size: int) -> Benchmark:
    """Return a case with fresh hidden entries; the published masks are for reporting only."""
    if case in SYNTHETIC:
        return Benchmark(
            *CASES[case](size, np.random.default_rng(seed_of("yardstick", case, draw)))
        )
    return load_more(case, draw) if case in MORE else load_benchmark(case, draw + 1)


def yardstick(_: None, seed: int, case: str, draw: int, size: int) -> Row:
    """Measure `complete` with no settings on one mask."""
    benchmark, start = load_case(case, draw, size), time.thread_time()
    result = complete(benchmark.data, benchmark.metric, 0.9, seed_of(seed, case, draw), n_jobs=1)
    row = {"seconds": time.thread_time() - start, "error": benchmark.error(result.predict())}
    (lower, upper), truth = result.predict_interval(), benchmark.truth
    covered = ((lower <= truth) & (truth <= upper))[~np.isnan(truth)]
    # A synthetic case is scored against its signal, but intervals are for noisy values.
    return row | {"coverage": np.nan if case in SYNTHETIC else covered.mean()}


def compute(harness: Harness) -> pd.DataFrame:
    """Run every case. The masks depend on the case alone, so two checkouts can be compared."""
    cases = list(SYNTHETIC)
    if problem := real_data_problem():
        print(f"Leaving out the real cases: {problem}")
    else:
        cases = [
            *(case for case in BENCHMARKS if not case.startswith(_LEFT_OUT)),
            *(MORE if has_more_data() else ()),
            *cases,
        ]
    cases = harness.pick(cases, [case for case in cases if case not in _SLOW], ["model 3, 30%"])
    size, draws = harness.pick((40, 3), (25, 2), (12, 2))
    runs = [{"case": case, "draw": draw, "size": size} for case in cases for draw in range(draws)]
    return harness.run(yardstick, runs)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return each case's mean error and coverage."""
    means = results.groupby("case", sort=False)[["error", "coverage"]].mean()
    means = means.rename(lambda case: f"{case} (synthetic)" if case in SYNTHETIC else case)
    return means.map("{:.4g}".format).replace("nan", "").reset_index()
