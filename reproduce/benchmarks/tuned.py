"""The accuracy of `complete` against a tuned CP, losses included."""

import time
from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

import signseries as ss
from data_loaders import load_mrn114, load_nips, simulate
from signseries.support._types import Array

from ..harness.availability import real_data_problem
from ..harness.metrics import errors
from ..harness.runner import Harness, Row, seed_of
from ..paper.baselines import tuned_cp


class Case(NamedTuple):
    """Data with NaN, and the truth to be judged on, with NaN elsewhere."""

    data: Array
    truth: Array


def _low_rank(
    shape: tuple[int, ...], rank: int, rng: np.random.Generator, mean: float = 0.0
) -> Array:
    """Return a CP tensor with Gaussian factors, scaled to unit variance."""
    tensor = sum(
        reduce(np.multiply.outer, [rng.normal(mean, 1, d) for d in shape]) for _ in range(rank)
    )
    return tensor / np.std(tensor)


def _hide(data: Array, truth: Array, observed: float, rng: np.random.Generator) -> Case:
    seen = rng.random(data.shape) < observed
    return Case(np.where(seen, data, np.nan), np.where(seen, np.nan, truth))


def _noisy(signal: Array, noise: float, observed: float, rng: np.random.Generator) -> Case:
    return _hide(signal + rng.normal(0, noise, signal.shape), signal, observed, rng)


def _model(model: int, observed: float) -> Callable[[int, np.random.Generator], Case]:
    return lambda d, rng: Case(*simulate(model, d, observed, random_state=rng)[:2])


def _steep(d: int, rng: np.random.Generator) -> Case:
    return _noisy(1 / (1 + np.exp(-10 * _low_rank((d,) * 3, 3, rng))), 0.05, 0.5, rng)


def _heavy(d: int, rng: np.random.Generator) -> Case:
    signal = np.exp(4 * np.tanh(_low_rank((d,) * 3, 3, rng) / 3))
    return _hide(signal * rng.lognormal(-0.02, 0.2, signal.shape), signal, 0.5, rng)


def _counts(d: int, rng: np.random.Generator) -> Case:
    rate = np.exp(3 * np.tanh(_low_rank((d,) * 3, 3, rng) / 2) - 1.5)
    return _hide(rng.poisson(rate).astype(float), rate, 0.5, rng)


def _real(load: Callable[[], Array]) -> Callable[[int, np.random.Generator], Case]:
    def make(d: int, rng: np.random.Generator) -> Case:
        tensor = load()
        return _hide(tensor, tensor, 0.8, rng)

    return make


REAL_CASES = ("MRN-114", "NIPS")
#: Each takes a size (40 at full size) and a generator. All but two are synthetic.
CASES: dict[str, Callable[[int, np.random.Generator], Case]] = {
    **{
        f"model {model}, {observed:.0%}": _model(model, observed)
        for model in (1, 2, 3, 4)
        for observed in (0.3, 1.0)
    },
    "MRN-114": _real(lambda: load_mrn114().tensor),
    "NIPS": _real(lambda: load_nips().tensor),
    "steep logistic": _steep,
    "heavy-tailed": _heavy,
    "sparse counts": _counts,
    "exactly low-rank": lambda d, rng: _noisy(_low_rank((d,) * 3, 5, rng), 0.1, 0.3, rng),
    "matrix": lambda d, rng: _noisy(np.tanh(2 * _low_rank((8 * d, 4 * d), 3, rng)), 0.1, 0.4, rng),
    "order 4": lambda d, rng: _model_of_order_4(d, rng),
}


def _model_of_order_4(d: int, rng: np.random.Generator) -> Case:
    return Case(*simulate(3, 2 * d // 5, 0.4, order=4, random_state=rng)[:2])


def tuned(_: None, seed: int, case: str, d: int, replicate: int, method: str) -> Row:
    """Measure `complete` or the tuned CP on entries that neither has seen."""
    labels = seed, "tuned", case, d, replicate
    data, truth = CASES[case](d, np.random.default_rng(seed_of(*labels)))
    test, own_seed = ~np.isnan(truth), seed_of(*labels, method)
    if method == "CP":
        cp = tuned_cp(data, own_seed)
        return errors(cp.predict()[test], truth[test]) | {"chosen": f"rank {cp.rank}"}
    quiet = {"random_state": own_seed, "n_jobs": 1, "progress": False}
    # This thread's own processor time, which other runs do not disturb.
    start = time.thread_time()
    result = ss.complete(data, **quiet)  # type: ignore[arg-type]
    middle = time.thread_time()
    largest = max(trial.rank for trial in result.report.trials)
    ss.SignSeries(largest, **quiet).fit(data)  # type: ignore[arg-type]
    return errors(result.predict()[test], truth[test]) | {
        "chosen": "; ".join(result.report.chosen),
        "cost_in_fits": (middle - start) / (time.thread_time() - middle),
    }


def compute(harness: Harness) -> pd.DataFrame:
    """Run both methods on every case; without the real data, on the others."""
    cases = harness.pick(list(CASES), list(CASES), ["model 3, 30%", "exactly low-rank"])
    problem = real_data_problem() if harness.size == "full" else "they are slow"
    if problem:
        print(f"Leaving out {' and '.join(REAL_CASES)}: {problem}")
    runs = [
        {"case": case, "d": harness.pick(40, 25, 20), "replicate": replicate, "method": method}
        for case in cases
        if not (problem and case in REAL_CASES)
        for replicate in range(1 if case in REAL_CASES else harness.pick(2, 1, 1))
        for method in ("complete", "CP")
    ]
    return harness.run(tuned, runs)


def tabulate(results: pd.DataFrame) -> pd.DataFrame:
    """Return each case's RMSEs and their ratio, and the geometric mean of the ratios."""
    rows, ratios = [], []
    for case, runs in results.groupby("case", sort=False):
        errors = runs.pivot(index="replicate", columns="method", values="rmse")
        ours, cp = errors["complete"], errors["CP"]
        ratios.append(ours.mean() / cp.mean())
        rows.append(
            {
                "case": f"{case} ({'real' if case in REAL_CASES else 'synthetic'})",
                "complete": f"{ours.mean():.4g}",
                "tuned CP": f"{cp.mean():.4g}",
                "ratio": f"{ratios[-1]:.3f}",
                "worst replicate": f"{(ours / cp).max():.3f}",
                "cost in fits": f"{runs['cost_in_fits'].mean():.1f}",
            }
        )
    rows.append({"case": "geometric mean", "ratio": f"{np.exp(np.log(ratios).mean()):.3f}"})
    return pd.DataFrame(rows).fillna("")
