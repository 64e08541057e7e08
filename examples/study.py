"""A simulation study of your own: a new signal, two methods, a sweep, and one figure."""

import numpy as np

import reproduce
import signseries as ss


def nearest(rng, observed):
    """Draw synthetic data whose signal follows the smallest of three hidden traits."""
    a, b, c = rng.random((3, 20))
    signal = np.sqrt(np.minimum.outer(np.minimum.outer(a, b), c))
    seen = rng.random(signal.shape) < observed
    return np.where(seen, rng.normal(signal, 0.05), np.nan), signal


methods = {"sign series": ss.SignSeries(), "CP of rank 6": ss.baselines.CP(6)}
runs = reproduce.compare(
    methods, {"nearest": nearest}, repeats=3, sweep={"observed": [0.2, 0.4, 0.8]}
)
print(reproduce.summarise(runs)[["rmse", "rmse_difference", "rmse_difference_se"]])

reproduce.plot(runs).savefig("study.png")
print("Wrote study.png")
