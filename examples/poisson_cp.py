"""Build a model of your own on the kernels: a Poisson CP of synthetic counts with gaps."""

import numpy as np

from signseries import kernels, theory

rng = np.random.default_rng(0)
log_means = theory.cp_tensor(list(rng.normal(0.3, 0.6, (3, 30, 2))))
counts = rng.poisson(np.exp(log_means))
observed = rng.random(counts.shape) < 0.3

entries = kernels.Entries(np.argwhere(observed), counts[observed], counts.shape)
factors = list(0.5 * rng.random((3, 30, 2)))
for _ in range(30):
    for mode in range(3):
        factors[mode] = entries.update_factor(factors, mode=mode, loss="poisson", ridge=1, steps=1)

correlation = np.corrcoef(theory.cp_tensor(factors)[~observed], log_means[~observed])[0, 1]
print(f"In the gaps, the fitted and the true log means have a correlation of {correlation:.2f}.")
