"""The yardstick for any change to `complete`: error and coverage, beside an earlier release."""

import threading
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd

from data_loaders import BENCHMARKS, Benchmark, load_benchmark

from ..harness.availability import real_data_problem
from ..harness.runner import Harness, Row, seed_of
from ..harness.versions import TODAY, Version, digest_of, release_home
from .more_data import MORE, has_more_data, load_more
from .tuned import CASES, REAL_CASES

SYNTHETIC = tuple(case for case in CASES if case not in REAL_CASES)
# Dense predictions of these take minutes; MORE has its own kinship, and a release has no features.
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


class _Processes(ExitStack):
    """One process of a version for each thread that asks."""

    def __init__(self, home: Path) -> None:
        super().__init__()
        self._home, self._own = home, threading.local()

    def mine(self) -> Version:
        if not hasattr(self._own, "version"):
            self._own.version = self.enter_context(closing(Version(self._home)))
        return self._own.version


def yardstick(processes: _Processes, seed: int, case: str, draw: int, size: int) -> Row:
    """Measure `complete` with no settings on one mask."""
    benchmark = load_case(case, draw, size)
    call = f"ss.complete(Y, {benchmark.metric!r}, 0.9, {seed_of(seed, case, draw)}, n_jobs=1)"
    outcome = processes.mine().run(call, benchmark.data)
    (estimate, lower, upper), truth = outcome.results, benchmark.truth
    covered = ((lower <= truth) & (truth <= upper))[~np.isnan(truth)]
    return {
        "error": benchmark.error(estimate),
        # A synthetic case is scored against its signal, but intervals are for noisy values.
        "coverage": np.nan if case in SYNTHETIC else covered.mean(),
        "seconds": outcome.seconds,
    }


def compute(harness: Harness) -> pd.DataFrame:
    """Run today's code, and the release if one is named, on the same masks."""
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
    results = []
    for version, home in {"today": TODAY, "release": release_home()}.items():
        if home is None:
            print("Set SIGNSERIES_RELEASE to compare with an earlier release")
            continue
        runs = [
            {"case": case, "draw": draw, "size": size} for case in cases for draw in range(draws)
        ]
        local = Harness(harness.cache, harness.size, harness.seed, harness.jobs)
        with _Processes(home) as processes:
            found = local.run(yardstick, runs, processes, digest_of(home))
        results.append(found.assign(version=version))
    return pd.concat(results, ignore_index=True)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return each case's error and coverage, and the ratio to the release with its noise."""
    rows, ratios = [], []
    for case, runs in results.groupby("case", sort=False):
        row = {"case": f"{case} (synthetic)" if case in SYNTHETIC else case}
        for version, own in runs.groupby("version", sort=False):
            coverage = own["coverage"].mean()
            row[f"error, {version}"] = f"{own['error'].mean():.4g}"
            row[f"90% intervals cover, {version}"] = "" if np.isnan(coverage) else f"{coverage:.1%}"
        errors = np.log(runs.pivot(index="draw", columns="version", values="error"))
        if "release" in errors:
            changes = errors["today"] - errors["release"]
            ratios.append(changes.mean())
            row["ratio"] = f"{np.exp(changes.mean()):.3f}"
            row["its standard error"] = f"{changes.sem():.3f}"
        rows.append(row)
    if ratios:
        rows.append({"case": "geometric mean", "ratio": f"{np.exp(np.mean(ratios)):.3f}"})
    return pd.DataFrame(rows).fillna("")
