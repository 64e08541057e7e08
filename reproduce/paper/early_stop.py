"""NonParaT with the stopping rule of the authors' scripts, built on the public kernels."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from signseries import Observations, kernels
from signseries.support._types import Array

_LEAST_GAIN = _LEAST_MISSES = 0.01  # per entry, on data scaled to [-1, 1]
_MOST_SWEEPS, _START_SWEEPS, _NEWTON_STEPS = 19, 10, 5


@dataclass
class EarlyStop:
    """Each level starts from least squares on its signs, and stops on a small gain."""

    rank: int
    resolution: int
    seed: int

    def fit(self, data: Observations) -> "EarlyStop":
        """Fit the 2H - 1 inner levels."""
        self._low, self._high, indices = data.values.min(), data.values.max(), data.indices
        values = 2 * (data.values - self._low) / (self._high - self._low) - 1
        entries, rng = (
            kernels.Entries(indices, values, data.shape),
            np.random.default_rng(self.seed),
        )
        levels = np.linspace(-1, 1, 2 * self.resolution + 1)[1:-1]
        self._factors = [rng.random((len(levels), d, self.rank), np.float32) for d in data.shape]

        def sweep(own: Array, **settings: Any) -> Array:
            factors = [factor[own] for factor in self._factors]
            for mode, whole in enumerate(self._factors):
                whole[own] = factors[mode] = entries.update_factor(
                    factors, levels[own], mode, n_jobs=1, **settings
                )
            return entries.loss(factors, levels[own], n_jobs=1) / len(values)

        running = np.arange(len(levels))
        for _ in range(_START_SWEEPS):
            losses = sweep(running, loss="squared", target="median", steps=1)
        for _ in range(_MOST_SWEEPS):
            after = sweep(running, steps=_NEWTON_STEPS)
            scores = kernels.cp_values([factor[running] for factor in self._factors], indices)
            gaps = values[:, None] - levels[running]
            misses = np.mean(np.abs(gaps) * ((scores >= 0) != (gaps >= 0)), axis=0)
            going = (losses - after >= _LEAST_GAIN) & (misses >= _LEAST_MISSES)
            running, losses = running[going], after[going]
            if len(running) == 0:
                break
        return self

    def predict(self, indices: Array) -> Array:
        """Return the sum of the signs over 2H, in the data's units."""
        signs = np.where(kernels.cp_values(self._factors, indices) >= 0, 1, -1)
        return (
            self._low
            + (self._high - self._low) * (1 + signs.sum(axis=1) / (2 * self.resolution)) / 2
        )
