"""Bayesian CP: the average of many posterior draws, with normal noise."""

from dataclasses import replace

import numpy as np

from ..entries._observed import Observed
from ..solver._engine import Resources, standardised
from ..solver._factors import Factors
from ..support._types import Array
from ._cp import LEAST_SQUARES, Regression, RegressionEngine
from ._gibbs import CHAINS, Chains, likeliest_rows, slice_features

RANK = 8
_BURN_IN, _KEPT, _THINNING = 20, 12, 2  # sweeps; draws from each chain; sweeps for each
_PATTERNS = 64  # at most


class Posterior(Regression):
    """The average of many draws. Its `ridge` is the noise's variance."""

    tag = "posterior"

    def for_new_slice(self, entries: Observed, mode: int) -> "Posterior":
        """Return the draws of new slices along `mode`."""
        fit = LEAST_SQUARES, self.offset, self.ridge, 1
        return replace(self, factors=likeliest_rows(self.factors, entries, mode, self.scaling, fit))


def sample_posterior(
    entries: Observed,
    known: dict[int, Array],
    resources: Resources,
    rng: np.random.Generator,
    brief: bool = False,
) -> Posterior:
    """Return the draws, given `known` features; half as many for a `brief` trial."""
    with RegressionEngine(entries, replace(resources, executor=None)) as engine:
        chains = Chains(engine, slice_features(entries, known, _PATTERNS, rng), RANK, rng)
        levels = standardised(engine.scaling, np.full(CHAINS, engine.mean))
        variance, draws = np.ones(CHAINS), []
        for sweep in range((_BURN_IN + _KEPT * _THINNING) // (1 + brief)):
            losses = chains.sweep(LEAST_SQUARES, levels, variance)
            variance = (losses + 1e-6) / rng.chisquare(engine.total_weight + 1, CHAINS)
            if sweep >= _BURN_IN // (1 + brief) and sweep % _THINNING == 0:
                draws.append(chains.factors.copy())
        kept = Factors(engine.rows.shape, engine.rows.seen, np.concatenate(draws))
        return Posterior(kept, engine.scaling, engine.mean, float(variance.mean()))
