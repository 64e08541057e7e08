"""The accuracy of `complete` against a tuned CP, losses included."""

import numpy as np
import pandas as pd

from data_loaders import DataUnavailableError, load_mrn114, load_nips

from .harness import Harness
from .tuned_runs import CASES, REAL_CASES, tuned


def real_data_problem() -> str | None:
    """Return why the real tensors cannot be had, or None if they can."""
    try:
        load_mrn114(), load_nips()
    except (DataUnavailableError, ImportError) as error:
        return str(error)
    return None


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
